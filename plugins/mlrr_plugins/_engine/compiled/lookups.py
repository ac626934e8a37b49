"""Compiled look-ups in a packed table, which starts at `at` in `memory`."""

from mlrr_plugins._engine.compiled.layout import LANES
from mlrr_plugins._engine.compiled.lowlevel import jitable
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

Axis = tuple[int, int, float, float, float]  # where its points and buckets are; low, high, scale


@jitable
def look_up(memory: Floats, at: int, x: float, t: float) -> float:
    cell, inside = _cell(memory, _axis(memory, at), x)
    _, first, second, share = _rows(memory, at, t)
    early = memory[first + 2 * cell] + memory[first + 2 * cell + 1] * inside
    late = memory[second + 2 * cell] + memory[second + 2 * cell + 1] * inside
    return float((1 - share) * early + share * late)


@jitable
def look_up_tile(memory: Floats, at: int, tile: int, t: float) -> None:
    """Replace a tile's values of x by the table's. They share t, so its row is mixed once."""
    axis = _axis(memory, at)
    row, first, second, share = _rows(memory, at, t)
    for k in range(2 * int(memory[at + POINTS]) + 2):
        memory[row + k] = (1 - share) * memory[first + k] + share * memory[second + k]
    for i in range(tile, tile + LANES):
        cell, inside = _cell(memory, axis, memory[i])
        memory[i] = memory[row + 2 * cell] + memory[row + 2 * cell + 1] * inside


@jitable
def _axis(memory: Floats, at: int) -> Axis:
    buckets = at + HEADER + int(memory[at + POINTS]) + 2
    return at + HEADER, buckets, memory[at + LOW], memory[at + HIGH], memory[at + SCALE]


@jitable
def _cell(memory: Floats, axis: Axis, x: float) -> tuple[int, float]:
    """The number of points at or below x, and x within the table. A NaN stays, in cell 0."""
    points, buckets, low, high, scale = axis
    inside = high if x > high else x
    safe = inside if inside > low else low
    cell = int(memory[buckets + int((safe - low) * scale)])
    cell += safe >= memory[points + cell]  # no branch for the one point that a bucket may hold
    while safe >= memory[points + cell]:
        cell += 1
    return cell, low if inside < low else inside


@jitable
def _rows(memory: Floats, at: int, t: float) -> tuple[int, int, int, float]:
    """Where the spare row is, where the rows around t are, and the share of the later."""
    points, count = int(memory[at + POINTS]), int(memory[at + TIMES])
    times, width = at + HEADER + points + 2 + int(memory[at + BUCKETS]), 2 * points + 2
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if memory[times + middle] <= t else (low, middle)
    start, end = memory[times + low], memory[times + high]
    share = 0.0 if t <= start else 1.0 if t >= end else (t - start) / (end - start)
    spare = times + count
    return spare, spare + (low + 1) * width, spare + (high + 1) * width, share
