"""Normals: Box-Muller on xoshiro256++ (Blackman and Vigna), one generator a pair of lanes."""

import math

from numpy import uint64

from mlrr_plugins._engine.compiled.elementary import (
    log_of_normal,
    one_to_two,
    sin_cos,
    unit_interval,
)
from mlrr_plugins._engine.compiled.layout import GENERATORS, LANES, Words
from mlrr_plugins._engine.compiled.lowlevel import jitable, sqrt
from mlrr_plugins._parts.values import Floats

State = tuple[uint64, uint64, uint64, uint64]


@jitable
def _rotate(word: uint64, by: int) -> uint64:
    return (word << uint64(by)) | (word >> uint64(64 - by))


@jitable
def advance(state: State) -> tuple[uint64, State]:
    """The next output of xoshiro256++, and the state after it."""
    a, b, c, d = state
    output = _rotate(a + d, 23) + a
    return output, (a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << uint64(17)), _rotate(d ^ b, 45))


@jitable
def normal_pair(first: uint64, second: uint64, variance: float) -> tuple[float, float]:
    """Two independent normals, out to 8.57 deviations: all but 1e-16 of the pairs' law."""
    radius = sqrt(-2 * variance * log_of_normal(unit_interval(first)))
    # The angle covers a quarter of the circle, and two unused bits choose which.
    sine, cosine = sin_cos(one_to_two(second) * (math.pi / 2) - 0.75 * math.pi)
    cosine = -cosine if second & uint64(1) else cosine
    swapped = (second & uint64(2)) != 0
    return radius * (sine if swapped else cosine), radius * (cosine if swapped else sine)


@jitable
def fill(words: Words, out: Floats, rows: int, variance: float) -> None:
    """Fill the first `rows` rows of a tile."""
    for row in range(rows):
        lanes = out[row * LANES : (row + 1) * LANES]
        for i in range(GENERATORS):
            a, b, c, d = i, i + GENERATORS, i + 2 * GENERATORS, i + 3 * GENERATORS
            first, state = advance((words[a], words[b], words[c], words[d]))
            second, state = advance(state)
            words[a], words[b], words[c], words[d] = state
            lanes[a], lanes[b] = normal_pair(first, second, variance)
