"""Seeded properties of the readers: what is written is read, and no row is lost in silence."""

import csv
import io
import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_core._queue.table import read_runs
from mlrr_core._util.two_way_tables import as_two_way_table

SURFACE = [
    "t,70,100,130",
    "0.25,0.34,0.2,0.17",
    "0.5,0.3,0.2,0.18",
    "1,0.28,0.21,0.18",
    "2,0.3,0.2,0.1",
]
RUNS = ["sample,resolution,value", "1,10,0.5", "1,20,0.6", "2,10,0.7", "2,20,0.8"]
READERS = {
    "surface": (SURFACE, lambda path: as_two_way_table(path, path.parent)),
    "runs": (RUNS, read_runs),
}
each_reader = pytest.mark.parametrize(("lines", "read"), READERS.values(), ids=READERS)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("readers") / "table.csv"


@each_reader
@pytest.mark.parametrize("closing", ["", '"'])
def test_a_quote_that_swallows_rows(lines, read, closing, path):
    path.write_text("\n".join([*lines[:2], f'"{lines[2]}', lines[3] + closing, lines[4]]))
    with pytest.raises(mlrr.MlrrError, match="Line 3 is not valid CSV"):
        read(path)


@each_reader
@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#DIV/0!", "#NAME?", "#BEZUG!", "#####"])
def test_a_spreadsheets_error_is_no_comment(lines, read, error, path):
    path.write_text("\n".join([*lines[:3], error + lines[3][1:], lines[4]]))
    with pytest.raises(mlrr.MlrrError, match=r"Line 4 has .*#"):
        read(path)


def test_a_row_of_errors_is_no_note(path):
    path.write_text("\n".join([*SURFACE[:2], "#REF!,#REF!,#REF!,#REF!", *SURFACE[3:]]))
    with pytest.raises(mlrr.MlrrError, match="Line 3"):
        as_two_way_table(path, path.parent)


def test_comments_and_notes_of_several_lines_are_skipped(path):
    path.write_text(
        "\n".join(['"Volatilities\nas of 25 December"', *SURFACE, "#3,0.3,0.2,0.1", "####"])
    )
    assert len(as_two_way_table(path, path.parent)) == len(SURFACE)


ROWS = st.lists(
    st.tuples(st.integers(1, 10**9), st.integers(1, 999), st.none() | st.floats(-1e300, 1e300)),
    min_size=1,
    max_size=12,
)


@given(
    ROWS,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.permutations(range(4)),
)
def test_a_table_of_runs_is_read_as_it_was_written(
    path, rows, marks, encoding, end, quoting, order
):
    delimiter, point = marks
    cells = [["sample", "resolution", "value", "host"]]
    cells += [
        [k, n, "NaN" if y is None else f"{y:.16e}".replace(".", point), "a, b"] for k, n, y in rows
    ]
    writer = csv.writer(
        text := io.StringIO(), delimiter=delimiter, lineterminator=end, quoting=quoting
    )
    writer.writerows([row[place] for place in order] for row in cells)
    path.write_bytes(text.getvalue().encode(encoding))
    found = [
        (int(x.sample), x.resolution[1], x.values and x.values[0]) for x in read_runs(path).rows
    ]
    assert found == rows


@each_reader
@given(st.lists(st.tuples(st.integers(0, 80), st.sampled_from("\"',; x!")), min_size=1, max_size=3))
def test_stray_characters_lose_no_row(lines, read, path, strays):
    body = "\n".join(lines[1:])
    for place, character in strays:
        body = body[:place] + character + body[place:]
    path.write_text(f"{lines[0]}\n{body}")
    with suppress(mlrr.MlrrError):
        found = read(path)
        assert (len(found) if read is not read_runs else len(found.rows) + 1) == len(lines)


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 3)
    | st.floats(-2, 2)
    | st.sampled_from(["a", "x", "z", "a * x", "", "reflect"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["a", "x", "change", "rate", "lower", "upper", "rule"]),
            inner,
            max_size=3,
        )
    ),
    max_leaves=6,
)
NETWORK = {
    "sampler": {"name": "tau_leaping", "maturity": 1},
    "model": part(
        "reactions",
        species={"x": 5},
        reactions=[{"change": {"x": -1}, "rate": "a * x"}],
        parameters={"a": 1},
    ),
    "payoff": part("formula", value="x"),
}
EXIT = sde(
    1,
    part(
        "formula",
        state={"x": 0.5},
        drift={"x": "a"},
        diffusion={"x": 1},
        random={"a": "z"},
        bounds={"x": {"lower": 0, "rule": "reflect"}},
        calculus="ito",
    ),
    part("first_passage", inside="1 - x", value="time"),
)


@pytest.mark.parametrize("tables", [NETWORK, EXIT], ids=["network", "exit"])
@settings(max_examples=150)
@given(st.data())
def test_any_value_of_a_key_is_run_or_refused(tables, data):
    changed = json.loads(json.dumps(tables))
    owner = changed[data.draw(st.sampled_from(["model", "payoff"]))]
    key = data.draw(st.sampled_from(sorted(owner.keys() - {"name"})))
    while isinstance(inner := owner[key], dict | list) and data.draw(st.booleans()):
        owner, key = (
            inner,
            data.draw(st.sampled_from(list(inner) if isinstance(inner, dict) else [0])),
        )
    owner[key] = data.draw(JUNK)
    with suppress(mlrr.MlrrError):
        changed["sampler"] |= {"backend": "numpy"} if tables is EXIT else {}
        assert np.isfinite(
            mlrr.load_problem(changed).sample(np.random.default_rng(0), (1, 2), 4)
        ).all()


@given(
    st.lists(
        st.lists(st.integers(-3, 3), min_size=3, max_size=3).filter(any), min_size=1, max_size=4
    )
)
def test_a_network_keeps_what_its_reactions_conserve(changes):
    """A fourth species takes up every change, so that the total must stay."""
    entries = [
        {"change": dict(zip("abcd", [*row, -sum(row)], strict=True)), "rate": "3"}
        for row in changes
    ]
    model = part("reactions", species=dict.fromkeys("abcd", 9), reactions=entries)
    payoff = part("formula", value=["a + b + c + d", "min(a, b, c, d)"])
    problem = mlrr.load_problem(NETWORK | {"model": model, "payoff": payoff})
    total, least = np.moveaxis(problem.sample(np.random.default_rng(0), (1, 4), 16), 2, 0)
    assert (total == 36).all()
    assert (least >= 0).all()
