"""The time grids of all resolutions, and their union, walked in whole numbers and constant memory.

The base grid is an increasing array from 0 to 1, in fractions of the horizon. Resolution n cuts
each of its m intervals into n equal steps. A `Node` counts steps, not time: (k, m n) is the end of
step k, and `duration` and `step_of` turn it into time.

Both paths use the functions of nodes, so those keep to what `compiled.translate` takes.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Node = tuple[int, int]  # the steps taken, as a fraction of them all
BaseGrid = NDArray[np.float64]

UNIFORM = (0.0, 1.0)  # the base grid of one interval
MAX_RESOLUTION = 2**31  # products of two counts of steps must fit in 64 bits

_LONGEST_HOLD = 1024  # the noise of this many steps is held, for a mirror image or a twin
_SLACK = 0.2  # a gap this much longer than the mean stays whole, as a long month does


def base_grid(dates: Sequence[float]) -> tuple[float, ...]:
    """A base grid through increasing `dates`, which are fractions strictly between 0 and 1.

    A gap longer than the mean is cut evenly, which at most doubles the number of intervals.
    """
    nodes = [0.0]
    for start, end in pairwise([0.0, *dates, 1.0]):
        pieces = max(1, math.ceil((end - start) * (len(dates) + 1) - _SLACK))
        nodes += [*(start + (end - start) * k / pieces for k in range(1, pieces)), end]
    return tuple(nodes)


def held_lengths(resolutions: Sequence[int] | Integers) -> list[int]:
    """For each grid, its steps in one step of the grid before; or 0 if they are not held."""
    ratios = (divmod(int(fine), int(coarse)) for coarse, fine in pairwise(resolutions))
    return [0, *(0 if rest or ratio > _LONGEST_HOLD else ratio for ratio, rest in ratios)]


def next_node(done: Integers, resolutions: Integers) -> Node:
    """The earliest time, as a fraction, at which a grid that has `done` steps ends its next."""
    top, bottom = done[0] + 1, resolutions[0]
    for i in range(1, len(resolutions)):
        if (done[i] + 1) * bottom < top * resolutions[i]:
            top, bottom = done[i] + 1, resolutions[i]
    return top, bottom


def ends_at(node: Node, done: int, resolution: int) -> bool:
    return (done + 1) * node[1] == node[0] * resolution


def duration(earlier: Node, later: Node, base: BaseGrid) -> float:
    """The time between two nodes, as a fraction of the horizon."""
    m = len(base) - 1
    gap = (later[0] * earlier[1] - earlier[0] * later[1]) / (earlier[1] * later[1])
    if m == 1:
        return gap
    first, last = earlier[0] * m // earlier[1], (later[0] * m - 1) // later[1]
    if first >= last:
        return float(gap * m * (base[last + 1] - base[last]))
    head = ((first + 1) * earlier[1] - earlier[0] * m) / earlier[1]
    tail = (later[0] * m - last * later[1]) / later[1]
    ends = head * (base[first + 1] - base[first]) + tail * (base[last + 1] - base[last])
    return float(ends + (base[last] - base[first + 1]))


def interval_ended(done: int, steps: int, base: BaseGrid) -> int:
    """The base interval that ends after `done` of a grid's `steps`, or -1 if none does."""
    resolution = steps // (len(base) - 1)
    return -1 if done % resolution else done // resolution - 1


def step_of(index: int, steps: int, base: BaseGrid, horizon: float) -> tuple[float, float]:
    """The start and the length of step number `index`, on the grid that has `steps` in all."""
    if len(base) == 2:
        return index * (horizon / steps), horizon / steps
    resolution = steps // (len(base) - 1)
    k = index // resolution
    h = horizon * (base[k + 1] - base[k]) / resolution
    return horizon * base[k] + (index - k * resolution) * h, h
