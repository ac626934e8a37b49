import json
import math

import pytest
import sympy

import mlrr_core as mlrr
from mlrr_theory import verify
from schemes import formula, tables

LAST_TWO = {
    "refiners": "M^(i-1)",
    "weights": "(M^alpha * delta(i, R) - delta(i, R-1)) / (M^alpha - 1)",
}
FROM_THREE = {
    "refiners": "M^(i-1)",
    "weights": "(M^(2*alpha) * delta(i, R) - delta(i, R-2)) / (M^(2*alpha) - 1)",
}
RICHARDSON = {
    "refiners": "M^(i-1)",
    "weights": "product(1 / (1 - M^(alpha*(j-i))), 1, i-1)"
    " * product(1 / (1 - M^(alpha*(j-i))), i+1, R)",
}
BINOMIAL = {
    "refiners": "M^(i-1)",
    "weights": "binomial(R-1,i-1)*(-1)^(R-i)*M^(alpha*(i-1))/(M^alpha-1)^(R-1)",
}
SQUARE = tables(formula("x/2", "2*x/5"), "x^2")
i, R = sympy.symbols("i R")


@pytest.mark.parametrize("planner", ["adaptive", "paper"])
@pytest.mark.parametrize(
    "family",
    [
        LAST_TWO,
        FROM_THREE,
        {"refiners": "i^2", "template": "anchored"},
        {"refiners": 2 ** (i - 1), "weights": sympy.KroneckerDelta(i, R)},
    ],
)
def test_a_family_runs(family, planner):
    estimator = mlrr.load_estimator(family)
    result = mlrr.estimate(
        mlrr.load_problem(SQUARE), 0.05, estimator=estimator, planner=planner, seed=0
    )
    assert result.converged or planner == "paper"  # whose bound on the variance is only a pilot's
    assert abs(result.value - math.exp(1.16)) < 4 * 0.05
    assert result.plan.depth >= (3 if family is FROM_THREE else 2)


@pytest.mark.parametrize("family", [LAST_TWO, FROM_THREE, RICHARDSON, BINOMIAL])
def test_what_runs_is_what_was_verified(family):
    member = verify(family, alpha=1, root=3).depths[4]
    options = {"estimator": mlrr.load_estimator(family), "root": 3, "depth": 4}
    plan = mlrr.plan(mlrr.load_problem(SQUARE), 0.01, seed=0, **options)
    assert plan.refiners == member.refiners
    assert plan.design.weights == pytest.approx([*map(float, member.weights)], abs=1e-12)


def test_one_file_is_verified_compared_and_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "family.json").write_text(json.dumps(LAST_TWO))
    (tmp_path / "square.json").write_text(json.dumps(SQUARE))
    options = "square.json --epsilon 0.1 --estimator family.json --seed 0 --json"
    assert command("verify family.json").status == command(f"plan {options}").status == 0
    first, again = (json.loads(command(f"run {options} --checkpoint c").out) for _ in range(2))
    assert first["value"] == again["value"]
    study = json.loads(command(f"study {options} --estimator mlmc --replications 2").out)
    assert [row["estimator"] for row in study["rows"]] == ["family.json", "mlmc"]
    found = mlrr.study(mlrr.load_problem(SQUARE), 0.1, [tmp_path / "family.json"], replications=2)
    assert found.rows[0].converged == 1
    assert verify(mlrr.load_estimator("family.json"), alpha=1).depths[4].cancelled_orders == (1,)


@pytest.mark.parametrize(
    "family", [FROM_THREE, {**LAST_TWO, "weights": "(1 - delta(i, 1) - delta(i, 2)) / (R - 2)"}]
)
def test_a_family_is_judged_from_its_first_depth(family):
    report = verify(family, alpha=1, root=2)
    assert (report.passed, report.first_depth, len(report.depths)) == (True, 3, 5)


def test_a_rate_needs_bounded_tails():
    cost = verify(BINOMIAL).asymptotic_cost
    assert not cost.rates
    assert "2, 4, 8, 16, 48" in cost.basis
    assert verify(LAST_TWO).asymptotic_cost.rates


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"weights": "1"}, "total"),
        ({"weights": "j"}, "holds j"),
        ({"weights": "1 / (i - 1)"}, "no real value"),
        ({"weights": "9^9^9^9"}, "finite|total"),
        ({"weights": "sum(j, 1, 10^9)"}, "at most 50"),
        ({"weights": "sum(sum(sum(j, 1, 40), 1, 40), 1, 40)"}, "within one another"),
        ({"weights": "__import__(1)"}, "unknown function"),
        ({"refiners": "i / 2"}, "whole numbers"),
        ({"refiners": "alpha * i"}, "holds alpha"),
        ({"refiners": [1, 2]}, "give a formula"),
        ({"matrix": [[1]]}, "give it as the design"),
        ({"wieghts": "1"}, "weights"),
        ({"template": "telescope"}, "telescopic"),
    ],
)
def test_bad_families(changes, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.load_estimator(LAST_TWO | changes)
