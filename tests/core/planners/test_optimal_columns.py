import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize

import mlrr_core as mlrr
from mlrr_core._allocation import optimal_columns
from mlrr_core._allocation.optimal_columns import column_variances

WEIGHTS = mlrr.weights([1, 4, 16], 1)
COSTS = np.array([1.0, 5.0, 21.0])
covariances = arrays(float, (3, 3), elements=st.floats(-2, 2)).map(
    lambda a: a @ a.T + 0.1 * np.eye(3)
)


def least_variance(increments, counts):
    """Of the best linear unbiased estimator, by generalised least squares on the column means."""
    covariance, information = np.tri(3) @ increments @ np.tri(3).T, np.zeros((3, 3))
    for j, count in enumerate(counts, start=1):
        information[:j, :j] += count * np.linalg.inv(covariance[:j, :j])
    return WEIGHTS @ np.linalg.solve(information, WEIGHTS)


@given(covariances, arrays(float, 3, elements=st.floats(1, 1e4)))
def test_the_matrix_keeps_the_row_sums_and_has_the_least_variance(increments, counts):
    matrix = optimal_columns.best_matrix(increments, WEIGHTS, counts)
    np.testing.assert_allclose(matrix.sum(axis=1), WEIGHTS, atol=1e-14)
    assert not np.tril(matrix, k=-1).any()
    variance = (column_variances(matrix, increments) / counts).sum()
    assert variance == pytest.approx(least_variance(increments, counts), rel=1e-7)


@settings(max_examples=25)
@given(covariances)
def test_a_numerical_search_finds_no_cheaper_sample_sizes(increments):
    def effort(counts):
        return least_variance(increments, counts) * (counts @ COSTS)

    counts = np.array(
        optimal_columns.unit_counts(optimal_columns.innovations(increments, WEIGHTS)[1], COSTS)
    )
    assert least_variance(increments, counts) == pytest.approx(1)
    search = optimize.minimize(
        lambda x: np.log(effort(np.exp(x))), np.zeros(3), bounds=[(-9, 9)] * 3
    )
    assert effort(counts) <= np.exp(search.fun) * (1 + 1e-7)
