"""Studies of any mix of contenders."""

import json

import numpy as np
import pytest

import mlrr_core as mlrr
from support import DECLARED, GAUSSIAN, gaussian

RICHARDSON = mlrr.Design([[1, -4 / 3], [0, 4 / 3]], [1, 4])


@pytest.fixture
def design_file(tmp_path):
    path = tmp_path / "two_levels.toml"
    path.write_text('refiners = [1, 4]\nmatrix = [[1, "-4/3"], [0, "4/3"]]\n')
    return path


def test_any_mix_runs_under_its_labels(design_file):
    family = mlrr.Estimator(
        lambda n, p: mlrr.weights(n, 1), refiners=lambda depth: [1, 3, 5][:depth]
    )
    contenders = {
        "family": family,
        "estimator": "mlmc",
        "template": "anchored",
        "function": lambda weights: weights[:, None],
        "planner": "paper",
        "matrix": RICHARDSON,
        "file": design_file,
        "options": {"estimator": "mlmc", "root": 3},
    }
    study = mlrr.study(DECLARED, [0.4, 0.2], contenders, replications=2, exact=3, workers=1)
    plans = {row.estimator: row.plan for row in study.rows}
    assert [(row.estimator, row.epsilon) for row in study.rows] == [
        (k, e) for k in contenders for e in (0.4, 0.2)
    ]
    assert plans["family"]["refiners"][1] == plans["options"]["root"] == 3
    assert plans["matrix"]["matrix"] == plans["file"]["matrix"] == [[1, -4 / 3], [0, 4 / 3]]
    assert (len(plans["function"]["samples"]), plans["planner"]["bias"]) == (1, None)
    paper = next(row for row in study.rows if row.estimator == "planner")
    assert paper.predicted_cost == paper.cost


def test_several_outputs_each_get_their_figures(tmp_path):
    problem = mlrr.Problem(lambda *a: gaussian(*a)[..., None] * [1, -0.5], 1, 1)
    study = mlrr.study(problem, 0.2, {"a_b & 100%": "ml2r"}, replications=4, exact=[3, -1.5])
    (row,) = json.loads(json.dumps(study.to_dict()))["rows"]
    assert np.array(row["bias"]) == pytest.approx(np.subtract(row["mean"], [3, -1.5]))
    assert row["rmse"][1] == pytest.approx(row["rmse"][0] / 2)
    assert len(str(study).splitlines()) == 2 * (1 + 2 + 1) + 1
    assert (
        study.to_latex().count(r"a\_b \& 100\% & $0.2$")
        == study._repr_html_().count("a_b &amp;")
        == 2
    )
    study.plot(tmp_path / "study.svg")
    assert "predicted" in (tmp_path / "study.svg").read_text()


def test_the_command_prints_the_same(command):
    found = mlrr.study(
        mlrr.load_problem("paper-call"), [1], ["ml2r", "mlmc"], replications=2, exact=29.5
    )
    line = (
        "study paper-call --epsilon 1 --estimator ml2r --estimator mlmc --replications 2 --seed 0"
    )
    printed, own = json.loads(command(line, "--exact", 29.5, "--json").out), found.to_dict()
    for row in (*printed["rows"], *own["rows"]):
        del row["seconds"]
    assert printed == own
    assert command(line, "--latex").out.startswith(r"\begin{tabular}")


@pytest.mark.parametrize(
    ("line", "labels"),
    [
        ("--design anchored", ["ml2r"]),
        ("--design anchored --design mine=single", ["anchored", "mine"]),
        ("--estimator mlmc --design FILE", ["mlmc", "FILE"]),
        ("--estimator ml2r --estimator mlmc --planner paper", ["ml2r", "mlmc"]),
        ("--estimator ml2r --planner paper --planner giles", ["ml2r, paper", "giles"]),
    ],
)
def test_the_command_drops_no_contender(command, design_file, line, labels):
    line = line.replace("FILE", str(design_file))
    done = command(f"study paper-call --epsilon 2 --replications 2 --seed 0 --json {line}")
    rows = json.loads(done.out)["rows"]
    assert [row["estimator"].replace(str(design_file), "FILE") for row in rows] == labels


@pytest.mark.parametrize(
    ("contenders", "options", "message"),
    [
        (["mlcm"], {}, "No estimator, template or planner is named 'mlcm'.*mlmc"),
        (["mlmc", "mlmc"], {}, "Two contenders are labelled"),
        ({"a": 3}, {}, "a: This is 3"),
        ({"a": {"dept": 3}}, {}, "Unknown option 'dept'"),
        ({"a": {"planner": "giles", "depth": 3}}, {}, "a: depth is 3"),
        ([], {}, "nothing to compare"),
        (["ml2r"], {"exact": [1, 2]}, "exact has 2 entries"),
    ],
)
def test_a_mistake_is_named(contenders, options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.study(GAUSSIAN, [0.5], contenders, replications=2, **options)
