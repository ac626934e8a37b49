import json
import math

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
import synthetic
from stress import plain
from support import GAUSSIAN, PAPER, SIGMAS, assert_accurate, assert_close, gaussian, warns


def giles(problem, epsilon, seed=0, **options):
    return mlrr.estimate(problem, epsilon, planner="giles", seed=seed, **options)


@pytest.mark.parametrize("name", ["unit", "alpha 2", "undeclared", "no bias"])
@pytest.mark.mostly_long
def test_it_meets_its_tolerance(name):
    results = [giles(synthetic.FAMILY[name], 0.03, seed, workers=1) for seed in range(20)]
    assert_accurate(results, synthetic.TRUTH, 0.03)


def test_its_samples_and_depth_are_those_of_the_classic_formulas():
    """The bias is h + h^2, which is below epsilon / 2 from h = 1/256 on."""
    result, epsilon = giles(GAUSSIAN, 0.01), 0.01
    variances = np.array([5, *(2.0**-level for level in range(1, 9))])
    costs = np.array([1, *(1.5 * 2**level for level in range(1, 9))])
    best = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / (0.75 * epsilon**2)
    assert result.plan.design.weights == (0,) * 8 + (1,)
    # A level may have been sized from the variance of as few as a thousand samples.
    assert result.plan.samples == pytest.approx(best, rel=SIGMAS * math.sqrt(0.5 / 1000))


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_problems_from_the_command(name, command):
    done = command(f"run paper-{name} --epsilon 0.1 --planner giles --seed 0 --json")
    assert done.status == 0
    assert abs(json.loads(done.out)["value"] - PAPER[name]["value"]) < SIGMAS * 0.1


def test_a_study_labels_it_mlmc_and_ml2r_is_refused(command):
    line = "study paper-call --epsilon 1 --planner giles --replications 2 --seed 0 --json"
    assert json.loads(command(line).out)["rows"][0]["estimator"] == "mlmc"
    assert command(f"{line} --estimator mlmc").status == 0
    assert "no use for it" in command(f"{line} --estimator ml2r").err


@pytest.mark.parametrize("unit", [1e-8, 1e9])
def test_units_make_no_difference(unit):
    scaled = mlrr.Problem(lambda *arguments: unit * gaussian(*arguments))
    assert (
        giles(scaled, 0.05 * unit).plan.samples == giles(mlrr.Problem(gaussian), 0.05).plan.samples
    )


def test_each_output_meets_its_own_tolerance():
    problem = mlrr.Problem(lambda *arguments: gaussian(*arguments)[..., np.newaxis] * [1, 10], 1, 1)
    result = giles(problem, [0.05, 2])
    assert_close(result, [3, 30])
    assert result.rmse[0] > 0.04


def test_it_heeds_what_the_problem_declares():
    plan = giles(attrs.evolve(GAUSSIAN, coarsest=5, root=3), 0.05).plan
    assert (plan.h_inverse, plan.root) == (9, 3)
    exact = giles(plain(lambda z, rng: z), 0.02)
    assert_close(exact, 0)
    assert (exact.plan.depth, exact.warnings) == (1, ())


def test_it_says_when_it_falls_short():
    coarse = giles(GAUSSIAN, 0.02, max_resolution=8)
    assert (coarse.converged, warns(coarse, "not reached"), coarse.plan.depth) == (False, True, 4)
    assert warns(coarse, "not checked")
    assert not giles(plain(lambda z, rng: 1.0 * (z > 5)), 1e-8).converged
    assert warns(giles(GAUSSIAN, 1e-200), "raise max_cost")
    with pytest.raises(mlrr.MlrrError, match="max_resolution is 2; raise it to at least 4"):
        giles(GAUSSIAN, 0.1, max_resolution=2)
