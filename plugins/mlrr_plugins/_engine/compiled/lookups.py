"""Compiled look-ups in a packed table, which starts at `at` in `memory`."""

from numpy import int64

from mlrr_plugins._engine.compiled.layout import LANES
from mlrr_plugins._engine.compiled.lowlevel import bits_of, jitable
from mlrr_plugins._engine.compiled.packed_table import (
    BUCKETS,
    HEADER,
    HIGH,
    LOW,
    POINTS,
    SCALE,
    TIMES,
)
from mlrr_plugins._parts.values import Floats

_INTEGERS = 2.0**52  # floats from here to 2^53 are the integers, so their low bits count
_LOW_BITS = 2**32 - 1


@jitable
def look_up(memory: Floats, at: int, x: float, t: float) -> float:
    inside, bucket = _placed(x, memory[at + LOW], memory[at + HIGH], memory[at + SCALE])
    cell = _cell(memory, at + HEADER, _buckets(memory, at), bucket, inside)
    _, first, second, share = _rows(memory, at, t)
    early = memory[first + 2 * cell] + memory[first + 2 * cell + 1] * inside
    late = memory[second + 2 * cell] + memory[second + 2 * cell + 1] * inside
    return float((1 - share) * early + share * late)


@jitable
def look_up_tile(memory: Floats, at: int, tile: int, t: float) -> None:
    """Replace a tile's values of x by the table's. They share t, so its row is mixed once.

    The last loop cannot be vectorised, so the others leave it as little as they can.
    """
    low, high, scale = memory[at + LOW], memory[at + HIGH], memory[at + SCALE]
    row, first, second, share = _rows(memory, at, t)
    buckets = _buckets(memory, at)
    for k in range(2 * int(memory[at + POINTS]) + 2):
        memory[row + k] = (1 - share) * memory[first + k] + share * memory[second + k]
    for i in range(LANES):
        memory[tile + i], memory[tile + LANES + i] = _placed(memory[tile + i], low, high, scale)
    for i in range(LANES):
        inside = memory[tile + i]
        cell = _cell(memory, at + HEADER, buckets, memory[tile + LANES + i], inside)
        memory[tile + i] = memory[row + 2 * cell] + memory[row + 2 * cell + 1] * inside


@jitable
def _placed(x: float, low: float, high: float, scale: float) -> tuple[float, float]:
    """Return x within the table, and a float whose low bits are its bucket. A NaN has bucket 0."""
    inside = high if x > high else x
    safe = inside if inside > low else low
    return low if inside < low else inside, (safe - low) * scale + _INTEGERS


@jitable
def _buckets(memory: Floats, at: int) -> int:
    return at + HEADER + int(memory[at + POINTS]) + 1


@jitable
def _cell(memory: Floats, points: int, buckets: int, bucket: float, x: float) -> int:
    """Return the number of points at or below x."""
    cell = _as_integer(memory[buckets + (_as_integer(bucket) & _LOW_BITS)])
    cell += x >= memory[points + cell]  # no branch for the one point that a bucket may hold
    while x >= memory[points + cell]:
        cell += 1
    return int(cell)


@jitable
def _as_integer(word: float) -> int:
    return int(int64(bits_of(word)))


@jitable
def _rows(memory: Floats, at: int, t: float) -> tuple[int, int, int, float]:
    """Where the spare row is, where the rows around t are, and the share of the later."""
    points, count = int(memory[at + POINTS]), int(memory[at + TIMES])
    times, width = _buckets(memory, at) + int(memory[at + BUCKETS]), 2 * points + 2
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if memory[times + middle] <= t else (low, middle)
    start, end = memory[times + low], memory[times + high]
    share = 0.0 if t <= start else 1.0 if t >= end else (t - start) / (end - start)
    spare = times + count
    return spare, spare + (low + 1) * width, spare + (high + 1) * width, share
