"""The Python side of a compiled run: memory, seeding, and the call that releases the GIL."""

import math
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._compiled import cache, normals
from mlrr_plugins._compiled.blueprint import LANES, Blueprint
from mlrr_plugins._compiled.driver import Floats, Stages, Totals, Workspace
from mlrr_plugins._grid import Integers

_DRIVER = """\
from mlrr_plugins._compiled.driver import drive
from mlrr_plugins._compiled.lowlevel import kernel


@kernel
def run(stages, work, resolutions, size, totals, out):
    drive(stages, work, resolutions, size, totals, out)
"""
_CACHE_LINE = 64


def samples(
    blueprint: Blueprint, rng: np.random.Generator, resolutions: Integers, size: int
) -> Floats:
    out = np.empty((len(resolutions), size))
    _run(blueprint, rng, resolutions, size, _totals(0), out)
    return out.T


def moments(
    blueprint: Blueprint, rng: np.random.Generator, resolutions: Integers, size: int
) -> tuple[Floats, Floats]:
    """The mean and the centred co-moments of Y_1, Y_2 - Y_1, ..., without storing a sample."""
    totals = _totals(len(resolutions))
    _run(blueprint, rng, resolutions, size, totals, np.empty((0, 0)))
    with np.errstate(invalid="ignore", over="ignore"):  # the executor reports these
        sums, lower = totals.sums.sum(axis=-1), totals.products.sum(axis=-1)
        products = np.where(lower == 0, lower.T, lower)
        offset = sums / size
        return totals.shift + offset, products - offset[:, np.newaxis] * sums


def _run(
    blueprint: Blueprint,
    rng: np.random.Generator,
    resolutions: Integers,
    size: int,
    totals: Totals,
    out: Floats,
) -> None:
    stages = _stages(blueprint)
    work = _workspace(blueprint, rng, len(resolutions))

    def compile_driver(module: ModuleType) -> None:
        module.run(stages, work, resolutions, 0, totals, out)

    driver = cache.load(_DRIVER, "the sampling loop (once for this installation)", compile_driver)
    driver.run(stages, work, resolutions, size, totals, out)


def _stages(blueprint: Blueprint) -> Stages:
    loops = cache.load(blueprint.source, "this kind of problem (once)", lambda module: None)
    start, step, finish = (np.uint64(f.address) for f in (loops.start, loops.step, loops.finish))
    constants = np.array(blueprint.constants, dtype=np.float64)
    return Stages(
        start, step, finish, constants, *blueprint.noises, blueprint.horizon, blueprint.nested
    )


def _workspace(blueprint: Blueprint, rng: np.random.Generator, width: int) -> Workspace:
    words = _aligned(4 * normals.GENERATORS).view(np.uint64)
    words[:] = normals.seeded(rng)
    return Workspace(
        words=words,
        noise=_aligned(max(blueprint.noises) * LANES),
        states=_aligned(width, blueprint.state_rows * LANES),
        pending=_aligned(width, blueprint.noises[1] * LANES),
        values=_aligned(width, LANES),
        done=np.zeros(width, np.int64),
        waiting=np.zeros(width, np.int64),
    )


def _totals(width: int) -> Totals:
    return Totals(np.zeros(width), _aligned(width, LANES), _aligned(width, width, LANES))


def _aligned(*shape: int) -> NDArray[Any]:
    """Zeros that start on a cache line: a vector that straddles two costs twice as much."""
    count = math.prod(shape)
    block = np.zeros(count + _CACHE_LINE // 8)
    skip = -block.__array_interface__["data"][0] % _CACHE_LINE // 8
    return block[skip : skip + count].reshape(shape)
