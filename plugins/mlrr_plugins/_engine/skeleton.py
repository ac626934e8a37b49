"""Brownian paths from a point set, in bridge order: the end first, then ever finer midpoints."""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from mlrr_core import Points, checks
from mlrr_plugins._engine import numpy_kernels
from mlrr_plugins._engine.compiled.layout import Skeleton, padded
from mlrr_plugins._engine.grid import UNIFORM, Integers, duration
from mlrr_plugins._parts.values import Floats

DIMENSIONS = 128  # the detail beyond these is left to the generator, which is faster


def brownian_increments(points: Points, steps: int) -> Floats:
    """Return the increments of a Brownian motion on [0, 1], one row a point.

    Args:
        points: The point set. Its next `steps` coordinates are used, the best of them for the
            path's largest features.
        steps: The number of equal steps.
    """
    steps = checks.integer("steps", steps, at_least=1)
    increments = numpy_kernels.bridge(skeleton(points, 0, 1, steps, 1.0, dimensions=steps))
    return increments[:, : points.size].T


def skeleton(
    points: Points,
    starts: int,
    rows: int,
    steps: int,
    horizon: float,
    base: tuple[float, ...] = UNIFORM,
    dimensions: int = DIMENSIONS,
) -> Skeleton:
    """`starts` normals, then `rows` increments for each of some intervals."""
    intervals = min(steps, 1 << max(dimensions // max(rows, 1), 1).bit_length() - 1)
    intervals = steps if steps * rows <= dimensions else intervals
    ends, splits, weights = _schedule(starts, rows, steps, intervals, horizon, base)
    normals = points.normals(len(splits)).T if len(splits) else np.empty((0, points.size))
    return Skeleton(_in_whole_tiles(normals), splits, weights, ends)


def start_alone(normals: Floats) -> Skeleton:
    """The skeleton whose start's normals are these rows, and which decides no noise."""
    places = np.repeat(np.arange(len(normals), dtype=np.int64), 2).reshape(-1, 2)
    return Skeleton(_in_whole_tiles(normals), places, np.ones(places.shape), np.empty(0, np.int64))


def _in_whole_tiles(rows: Floats) -> Floats:
    if extra := padded(rows.shape[1]) - rows.shape[1]:
        rows = np.concatenate([rows, np.zeros((len(rows), extra))], axis=1)
    return np.ascontiguousarray(rows)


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
