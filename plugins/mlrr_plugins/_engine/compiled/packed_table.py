"""A `Table` as one flat array, which compiled code finds among its constants.

After the header come the points and two infinities; for each of some equal buckets, the number of
points surely below it, as an integer's bits; the times; and each time's cells.
"""

import numpy as np

from mlrr_plugins._parts.values import Floats

POINTS, TIMES, BUCKETS, LOW, HIGH, SCALE, HEADER = range(7)  # the places in the header

_MAX_BUCKETS = 1024  # beside the points: they stay in the first-level cache
_ROUNDING = 1e-6  # of a bucket


def packed(points: Floats, times: Floats, cells: Floats) -> Floats:
    low, high, scale = np.nextafter(points[0], -np.inf), points[-1], 0.0
    if len(points) > 1:  # one point a bucket at most, where that many buckets allow
        scale = min(1.01 / np.diff(points).min(), (_MAX_BUCKETS + len(points)) / (high - low))
    places = (points - low) * scale  # a bucket holds those that round to its number
    starts = np.arange(int(places[-1]) + 2) - 0.5 - _ROUNDING
    before = np.searchsorted(places, starts).astype(np.int64).view(np.float64)
    header = len(points), len(times), len(before), low, high, scale
    parts = header, points, [np.inf] * 2, before, times, cells.ravel()
    return np.concatenate(parts)
