"""Scrambled Sobol points."""

from mlrr_plugins._engine.compiled.elementary import unit_interval
from mlrr_plugins._engine.compiled.layout import LANES, MIXERS, WIDEST, HalfWords, Words
from mlrr_plugins._engine.compiled.primitives import (
    bits_of,
    float_of,
    lanes,
    low_half,
    pair_at,
    reversed_bits,
    trailing_zeros,
    widened,
)
from mlrr_plugins._engine.compiled.quantile_table import FIRST_CELL, SHIFT
from mlrr_plugins._parts.values import Floats

_SIGN = 1 << 63


def _scrambled(digits: int, shift: int, odd: int, offset: int) -> int:
    """Owen's scrambling by a hash, after Laine and Karras. The first digit is the lowest bit.

    Carries only move up, so whether a digit flips depends on the digits before it alone, and the
    points stay stratified. Each step is one to one, so a uniform `shift` makes the result uniform.
    """
    digits = (digits + shift) * odd
    digits ^= digits * MIXERS[1]
    digits += offset
    digits ^= digits * MIXERS[2]
    return digits


def quantile(cubics: Floats, u: float) -> float:
    """For u from 2^-53 to 1 - 2^-53."""
    lower = min(u, 1 - u)
    cell = bits_of(lower) >> SHIFT
    x, place = lower - float_of(cell << SHIFT), (cell - FIRST_CELL) << 2
    (a, b), (c, d) = pair_at(cubics, place), pair_at(cubics[2:], place)
    z = a + x * (b + x * (c + x * d))
    return float(float_of(bits_of(z) ^ bits_of(0.5 - u) & _SIGN))


def sobol(
    spare: HalfWords,
    directions: Words,
    keys: Words,
    first: int,
    replicates: int,
    cubics: Floats,
    out: Floats,
) -> None:
    """Row d of `out` gets coordinate d of the points from `first` on, each once a replicate.

    `keys[d]` has two rows, with an entry for each replicate. `spare` has six rows of a tile.
    With the `cubics` of the quantile, it gets normals.

    The hash takes 32 digits, since vectors multiply those three times as fast as 64. The later
    digits are the earlier ones in reverse, flipped by a key of their own, so they are uniform too.
    """
    shifts, factors, offsets, flips, words = spare[0], spare[1], spare[2], spare[3], spare[4]
    for d in range(len(out)):
        for i in range(min(LANES, replicates + WIDEST)):
            shift, factor = keys[d, 0, i & (replicates - 1)], keys[d, 1, i & (replicates - 1)]
            shifts[i], factors[i], offsets[i] = shift, factor | 1, reversed_bits(shift ^ factor)
            flips[i] = (shift >> 32) + (first >> 32 << 12)
        steps, index, digits = directions[d], first, 0
        for bit in range(len(steps)):
            if (index ^ (index >> 1)) >> bit & 1:
                digits ^= steps[bit]
        for start in range(0, out.shape[1], LANES):
            for point in range(LANES // replicates):
                copies, mixed = words[point * replicates :], low_half(digits ^ digits * MIXERS[0])
                for i in lanes(replicates):
                    copies[i] = mixed
                index += 1
                digits ^= steps[trailing_zeros(index)]  # in Gray's order one digit changes
            tile = out[d, start:]
            for i in lanes(LANES):
                k = i & (replicates - 1)
                word = _scrambled(words[i], shifts[k], factors[k], offsets[k])
                tile[i] = unit_interval(widened(reversed_bits(word)) << 32 | word ^ flips[k])
            for i in lanes(LANES if len(cubics) else 0):
                tile[i] = quantile(cubics, tile[i])
