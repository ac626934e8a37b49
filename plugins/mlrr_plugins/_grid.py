"""The union of several uniform grids on [0, 1], walked in whole numbers and constant memory.

Both paths use the functions of nodes, so those keep to what Numba can compile.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Node = tuple[int, int]  # a time, as a fraction

MAX_RESOLUTION = 2**31  # products of two resolutions must fit in 64 bits

_LONGEST_MIRROR = 1024  # the noise of this many steps is held, to be taken in reverse


def mirror_lengths(resolutions: Sequence[int] | Integers) -> list[int]:
    """For each grid, its steps in one step of the grid before; or 0 if it has no mirror image."""
    ratios = (divmod(int(fine), int(coarse)) for coarse, fine in pairwise(resolutions))
    return [0, *(0 if rest or ratio > _LONGEST_MIRROR else ratio for ratio, rest in ratios)]


def next_node(done: Integers, resolutions: Integers) -> Node:
    """The earliest time, as a fraction, at which a grid that has `done` steps ends its next."""
    top, bottom = done[0] + 1, resolutions[0]
    for i in range(1, len(resolutions)):
        if (done[i] + 1) * bottom < top * resolutions[i]:
            top, bottom = done[i] + 1, resolutions[i]
    return top, bottom


def ends_at(node: Node, done: int, resolution: int) -> bool:
    return (done + 1) * node[1] == node[0] * resolution


def gap(earlier: Node, later: Node) -> float:
    return (later[0] * earlier[1] - earlier[0] * later[1]) / (earlier[1] * later[1])
