"""The compiled driver: carries tiles of paths through a program's stages, into their moments.

A tile is a flat array in which each row, one number for every path, takes LANES entries.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlrr_plugins import _grid
from mlrr_plugins._compiled.blueprint import LANES
from mlrr_plugins._compiled.lowlevel import call_stage, jitable
from mlrr_plugins._compiled.normals import Words, fill

Floats = NDArray[np.float64]

next_node = jitable(_grid.next_node)
ends_at = jitable(_grid.ends_at)
gap = jitable(_grid.gap)


class Stages(NamedTuple):
    """The addresses of a blueprint's compiled loops, and its other fields."""

    start: np.uint64
    step: np.uint64
    finish: np.uint64
    constants: Floats
    start_noises: int
    step_noises: int
    horizon: float
    nested: bool


class Workspace(NamedTuple):
    """Memory for one tile. The two-dimensional arrays have one tile for each resolution."""

    words: Words
    noise: Floats
    states: Floats
    pending: Floats
    values: Floats
    done: _grid.Integers
    waiting: _grid.Integers


class Totals(NamedTuple):
    """Sums for each lane of the increments less `shift`, and of their products in pairs."""

    shift: Floats
    sums: Floats
    products: Floats


@jitable
def drive(
    stages: Stages,
    work: Workspace,
    resolutions: _grid.Integers,
    size: int,
    totals: Totals,
    out: Floats,
) -> None:
    """Store the samples in `out`, or add them to `totals` if `out` is empty."""
    for first in range(0, size, LANES):
        if stages.nested:
            _walk_nested(stages, work, resolutions)
        else:
            _walk_grids(stages, work, resolutions)
        count = min(LANES, size - first)
        if out.size:
            for r in range(len(resolutions)):
                for i in range(count):
                    out[r, first + i] = work.values[r, i]
        else:
            _accumulate(work.values, count, totals, first == 0)


@jitable
def _walk_grids(stages: Stages, work: Workspace, resolutions: _grid.Integers) -> None:
    constants, noise, done, waiting = stages.constants, work.noise, work.done, work.waiting
    for r in range(len(resolutions)):
        call_stage(stages.start, work.states[r], noise, constants, 0.0, 0.0)
        done[r] = waiting[r] = 0
    now = (0, 1)
    while now[0] < now[1]:
        node = next_node(done, resolutions)
        fill(work.words, noise, stages.step_noises, stages.horizon * gap(now, node))
        for r in range(len(resolutions)):
            due = ends_at(node, done[r], resolutions[r])
            pending = work.pending[r]
            if waiting[r]:
                for i in range(len(pending)):
                    pending[i] += noise[i]
            elif not due:
                for i in range(len(pending)):
                    pending[i] = noise[i]
            if due:
                h = stages.horizon / resolutions[r]
                increments = pending if waiting[r] else noise
                call_stage(stages.step, work.states[r], increments, constants, done[r] * h, h)
                done[r] += 1
            waiting[r] = not due
        now = node
    for r in range(len(resolutions)):
        call_stage(stages.finish, work.values[r], work.states[r], constants, resolutions[r], 0.0)


@jitable
def _walk_nested(stages: Stages, work: Workspace, resolutions: _grid.Integers) -> None:
    constants, noise, state = stages.constants, work.noise, work.states[0]
    fill(work.words, noise, stages.start_noises, 1.0)
    call_stage(stages.start, state, noise, constants, 0.0, 0.0)
    done = 0
    for r in range(len(resolutions)):
        for _ in range(done, resolutions[r]):
            fill(work.words, noise, stages.step_noises, 1.0)
            call_stage(stages.step, state, noise, constants, 0.0, 0.0)
        done = resolutions[r]
        call_stage(stages.finish, work.values[r], state, constants, done, 0.0)


@jitable
def _accumulate(values: Floats, count: int, totals: Totals, is_first: bool) -> None:
    """Sums are taken about the first sample, so that a large mean does not swamp the variance."""
    width = len(values)
    for a in range(width - 1, 0, -1):
        fine, coarse = values[a], values[a - 1]
        for i in range(count):
            fine[i] -= coarse[i]
    for a in range(width):
        row, sums, squares = values[a], totals.sums[a], totals.products[a, a]
        if is_first:
            totals.shift[a] = row[0]
        shift = totals.shift[a]
        for i in range(count):
            centred = row[i] - shift
            row[i] = centred
            sums[i] += centred
            squares[i] += centred * centred
        for b in range(a):
            other, products = values[b], totals.products[a, b]
            for i in range(count):
                products[i] += row[i] * other[i]
