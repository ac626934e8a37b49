"""A surface's CSV file, as people and spreadsheets save it."""

import json

import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_core._util.two_way_tables import as_two_way_table

ROWS = [[0, 900, 1000, 1250.5], [0.25, 0.3, 0.073, 0.215], [2, 0.28, 0.21, 0.2]]
PLAIN = "t,900,1000,1250.5\n0.25,0.3,0.073,0.215\n2,0.28,0.21,0.2\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": PLAIN,
    "no corner": PLAIN[2:],
    "an empty corner": PLAIN[1:],
    "a zero in the corner": "0" + PLAIN[1:],
    "semicolons and decimal commas": GERMAN,
    "semicolons and decimal points": PLAIN.replace(",", ";"),
    "quoted decimal commas": "".join(f'"{line}"\n'.replace(";", '","') for line in GERMAN.split()),
    "tabs": GERMAN.replace(";", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces after the commas": PLAIN.replace(",", " , "),
    "titles and notes": f"sep=,\nLocal vol, 3 May\nSpot,1000\n\n{PLAIN}\n,,,\nSource: desk\n",
    "a label under the first row": PLAIN.replace("\n", "\ntime,,,\n", 1),
    "empty columns around it": "".join(f",{line},,\n" for line in PLAIN.split()),
    "percent signs": "t;900;1000;1250,5\n0,25;30%;7,3\N{NO-BREAK SPACE}%;21,5 %\n2;28%;21%;0,2\n",
    "thousands with points": GERMAN.replace("1000;1250", "1.000;1.250"),
    "thousands with commas": PLAIN.replace("1000,1250.5", '"1,000","1,250.5"'),
    "thousands with spaces": GERMAN.replace("1000;1250", "1 000;1\N{NARROW NO-BREAK SPACE}250"),
    "exponents": GERMAN.replace("0,073", "7,3E-02"),
}


def read(folder, text, encoding="utf-8"):
    (folder / "surface.csv").write_bytes(text.encode(encoding))
    return as_two_way_table("surface.csv", folder)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers(form, tmp_path):
    assert read(tmp_path, FORMS[form]) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows(encoding, tmp_path):
    assert read(tmp_path, f"Volatilität\n{GERMAN}".replace("\n", "\r\n"), encoding) == ROWS


@pytest.mark.parametrize("corner", [[0], [""], [None], ["t"], [float("nan")], []], ids=str)
def test_rows_as_a_list(corner, tmp_path):
    assert as_two_way_table([corner + ROWS[0][1:], *np.array(ROWS[1:])], tmp_path) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\n" + PLAIN.replace("0.073", ""), "Row 4, column 3 is empty"),
        (PLAIN.replace(",0.215", ""), "Row 2, column 4 is missing"),
        (PLAIN.replace("0.3,0.073,0.215", ",,"), "Row 2, column 2 is empty"),
        (PLAIN.replace(",1000", ","), "Row 1, column 3 is empty"),
        (PLAIN.replace("0.21,", "#N/A,"), "Line 3 has '#N/A' in column 3"),
        (PLAIN.replace("0.21,", "1e999,"), "Row 3, column 3 is '1e999'"),
        (PLAIN.replace("0.25,", "3M,"), "Row 2, column 1 is '3M'.*in years"),
        (PLAIN.replace("1000", "800"), "Row 1, column 3 is 800, .* the 900 in row 1, column 2"),
        (PLAIN.replace("\n2,", "\n0.25,"), "Row 3, column 1 is 0.25, .* in row 2, column 1"),
        (PLAIN.replace("900", "90%"), "Row 1, column 2 is '90%', but the first row is an axis"),
        ("t,1,2\n1,20%,21\n", "Row 2, column 3 is 21, among percentages"),
        (",1,2\n,0.2,0.3\n,0.3,0.4\n", "Row 2, column 1 is empty"),
        ("t;1.000\n1;2\n", "could be 1 or 1000"),
        ("", "No table of numbers"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_by_row_and_column(text, message, tmp_path):
    with pytest.raises(mlrr.MlrrError, match=f"surface.csv: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("absent.csv", "check the path"),
        ("book.xlsx", "save the sheet as CSV"),
        (0.2, "list of rows"),
    ],
)
def test_what_is_no_table(value, message, tmp_path):
    with pytest.raises(mlrr.MlrrError, match=message):
        as_two_way_table(value, tmp_path)


def test_the_file_is_beside_the_problem_and_its_numbers_are_saved_with_the_run(tmp_path):
    model = part("local_volatility", s0=1000, r=0, surface="surface.csv")
    tables, path = sde(1, model, part("call", strike=1000)), tmp_path / "problem.json"
    tables["sampler"]["backend"] = "numpy"
    path.write_text(json.dumps(tables))
    read(tmp_path, GERMAN)
    result = mlrr.estimate(mlrr.load_problem(path), 10, seed=0, checkpoint=tmp_path / "run")
    read(tmp_path, GERMAN.replace("0,073", "0,2"))
    with pytest.raises(mlrr.MlrrError, match=r"another problem: model\.surface was"):
        mlrr.estimate(mlrr.load_problem(path), 10, checkpoint=tmp_path / "run")
    again = mlrr.estimate(mlrr.load_problem(result.plan.problem), 10, seed=0)
    assert (result.plan.problem["model"]["surface"], again.value) == (ROWS, result.value)
