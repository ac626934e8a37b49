"""Estimators with their own refiners, templates that see measurements, and a pinned first step."""

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from support import DECLARED, GAUSSIAN, assert_accurate, assert_close, gaussian

FIBONACCI = [1, 2, 3, 5, 8, 13]


def richardson(refiners, problem):
    return mlrr.weights(refiners, problem.alpha)


FAMILY = mlrr.Estimator(richardson, refiners=lambda depth: FIBONACCI[:depth])


def test_a_family_with_its_own_refiners_is_accurate():
    results = [
        mlrr.estimate(GAUSSIAN, 0.05, estimator=FAMILY, seed=s, workers=1) for s in range(16)
    ]
    assert_accurate(results, 3, 0.05)
    assert all(list(r.plan.refiners) == FIBONACCI[: r.plan.depth] for r in results)


@pytest.mark.parametrize(
    "options", [{"planner": "paper"}, {"points": "sobol"}, {"depth": 4}], ids=str
)
def test_every_planner_keeps_to_the_family(options):
    result = mlrr.estimate(
        mlrr.load_problem("paper-call"), 0.1, estimator=FAMILY, seed=0, **options
    )
    assert_close(result, 29.49873)
    assert list(result.plan.refiners) == FIBONACCI[: options.get("depth", result.plan.depth)]


def test_close_refiners_are_priced_by_their_own_samples():
    """Each resolution has noise of its own, which the pilot's powers of 2 say nothing of."""

    def sample(rng, resolutions, size):
        own = rng.standard_normal((size, len(resolutions))) / np.sqrt(resolutions)
        return gaussian(rng, resolutions, size) + own

    family = mlrr.Estimator(richardson, refiners=lambda depth: {3: [5, 6, 7]}[depth])
    problem = mlrr.Problem(sample, 1, 1, scan_seconds=0)
    result = mlrr.estimate(problem, 0.2, estimator=family, seed=0)
    assert_close(result, 3)
    assert result.cost < 2 * result.plan.cost


@pytest.mark.parametrize(
    ("refiners", "options", "message"),
    [
        (FAMILY.refiners, {"depth": 9}, "no refiners at depth 9"),
        (FAMILY.refiners, {"root": 2}, "has its own refiners"),
        (lambda depth: [1] * depth, {}, "increasing order"),
        (lambda depth: 1 / 0, {}, "ZeroDivisionError"),
    ],
)
def test_a_faulty_family_is_named(refiners, options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.plan(
            GAUSSIAN, 0.1, estimator=attrs.evolve(FAMILY, refiners=refiners), seed=0, **options
        )


def test_a_template_sees_the_covariance_and_the_costs_in_the_problems_units():
    seen = []

    def spy(weights, covariance, cost):
        seen.append((covariance, cost([0]), cost([0, 2])))
        return weights[:, np.newaxis]

    result = mlrr.estimate(GAUSSIAN, 0.02, design=spy, depth=3, root=2, h_inverse=2, seed=0)
    covariance, *costs = seen[-1]
    h = 1 / np.array([2, 4, 8])
    assert_close(result, 3)
    assert (costs, len(result.levels)) == ([2, 10], 1)
    np.testing.assert_allclose(covariance, 4 + np.minimum.outer(h, h), rtol=0.1)
    for options in ({"planner": "paper"}, {"points": "sobol"}):
        with pytest.raises(mlrr.MlrrError, match="spy.* covariances"):
            mlrr.plan(mlrr.load_problem("paper-call"), 0.1, design=spy, **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"planner": "paper"}, {"estimator": FAMILY}],
    ids=["adaptive", "paper", "family"],
)
def test_the_first_step_can_be_pinned(options):
    result = mlrr.estimate(DECLARED, 0.05, h_inverse=3, seed=0, **options)
    assert_close(result, 3)
    assert result.plan.h_inverse == 3


@pytest.mark.parametrize("planner", ["adaptive", "paper"])
def test_a_pinned_step_that_is_too_long_is_not_converged(planner):
    design = mlrr.Design([[1]], [1])
    options = {"design": design, "h_inverse": 2, "planner": planner, "max_cost": 1e7}
    result = mlrr.estimate(DECLARED, 0.1, seed=0, **options)
    assert (result.plan.h_inverse, result.converged) == (2, False)
    if planner == "adaptive":
        assert any("too large from h_inverse = 2" in warning for warning in result.warnings)


def test_a_pinned_step_is_checked_and_kept_with_a_checkpoint(command, tmp_path):
    with pytest.raises(mlrr.MlrrError, match="below the problem's coarsest = 4"):
        mlrr.plan(attrs.evolve(GAUSSIAN, coarsest=4), 0.1, h_inverse=2)
    assert (
        "no use for it" in command("plan paper-call --epsilon 1 --planner giles --h-inverse 2").err
    )
    line = f"run paper-call --epsilon 0.5 --seed 0 --checkpoint {tmp_path / 'run'} --h-inverse"
    assert "h_max / 3" in command(line, 3).out
    assert "h_inverse was 3" in command(line, 2).err
