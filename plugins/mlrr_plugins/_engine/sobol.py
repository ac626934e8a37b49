"""Scrambled Sobol points."""

from functools import cache
from typing import Any

import numpy as np

from mlrr_plugins._engine import numpy_kernels
from mlrr_plugins._engine.compiled.availability import NoMachineCodeError, distrust
from mlrr_plugins._engine.compiled.layout import LANES, aligned, padded
from mlrr_plugins._engine.compiled.native import Kernel, Memory
from mlrr_plugins._engine.compiled.quantile_table import quantile_table
from mlrr_plugins._engine.sobol_directions import MAX_DIMENSION, directions
from mlrr_plugins._parts.values import Floats

_AGREEMENT = 1e-9  # far above rounding, and far below any fault
_SOBOL = Kernel("quasi", "sobol")


def sobol(
    rng: np.random.Generator, dimension: int, rows: range, replicates: int, normal: bool
) -> Floats:
    """Scrambled Sobol points on every level.

    They use the direction numbers of Joe and Kuo, and Owen's nested scrambling by a hash. The first
    coordinates go to a nested sampler's outer draw and to the path's end, and the next to ever
    finer midpoints. After 128 of them, random numbers fill in the detail.
    """
    dimension = min(dimension, MAX_DIMENSION)
    # Drawn one coordinate after another, so that a coordinate's keys do not depend on how many.
    keys = rng.integers(0, 2**64, size=(dimension, 2, replicates), dtype=np.uint64)
    generate = _compiled if _has_code() else numpy_kernels.sobol
    out = aligned(dimension, padded(len(rows)), make=np.empty)
    cubics = quantile_table() if normal else np.empty(0)
    generate(directions(dimension), keys, rows.start // replicates, replicates, cubics, out)
    return out[:, : len(rows)]


def _compiled(*arguments: Any) -> None:
    spare = (memory := Memory()).take(6, LANES, kind="uint32")
    _SOBOL(memory.size, spare, *arguments)


@cache
def _has_code() -> bool:
    """Whether machine code can be loaded, and gives what NumPy does."""
    keys = np.random.default_rng(0).integers(0, 2**64, size=(3, 2, 16), dtype=np.uint64)
    inputs, (found, expected) = (
        (directions(3), keys, 5, 16, quantile_table()),
        np.empty((2, 3, 512)),
    )
    try:
        _compiled(*inputs, found)
    except NoMachineCodeError:
        return False
    numpy_kernels.sobol(*inputs, expected)
    if not (agrees := np.allclose(found, expected, rtol=0, atol=_AGREEMENT)):
        distrust(_SOBOL.source(), "the Sobol generator gave other numbers than NumPy")
    return agrees


class OptionalSobol:
    """Sobol points on the levels where they are quicker than random ones.

    Every level starts on Sobol points. After 2^20 steps it goes on with random ones if those would
    reach the same variance 1.4 times sooner. The whole run starts again on random points if that is
    twice predicted to halve its time, or if events are rare. The times come from a count of each
    step's operations and not from a clock, so a seed repeats the choice.
    """

    is_optional = True
    __call__ = staticmethod(sobol)
