"""The compiled generator, Sobol points and bridge, written again in NumPy.

They give the same numbers up to rounding. So they can check machine code, and stand in for it.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy import uint64

from mlrr_plugins._engine.compiled.layout import GENERATORS, LANES, MIXERS, Words, seeded
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._parts.values import Floats

_FEW = 2**13  # values, as when new machine code is checked: not worth the import of SciPy
_quantile = np.frompyfunc(NormalDist().inv_cdf, 1, 1)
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
    directions: Words, keys: Words, first: int, replicates: int, normal: int, _: Floats, out: Floats
) -> None:
    """As `compiled.quasi.sobol`."""
    index = np.arange(first, first + out.shape[1] // replicates, dtype=uint64)
    gray, digits = index ^ (index >> 1), np.zeros((len(out), len(index)), uint64)
    for bit in range(int(gray.max(initial=0)).bit_length()):
        digits ^= directions[:, bit, np.newaxis] * (gray >> bit & 1)
    digits ^= digits * MIXERS[0]
    shifts, factors = keys[:, np.newaxis, 0], keys[:, np.newaxis, 1]
    words = (digits[:, :, np.newaxis] + shifts) * (factors | 1)
    words ^= words * MIXERS[1]
    words += _reversed(shifts ^ factors)
    words ^= words * MIXERS[2]
    out[:] = _unit_interval(_reversed(words)).reshape(out.shape)
    if normal and out.size <= _FEW:
        out[:] = _quantile(out)
    elif normal:
        from scipy.special import ndtri  # slow to import

        ndtri(out, out=out)


def bridge(normals: Floats, splits: Integers, weights: Floats, out: Floats) -> None:
    """As `compiled.quasi.bridge`."""
    rows = out[:, : normals.shape[1]]
    for z, (left, right), (share, deviation) in zip(normals, splits, weights, strict=True):
        if left == right:
            rows[left] = deviation * z
        else:
            part = share * rows[left] + deviation * z
            rows[left], rows[right] = part, rows[left] - part


def _rotated(words: Words, by: int) -> Words:
    return np.asarray((words << by) | (words >> (64 - by)))


def _reversed(words: Words) -> Words:
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.asarray(_REVERSED_BYTES[octets].view(uint64).byteswap())


def _unit_interval(words: Words) -> Floats:
    return np.asarray(((words >> 12) + 0.5) * 2.0**-52)
