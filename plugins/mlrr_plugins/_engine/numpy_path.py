"""Programs run by NumPy, one step at a time on a batch of paths."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import attrs
import numpy as np

from mlrr_plugins._engine import jump_times
from mlrr_plugins._engine.grid import (
    Integers,
    Node,
    duration,
    ends_at,
    held_lengths,
    interval_ended,
    next_node,
    step_of,
)
from mlrr_plugins._engine.part_errors import locating_errors
from mlrr_plugins._engine.program import NO_DATE, JumpingProgram, Program, TwinProgram, Walk
from mlrr_plugins._parts.values import Floats, Value, Vector

Normals = Callable[[tuple[int, int]], Floats]


@attrs.define
class Source:
    """Noise for `size` paths: from the generator alone, or filling in a skeleton."""

    normals: Normals
    size: int
    skeleton: tuple[Floats, Integers] | None = None
    _interval: int = 0
    _rest: Floats | None = None

    def start(self, rows: int) -> Floats:
        if self.skeleton is None:
            return self.normals((rows, self.size))
        return self.skeleton[0][:rows, : self.size]

    def increments(self, rows: int, now: Node, node: Node, base: Floats, horizon: float) -> Floats:
        variance = horizon * duration(now, node, base)
        if self.skeleton is None or not len(self.skeleton[1]):
            return self.normals((rows, self.size)) * math.sqrt(variance)
        given, ends = self.skeleton
        first = len(given) - (len(ends) - self._interval) * rows
        rest = given[first : first + rows, : self.size] if self._rest is None else self._rest
        end = int(ends[self._interval]), int(ends[-1])
        if node[0] * end[1] == end[0] * node[1]:
            self._interval, self._rest = self._interval + 1, None
            return rest
        share = duration(now, node, base) / duration(now, end, base)
        noise = share * rest + self.normals((rows, self.size)) * math.sqrt(variance * (1 - share))
        self._rest = rest - noise
        return noise


def simulate(program: Program, source: Source, resolutions: Integers) -> Floats:
    """Return a row a path, and a column for each of `resolutions`, which count all the steps."""
    on_grids = _walk_twins if program.walk.has_twins else _walk_grids
    in_time = _walk_jump_times if program.walk is Walk.JUMP_TIMES else on_grids
    walk = in_time if program.walk.is_in_time else _walk_nested
    size = source.size
    # np.where evaluates both branches. A NaN that reaches the value is reported by the executor.
    with np.errstate(all="ignore"), locating_errors(program.model):
        state = _read_only_rows(
            program.start(_read_only_rows(source.start(program.start_normals), size)), size
        )
        return np.stack(walk(program, source, resolutions, state, size), axis=1)


def _walk_grids(
    program: Program, source: Source, resolutions: Integers, start: Vector, size: int
) -> list[Floats]:
    width = len(resolutions)
    lengths = held_lengths(resolutions) if program.walk is Walk.MIRRORED else [0] * width
    states, mirrors = [start] * width, [start] * width
    held: list[list[Vector]] = [[] for _ in resolutions]
    base, horizon = np.array(program.base), program.noise.horizon
    for i, index, noise in _due_steps(program, source, resolutions, size):
        t, h = step_of(index, resolutions[i], base, horizon)
        states[i] = _read_only_rows(program.step(t, h, states[i], noise), size)
        if lengths[i]:
            held[i].append(noise)
        if len(held[i]) == lengths[i]:
            for k in range(index + 1 - lengths[i], index + 1):
                t, h = step_of(k, resolutions[i], base, horizon)
                mirrors[i] = _read_only_rows(program.step(t, h, mirrors[i], held[i].pop()), size)
        ended = interval_ended(index + 1, resolutions[i], base)
        states[i] = _after_dates(program, ended, states[i], size)
        if lengths[i]:
            mirrors[i] = _after_dates(program, ended, mirrors[i], size)
    values: list[Floats] = []
    shift: Value = 0.0
    for n, state, mirror, length in zip(resolutions, states, mirrors, lengths, strict=True):
        value = _finish(program, n, state, size)
        if length:
            shift = shift + (_finish(program, n, mirror, size) - value) / 2
        values.append(value + shift)
    return values


def _walk_twins(
    program: Program, source: Source, resolutions: Integers, start: Vector, size: int
) -> list[Floats]:
    """Entry i of `twins` is the twin of grid i - 1, since grid i moves it."""
    program, width = cast(TwinProgram, program), len(resolutions)
    lengths, rows = [*held_lengths(resolutions), 0], len(start)
    states, twins = [start] * width, [[*start, *[0.0] * program.twin_rows]] * width
    held: list[list[tuple[float, float, Vector]]] = [[] for _ in resolutions]
    base, horizon = np.array(program.base), program.noise.horizon
    for i, index, noise in _due_steps(program, source, resolutions, size):
        t, h = step_of(index, resolutions[i], base, horizon)
        left = resolutions[i] - index if program.walk is Walk.LAST_TWINS else 1
        ended = interval_ended(index + 1, resolutions[i], base)
        states[i] = _read_only_rows(program.step(t, h, states[i], noise), size)
        if lengths[i + 1] and left == 1:
            twin = _read_only_rows(twins[i + 1], size)
            twins[i + 1] = [*_read_only_rows(program.open(t, h, twin, noise, states[i]), size)]
        if left <= lengths[i]:
            held[i].append((t, h, noise))
        if lengths[i] and len(held[i]) == lengths[i]:
            twin, held[i], parts = twins[i], [], held[i]
            for t, h, part in parts:
                twin = _read_only_rows(program.part(t, h, twin, part), size)
            twins[i] = [*_after_dates(program, ended, twin[:rows], size), *twin[rows:]]
        states[i] = _after_dates(program, ended, states[i], size)
    own = [_finish(program, n, state, size) for n, state in zip(resolutions, states, strict=True)]
    values, shift = own[:1], np.zeros(())
    for i in range(1, width):
        if lengths[i]:
            coarse = program.finish_twin(float(resolutions[i - 1]), twins[i])
            shift = shift + (own[i - 1] - _as_array(coarse, size))
        values.append(own[i] + shift)
    return values


def _due_steps(
    program: Program, source: Source, resolutions: Integers, size: int
) -> Iterator[tuple[int, int, Vector]]:
    """Each step as it falls due: which grid takes it, its place in that grid, and its noise."""
    noise, base = program.noise, np.array(program.base)
    pending: list[Vector | None] = [None] * len(resolutions)
    done = np.zeros_like(resolutions)
    now = (0, 1)
    while now[0] < now[1]:
        node = next_node(done, resolutions)
        h = noise.horizon * duration(now, node, base)
        drawn = noise.draw(h, list(source.increments(noise.size, now, node, base, noise.horizon)))
        for i, n in enumerate(resolutions):
            total = drawn
            if (earlier := pending[i]) is not None:
                waited = noise.horizon * duration((done[i], n), now, base)
                total = noise.join(waited, earlier, h, drawn)
            pending[i] = total
            if ends_at(node, done[i], n):
                yield i, int(done[i]), _read_only_rows(total, size)
                pending[i] = None
                done[i] += 1
        now = node


def _walk_jump_times(
    program: Program, source: Source, resolutions: Integers, start: Vector, size: int
) -> list[Floats]:
    program = cast(JumpingProgram, program)
    base, horizon = np.array(program.base), program.noise.horizon
    states = [_read_only_rows(jump_times.start(program, start), size)] * len(resolutions)
    done, now = np.zeros_like(resolutions), (0, 1)
    while now[0] < now[1]:
        node = next_node(done, resolutions)
        h = horizon * duration(now, node, base)
        is_due = [ends_at(node, k, n) for k, n in zip(done, resolutions, strict=True)]
        dw = source.increments(program.noise.brownians, now, node, base, horizon)
        piece = _read_only_rows(jump_times.whole(program, h, list(dw)), size)
        while piece[0].any():
            normals = list(source.normals((jump_times.cut_normals(program), size)))
            piece = _read_only_rows(jump_times.cut(program, h, piece, normals), size)
            for i, n in enumerate(resolutions):
                t, _ = step_of(done[i], n, base, horizon)
                moved = jump_times.advance(program, t, float(is_due[i]), states[i], piece)
                states[i] = _read_only_rows(moved, size)
        done, now = done + is_due, node
        for i in np.flatnonzero(is_due).tolist():
            ended = interval_ended(done[i], resolutions[i], base)
            own = _after_dates(program, ended, states[i][: len(start)], size)
            states[i] = [*own, *states[i][len(start) :]]
    pairs = zip(resolutions, states, strict=True)
    return [_finish(program, n, state[: len(start)], size) for n, state in pairs]


def _after_dates(program: Program, interval: int, state: Vector, size: int) -> Vector:
    """Return the state after the events at the end of a base interval; -1 stands for none."""
    for kind, dates in enumerate(program.dates):
        if interval >= 0 and dates[interval] != NO_DATE:
            state = _read_only_rows(program.on_date(kind, dates[interval], state), size)
    return state


def _walk_nested(
    program: Program, source: Source, resolutions: Integers, start: Vector, size: int
) -> list[Floats]:
    def totals() -> Iterator[Floats]:
        state, total, base = start, int(resolutions[-1]), np.array(program.base)
        for k in range(total):
            drawn = source.increments(program.noise.size, (k, total), (k + 1, total), base, total)
            noise = _read_only_rows(drawn, size)
            state = _read_only_rows(program.step(0.0, 0.0, state, noise), size)
            yield state[0]

    def outer(total: Floats, count: int) -> Floats:
        return _finish(program, count, [*_read_only_rows([total], size), *start[1:]], size)

    return nested_values(totals(), outer, resolutions.tolist(), program.walk is Walk.BLOCKS)


def nested_values(
    totals: Iterator[Floats],
    outer: Callable[[Floats, int], Floats],
    resolutions: Sequence[int],
    antithetic: bool,
) -> list[Floats]:
    """Each resolution's mean of `outer` over its first block of inner samples, or over them all.

    `totals` yields the running total of the inner samples.
    """
    marks: list[Value] = [0.0] * len(resolutions)
    values: list[Value] = [0.0] * len(resolutions)
    blocks = [resolutions[-1] // n if antithetic else 1 for n in resolutions]
    for count, total in zip(range(1, resolutions[-1] + 1), totals, strict=False):
        for i, n in enumerate(resolutions):
            if count % n == 0 and count <= n * blocks[i]:
                values[i], marks[i] = values[i] + outer(total - marks[i], n), total
    return [value / count for value, count in zip(values, blocks, strict=True)]


def _finish(program: Program, steps: int, state: Vector, size: int) -> Floats:
    return _as_array(program.finish(float(steps), state), size)


def _as_array(value: Value, size: int) -> Floats:
    if isinstance(value, list):
        return np.stack(_read_only_rows(value, size), axis=1)
    return np.asarray(_read_only_rows([value], size)[0])


def _read_only_rows(values: Vector | Floats, size: int) -> Vector:
    """Return the values as read-only arrays, since the resolutions share them."""
    return [
        np.broadcast_to(np.asarray(value).astype(float, casting="same_kind", copy=False), size)
        for value in values
    ]
