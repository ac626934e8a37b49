"""The `optimal` design: the best columns when column j samples resolutions 1 to j.

Write Y = L e, with L the Cholesky factor of the covariance and the e_i uncorrelated. Then w'Y is
the sum of a_i e_i with a = L'w, and e_i is known on every sample of column i or later. Averaging
each e_i over all its m_i samples is the best linear unbiased estimator, of variance
sum a_i^2 / m_i. So m_i is proportional to |a_i| over the root of the cost of adding resolution i.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mlrr_core._util.arrays import Floats

_JITTER = 1e-10  # relative: keeps a singular covariance, or a free resolution, from dividing by 0
_LEAST_SHARE = 1e-10  # of a later variance: a level with less would get entries too large to add up


def factor_of(increments: Floats) -> Floats:
    """L, for the covariance of Y_1, Y_2 - Y_1, ..., which is better conditioned than Y's."""
    variances = np.einsum("...ii->...i", increments)
    later = np.maximum.accumulate(variances[..., ::-1], axis=-1)[..., ::-1]
    least = np.maximum(_JITTER * variances + 1e-30, _LEAST_SHARE * later - variances)
    floor = least[..., np.newaxis] * np.eye(increments.shape[-1])
    return np.linalg.cholesky(increments + floor).astype(float, copy=False)


def innovations(increments: Floats, weights: Floats) -> tuple[Floats, Floats]:
    factor = factor_of(increments)
    return factor, np.cumsum(weights[::-1])[::-1] @ factor


def unit_counts(loadings: Floats, costs: Sequence[float]) -> list[float]:
    """The samples of each column that give a variance of 1 at least cost."""
    # m_i may not grow with i, so neighbours that would break that order share one value.
    blocks: list[tuple[float, float, int]] = []
    for loading, (before, after) in zip(loadings.tolist(), pairwise([0.0, *costs]), strict=True):
        variance, cost, size = loading**2, max(after - before, _JITTER * after), 1
        while blocks and blocks[-1][0] * cost < variance * blocks[-1][1]:
            v, c, s = blocks.pop()
            variance, cost, size = variance + v, cost + c, size + s
        blocks.append((variance, cost, size))
    effort = sum(math.sqrt(variance * cost) for variance, cost, _ in blocks)
    totals = [effort * math.sqrt(v / c) for v, c, size in blocks for _ in range(size)]
    return [max(0.0, total - later) for total, later in pairwise([*totals, 0.0])]


def best_matrix(increments: Floats, weights: Floats, counts: Sequence[float]) -> Floats:
    """The matrix with these row sums and the least variance, for these positive sample sizes."""
    factor, loadings = innovations(increments, weights)
    sizes = np.array(counts, float)
    totals = np.cumsum(sizes[::-1])[::-1]
    parts = np.triu(np.linalg.inv(factor).T) * (loadings / totals)
    tails = np.cumsum(parts, axis=1) * sizes
    matrix: Floats = -np.diff(tails, axis=0, append=0)
    matrix[np.diag_indices_from(matrix)] += weights - matrix.sum(axis=1)  # mends the rounding
    return matrix


def column_variances(matrix: Floats, increments: Floats) -> Floats:
    tails = np.cumsum(matrix[::-1], axis=0)[::-1]
    variances: Floats = ((increments @ tails) * tails).sum(axis=0).clip(0)
    return variances
