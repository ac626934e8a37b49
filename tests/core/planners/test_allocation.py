import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlrr_core._allocation.counts import allocate, top_up

sizes = st.floats(1e-2, 1e2)
levels = st.lists(st.tuples(sizes, sizes, st.integers(2, 10**6)), min_size=1, max_size=6)


@given(levels, st.floats(1e-3, 1))
def test_allocation_meets_the_variance_and_no_other_is_cheaper(levels, std_error):
    deviations, costs, rival = np.array(levels).T
    best = np.array(allocate(deviations, costs, std_error))
    assert sum(deviations**2 / best) == pytest.approx(std_error**2)
    rival *= sum(deviations**2 / rival) / std_error**2
    assert best @ costs <= rival @ costs * (1 + 1e-12)


@given(levels, st.floats(1e-3, 1))
def test_top_up_keeps_samples_meets_the_variance_and_wastes_none(levels, std_error):
    deviations, costs, counts = zip(*levels, strict=True)
    after = np.array(top_up(counts, deviations, costs, std_error))
    grown = after > counts
    assert (after >= counts).all()
    assert sum(np.square(deviations) / after) <= std_error**2 * (1 + 1e-9)
    if grown.any():
        assert sum(np.square(deviations) / (after - grown)) >= std_error**2 * (1 - 1e-9)


def test_levels_without_variance_or_cost_get_nothing():
    assert allocate([2, 0, 0], [1, 3, 0], math.sqrt(0.5)) == pytest.approx([8, 0, 0])
