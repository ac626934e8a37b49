"""Error bars that allow for what the samples have not met."""

import math

import numpy as np
import pytest

import census
import exact_values as exact
import mlrr_core as mlrr
from stress import plain
from support import SIGMAS, assert_accurate, warns


def runs(problem, epsilon, count, **options):
    return [mlrr.estimate(problem, epsilon, seed=s, workers=1, **options) for s in range(count)]


@pytest.mark.parametrize("unit", [1e-3, 1e7])
def test_a_nearly_sure_event(unit):
    results = runs(plain(lambda z, rng: unit * (z < 4)), 1e-5 * unit, 12)
    assert_accurate(results, unit * exact.cdf(4), 1e-5 * unit)


@pytest.mark.parametrize("planner", ["adaptive", "paper"])
def test_only_a_value_that_draws_no_random_number_has_no_error(planner):
    def estimate(sample):
        return mlrr.estimate(mlrr.Problem(sample, 1, 1), 0.7, planner=planner, seed=0)

    sure = estimate(lambda rng, r, n: np.full((n, len(r)), 5.0))
    likely = estimate(lambda rng, r, n: np.tile(5.0 * (rng.random((n, 1)) > 1e-9), len(r)))
    assert (sure.value, likely.value, sure.std_error, likely.std_error) == (5, 5, 0, 0)
    assert math.hypot(sure.std_error, sure.bias) == sure.rmse
    assert math.hypot(likely.std_error, likely.bias) < likely.rmse


def test_a_rare_jump_that_the_points_know_nothing_of():
    problem = plain(lambda z, rng: z + 100 * (rng.random(len(z)) < 4e-4))
    assert_accurate(runs(problem, 0.004, 20, points="sobol"), 0.04, 0.004)


@pytest.mark.parametrize("points", ["random", "sobol"])
def test_a_declared_event_is_met_however_loose_the_tolerance(points):
    def draw(z, rng):
        return z + 2e4 * (rng.random(len(z)) < 2e-5)

    assert_accurate(runs(plain(draw, rarest=2e-5), 0.1, 8, points=points), 0.4, 0.1)


def test_a_declared_event_that_is_out_of_reach_is_warned_of():
    result = mlrr.estimate(plain(lambda z, rng: z, rarest=1e-9), budget=1e5, seed=0)
    assert warns(result, "probability 1e-09")


def test_a_wide_lognormal_is_right():
    assert_accurate(runs(plain(lambda z, rng: np.exp(2 * z - 2)), 0.05, 20), 1, 0.05)


def test_a_lognormal_whose_mean_no_sample_reaches_is_not_converged():
    """Two thirds of its mean lie beyond the largest of a million samples."""
    result = mlrr.estimate(plain(lambda z, rng: np.exp(5.2 * z - 5.2**2 / 2)), 0.05, seed=0)
    assert (result.converged, warns(result, "tails too heavy")) == (False, True)


@pytest.mark.long
def test_a_first_column_that_meets_no_event_is_not_taken_for_sure():
    """Under Sobol points a fine resolution starts with few samples, and they may all be 0."""

    def sample(rng, resolutions, size, points=None):
        steps = rng.standard_normal((size, len(resolutions))) * np.diff([0, *resolutions]) ** 0.5
        return points_or(rng, points, size) + 6 * steps.cumsum(axis=1) / resolutions > 2.8

    def points_or(rng, points, size):
        return rng.standard_normal((size, 1)) if points is None else points.normals(1)

    problem = mlrr.Problem(sample, 1, 0.5, complexity="max")
    assert_accurate(runs(problem, 5e-4, 12, points="sobol"), exact.cdf(-2.8), 5e-4)


@pytest.mark.parametrize("unit", [1, 1e4])
def test_small_payments_of_an_exact_problem_do_not_hide_a_rare_large_one(unit):
    """The bridge gives most paths a small chance of knocking in, and a few a large payment."""
    model = {"s0": 100 * unit, "r": 0.07, "sigma": 0.4}
    payoff = {"strike": 96 * unit, "lower": 86.5 * unit, "upper": 102.5 * unit}
    tables = {
        "sampler": {"name": "sde", "maturity": 0.018},
        "model": {"name": "black_scholes", **model},
        "payoff": {"name": "double_in_put", **payoff},
    }
    problem = mlrr.load_problem(tables)
    truth = problem.sample(np.random.default_rng(0), (1,), 2**22).mean()  # good to 0.25%
    assert_accurate(runs(problem, 0.07 * truth, 100, points="random"), truth, 0.07 * truth)


@pytest.mark.long
@pytest.mark.parametrize("first", [1, 2])
def test_a_rare_event_whose_chance_grows_with_the_resolution(first):
    """As a far barrier is touched more often on a finer grid. The limit's mean is 1."""

    def sample(rng, resolutions, size):
        n = np.array(resolutions)
        chance = 1e-3 * np.exp(-4 / np.sqrt(n)) * (n >= first)
        return (rng.random((size, 1)) < chance) * rng.exponential(1e3, (size, 1))

    assert_accurate(runs(mlrr.Problem(sample, complexity="sum"), 0.1, 16), 1, 0.1)


@pytest.mark.mostly_long
@pytest.mark.parametrize("seed", range(8))
def test_a_far_knock_in_is_right_or_says_that_it_is_not(seed):
    case = census.case(20261260, 424, "auto")
    try:
        result = mlrr.estimate(case.build(), case.epsilon, seed=seed, workers=1, max_cost=2e8)
    except mlrr.MlrrError as error:  # it needs ten times this limit
        if "above the limit of 2e+08" not in str(error):
            raise
    else:
        assert not result.converged or abs(result.value - case.value) < SIGMAS * case.epsilon
