"""Coarse resolutions that mislead the planner, found from the samples alone."""

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from exact_values import cdf
from faults import FAULTS
from stress import stiff, swamped
from support import DATA, GAUSSIAN, SIGMAS, Counting, assert_accurate, warns


@pytest.mark.parametrize("seed", range(5))
def test_the_planner_climbs_above_an_unstable_scheme(seed):
    sampler = Counting(stiff)
    result = mlrr.estimate(mlrr.Problem(sampler, 1, 2), 3e-4, seed=seed, max_cost=1e8)
    assert result.converged
    assert result.plan.h_inverse >= 32
    assert abs(result.value - 1 / 80) < SIGMAS * result.rmse
    assert result.cost == sampler.cost


def test_nothing_below_the_coarsest_resolution_is_sampled():
    sampler = Counting()
    problem = attrs.evolve(GAUSSIAN, sample=sampler, coarsest=5)
    result = mlrr.estimate(problem, 0.05, seed=0)
    assert abs(result.value - 3) < SIGMAS * result.rmse
    assert result.cost == sampler.cost
    assert mlrr.diagnose(problem, levels=3, samples=100).levels[0].resolution == 8
    assert min(resolutions[0] for resolutions, _ in sampler.batches) == 8


@pytest.mark.parametrize("planner", ["adaptive", "paper"])
@pytest.mark.parametrize("exact", [False, True])
def test_no_planner_goes_below_the_coarsest_resolution(planner, exact):
    sampler = Counting()
    problem = attrs.evolve(GAUSSIAN, sample=sampler, coarsest=12, exact=exact)
    mlrr.estimate(problem, 0.3, planner=planner, seed=0)
    assert min(resolutions[0] for resolutions, _ in sampler.batches) >= 12


def test_a_limit_below_the_coarsest_resolution_is_refused():
    with pytest.raises(mlrr.MlrrError, match="coarsest = 12 up; raise it to at least 64"):
        mlrr.estimate(attrs.evolve(GAUSSIAN, coarsest=12), 0.3, max_resolution=32)


def noisy_tail(rng, resolutions, size):
    """P(Y > 1/2), seen through the mean of inner samples with 20 times the deviation of Y."""
    sums = rng.standard_normal((size, len(resolutions))) * np.sqrt(np.diff([0, *resolutions]))
    return rng.standard_normal((size, 1)) + 20 * sums.cumsum(axis=1) / resolutions > 0.5


def test_the_planner_climbs_above_inner_noise_that_swamps_the_signal():
    """Up to 100 inner samples the level means are all near 1/2, and look free of bias."""
    problem = mlrr.Problem(noisy_tail, 1, 0.5, complexity="max")
    results = [mlrr.estimate(problem, 0.03, seed=seed, workers=1) for seed in range(12)]
    assert_accurate(results, cdf(-0.5), 0.03)


@pytest.mark.long
def test_a_loose_tolerance_does_not_hide_that_noise():
    results = [mlrr.estimate(swamped(100), 0.1, seed=seed, workers=1) for seed in range(40)]
    assert_accurate(results, cdf(-1), 0.1)


def test_a_near_barrier_that_does_not_declare_its_scale():
    """Up to 400 steps its level means follow a series that is a third too low."""
    problem = attrs.evolve(mlrr.load_problem(DATA / "faults/near-barrier-grid.toml"), coarsest=1)
    results = [mlrr.estimate(problem, 0.05, seed=seed, workers=1) for seed in range(3)]
    assert_accurate(results, FAULTS["near-barrier-grid"].value, 0.05)


def test_noise_that_swamps_the_signal_up_to_the_limit_is_reported():
    problem = mlrr.Problem(noisy_tail, 1, 0.5, complexity="max")
    result = mlrr.estimate(problem, 0.03, max_resolution=32, seed=0)
    assert (result.converged, warns(result, "still swamps")) == (False, True)
