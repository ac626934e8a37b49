import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlrr_core as mlrr

refiners = st.sets(st.integers(1, 500), min_size=1, max_size=8).map(sorted)
alphas = st.floats(0.25, 3)


def solved(refiners, alpha, orders):
    """The Vandermonde system, solved with far more digits than it loses."""
    with mpmath.workdps(900):
        rows = [[mpmath.mpf(n) ** (-mpmath.mpf(alpha) * k) for n in refiners] for k in orders]
        target = [1] + [0] * (len(refiners) - 1)
        return [float(w) for w in mpmath.lu_solve(mpmath.matrix(rows), target)]


def test_known_weights():
    assert mlrr.weights([1, 2, 4], alpha=1) == pytest.approx([1 / 3, -2, 8 / 3], rel=1e-15)
    assert mlrr.weights([1, 2, 4], 1, c1_is_zero=True) == pytest.approx([1 / 21, -4 / 7, 32 / 21])


@pytest.mark.parametrize("depth", [1, 2, 5, 30])
def test_linear_refiners_match_the_closed_form(depth):
    exact = [
        Fraction((-1) ** (depth - i) * i**depth, math.factorial(i) * math.factorial(depth - i))
        for i in range(1, depth + 1)
    ]
    found = mlrr.weights(mlrr.linear_refiners(depth), 1)
    np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-13)


@pytest.mark.parametrize(("depth", "root", "alpha"), [(30, 2, 1), (25, 2, 0.5), (15, 10, 2)])
def test_deep_weights_keep_their_relative_accuracy(depth, root, alpha):
    deep = mlrr.geometric_refiners(depth, root)
    exact = solved(deep, alpha, range(depth))
    np.testing.assert_allclose(mlrr.weights(deep, alpha), exact, rtol=1e-12)


def test_the_deepest_weights_underflow_quietly():
    assert mlrr.weights(mlrr.geometric_refiners(200, 10), 2).sum() == pytest.approx(1, abs=1e-14)


@given(refiners, alphas)
def test_weights_solve_the_vandermonde_system(refiners, alpha):
    exact = solved(refiners, alpha, range(len(refiners)))
    np.testing.assert_allclose(mlrr.weights(refiners, alpha), exact, rtol=1e-12)


@given(refiners, alphas)
def test_without_c1_the_next_terms_cancel(refiners, alpha):
    exact = solved(refiners, alpha, [0, *range(2, len(refiners) + 1)])
    np.testing.assert_allclose(mlrr.weights(refiners, alpha, c1_is_zero=True), exact, rtol=1e-12)


@pytest.mark.parametrize(
    ("refiners", "alpha", "message"),
    [
        ([1, 2, 2], 1, "increasing"),
        ([0, 1], 1, "refiner is 0"),
        ([1, 2.5], 1, "refiner is 2.5"),
        ([], 1, "at least one"),
        ([1, 2], 0, "alpha is 0"),
        ([1, 2], math.nan, "alpha is nan"),
        ([1, 2, 3], 1e-200, "overflow"),
    ],
)
def test_bad_arguments(refiners, alpha, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.weights(refiners, alpha)
