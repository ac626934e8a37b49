"""The memory that Python prepares for the compiled code.

A tile is a flat array in which each row, one number for every path, takes LANES entries.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._parts.values import Floats

LANES = 256  # paths in a tile: its rows stay in the first-level cache
WIDEST = 32  # paths in a vector, at most
GENERATORS = LANES // 2

Words = NDArray[np.uint64]
HalfWords = NDArray[np.uint32]

CACHE_LINE = 64
# For the scrambling. Any even numbers with well-mixed bits do: these are from square roots.
MIXERS = 0xF3BCC908, 0x84CAA73A, 0xFE94F82A


class Stages(NamedTuple):
    """The addresses of a blueprint's compiled loops, 0 for one that it lacks, and its fields.

    `constants` has a row for the program, and then any for copies of it with other parameters.
    Grid r steps those in row r of `copies`, the program first. `weights[r, k, j]` is the share of
    copy k + 1's difference from the program in that grid's further output j.
    """

    start: int
    step: int
    finish: int
    draw: int
    join: int
    cut: int
    open: int
    part: int
    finish_twin: int
    on_dates: Integers
    dates: Floats
    constants: Floats
    copies: Integers
    weights: Floats
    last_twins: int
    start_normals: int
    noise_rows: int
    cut_normals: int
    horizon: float
    base: Floats


class Skeleton(NamedTuple):
    """What a point set decides: the start's normals, then the noise over some long intervals.

    `normals` has a row a coordinate and a column a path, in whole tiles. Coordinate j splits the
    number `splits[j, 0]` with the number `splits[j, 1]`, or gives it whole if those are the same.
    `weights[j]` are the share that stays in the first, and the deviation about that share.
    Interval k ends after `ends[k]` steps of the finest grid. With none, it decides the start alone.
    """

    normals: Floats
    splits: Integers
    weights: Floats
    ends: Integers


class Source(NamedTuple):
    """Where a tile's random numbers come from. `words` are the generators' states.

    `given` has the numbers that the skeleton decides, less what has been drawn of them, and
    `cursor` holds its current interval.
    """

    words: Words
    skeleton: Skeleton
    given: Floats
    cursor: Integers


class Workspace(NamedTuple):
    """Memory for one tile. The arrays from `states` on have an entry for each resolution.

    `mirrors` has each grid's mirror image, or the twin of the grid before. Like `states`, it has
    an entry for each copy of the program as well.
    """

    noise: Floats
    piece: Floats
    spare: Floats
    copied: Floats
    states: Floats
    mirrors: Floats
    pending: Floats
    held: Floats
    values: Floats
    lengths: Integers
    done: Integers
    waiting: Integers


class Totals(NamedTuple):
    """For each output: lane by lane, sums of the increments less `shift`, and of their products."""

    shift: Floats
    sums: Floats
    products: Floats


class Call(NamedTuple):
    """`size` samples go to `out`; or, if that is empty, their sums to `totals`."""

    stages: Stages
    work: Workspace
    source: Source
    resolutions: Integers
    size: int
    totals: Totals
    out: Floats


def seeded(rng: np.random.Generator) -> Words:
    """Return the generators' states: random points of a cycle too long for streams to overlap."""
    return rng.integers(0, 2**64, size=4 * GENERATORS, dtype=np.uint64)


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


def aligned(*shape: int, make: Any = np.zeros) -> NDArray[Any]:
    """Floats that start on a cache line: a vector that straddles two costs twice as much."""
    if not (count := math.prod(shape)):
        return np.empty(shape)
    block: Floats = make(count + CACHE_LINE // 8)
    skip = -block.ctypes.data % CACHE_LINE // 8
    return block[skip : skip + count].reshape(shape)
