"""Normals: Box-Muller on xoshiro256++ (Blackman and Vigna), one generator a pair of lanes."""

import math

from mlrr_plugins._engine.compiled.elementary import (
    log_of_normal,
    one_to_two,
    sin_cos,
    unit_interval,
)
from mlrr_plugins._engine.compiled.layout import GENERATORS, LANES, Words
from mlrr_plugins._engine.compiled.primitives import bits_of, float_of, lanes, sqrt
from mlrr_plugins._parts.values import Floats

State = tuple[int, int, int, int]


def _rotate(word: int, by: int) -> int:
    return (word << by) | (word >> (64 - by))


def advance(state: State) -> tuple[int, State]:
    """The next output of xoshiro256++, and the state after it."""
    a, b, c, d = state
    output = _rotate(a + d, 23) + a
    return output, (a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17), _rotate(d ^ b, 45))


def normal_pair(first: int, second: int, variance: float) -> tuple[float, float]:
    """Two independent normals, out to 8.57 deviations: all but 1e-16 of the pairs' law."""
    radius = sqrt(-2 * variance * log_of_normal(unit_interval(first)))
    # The angle covers a quarter of the circle, and two unused bits choose which.
    sine, cosine = sin_cos(one_to_two(second) * (math.pi / 2) - 0.75 * math.pi)
    cosine = float_of(bits_of(cosine) ^ second << 63)
    swapped = (second & 2) != 0
    return radius * (sine if swapped else cosine), radius * (cosine if swapped else sine)


def fill(words: Words, out: Floats, rows: int, variance: float) -> None:
    """Fill the first `rows` rows of a tile."""
    for row in range(rows):
        tile = out[row * LANES : (row + 1) * LANES]
        for i in lanes(GENERATORS):
            a, b, c, d = i, i + GENERATORS, i + 2 * GENERATORS, i + 3 * GENERATORS
            first, state = advance((words[a], words[b], words[c], words[d]))
            second, state = advance(state)
            words[a], words[b], words[c], words[d] = state
            tile[a], tile[b] = normal_pair(first, second, variance)
