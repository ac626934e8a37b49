"""The stages of the jump-adapted walk, in which every grid gains a node at each jump of its path.

An interval between shared nodes is cut at one jump after another, until every path of the batch
has reached its end. A path that has, or that neither jumps nor is at a node of its own grid, takes
the step with the others and discards it. So the stages have no branch, and compile.

A `piece` is the time and the Brownian increments left in the interval; then, of the piece just cut
off, whether there is one, whether a jump ends it, that jump's mark, its length, and its noise.
A state is the program's; then the time stepped since the last node, the time not yet stepped, and
the noise of that time.
"""

import numpy as np

from mlrr_plugins._engine.program import JumpingProgram, Program
from mlrr_plugins._parts.bridge import exponential
from mlrr_plugins._parts.values import Value, Vector

_SHORTEST = 1e-14  # of the interval: a step must have some length


def cut_normals(program: Program) -> int:
    """How many standard normals `cut` takes: those of the noise, a waiting time and a mark."""
    return program.noise.size + 2


def start(program: Program, own: Vector) -> Vector:
    return [*own, *[0.0] * _held_rows(program)]


def own_state(program: Program, state: Vector) -> Vector:
    return state[: -_held_rows(program)]


def whole(program: Program, h: Value, dw: Vector) -> Vector:
    """Return the piece that stands for an interval before any cut."""
    return [h, *dw, *[0.0] * (4 + program.noise.size)]


def cut(program: JumpingProgram, h: Value, piece: Vector, z: Vector) -> Vector:
    """Cut off the time up to the next jump, or up to the end of the interval, whose length is h."""
    count = program.noise.brownians
    left, *dw = piece[: 1 + count]
    wait = np.maximum(exponential(z[-2]) * (1 / program.jump_rate), _SHORTEST * h)
    is_left, jumps = left > 0, wait < left
    length = np.where(jumps, wait, np.where(is_left, left, h))
    share = np.where(jumps, wait / left, 1.0)
    spread, root = np.sqrt(length * (1 - share)), np.sqrt(length)
    taken = [share * w + spread * normal for w, normal in zip(dw, z, strict=False)]
    noise = program.noise.draw(length, [*taken, *(root * normal for normal in z[count:-2])])
    rest = [np.where(jumps, left - wait, 0.0), *(w - v for w, v in zip(dw, taken, strict=True))]
    return [*rest, is_left * 1.0, jumps * 1.0, z[-1], length, *noise]


def advance(
    program: JumpingProgram, t: Value, is_due: Value, state: Vector, piece: Vector
) -> Vector:
    """Take in a piece. The grid's last node was at t, and `is_due` if the interval ends at one."""
    own, (stepped, waited, *held) = own_state(program, state), state[-_held_rows(program) :]
    is_left, jumps, mark, length, *noise = piece[1 + program.noise.brownians :]
    has_waited, h = waited > 0, waited + length
    joined = program.noise.join(np.where(has_waited, waited, length), held, length, noise)
    total = _choose(has_waited, joined, noise)
    moved = program.step(t + stepped, h, own, total)
    jumped = program.jump(t + stepped + h, moved, mark)
    after = _choose(jumps > 0, [*jumped, stepped + h], [*moved, 0.0])
    steps = jumps + is_due > 0
    taken = [*_choose(steps, after, [*own, stepped]), np.where(steps, 0.0, h), *total]
    return _choose(is_left > 0, taken, state)


def _held_rows(program: Program) -> int:
    return 2 + program.noise.size


def _choose(condition: Value, yes: Vector, no: Vector) -> Vector:
    return [np.where(condition, a, b) for a, b in zip(yes, no, strict=True)]
