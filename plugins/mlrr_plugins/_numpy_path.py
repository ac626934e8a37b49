"""Programs run by NumPy, one step at a time on a batch of paths."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._grid import Integers, ends_at, gap, next_node
from mlrr_plugins._parts import Vector
from mlrr_plugins._program import Program

Floats = NDArray[np.float64]
Normals = Callable[[tuple[int, int]], Floats]


def simulate(program: Program, normals: Normals, resolutions: Integers, size: int) -> Floats:
    walk = _walk_nested if program.nested else _walk_grids
    # np.where evaluates both branches. A NaN that reaches the value is reported by the executor.
    with np.errstate(all="ignore"):
        state = _rows(program.start(_rows(normals((program.noises[0], size)), size)), size)
        values = walk(program, normals, resolutions, state, size)
    return np.array(_rows(values, size)).T


def _walk_grids(
    program: Program, normals: Normals, resolutions: Integers, start: Vector, size: int
) -> Vector:
    states = [start] * len(resolutions)
    pending: list[Floats | None] = [None] * len(resolutions)
    done = np.zeros_like(resolutions)
    now = (0, 1)
    while now[0] < now[1]:
        node = next_node(done, resolutions)
        dw = normals((program.noises[1], size)) * math.sqrt(program.horizon * gap(now, node))
        for i, n in enumerate(resolutions):
            earlier = pending[i]
            pending[i] = total = dw if earlier is None else earlier + dw
            if ends_at(node, done[i], n):
                h = program.horizon / n
                states[i] = _rows(program.step(done[i] * h, h, states[i], _rows(total, size)), size)
                pending[i] = None
                done[i] += 1
        now = node
    return [program.finish(float(n), state) for n, state in zip(resolutions, states, strict=True)]


def _walk_nested(
    program: Program, normals: Normals, resolutions: Integers, state: Vector, size: int
) -> Vector:
    values = []
    for more, n in zip(np.diff(resolutions, prepend=0), resolutions, strict=True):
        for _ in range(more):
            noise = _rows(normals((program.noises[1], size)), size)
            state = _rows(program.step(0.0, 0.0, state, noise), size)
        values.append(program.finish(float(n), state))
    return values


def _rows(values: Vector | Floats, size: int) -> Vector:
    """Read-only arrays: resolutions share them, so a part must not change one in place."""
    return [
        np.broadcast_to(np.asarray(value).astype(float, casting="same_kind", copy=False), size)
        for value in values
    ]
