"""The Python side of a compiled run: memory, seeding, and the call that releases the GIL."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlrr_plugins._engine.compiled.availability import load_functions
from mlrr_plugins._engine.compiled.blueprint import Blueprint
from mlrr_plugins._engine.compiled.layout import (
    CACHE_LINE,
    LANES,
    Skeleton,
    Stages,
    Totals,
    Workspace,
    aligned,
    seeded,
)
from mlrr_plugins._engine.compiled.native import Kernel
from mlrr_plugins._engine.grid import Integers, held_lengths
from mlrr_plugins._engine.program import Walk
from mlrr_plugins._parts.values import Floats

Given = tuple[Floats, Integers]  # the first two fields of a Skeleton

_GRIDS = Kernel("drivers", "grids", "the sampling loop")
_DRIVERS = {
    Walk.GRIDS: _GRIDS,
    Walk.MIRRORED: _GRIDS,
    Walk.TWINS: _GRIDS,
    Walk.LAST_TWINS: _GRIDS,
    Walk.JUMP_TIMES: Kernel("drivers", "jump_times", "the jump-adapted sampling loop"),
    Walk.PREFIXES: Kernel("drivers", "prefixes", "the nested sampling loop"),
    Walk.BLOCKS: Kernel("drivers", "blocks", "the antithetic sampling loop"),
}
_NO_SKELETON: Given = np.empty((0, 0)), np.empty(0, np.int64)


class Copies(NamedTuple):
    """Blueprints that differ in their constants alone; and the fields of `Stages` that use them."""

    blueprints: Sequence[Blueprint]
    places: Integers
    weights: Floats


def samples(
    blueprint: Blueprint,
    rng: np.random.Generator,
    resolutions: Integers,
    size: int,
    given: Given | None,
    copies: Copies | None = None,
) -> Floats:
    stages = _stages(blueprint, copies or _no_copies(len(resolutions)))
    work = _workspace(blueprint, stages, rng, resolutions, given or _NO_SKELETON)
    out = np.empty((len(work.spare) // LANES, len(resolutions), size))
    _DRIVERS[blueprint.walk](stages, work, resolutions, size, _totals(0, 0), out)
    return out.T if blueprint.outputs or copies else out[0].T


def moments(
    blueprint: Blueprint,
    rng: np.random.Generator,
    resolutions: Integers,
    size: int,
    copies: Copies | None = None,
) -> tuple[Floats, Floats]:
    """The mean and the centred co-moments of Y_1, Y_2 - Y_1, ..., without storing a sample."""
    stages = _stages(blueprint, copies or _no_copies(len(resolutions)))
    work = _workspace(blueprint, stages, rng, resolutions, _NO_SKELETON)
    totals = _totals(len(work.spare) // LANES, len(resolutions))
    _DRIVERS[blueprint.walk](stages, work, resolutions, size, totals, np.empty((0, 0, 0)))
    with np.errstate(invalid="ignore", over="ignore"):  # the executor reports these
        sums, lower = totals.sums.sum(axis=-1), totals.products.sum(axis=-1)
        products = np.where(lower == 0, lower.transpose(0, 2, 1), lower)
        offset = sums / size
        mean, comoment = totals.shift + offset, products - offset[:, :, None] * sums[:, None, :]
    return (mean.T, comoment.T) if blueprint.outputs or copies else (mean[0], comoment[0])


def _no_copies(width: int) -> Copies:
    return Copies((), np.zeros((width, 1), np.int64), np.empty((width, 0, 0)))


def _constants(blueprints: Sequence[Blueprint]) -> Floats:
    """A row for each. Every call has its own, since look-ups keep their results in the tables."""
    count = len(blueprints[0].constants)
    size = count + len(blueprints[0].tables) // 8
    rows: Floats = aligned(len(blueprints), size + -size % (CACHE_LINE // 8))
    for row, blueprint in zip(rows, blueprints, strict=True):
        row[:count], row[count:size] = blueprint.constants, np.frombuffer(blueprint.tables)
    return rows


def _stages(blueprint: Blueprint, copies: Copies) -> Stages:
    loops = load_functions(blueprint.source, "this kind of problem (once)")
    return Stages(
        start=loops["start"],
        step=loops["step"],
        finish=loops["finish"],
        draw=loops.get("draw", 0),
        join=loops.get("join", 0),
        cut=loops.get("cut", 0),
        open=loops.get("open", 0),
        part=loops.get("part", 0),
        finish_twin=loops.get("finish_twin", 0),
        on_dates=np.array([loops[f"on_date{k}"] for k in range(len(blueprint.dates))], np.int64),
        dates=np.array(blueprint.dates, np.float64).reshape(-1, len(blueprint.base) - 1),
        constants=_constants([blueprint, *copies.blueprints]),
        copies=copies.places,
        weights=copies.weights,
        last_twins=int(blueprint.walk is Walk.LAST_TWINS),
        start_normals=blueprint.start_normals,
        noise_rows=blueprint.noise_rows,
        cut_normals=blueprint.cut_normals,
        horizon=blueprint.horizon,
        base=np.array(blueprint.base, dtype=np.float64),
    )


def _workspace(
    blueprint: Blueprint,
    stages: Stages,
    rng: np.random.Generator,
    resolutions: Integers,
    given: Given,
) -> Workspace:
    width, walk = len(resolutions), blueprint.walk
    lengths = held_lengths(resolutions) if walk.holds_noise else [0] * width
    noise, state = max(blueprint.noise_rows, 1) * LANES, blueprint.state_rows * LANES
    outputs, twin = (blueprint.outputs or 1) * LANES, state + blueprint.twin_rows * LANES
    copies, further = stages.copies.shape[1], stages.weights.shape[2]
    return Workspace(
        skeleton=Skeleton(*given, aligned(noise), np.zeros(2, np.int64)),
        words=seeded(rng),
        noise=aligned(max(blueprint.start_normals * LANES, blueprint.cut_normals * LANES, noise)),
        piece=aligned(blueprint.piece_rows * LANES),
        spare=aligned(outputs * (1 + further)),
        copied=aligned(outputs),
        states=aligned(width, copies, state),
        mirrors=aligned(width * (walk.holds_noise or walk is Walk.BLOCKS), copies, twin),
        pending=aligned(width, noise),
        held=aligned(width, max(lengths), noise),
        values=aligned(width, outputs * (1 + further)),
        lengths=np.array(lengths, np.int64),
        done=np.zeros(width, np.int64),
        waiting=np.zeros(width, np.int64),
    )


def _totals(outputs: int, width: int) -> Totals:
    return Totals(
        np.zeros((outputs, width)),
        aligned(outputs, width, LANES),
        aligned(outputs, width, width, LANES),
    )
