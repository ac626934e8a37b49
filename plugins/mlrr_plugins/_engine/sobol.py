"""Scrambled Sobol points, with the direction numbers of Joe and Kuo that SciPy ships."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._engine import numpy_kernels
from mlrr_plugins._engine.compiled.availability import NoMachineCodeError, distrust
from mlrr_plugins._engine.compiled.layout import LANES, Words, aligned, padded
from mlrr_plugins._engine.compiled.native import Kernel, Memory
from mlrr_plugins._engine.compiled.quantile_table import quantile_table
from mlrr_plugins._parts.values import Floats

MAX_DIMENSION = 256  # later coordinates do no better than random numbers

_BITS = 52
_AGREEMENT = 1e-9  # far above rounding, and far below any fault
_SOBOL = Kernel("quasi", "sobol")


def sobol(
    rng: np.random.Generator, dimension: int, rows: range, replicates: int, normal: bool
) -> Floats:
    """Scrambled Sobol points.

    It returns a row a coordinate. Column i is point i // replicates, in scramble i % replicates.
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


@cache
def directions(dimension: int) -> Words:
    """Return the direction numbers, a row a coordinate, each with its first digit lowest."""
    return np.array([_directions_of(d) for d in range(dimension)], dtype=np.uint64)


@cache
def _directions_of(coordinate: int) -> list[int]:
    if coordinate == 0:
        return [1 << bit for bit in range(_BITS)]
    polynomial, initial = _table()[coordinate]
    degree = polynomial.bit_length() - 1
    numbers = [int(f"{m:0{k + 1}b}"[::-1], 2) for k, m in enumerate(initial[:degree])]
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    while len(numbers) < _BITS:
        number = numbers[-degree] << degree
        for lag in lags:
            number ^= numbers[-lag]
        numbers.append(number)
    return numbers


@cache
def _table() -> list[tuple[int, list[int]]]:
    """Return the polynomials and initial numbers from SciPy's file; scipy.stats loads slowly."""
    spec = find_spec("scipy")
    path = Path(spec.origin if spec and spec.origin else "").parent / "stats"
    try:
        with np.load(path / "_sobol_direction_numbers.npz") as table:
            columns = (table[key][:MAX_DIMENSION].tolist() for key in ("poly", "vinit"))
            return list(zip(*columns, strict=True))
    except (OSError, KeyError) as error:
        raise MlrrError(
            f"SciPy's Sobol direction numbers were not found in {path}; reinstall scipy, or use "
            "random points."
        ) from error


class OptionalSobol:
    """Sobol points on the levels where they are quicker than random ones."""

    is_optional = True
    __call__ = staticmethod(sobol)
