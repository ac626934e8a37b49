"""Compiled look-ups in a packed table, which starts at `at` in `memory`."""

from mlrr_plugins._engine.compiled.packed_table import (
    BUCKETS,
    HEADER,
    HIGH,
    LOW,
    POINTS,
    SCALE,
    TIMES,
)
from mlrr_plugins._engine.compiled.primitives import any_of, bits_of, like, pair_at
from mlrr_plugins._parts.values import Floats

Rows = tuple[int, int, float]

_INTEGERS = 2.0**52  # floats from here to 2^53 are the integers, so their low bits count
_LOW_BITS = 2**32 - 1


def rows_at(memory: Floats, place: float, t: float) -> Rows:
    """Where the rows around t are, and the share of the later."""
    at = int(place)
    points, count = int(memory[at + POINTS]), int(memory[at + TIMES])
    times, width = at + HEADER + points + 2 + int(memory[at + BUCKETS]), 2 * points + 2
    low, high = like(t, 0), like(t, count - 1)
    while any_of(high - low > 1):
        middle = (low + high) >> 1
        is_past = (memory[times + middle] <= t) | (middle == low)
        low, high = (middle, high) if is_past else (low, middle)
    start, end = memory[times + low], memory[times + high]
    share = 0.0 if t <= start else 1.0 if t >= end else (t - start) / (end - start)
    return times + count + low * width, times + count + high * width, share


def look_up(memory: Floats, place: float, x: float, rows: Rows) -> float:
    table = memory[int(place) :]
    low, high, points = table[LOW], table[HIGH], table[HEADER:]
    inside = high if x > high else x
    safe = inside if inside > low else low  # a NaN has the first bucket
    inside = low if inside < low else inside
    buckets = points[int(table[POINTS]) + 2 :]
    cell = bits_of(buckets[bits_of((safe - low) * table[SCALE] + _INTEGERS) & _LOW_BITS])
    near, far = pair_at(points, cell)
    cell += inside >= near  # no branch for the one point that a bucket may hold
    if any_of(inside >= far):
        while any_of(inside >= points[cell]):
            cell += inside >= points[cell]
    first, second, share = rows
    level, slope = pair_at(memory, first + 2 * cell)
    value = level + slope * inside
    if any_of(share != 0):
        level, slope = pair_at(memory, second + 2 * cell)
        value = (1 - share) * value + share * (level + slope * inside)
    return float(value)
