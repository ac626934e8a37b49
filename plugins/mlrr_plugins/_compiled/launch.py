"""The Python side of a compiled run: memory, seeding, and the call that releases the GIL."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._compiled import cache, normals
from mlrr_plugins._compiled.blueprint import LANES, Blueprint
from mlrr_plugins._compiled.totals import Totals
from mlrr_plugins._compiled.walks import Stages, Workspace
from mlrr_plugins._grid import Integers, mirror_lengths
from mlrr_plugins._program import Walk
from mlrr_plugins._values import Floats

_DRIVER = f"""\
from mlrr_plugins._compiled.lowlevel import kernel
from mlrr_plugins._compiled.totals import collect
from mlrr_plugins._compiled.walks import {{}} as walk


@kernel
def run(stages, work, resolutions, size, totals, out):
    for first in range(0, size, {LANES}):
        walk(stages, work, resolutions)
        collect(work.values, first, min({LANES}, size - first), totals, out)
"""
_DRIVERS = {
    Walk.GRIDS: _DRIVER.format("walk_grids"),
    Walk.MIRRORED: _DRIVER.format("walk_grids"),
    Walk.PREFIXES: _DRIVER.format("walk_prefixes"),
    Walk.BLOCKS: _DRIVER.format("walk_blocks"),
}
_GENERATOR = """\
from mlrr_plugins._compiled.lowlevel import kernel
from mlrr_plugins._compiled.normals import fill


@kernel
def run(words, out, rows):
    fill(words, out, rows, 1.0)
"""
_CACHE_LINE = 64


def samples(
    blueprint: Blueprint, rng: np.random.Generator, resolutions: Integers, size: int
) -> Floats:
    out = np.empty((blueprint.outputs or 1, len(resolutions), size))
    _run(blueprint, rng, resolutions, size, _totals(0, 0), out)
    return out.T if blueprint.outputs else out[0].T


def moments(
    blueprint: Blueprint, rng: np.random.Generator, resolutions: Integers, size: int
) -> tuple[Floats, Floats]:
    """The mean and the centred co-moments of Y_1, Y_2 - Y_1, ..., without storing a sample."""
    totals = _totals(blueprint.outputs or 1, len(resolutions))
    _run(blueprint, rng, resolutions, size, totals, np.empty((0, 0, 0)))
    with np.errstate(invalid="ignore", over="ignore"):  # the executor reports these
        sums, lower = totals.sums.sum(axis=-1), totals.products.sum(axis=-1)
        products = np.where(lower == 0, lower.transpose(0, 2, 1), lower)
        offset = sums / size
        mean, comoment = totals.shift + offset, products - offset[:, :, None] * sums[:, None, :]
    return (mean.T, comoment.T) if blueprint.outputs else (mean[0], comoment[0])


def normals_of(rng: np.random.Generator) -> Callable[[tuple[int, int]], Floats]:
    """The normals that a compiled run would draw, some rows of a tile at each call."""
    words = normals.seeded(rng)
    generator = cache.load(_GENERATOR, "the generator", lambda m: m.run(words, np.empty(0), 0))

    def draw(shape: tuple[int, int]) -> Floats:
        out = np.empty(shape[0] * LANES)
        generator.run(words, out, shape[0])
        return out.reshape(shape)

    return draw


def _run(
    blueprint: Blueprint,
    rng: np.random.Generator,
    resolutions: Integers,
    size: int,
    totals: Totals,
    out: Floats,
) -> None:
    stages = _stages(blueprint)
    work = _workspace(blueprint, rng, resolutions)

    def compile_driver(module: ModuleType) -> None:
        module.run(stages, work, resolutions, 0, totals, out)

    what = "the sampling loop (once for this installation)"
    driver = cache.load(_DRIVERS[blueprint.walk], what, compile_driver)
    driver.run(stages, work, resolutions, size, totals, out)


def _stages(blueprint: Blueprint) -> Stages:
    loops = cache.load(blueprint.source, "this kind of problem (once)", lambda module: None)

    def address(name: str) -> np.uint64:
        return np.uint64(getattr(loops, name).address if hasattr(loops, name) else 0)

    return Stages(
        start=address("start"),
        step=address("step"),
        finish=address("finish"),
        draw=address("draw"),
        join=address("join"),
        constants=np.array(blueprint.constants, dtype=np.float64),
        start_normals=blueprint.start_normals,
        noise_rows=blueprint.noise_rows,
        horizon=blueprint.horizon,
    )


def _workspace(blueprint: Blueprint, rng: np.random.Generator, resolutions: Integers) -> Workspace:
    words = _aligned(4 * normals.GENERATORS).view(np.uint64)
    words[:] = normals.seeded(rng)
    width, walk = len(resolutions), blueprint.walk
    lengths = mirror_lengths(resolutions) if walk is Walk.MIRRORED else [0] * width
    noise, state = max(blueprint.noise_rows, 1) * LANES, blueprint.state_rows * LANES
    outputs = (blueprint.outputs or 1) * LANES
    return Workspace(
        words=words,
        noise=_aligned(max(blueprint.start_normals * LANES, noise)),
        spare=_aligned(outputs),
        states=_aligned(width, state),
        mirrors=_aligned(width if walk in (Walk.MIRRORED, Walk.BLOCKS) else 0, state),
        pending=_aligned(width, noise),
        held=_aligned(width, max(lengths), noise),
        values=_aligned(width, outputs),
        lengths=np.array(lengths, np.int64),
        done=np.zeros(width, np.int64),
        waiting=np.zeros(width, np.int64),
    )


def _totals(outputs: int, width: int) -> Totals:
    return Totals(
        np.zeros((outputs, width)),
        _aligned(outputs, width, LANES),
        _aligned(outputs, width, width, LANES),
    )


def _aligned(*shape: int) -> NDArray[Any]:
    """Zeros that start on a cache line: a vector that straddles two costs twice as much."""
    count = math.prod(shape)
    block = np.zeros(count + _CACHE_LINE // 8)
    skip = -block.__array_interface__["data"][0] % _CACHE_LINE // 8
    return block[skip : skip + count].reshape(shape)
