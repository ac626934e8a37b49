"""The compiled generator, Sobol points and bridge, written again in NumPy.

They give the same numbers up to rounding. So they can check machine code, and stand in if it fails.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from mlrr_plugins._engine.compiled.layout import GENERATORS, LANES, MIXERS, Skeleton, Words, seeded
from mlrr_plugins._engine.compiled.quantile_table import FIRST_CELL, SHIFT
from mlrr_plugins._parts.values import Floats

_HALF = 2**32 - 1
_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


class Generator:
    """The normals that a compiled run draws from `rng`: xoshiro256++, and Box-Muller."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._state: list[Any] = list(seeded(rng).reshape(4, GENERATORS))

    def rows(self, count: int) -> Floats:
        """Return the next rows of a tile."""
        a, b, c, d = self._state
        sums, firsts = np.empty((2, 2 * count, GENERATORS), uint64)
        for total, first in zip(sums, firsts, strict=True):
            np.add(a, d, out=total)
            first[:] = a
            c, d = c ^ a, d ^ b
            a, b, c, d = a ^ d, b ^ c, c ^ (b << 17), _rotated(d, 45)
        self._state = [a, b, c, d]
        words = _rotated(sums, 23) + firsts
        radius, second = np.sqrt(-2 * np.log(_unit_interval(words[::2]))), words[1::2]
        angle = ((second >> 12) * 2.0**-52 + 1) * (math.pi / 2) - 0.75 * math.pi
        sine, cosine = np.sin(angle), np.where(second & 1, -1, 1) * np.cos(angle)
        halves = np.where(second & 2, [sine, cosine], [cosine, sine]) * radius
        return np.asarray(halves.transpose(1, 0, 2).reshape(count, LANES))


def sobol(
    directions: Words,
    keys: Words,
    first: int,
    replicates: int,
    cubics: Floats,
    out: Floats,
) -> None:
    """As `compiled.quasi.sobol`."""
    index = np.arange(first, first + out.shape[1] // replicates, dtype=uint64)
    gray, digits = index ^ (index >> 1), np.zeros((len(out), len(index)), uint64)
    for bit in range(int(gray.max(initial=0)).bit_length()):
        digits ^= directions[:, bit, np.newaxis] * (gray >> bit & 1)
    shifts, factors = keys[:, np.newaxis, 0], keys[:, np.newaxis, 1]
    words = ((digits ^ digits * MIXERS[0])[:, :, np.newaxis] + shifts) * (factors | 1)
    words ^= words * MIXERS[1]
    words += _reversed(shifts ^ factors)
    words = (words ^ words * MIXERS[2]) & _HALF
    flips = ((shifts >> 32) + (first >> 32 << 12)) & _HALF
    out[:] = _unit_interval(_reversed(words) | words ^ flips).reshape(out.shape)
    if len(cubics):
        lower = np.minimum(out, 1 - out)
        cells = lower.view(np.int64) >> SHIFT
        x, (a, b, c, d) = (
            lower - (cells << SHIFT).view(float),
            cubics.reshape(-1, 4).T[:, cells - FIRST_CELL],
        )
        out[:] = (a + x * (b + x * (c + x * d))) * np.sign(0.5 - out)


def bridge(skeleton: Skeleton) -> Floats:
    """Return the numbers that a skeleton decides, as `compiled.sources.bridge` does."""
    out = np.empty(skeleton.normals.shape)
    for z, (left, right), (share, deviation) in zip(*skeleton[:3], strict=True):
        if left == right:
            out[left] = deviation * z
        else:
            out[right] = out[left]
            out[left] *= share
            out[left] += deviation * z
            out[right] -= out[left]
    return out


def _rotated(words: Words, by: int) -> Words:
    return np.asarray((words << by) | (words >> (64 - by)))


def _reversed(words: Words) -> Words:
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.asarray(_REVERSED_BYTES[octets].view(uint64).byteswap())


def _unit_interval(words: Words) -> Floats:
    return np.asarray(((words >> 12) + 0.5) * 2.0**-52)
