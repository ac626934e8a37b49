"""Scrambled Sobol points, with the direction numbers of Joe and Kuo that SciPy ships."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._engine import numpy_kernels
from mlrr_plugins._engine.compiled.layout import LANES, Words, aligned, padded
from mlrr_plugins._engine.compiled.native import Kernel
from mlrr_plugins._parts.values import Floats

MAX_DIMENSION = 256  # later coordinates do no better than random numbers

_BITS = 52
_SOBOL = Kernel("quasi", "sobol", "the Sobol generator", numpy_kernels.sobol, checked_columns=LANES)


def sobol(
    rng: np.random.Generator, dimension: int, rows: range, replicates: int, normal: bool
) -> Floats:
    """Scrambled Sobol points.

    It returns a row a coordinate. Column i is point i // replicates, in scramble i % replicates.
    """
    dimension = min(dimension, MAX_DIMENSION)
    # Drawn one coordinate after another, so that a coordinate's keys do not depend on how many.
    keys = rng.integers(0, 2**64, size=(dimension, 2, replicates), dtype=np.uint64)
    out = aligned(dimension, padded(len(rows)), make=np.empty)
    first, spare = rows.start // replicates, aligned(4, LANES, make=np.empty)
    _SOBOL(directions(dimension), keys, first, replicates, int(normal), spare, out)
    return out[:, : len(rows)]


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
