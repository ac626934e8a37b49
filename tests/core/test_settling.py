"""Coarse resolutions that mislead the planner, found from the samples alone."""

import math

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from support import GAUSSIAN, SIGMAS, Counting


def stiff(rng, resolutions, size):
    """X_1^2 for dX = -40 X dt + dW by Euler, which is unstable below 20 steps."""
    dw = rng.standard_normal((size, resolutions[-1])) / math.sqrt(resolutions[-1])
    columns = []
    for n in resolutions:
        damping = (1 - 40 / n) ** np.arange(n)[::-1]
        columns.append((dw.reshape(size, n, -1).sum(axis=2) * damping).sum(axis=1) ** 2)
    return np.column_stack(columns)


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
