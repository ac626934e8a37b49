"""A `Table` as one flat array, which compiled code finds among its constants.

After the header come the points and two infinities; for each of some equal buckets, the number of
points in the buckets before it; the times; room for one row; and a row of cells for each time.
"""

import numpy as np

from mlrr_plugins._parts.values import Floats

POINTS, TIMES, BUCKETS, LOW, HIGH, SCALE, HEADER = range(7)  # the places in the header

_MAX_BUCKETS = 1024  # beside the points: they stay in the first-level cache


def packed(points: Floats, times: Floats, cells: Floats) -> Floats:
    low, high, scale = np.nextafter(points[0], -np.inf), points[-1], 0.0
    if len(points) > 1:  # one point a bucket at most, where that many buckets allow
        scale = min(1.01 / np.diff(points).min(), (_MAX_BUCKETS + len(points)) / (high - low))
    own = ((points - low) * scale).astype(np.int64)
    before = np.searchsorted(own, np.arange(own[-1] + 1))
    header = len(points), len(times), len(before), low, high, scale
    parts = header, points, [np.inf] * 2, before, times, np.zeros(cells[0].size), cells.ravel()
    return np.concatenate(parts)
