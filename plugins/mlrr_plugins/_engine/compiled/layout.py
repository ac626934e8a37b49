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
GENERATORS = LANES // 2

Words = NDArray[np.uint64]

CACHE_LINE = 64
# For the scrambling. Any even numbers with well-mixed bits do: these are from square roots.
MIXERS = tuple(map(np.uint64, (0x6A09E667F3BCC908, 0xBB67AE8584CAA73A, 0x3C6EF372FE94F82A)))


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

    `given` has a row for each of those numbers and a column for each path. Interval k ends after
    `ends[k]` steps of the finest grid. `rest` is the noise still due in the current interval, and
    `cursor` holds the tile's first path and that interval's number. With no interval, it decides
    the start alone.
    """

    given: Floats
    ends: Integers
    rest: Floats
    cursor: Integers


class Workspace(NamedTuple):
    """Memory for one tile. The arrays from `states` on have an entry for each resolution.

    `mirrors` has each grid's mirror image, or the twin of the grid before. Like `states`, it has
    an entry for each copy of the program as well.
    """

    skeleton: Skeleton
    words: Words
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


def seeded(rng: np.random.Generator) -> Words:
    """Return the generators' states: random points of a cycle too long for streams to overlap."""
    words = aligned(4 * GENERATORS).view(np.uint64)
    words[:] = rng.integers(0, 2**64, size=len(words), dtype=np.uint64)
    return words


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


def aligned(*shape: int, make: Any = np.zeros) -> NDArray[Any]:
    """Floats that start on a cache line: a vector that straddles two costs twice as much."""
    if not (count := math.prod(shape)):
        return np.empty(shape)
    block: Floats = make(count + CACHE_LINE // 8)
    skip = -block.ctypes.data % CACHE_LINE // 8
    return block[skip : skip + count].reshape(shape)
