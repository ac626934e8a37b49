"""Scrambled Sobol points, and the Brownian bridge that puts the best coordinates first."""

from numpy import uint64

from mlrr_plugins._engine.compiled.elementary import unit_interval
from mlrr_plugins._engine.compiled.layout import LANES, MIXERS, Words
from mlrr_plugins._engine.compiled.lowlevel import bits_of, float_of, jitable, reversed_bits
from mlrr_plugins._engine.compiled.quantile import TAIL, central_quantile, tail_quantile
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._parts.values import Floats

_USUAL_REPLICATES = 16  # a loop of known length is unrolled


@jitable
def _mixed(digits: uint64) -> uint64:
    """The first step of the scrambling, which the replicates share."""
    return digits ^ digits * MIXERS[0]


@jitable
def _scrambled(digits: uint64, shift: uint64, odd: uint64, offset: uint64) -> uint64:
    """Owen's scrambling by a hash, after Laine and Karras. The first digit is the lowest bit.

    Carries only move up, so whether a digit flips depends on the digits before it alone, and the
    points stay stratified. Each step is one to one, so a uniform `shift` makes the result uniform.
    """
    digits = (digits + shift) * odd
    digits ^= digits * MIXERS[1]
    digits += offset
    digits ^= digits * MIXERS[2]
    return digits


@jitable
def sobol(
    directions: Words,
    keys: Words,
    first: int,
    replicates: int,
    normal: int,
    spare: Floats,
    out: Floats,
) -> None:
    """Row d of `out` gets coordinate d of the points from `first` on, each once a replicate.

    `keys[d]` has two rows, with an entry for each replicate. `spare` has four rows of a tile.
    """
    uniforms, shifts, factors, offsets = spare[0], spare[1], spare[2], spare[3]
    for d in range(len(out)):
        for i in range(LANES):
            shift, factor = keys[d, 0, i & (replicates - 1)], keys[d, 1, i & (replicates - 1)]
            shifts[i], factors[i] = float_of(shift), float_of(factor | uint64(1))
            offsets[i] = float_of(reversed_bits(shift ^ factor))
        steps, index, digits = directions[d], first, uint64(0)
        for bit in range(len(steps)):
            if (index ^ (index >> 1)) >> bit & 1:
                digits ^= steps[bit]
        for start in range(0, out.shape[1], LANES):
            for point in range(LANES // replicates):
                _spread(float_of(_mixed(digits)), uniforms[point * replicates :], replicates)
                index, bit = index + 1, 0
                while not index >> bit & 1:  # in Gray's order one digit of the index changes
                    bit += 1
                digits ^= steps[bit]
            tile = out[d, start:]
            for i in range(LANES):
                word = _scrambled(
                    bits_of(uniforms[i]),
                    bits_of(shifts[i]),
                    bits_of(factors[i]),
                    bits_of(offsets[i]),
                )
                uniforms[i] = tile[i] = unit_interval(reversed_bits(word))
            if normal:
                _to_normals(uniforms, tile)


@jitable
def _spread(value: float, copies: Floats, count: int) -> None:
    if count == _USUAL_REPLICATES:
        for r in range(_USUAL_REPLICATES):
            copies[r] = value
    else:
        for r in range(count):
            copies[r] = value


@jitable
def _to_normals(uniforms: Floats, tile: Floats) -> None:
    tails = 0
    for i in range(LANES):
        tile[i] = central_quantile(uniforms[i])
        tails += abs(uniforms[i] - 0.5) > 0.5 - TAIL
    for i in range(LANES if tails else 0):
        if abs(uniforms[i] - 0.5) > 0.5 - TAIL:
            tile[i] = tail_quantile(uniforms[i])


@jitable
def bridge(normals: Floats, splits: Integers, weights: Floats, out: Floats) -> None:
    """Rows of `out` get increments. Row j of `normals` splits row splits[j, 0] with splits[j, 1].

    `weights[j]` are the share of the parent that stays in it, and the deviation about that share.
    """
    size = normals.shape[1]
    for start in range(0, size, LANES):
        for j in range(len(normals)):
            z, share, deviation = normals[j, start:], weights[j, 0], weights[j, 1]
            left = out[splits[j, 0], start:]
            if splits[j, 0] == splits[j, 1]:  # the whole, which has no parent
                for i in range(min(LANES, size - start)):
                    left[i] = deviation * z[i]
            else:
                right = out[splits[j, 1], start:]
                for i in range(min(LANES, size - start)):
                    part = share * left[i] + deviation * z[i]
                    left[i], right[i] = part, left[i] - part
