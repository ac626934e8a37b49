"""The Python side of a compiled run: memory, seeding, and the call that releases the GIL."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import attrs
import numpy as np

from mlrr_plugins._engine.compiled.availability import load_functions
from mlrr_plugins._engine.compiled.blueprint import Blueprint
from mlrr_plugins._engine.compiled.layout import (
    CACHE_LINE,
    LANES,
    Call,
    Skeleton,
    Source,
    Stages,
    Totals,
    Workspace,
    aligned,
    padded,
    seeded,
)
from mlrr_plugins._engine.compiled.native import Kernel, Memory, Packed
from mlrr_plugins._engine.grid import Integers, held_lengths
from mlrr_plugins._engine.program import Walk
from mlrr_plugins._parts.values import Floats

_DRIVERS = dict.fromkeys(Walk, Kernel("drivers", "grids")) | {
    walk: Kernel("drivers", walk.value) for walk in (Walk.JUMP_TIMES, Walk.PREFIXES, Walk.BLOCKS)
}
_NO_TOTALS = Packed.of(Totals(np.empty((0, 0)), np.empty((0, 0, 0)), np.empty((0, 0, 0, 0))))
_NO_SKELETON = Skeleton(
    np.empty((0, 0)), np.empty((0, 2), np.int64), np.empty((0, 2)), np.empty(0, np.int64)
)


class Copies(NamedTuple):
    """Blueprints that differ in their constants alone; and the fields of `Stages` that use them."""

    blueprints: Sequence[Blueprint]
    places: Integers
    weights: Floats


@attrs.frozen
class Launch:
    """What the calls of a program on some grids share. `outputs` is None for a single value."""

    driver: Kernel
    stages: Stages
    work: Workspace
    grids: Integers
    scratch: int
    outputs: int | None

    @classmethod
    def of(cls, blueprint: Blueprint, grids: Integers, copies: Copies | None = None) -> Self:
        stages, memory = _stages(blueprint, copies or _no_copies(len(grids))), Memory()
        work = _workspace(blueprint, stages, grids, memory)
        outputs = work.spare.shape[0] // LANES if copies else blueprint.outputs
        driver = _DRIVERS[blueprint.walk]
        return cls(driver, Packed.of(stages), Packed.of(work), grids, memory.size, outputs)

    def samples(self, rng: np.random.Generator, size: int, given: Skeleton | None) -> Floats:
        out = np.empty((self.outputs or 1, len(self.grids), padded(size)))
        self._run(rng, size, given or _NO_SKELETON, _NO_TOTALS, out)
        return out[..., :size].T if self.outputs else out[0, :, :size].T

    def moments(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """The mean and the centred co-moments of Y_1, Y_2 - Y_1, ..., without storing a sample."""
        shape = self.outputs or 1, len(self.grids)
        totals = Totals(np.zeros(shape), aligned(*shape, LANES), aligned(*shape, shape[1], LANES))
        self._run(rng, size, _NO_SKELETON, totals, np.empty((0, 0, 0)))
        with np.errstate(invalid="ignore", over="ignore"):  # the executor reports these
            sums, lower = totals.sums.sum(axis=-1), totals.products.sum(axis=-1)
            products = np.where(lower == 0, lower.transpose(0, 2, 1), lower)
            offset = sums / size
            mean, comoment = totals.shift + offset, products - offset[:, :, None] * sums[:, None, :]
        return (mean.T, comoment.T) if self.outputs else (mean[0], comoment[0])

    def _run(
        self, rng: np.random.Generator, size: int, given: Skeleton, totals: Totals, out: Floats
    ) -> None:
        memory = Memory(self.scratch)
        decided, cursor = memory.take(len(given.normals), LANES), memory.take(1, kind="int64")
        source = Source(seeded(rng), given, decided, cursor)
        self.driver(
            memory.size, Call(self.stages, self.work, source, self.grids, size, totals, out)
        )


@lru_cache(maxsize=64)
def launch_of(blueprint: Blueprint, grids: tuple[int, ...]) -> Launch:
    """A short run makes dozens of calls, and laying one out takes longer than most of them."""
    return Launch.of(blueprint, np.array(grids, np.int64))


def _no_copies(width: int) -> Copies:
    return Copies((), np.zeros((width, 1), np.int64), np.empty((width, 0, 0)))


def _constants(blueprints: Sequence[Blueprint]) -> Floats:
    count = len(blueprints[0].constants)
    size = count + len(blueprints[0].tables) // 8
    rows: Floats = aligned(len(blueprints), size + -size % (CACHE_LINE // 8))
    for row, blueprint in zip(rows, blueprints, strict=True):
        row[:count], row[count:size] = blueprint.constants, np.frombuffer(blueprint.tables)
    return rows


def _stages(blueprint: Blueprint, copies: Copies) -> Stages:
    loops = load_functions(blueprint.source)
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


def _workspace(blueprint: Blueprint, stages: Stages, grids: Integers, memory: Memory) -> Workspace:
    width, walk, take = len(grids), blueprint.walk, memory.take
    lengths = held_lengths(grids) if walk.holds_noise else [0] * width
    noise, state = max(blueprint.noise_rows, 1) * LANES, blueprint.state_rows * LANES
    outputs, twin = (blueprint.outputs or 1) * LANES, state + blueprint.twin_rows * LANES
    copies, further = stages.copies.shape[1], stages.weights.shape[2]
    return Workspace(
        noise=take(max(blueprint.start_normals * LANES, blueprint.cut_normals * LANES, noise)),
        piece=take(blueprint.piece_rows * LANES),
        spare=take(outputs * (1 + further)),
        copied=take(outputs),
        states=take(width, copies, state),
        mirrors=take(width * (walk.holds_noise or walk is Walk.BLOCKS), copies, twin),
        pending=take(width, noise),
        held=take(width, max(lengths), noise),
        values=take(width, outputs * (1 + further)),
        lengths=np.array(lengths, np.int64),
        done=take(width, kind="int64"),
        waiting=take(width, kind="int64"),
    )
