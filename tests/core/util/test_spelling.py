"""Files as people save them, and as nobody would."""

import contextlib
import json
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlrr_core as mlrr
from mlrr_core.inputs import parse_expression
from support import DATA, REFERENCE, ROOT

BARRIER = (ROOT / "plugins/mlrr_plugins/problems/paper-barrier.toml").read_text("utf-8")
DESIGN = '# Pagès\nrefiners = [1, 4]\nmatrix = [[1, "-4/3"], [0, "4/3"]]\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SPELLINGS = {
    "as it is": str,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "capitals": str.upper,
    "titles and hyphens": lambda text: text.title().replace("_", "-"),
    "quoted numbers": lambda text: re.sub(r"(?<=[ \[])(\d[\d.]*)(?=[,\]\n])", r'" \1"', text),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_way_of_saving_gives_the_same(spelling, encoding, tmp_path):
    def saved(text):
        (tmp_path / "File.TOML").write_bytes(SPELLINGS[spelling](text).encode(encoding))
        return tmp_path / "File.TOML"

    assert mlrr.load_problem(saved(BARRIER)) == mlrr.load_problem("Paper_Barrier")
    assert mlrr.load_design(saved(DESIGN)) == mlrr.Design([[1, -4 / 3], [0, 4 / 3]], [1, 4])


def test_symbols_in_formulas_keep_their_case():
    model = {
        "Name": "Formula",
        "STATE": {"X": "1", "x": "\N{MINUS SIGN}2"},
        "Drift": {"X": "K", "x": "inf"},
        "Diffusion": {"X": ["0"], "x": "0"},
        "Parameters": {"K": "10", "inf": 100},
    }
    payoff = {"name": "formula", "Value": "X - x"}
    problem = mlrr.load_problem(
        {"Sampler": {"name": "SDE", "Maturity": "1e0"}, "MODEL": model, "payoff": payoff}
    )
    assert mlrr.run(problem, mlrr.Plan(mlrr.Design([[1]], [1]), [2])).value == 11 - 98


def test_a_plugins_own_spelling_and_its_text_are_kept(install):
    install(
        "spelled",
        """
        import mlrr_core as mlrr

        def factory(T, meshName: str, on):
            return mlrr.Problem(print, warnings=[repr((T, meshName, on))])

        @mlrr.hookimpl
        def mlrr_samplers():
            return {"My-Sampler": factory}
        """,
    )
    table = {"name": "my_sampler", "t": "2", "meshname": "007", "ON": "True"}
    assert mlrr.load_problem({"sampler": table}).warnings == ("(2, '007', True)",)


def test_options_may_be_in_any_case(command):
    line = "run paper-call --epsilon 2^-1 --seed 0 --json --estimator {} --planner {} --points {}"
    plain, loud = (
        command(line.format(*words))
        for words in (["mlmc", "paper", "random"], ["MLMC", "Paper", "RANDOM"])
    )
    assert json.loads(plain.out)["value"] == json.loads(loud.out)["value"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 0.15", "sigma = 0,15", r"line \d+.*'sigma = 0,15'.*with a point"),
        ("sigma = 0.15", 'sigma = "0,15"', r"\[model\]: sigma is '0,15'.*with a point"),
        ("sigma = 0.15", 'sigma = "NaN"', "sigma is 'NaN'; give a number"),
        ("sigma = 0.15", 'sigma = "15%"', "sigma is '15%'; give a number"),
        ("sigma = 0.15", "sigma = 0.15\nSigma = 0.2", "'sigma' is given twice"),
        ("sigma = 0.15", "sigma = " + "[" * 30 + "]" * 30, "limit is 20 levels"),
        ("s0 = 100", f"s0 = {[1] * 1001}", "number of assets is 1001"),
        ('"euler"', "\u201ceuler\u201d", "straight quotes"),
        ("[scheme]", "[Model]", "'model' is given twice"),
        ("[sampler]", "epsilon = 0.1\n[sampler]", "Unknown table 'epsilon'"),
        ("v1 = 5.3", "#" * 10_000_000, "limit of 10,000,000 bytes"),
        ("v1 = 5.3", 'v1 = { "\\u001b[2J" = nan }', re.escape(r"v1.\x1b[2J is nan")),
        ('"euler"', '"[red]\\u001b[2J$x$"', re.escape(r"'[red]\x1b[2J$x$'")),
    ],
    ids=lambda value: value[:24],
)
def test_a_slip_gets_status_2_and_the_likely_fix(old, new, message, command, tmp_path):
    (tmp_path / "p.toml").write_text(BARRIER.replace(old, new), encoding="utf-8")
    done = command("run --epsilon 1", tmp_path / "p.toml")
    assert (done.status, done.out) == (2, "")
    assert re.fullmatch(rf"Error: .*p\.toml: .*{message}.*\n", done.err)


def test_a_decimal_comma_in_an_option(command):
    assert "with a point" in command("run paper-call --epsilon 0,1").err


def refusals():
    return contextlib.suppress(mlrr.MlrrError)


SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(max_size=8),
    st.sampled_from([0, -1, 1e-320, 1e308, 10**400, "1e999", "x", "x^2", "1/0", "grid", "sde"]),
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["x", "name", ""]), inner, max_size=2)
    ),
    max_leaves=6,
)
WORDS = [
    "x",
    "alpha",
    "2",
    "0",
    "1e308",
    ".5",
    "9" * 30,
    "sqrt",
    "max",
    "(",
    ")",
    *"+-*/^, ",
    "**",
    "é",
]
FORMULAS = st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | st.text(max_size=20)
SAVED = {
    mlrr.Plan.load: json.loads((DATA / "formats/plan-1.json").read_text()),
    mlrr.Result.load: json.loads((DATA / "formats/result-1.json").read_text()),
    mlrr.load_design: {"refiners": [1, 2], "matrix": [[1, -2], [0, "2"]]},
}


def changed(table, data):
    """A copy with one entry, at any depth, replaced or removed."""
    copy = table.copy()
    key = data.draw(st.sampled_from(list(copy) if isinstance(copy, dict) else range(len(copy))))
    if isinstance(copy[key], dict | list) and copy[key] and data.draw(st.integers(0, 5)):
        copy[key] = changed(copy[key], data)
    elif data.draw(st.integers(0, 7)):
        copy[key] = data.draw(VALUES)
    else:
        del copy[key]
    return copy


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@settings(max_examples=1500)
@given(st.sampled_from(list(REFERENCE)), st.data())
def test_any_problem_loads_or_is_refused(folder, name, data):
    (folder / "p.json").write_text(json.dumps(changed(REFERENCE[name][0], data)))
    with refusals():
        assert isinstance(mlrr.load_problem(folder / "p.json"), mlrr.Problem)


@settings(max_examples=600)
@given(st.sampled_from(list(SAVED)), st.data())
def test_any_design_plan_or_result_loads_or_is_refused(folder, load, data):
    (folder / "s.json").write_text(json.dumps(changed(SAVED[load], data)))
    with refusals():
        assert isinstance(load(folder / "s.json"), mlrr.Plan | mlrr.Result | mlrr.Design)


@settings(max_examples=400)
@given(
    st.integers(0, len(BARRIER)),
    st.integers(0, 30),
    st.binary(max_size=6),
    st.sampled_from(ENCODINGS),
)
def test_any_bytes_load_or_are_refused(folder, place, length, junk, encoding):
    data = BARRIER.encode(encoding)
    for name in ("b.toml", "b.json"):
        (folder / name).write_bytes(data[:place] + junk + data[place + length :])
        for load in (mlrr.load_problem, *SAVED):
            with refusals():
                assert isinstance(load(folder / name), mlrr.Problem)


@settings(max_examples=1000)
@given(FORMULAS)
def test_any_text_is_an_expression_or_is_refused(text):
    with refusals():
        assert parse_expression(text, {"x": 1}, {"sqrt": 1, "max": None}).text == text
    with refusals():
        assert math.isclose(mlrr.Design([[text]], [1]).matrix[0][0], 1)
    tables = REFERENCE["ou_second_moment"][0]
    with refusals():
        model = tables["model"] | {"diffusion": {"x": [text]}}
        assert mlrr.load_problem(tables | {"model": model}).alpha == 1
