"""The inverse of the normal distribution function, as a cubic on each of some cells.

A cell holds the floats that share their leading bits, so the cells shrink towards the tail. The
error is below 2e-10. Each cubic meets the function at Gauss's points, so the error has no mean in
any cell, and an expectation is off by far less.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from mlrr_plugins._engine.compiled.layout import aligned
from mlrr_plugins._parts.values import Floats

SHIFT = 46  # leaves 64 cells to a power of 2: those in frequent use stay in the first-level cache
FIRST_CELL = int(np.float64(2.0**-53).view(np.int64)) >> SHIFT
_LAST_CELL = int(np.float64(0.5).view(np.int64)) >> SHIFT


@cache
def quantile_table() -> Floats:
    """For each cell up to 1/2, the coefficients of the powers of the distance from its start."""
    edges = (np.arange(FIRST_CELL, _LAST_CELL + 2) << SHIFT).view(np.float64)
    widths = np.diff(edges)[:, np.newaxis]
    roots = np.sqrt((3 + np.array([2, -2]) * 1.2**0.5) / 7)  # of Legendre's quartic
    nodes = (1 + np.concatenate([-roots, roots])) / 2
    places = edges[:-1, np.newaxis] + widths * nodes
    values = np.reshape([*map(NormalDist().inv_cdf, places.ravel().tolist())], places.shape)
    table: Floats = aligned(values.size)
    cubics = np.linalg.solve(np.vander(nodes, increasing=True), values.T).T
    table[:] = (cubics / widths ** np.arange(4)).ravel()
    return table
