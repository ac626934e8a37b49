"""Studies whose solves come back in a table."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlrr_core as mlrr
from mlrr_core._queue.todo import seed_of
from simulators import DARCY, DARCY_LIMIT, ISHIGAMI, MESHES, queue_study, solved
from support import assert_accurate, assert_close, warns

LIST = {"resolutions": MESHES, "costs": DARCY.costs, "target": "finest"}
OPTIONS = "--resolutions 10,17,33,50,90 --costs 1,3,11,25,81 --epsilon 0.002"


@pytest.mark.parametrize(
    ("reference", "keywords", "truth"),
    [
        (DARCY, {"target": "finest"}, DARCY.value),
        (DARCY, {"alpha": 2}, DARCY_LIMIT),
        (ISHIGAMI, {}, 2.5),
    ],
    ids=["finest", "limit", "names"],
)
@pytest.mark.mostly_long
def test_a_study_ends_within_five_rounds(reference, keywords, truth):
    epsilon = reference.epsilon(solves=40)
    studies = [queue_study(reference, epsilon, seed, **keywords) for seed in range(5)]
    assert_accurate([result for result, _ in studies], truth, epsilon)
    assert max(rounds for _, rounds in studies) <= 5


def run_todo(folder, keep=lambda index: True):
    """Run the rows of todo.csv and add them to runs.csv, as a user would. Return how many."""
    with (folder / "todo.csv").open() as file:
        rows = list(csv.DictReader(file))
    is_new = not (folder / "runs.csv").exists()
    with (folder / "runs.csv").open("a") as file:
        file.write("sample,resolution,value\n" * is_new)
        for row in (row for index, row in enumerate(rows) if keep(index)):
            value = solved(DARCY, int(row["seed"]), int(row["resolution"]))
            file.write(f"{row['sample']},{row['resolution']},{value}\n")
    return len(rows)


@pytest.fixture
def analyse(command, tmp_path):
    return lambda more="": command(
        f"analyse {OPTIONS} {more} --next", tmp_path / "todo.csv", tmp_path / "runs.csv"
    )


def test_the_command_from_no_file_to_a_result(analyse, tmp_path):
    first = analyse("--json")
    assert (first.status, first.out) == (0, "")
    assert "rows to run" in first.err
    while run_todo(tmp_path):
        done = analyse("--json")
    assert done.status == 0
    assert (tmp_path / "todo.csv").read_text() == "sample,seed,resolution\n"
    (tmp_path / "result.json").write_text(done.out)
    assert_close(mlrr.Result.load(tmp_path / "result.json"), DARCY_LIMIT)
    assert "reached" in analyse(f"--plot {tmp_path / 'run.png'}").out


def test_rows_that_did_not_come_back_are_asked_for_again(analyse, tmp_path):
    analyse()
    asked = (tmp_path / "todo.csv").read_text().splitlines()
    assert (analyse().status, (tmp_path / "todo.csv").read_text().splitlines()) == (0, asked)
    run_todo(tmp_path, keep=lambda index: index not in (4, 40))
    done = analyse()
    assert (done.status, "2 rows of" in done.err) == (1, True)
    assert (tmp_path / "todo.csv").read_text().splitlines() == [asked[0], asked[5], asked[41]]


@pytest.fixture(scope="module")
def rows():
    """Those of a finished study."""
    found = []
    while asked := mlrr.ask(frame(found), 0.002, **LIST):
        found += [
            [x["sample"], x["resolution"], solved(DARCY, x["seed"], x["resolution"])] for x in asked
        ]
    return found


def frame(rows, columns=("sample", "resolution", "value")):
    return pd.DataFrame(rows, columns=list(columns))


def figures(result):
    return pytest.approx((result.value, result.rmse), rel=1e-9)


SPELLINGS = {
    "a comma": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "a title": lambda text: "Darcy runs, May\n\n" + text + "\n,,\n# done\n",
    "capitals": lambda text: text.replace(
        "sample,resolution,value", " Sample ,RESOLUTION,Value (Pa)"
    ),
    "quotes": lambda text: "\n".join(f'"{x}"'.replace(",", '","') for x in text.splitlines()),
    "a second header": lambda text: text.replace("\n3,", "\nsample,resolution,value\n3,", 1),
    "reversed": lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]),
    "floats": lambda text: text.replace(",17,", ".0,17.0,"),
    "a further column": lambda text: text.replace("\n", ",host\n"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_as_spreadsheets_save_them(spelling, rows, tmp_path):
    text = SPELLINGS[spelling](frame(rows).to_csv(index=False, lineterminator="\n"))
    (tmp_path / "runs.csv").write_bytes(text.encode())
    result = mlrr.analyse(tmp_path / "runs.csv", 0.002, **LIST)
    assert (result.value, result.rmse) == figures(mlrr.analyse(frame(rows), 0.002, **LIST))
    assert (result.converged, result.warnings) == (True, ())


def test_a_repeated_row_counts_once_and_a_success_replaces_a_failure(rows):
    result = mlrr.analyse(frame([[*rows[0][:2], np.nan], *rows, rows[9]]), 0.002, **LIST)
    assert (result.value, result.rmse) == figures(mlrr.analyse(frame(rows), 0.002, **LIST))
    assert (result.failures, warns(result, f"lines 3, {len(rows) + 3}")) == (0, True)


@pytest.mark.parametrize("mark", ["", "NaN", "#NUM!", "failed", "inf"])
def test_failed_rows_are_counted_and_judged(mark, rows):
    one = mlrr.analyse(frame([*rows, [99_999, 10, mark]]), 0.002, **LIST)
    assert (one.failures, one.converged, warns(one, "conditional on success")) == (1, True, True)
    many = [[10**5 + k, 10, mark] for k in range(len(rows) // 10)]
    result = mlrr.analyse(frame([*rows, *many]), 0.002, **LIST)
    assert (result.failures, result.converged) == (len(many), False)


def test_a_sample_without_its_coarse_row_is_reported(rows):
    result = mlrr.analyse(frame(rows[1:]), 0.002, **LIST)
    assert warns(result, "missing a row")
    assert abs(result.value - DARCY.value) < 4 * result.rmse


def test_the_resolutions_and_the_costs_may_come_from_the_table(rows):
    table = frame([[*row, row[1] ** 2] for row in rows], ["sample", "resolution", "value", "cost"])
    result = mlrr.analyse(table, 0.002, target="finest")
    assert result == mlrr.analyse(frame(rows), 0.002, **LIST)
    assert warns(mlrr.analyse(frame(rows)), "costs are taken to be")


def test_several_outputs(rows):
    columns = ["sample", "resolution", "value_a", "value_b"]
    result = mlrr.analyse(
        frame([[*row, 2 * row[2]] for row in rows], columns), [0.002, 0.004], **LIST
    )
    assert_close(result, [DARCY.value, 2 * DARCY.value])
    assert result.outputs == ("value_a", "value_b")
    assert json.dumps(result.to_dict())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,10,0.1\n1,10,0.2", "Lines 2 and 3 both have sample 1"),
        ("1,11,0.1", "Line 2 has the resolution '11'"),
        ("1,10,big", "Line 2 has 'big' for a number"),
        ("1,10,0,1", "Line 2 has more cells"),
        ('1,10,"0.1\n2,10,0.2', "Line 2 is not valid CSV"),
        ("#REF!,10,0.1", "Line 2 has the sample '#REF!'"),
        (",10,0.1", "Line 2 has the sample ''"),
        ("1.2E+11,10,0.1", "last digits"),
        ("1,10,1e200\n2,10,0", "too large"),
        ("1,10,0.1", "no estimate yet"),
        ("", "no rows yet"),
    ],
)
def test_a_bad_table_is_refused_by_its_line(text, message, tmp_path):
    (tmp_path / "runs.csv").write_text(f"sample,resolution,value\n{text}\n")
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.analyse(tmp_path / "runs.csv", 0.01, **LIST)


def test_bad_arguments_are_refused_and_nothing_is_overwritten(tmp_path):
    (path := tmp_path / "runs.csv").write_text(text := "sample,resolution,value\n1,a,0.1\n")
    (other := tmp_path / "old.csv").write_text(text)
    for keywords, message in [
        ({"next": path, **LIST}, "the table itself"),
        ({"next": other, "resolutions": ["a"]}, "has values"),
        ({}, "give the resolutions"),
        ({"cost": [1], **LIST}, "Did you mean 'costs'"),
    ]:
        with pytest.raises(mlrr.MlrrError, match=message):
            mlrr.ask(path, 0.01, **keywords)
    assert (path.read_text(), other.read_text()) == (text, text)


def test_a_study_that_no_table_could_hold_is_refused_at_once(rows):
    with pytest.raises(mlrr.MlrrError, match="a table may have"):
        mlrr.ask(frame(rows), 1e-6, **LIST)


@given(st.integers(0, 2**64), st.integers(1, 10**9))
def test_seeds_are_distinct_and_suit_any_generator(study, first):
    seeds = {seed_of(study, sample) for sample in range(first, first + 100)}
    assert len(seeds) == 100
    assert 0 < min(seeds) <= max(seeds) < 2**31
