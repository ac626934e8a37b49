"""The fit of the bias, on level means with a known bias and a known noise. Units are tolerances."""

import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_core._inference.bias_fit import fit_bias, increment_means
from mlrr_core._inference.covariance import covariance_of, measure_variances
from mlrr_core._sampling.moments import Moments
from support import SIGMAS

HIERARCHY = tuple(2**level for level in range(9))
MEASURED = 6
H = 1 / np.array(HIERARCHY)


def fit(bias, alpha, error=0.01, rng=None):
    means = np.diff(bias[:MEASURED]) + (error * rng.standard_normal(MEASURED - 1) if rng else 0)
    return fit_bias(means, np.eye(MEASURED - 1) / error, alpha, HIERARCHY)


def row_sums(resolutions, alpha):
    weights = np.zeros((1, len(HIERARCHY)))
    weights[0, [HIERARCHY.index(n) for n in resolutions]] = mlrr.weights(resolutions, alpha)
    return weights


def estimated(model, weights):
    return model.squared_biases(weights)[0] ** 0.5


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
@pytest.mark.parametrize("declared", [True, False])
def test_precise_means_give_the_order_and_the_bias_of_a_finer_resolution(alpha, declared):
    bias = 1000 * H**alpha - 300 * H ** (2 * alpha)
    model = fit(bias, alpha if declared else None)
    assert model.order == alpha
    assert estimated(model, row_sums([128], alpha)) == pytest.approx(bias[7], rel=0.1)
    change, error = model.change(5, 8)
    assert abs(change - (bias[8] - bias[5])) < SIGMAS * error < abs(change) / 2


def test_it_sees_what_extrapolation_removes():
    model = fit(100 * H + 100 * H**2 + 100 * H**3, 1)
    assert estimated(model, row_sums([1, 4, 16, 32], 1)) < estimated(model, row_sums([32], 1)) / 30


@pytest.mark.parametrize(
    "bias",
    [50 * H**0.5 + 20 * H, 50 * H * np.log(H), 50 * H + 80 * H**1.5, 50 * H / (1 + 3 * H)],
    ids=["lower order", "logarithm", "stray power", "slow start"],
)
@pytest.mark.parametrize("error", [0.03, 0.3])
def test_a_declared_alpha_does_not_hide_the_bias_that_it_leaves(bias, error):
    rng, weights = np.random.default_rng(0), row_sums([2, 8, 32], 1)
    sizes = [estimated(fit(bias, 1, error, rng), weights) for _ in range(40)]
    assert np.median(sizes) > abs(weights[0] @ bias)


def test_a_wrong_alpha_loses_its_support_and_a_right_one_keeps_it():
    wrong, right = fit(50 * H**0.5, 1, 0.1), fit(50 * H, 1, 0.1)
    assert (wrong.order, right.order) == (0.5, 1)
    assert wrong.support < 0.01 < 0.5 < right.support


def test_noisy_means_give_a_large_estimate_and_not_a_lucky_small_one():
    sizes = [estimated(fit(0 * H, 1, error), row_sums([4], 1)) for error in (0.1, 10, 1000)]
    assert sizes[0] < sizes[1] < sizes[2]
    assert sizes[2] > 10


def measured(samples):
    moments = Moments.of(samples, higher=True)
    levels = [moments.restricted(range(width)) for width in (1, 2, 3, 4)]
    variances = measure_variances(levels, 2, None)
    cautious = covariance_of(levels, variances, 2, 4)
    return increment_means([(HIERARCHY[:4], moments)], variances, cautious, 1.0, 2)


@pytest.mark.parametrize("in_step", [True, False])
@pytest.mark.parametrize("count", [8, 300])
def test_the_errors_of_the_means_are_no_larger_than_is_claimed(in_step, count):
    rng, squares = np.random.default_rng(0), []
    for _ in range(200):
        noise = rng.standard_normal((count, 4)) * (0.02 if in_step else 1)
        means, whitener = measured(100 * H[:4] * (1 + rng.standard_normal((count, 1)) + noise))
        squares.append(np.mean((whitener @ (means - np.diff(100 * H[:4]))) ** 2))
    assert np.mean(squares) < 1 + SIGMAS * np.std(squares) / np.sqrt(len(squares))
