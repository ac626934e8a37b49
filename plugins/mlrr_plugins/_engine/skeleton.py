"""Brownian paths from a point set, in bridge order: the end first, then ever finer midpoints."""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from mlrr_core import Points, checks
from mlrr_plugins._engine import numpy_kernels
from mlrr_plugins._engine.compiled.layout import aligned, padded
from mlrr_plugins._engine.compiled.native import Kernel
from mlrr_plugins._engine.grid import UNIFORM, Integers, duration
from mlrr_plugins._parts.values import Floats

DIMENSIONS = 128  # the detail beyond these is left to the generator, which is faster
_BRIDGE = Kernel("quasi", "bridge", "the Brownian bridge", numpy_kernels.bridge)


def brownian_increments(points: Points, steps: int) -> Floats:
    """Return the increments of a Brownian motion on [0, 1], one row a point.

    Args:
        points: The point set. Its next `steps` coordinates are used, the best of them for the
            path's largest features.
        steps: The number of equal steps.
    """
    steps = checks.integer("steps", steps, at_least=1)
    increments, _ = skeleton(points, 0, 1, steps, 1.0, dimensions=steps)
    return increments[:, : points.size].T


def skeleton(
    points: Points,
    starts: int,
    rows: int,
    steps: int,
    horizon: float,
    base: tuple[float, ...] = UNIFORM,
    dimensions: int = DIMENSIONS,
) -> tuple[Floats, Integers]:
    """`starts` normals, then `rows` increments for each of some intervals; and where those end."""
    intervals = min(steps, 1 << max(dimensions // max(rows, 1), 1).bit_length() - 1)
    intervals = steps if steps * rows <= dimensions else intervals
    ends, splits, weights = _schedule(starts, rows, steps, intervals, horizon, base)
    normals = (
        np.ascontiguousarray(points.normals(len(splits)).T) if len(splits) else np.empty((0, 0))
    )
    whole_tiles = padded(points.size) == points.size
    out = aligned(len(splits), padded(points.size), make=np.empty if whole_tiles else np.zeros)
    _BRIDGE(normals, splits, weights, out)
    return out, ends


@lru_cache(maxsize=64)
def _schedule(
    starts: int, rows: int, steps: int, intervals: int, horizon: float, base: tuple[float, ...]
) -> tuple[Integers, Integers, Floats]:
    """For each coordinate, the two rows that it splits an interval into, and its weights."""
    nodes = [k * steps // intervals for k in range(intervals + 1)]
    grid = np.array(base)

    def length(left: int, right: int) -> float:
        """In mean steps."""
        if base == UNIFORM:
            return nodes[right] - nodes[left]
        return steps * duration((nodes[left], steps), (nodes[right], steps), grid)

    cuts, pending = [(0, 0, 0.0, math.sqrt(horizon))], deque([(0, intervals)])
    while pending:
        left, right = pending.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            share = length(left, middle) / length(left, right)
            variance = horizon * length(middle, right) / steps * share
            cuts.append((left, middle, share, math.sqrt(variance)))
            pending += [(left, middle), (middle, right)]
    table = [(row, row, 0.0, 1.0) for row in range(starts)] + [
        (starts + left * rows + row, starts + middle * rows + row, share, deviation)
        for left, middle, share, deviation in cuts
        for row in range(rows)
    ]
    entries = np.array(table).reshape(-1, 4)
    return np.array(nodes[1:], np.int64), entries[:, :2].astype(np.int64), entries[:, 2:].copy()
