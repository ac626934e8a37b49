from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from mlrr_core._design.design import Column
from mlrr_core._results.summary import coverage_factor, student_quantile
from mlrr_core._sampling.moments import Moments

batches = st.lists(
    arrays(float, st.tuples(st.integers(1, 12), st.just(3)), elements=st.floats(-100, 100)),
    min_size=2,
    max_size=6,
)


@given(batches, arrays(float, 3, elements=st.floats(-3, 3)))
def test_merged_moments_are_those_of_the_pooled_samples(batches, coefficients):
    tails = Column((1, 2, 3), tuple(coefficients)).tails
    pooled = np.concatenate(batches) @ coefficients
    for order in (batches, batches[::-1]):
        merged = reduce(Moments.merge, (Moments.of(batch, higher=True) for batch in order))
        assert merged.count == len(pooled)
        assert merged.mean_of(tails) == pytest.approx(pooled.mean(), abs=1e-10)
        assert merged.variance_of(tails) == pytest.approx(pooled.var(ddof=1), abs=1e-8)
        increments = np.diff(np.concatenate(batches), prepend=0)
        centred = increments - increments.mean(axis=0)
        sums = [(centred**power).sum(axis=0) for power in (3, 4)]
        np.testing.assert_allclose(merged.higher, sums, rtol=1e-9, atol=1e-5)


@given(batches, st.sampled_from([[0], [2], [0, 1], [0, 2], [1, 2]]))
def test_leaving_resolutions_out(batches, kept):
    samples = np.concatenate(batches)
    found, expected = Moments.of(samples).restricted(kept), Moments.of(samples[:, kept])
    np.testing.assert_allclose(found.mean, expected.mean, atol=1e-10)
    np.testing.assert_allclose(found.comoment, expected.comoment, atol=1e-7)


def test_a_tiny_level_variance_survives_beside_a_large_one():
    rng = np.random.default_rng(0)
    base, gap = 1e3 * rng.standard_normal(1000), 1e-7 * rng.standard_normal(1000)
    moments = Moments.of(np.column_stack([base, base + gap]))
    assert moments.variance_of((0, 1)) == pytest.approx(gap.var(ddof=1), rel=1e-5, abs=0)


def test_the_samples_are_left_unchanged():
    samples = np.asfortranarray(np.arange(6.0).reshape(3, 2))
    Moments.of(samples)
    assert samples.tolist() == [[0, 1], [2, 3], [4, 5]]


@pytest.mark.parametrize("freedom", [1, 2, 3, 4.5, 15, 1e9])
def test_student_quantile(freedom):
    assert student_quantile(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=2e-3)


def test_the_interval_widens_only_if_the_small_level_matters():
    assert coverage_factor([1e-9, 1], [10**6, 4]) == pytest.approx(3.182, rel=2e-3)
    assert coverage_factor([1, 1e-9], [10**6, 4]) == pytest.approx(1.960, rel=2e-3)
