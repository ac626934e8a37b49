"""Scrambled Sobol points, and the Brownian bridge that puts the best coordinates first."""

from numpy import uint64

from mlrr_plugins._engine.compiled.elementary import unit_interval
from mlrr_plugins._engine.compiled.layout import LANES, Words
from mlrr_plugins._engine.compiled.lowlevel import bits_of, float_of, jitable, reversed_bits
from mlrr_plugins._engine.compiled.quantile import normal_quantile
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._parts.values import Floats

# Arbitrary even numbers with well-mixed bits: the fractions of the roots of 2, 3 and 5.
_MIXERS = uint64(0x6A09E667F3BCC908), uint64(0xBB67AE8584CAA73A), uint64(0x3C6EF372FE94F82A)


@jitable
def scramble(digits: uint64, shift: uint64, factor: uint64) -> uint64:
    """Owen's scrambling by a hash, after Laine and Karras. The first digit is the lowest bit.

    Carries only move up, so whether a digit flips depends on the digits before it alone, and the
    points stay stratified. Each step is one to one, so a uniform `shift` makes the result uniform.
    """
    digits ^= digits * _MIXERS[0]
    digits = (digits + shift) * (factor | uint64(1))
    digits ^= digits * _MIXERS[1]
    digits += reversed_bits(shift ^ factor)
    digits ^= digits * _MIXERS[2]
    return digits


@jitable
def sobol(
    directions: Words, keys: Words, first: int, replicates: int, normal: int, out: Floats
) -> None:
    """Row d of `out` gets coordinate d of the points from `first` on, each once a replicate.

    `keys[d]` has two rows, which repeat the replicates' keys along a tile.
    """
    for d in range(len(out)):
        steps, shifts, factors = directions[d], keys[d, 0], keys[d, 1]
        index, digits = first, uint64(0)
        for bit in range(len(steps)):
            if (index ^ (index >> 1)) >> bit & 1:
                digits ^= steps[bit]
        for start in range(0, out.shape[1], LANES):
            tile = out[d, start:]
            for point in range(LANES // replicates):
                copies = tile[point * replicates :]
                for r in range(replicates):
                    copies[r] = float_of(digits)
                index, bit = index + 1, 0
                while not index >> bit & 1:  # in Gray's order one digit of the index changes
                    bit += 1
                digits ^= steps[bit]
            for i in range(LANES):
                word = scramble(bits_of(tile[i]), shifts[i], factors[i])
                tile[i] = unit_interval(reversed_bits(word))
            if normal:
                for i in range(LANES):
                    tile[i] = normal_quantile(tile[i])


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
