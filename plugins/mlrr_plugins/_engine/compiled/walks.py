"""The compiled walks: each carries one tile of paths through a program's stages."""

from mlrr_plugins._engine import grid
from mlrr_plugins._engine.compiled.layout import LANES, Source, Stages, Workspace
from mlrr_plugins._engine.compiled.normals import fill
from mlrr_plugins._engine.compiled.primitives import any_of, call_stage, lanes
from mlrr_plugins._engine.compiled.sources import copy, draw_noise, draw_start
from mlrr_plugins._engine.grid import duration, ends_at, interval_ended, next_node, step_of
from mlrr_plugins._parts.values import Floats


def walk_grids(stages: Stages, work: Workspace, source: Source, resolutions: grid.Integers) -> None:
    constants, noise, done, waiting = stages.constants[0], work.noise, work.done, work.waiting
    draw_start(source, noise, stages.start_normals)
    for r in range(len(resolutions)):
        _for_copies(stages, r, stages.start, work.states[r], noise, 0.0, 0.0)
        if work.lengths[r]:
            _for_copies(stages, _owner(stages, r), stages.start, work.mirrors[r], noise, 0.0, 0.0)
        done[r] = waiting[r] = 0
    now = (0, 1)
    while now[0] < now[1]:
        node = next_node(done, resolutions)
        draw_noise(source, noise, stages.noise_rows, now, node, stages.base, stages.horizon)
        interval = stages.horizon * duration(now, node, stages.base) if stages.draw else 0.0
        if stages.draw:
            call_stage(stages.draw, noise, work.spare, constants, 0.0, interval)
        for r in range(len(resolutions)):
            due = ends_at(node, done[r], resolutions[r])
            pending = work.pending[r]
            if waiting[r] and stages.join:
                waited = stages.horizon * duration((done[r], resolutions[r]), now, stages.base)
                call_stage(stages.join, pending, noise, constants, waited, interval)
            elif waiting[r]:
                for i in lanes(len(pending)):
                    pending[i] += noise[i]
            elif not due:
                copy(pending, noise)
            if due:
                t, h = step_of(done[r], resolutions[r], stages.base, stages.horizon)
                increments = pending if waiting[r] else noise
                _for_copies(stages, r, stages.step, work.states[r], increments, t, h)
                left = resolutions[r] - done[r] if stages.last_twins else 1
                if stages.open and left == 1 and r + 1 < len(resolutions) and work.lengths[r + 1]:
                    _open_twins(stages, work, r, increments, t, h)
                if left <= work.lengths[r]:
                    _take_held(stages, work, r, increments, resolutions[r])
                done[r] += 1
                _meet_dates(stages, work, r, resolutions[r])
            waiting[r] = not due
        now = node
    _finish_grids(stages, work, resolutions)


def _for_copies(
    stages: Stages, r: int, stage: int, states: Floats, noise: Floats, t: float, h: float
) -> None:
    """Run a stage on each of grid r's copies of the program."""
    for k in range(len(states)):
        call_stage(stage, states[k], noise, stages.constants[stages.copies[r, k]], t, h)


def _owner(stages: Stages, r: int) -> int:
    """The grid to which entry r of `mirrors` belongs."""
    return r - 1 if stages.open else r


def _open_twins(stages: Stages, work: Workspace, r: int, noise: Floats, t: float, h: float) -> None:
    copy(work.piece[: stages.noise_rows * LANES], noise)
    for k in range(work.states.shape[1]):
        copy(work.piece[stages.noise_rows * LANES :], work.states[r, k])
        constants = stages.constants[stages.copies[r, k]]
        call_stage(stages.open, work.mirrors[r + 1, k], work.piece, constants, t, h)


def _finish(
    stages: Stages, work: Workspace, r: int, stage: int, values: Floats, states: Floats, steps: int
) -> None:
    """Work out the program's values, and after them the weighted differences of its copies."""
    copied, size = work.copied, len(work.copied)
    call_stage(stage, values, states[0], stages.constants[0], steps, 0.0)
    further = values[size:]
    for i in lanes(len(further)):
        further[i] = 0.0
    for k in range(1, len(states)):
        call_stage(stage, copied, states[k], stages.constants[stages.copies[r, k]], steps, 0.0)
        for j in range(stages.weights.shape[2]):
            weight, total = stages.weights[r, k - 1, j], further[j * size :]
            for i in lanes(size if weight else 0):
                total[i] += weight * (copied[i] - values[i])


def walk_jump_times(
    stages: Stages, work: Workspace, source: Source, resolutions: grid.Integers
) -> None:
    constants, noise, piece, done = stages.constants[0], work.noise, work.piece, work.done
    draw_start(source, noise, stages.start_normals)
    for r in range(len(resolutions)):
        call_stage(stages.start, work.states[r, 0], noise, constants, 0.0, 0.0)
        done[r] = 0
    now = (0, 1)
    while now[0] < now[1]:
        node = next_node(done, resolutions)
        draw_noise(source, noise, stages.noise_rows, now, node, stages.base, stages.horizon)
        interval = stages.horizon * duration(now, node, stages.base)
        call_stage(stages.draw, piece, noise, constants, 0.0, interval)
        while _has_time_left(piece):
            fill(source.words, noise, stages.cut_normals, 1.0)
            call_stage(stages.cut, piece, noise, constants, 0.0, interval)
            for r in range(len(resolutions)):
                t, _ = step_of(done[r], resolutions[r], stages.base, stages.horizon)
                is_due = 1.0 if ends_at(node, done[r], resolutions[r]) else 0.0
                call_stage(stages.step, work.states[r, 0], piece, constants, t, is_due)
        for r in range(len(resolutions)):
            if ends_at(node, done[r], resolutions[r]):
                done[r] += 1
                _meet_dates(stages, work, r, resolutions[r])
        now = node
    for r in range(len(resolutions)):
        call_stage(stages.finish, work.values[r], work.states[r, 0], constants, resolutions[r], 0.0)


def _has_time_left(piece: Floats) -> bool:
    is_left = False
    for i in lanes(LANES):
        is_left |= any_of(piece[i] > 0)
    return is_left


def _meet_dates(stages: Stages, work: Workspace, r: int, steps: int) -> None:
    """Run the events at the node that a grid has just reached."""
    for kind in range(len(stages.on_dates)):
        interval = interval_ended(work.done[r], steps, stages.base)
        if interval >= 0 and stages.dates[kind, interval] >= 0:
            stage, t = stages.on_dates[kind], stages.dates[kind, interval]
            _for_copies(stages, r, stage, work.states[r], work.noise, t, 0.0)
            if work.lengths[r] and not stages.last_twins:
                _for_copies(stages, _owner(stages, r), stage, work.mirrors[r], work.noise, t, 0.0)


def _take_held(stages: Stages, work: Workspace, r: int, noise: Floats, steps: int) -> None:
    """Hold the noise until the coarser grid's step ends. A mirror then takes it in reverse."""
    length, done = work.lengths[r], work.done[r]
    copy(work.held[r, done % length], noise)
    if (done + 1) % length == 0:
        for k in range(length):
            t, h = step_of(done + 1 - length + k, steps, stages.base, stages.horizon)
            stage, place = (stages.part, k) if stages.part else (stages.step, length - 1 - k)
            _for_copies(
                stages, _owner(stages, r), stage, work.mirrors[r], work.held[r, place], t, h
            )


def _finish_grids(stages: Stages, work: Workspace, resolutions: grid.Integers) -> None:
    """Work out the values. What a mirror or a twin adds to a correction goes to every finer one."""
    values, spare = work.values, work.spare
    for r in range(len(resolutions)):
        _finish(stages, work, r, stages.finish, values[r], work.states[r], resolutions[r])
    stage = stages.finish_twin if stages.finish_twin else stages.finish
    for r in range(len(resolutions) - 1, 0, -1):
        if work.lengths[r]:
            own, share = (r - 1, -1.0) if stages.finish_twin else (r, 0.5)
            _finish(stages, work, own, stage, spare, work.mirrors[r], resolutions[own])
            for finer in range(len(resolutions) - 1, r - 1, -1):
                for i in lanes(len(spare)):
                    values[finer, i] += (spare[i] - values[own, i]) * share


def walk_prefixes(
    stages: Stages, work: Workspace, source: Source, resolutions: grid.Integers
) -> None:
    constants, noise, state = stages.constants[0], work.noise, work.states[0, 0]
    draw_start(source, noise, stages.start_normals)
    call_stage(stages.start, state, noise, constants, 0.0, 0.0)
    done = 0
    for r in range(len(resolutions)):
        for count in range(done, resolutions[r]):
            _draw_inner(stages, source, noise, count, resolutions[-1])
            call_stage(stages.step, state, noise, constants, 0.0, 0.0)
        done = resolutions[r]
        call_stage(stages.finish, work.values[r], state, constants, done, 0.0)


def walk_blocks(
    stages: Stages, work: Workspace, source: Source, resolutions: grid.Integers
) -> None:
    """Finish from every block of inner samples. `pending` holds the total at a block's start."""
    constants, noise, spare = stages.constants[0], work.noise, work.spare
    state, block = work.states[0, 0], work.mirrors[0, 0]
    draw_start(source, noise, stages.start_normals)
    call_stage(stages.start, state, noise, constants, 0.0, 0.0)
    for count in range(1, resolutions[-1] + 1):
        _draw_inner(stages, source, noise, count - 1, resolutions[-1])
        call_stage(stages.step, state, noise, constants, 0.0, 0.0)
        for r in range(len(resolutions)):
            n, mark, value = resolutions[r], work.pending[r], work.values[r]
            if count % n == 0:
                for i in lanes(LANES):
                    block[i] = state[i] - (mark[i] if count > n else 0.0)
                    mark[i] = state[i]
                call_stage(stages.finish, spare, block, constants, n, 0.0)
                blocks = resolutions[-1] // n if count + n > resolutions[-1] else 1
                for i in lanes(len(value)):
                    value[i] = spare[i] + (value[i] if count > n else 0.0)
                if blocks > 1:
                    for i in lanes(len(value)):
                        value[i] /= blocks


def _draw_inner(stages: Stages, source: Source, noise: Floats, done: int, total: int) -> None:
    """Draw inner normals as unit Brownian steps, so that a skeleton can fix their sums."""
    draw_noise(
        source,
        noise,
        stages.noise_rows,
        (done, total),
        (done + 1, total),
        stages.base,
        float(total),
    )
