"""The direction numbers of Joe and Kuo, which SciPy ships."""

import logging
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np

from mlrr_plugins._engine.compiled.layout import Words

MAX_DIMENSION = 256  # later coordinates do no better than random numbers

_BITS = 52
_OBSERVED = 16  # numbers of each coordinate: five more than the greatest degree settle a polynomial

_Table = list[tuple[int, Sequence[int]]]  # each coordinate's polynomial and initial numbers


@cache
def directions(dimension: int) -> Words:
    """Return the direction numbers, a row a coordinate, each with its first digit lowest."""
    return np.array([_directions_of(d) for d in range(dimension)], dtype=np.uint64)


@cache
def _directions_of(coordinate: int) -> list[int]:
    if coordinate == 0:
        return [1 << bit for bit in range(_BITS)]
    return _continued(*_table()[coordinate], _BITS)


def _continued(polynomial: int, initial: Sequence[int], length: int) -> list[int]:
    degree = polynomial.bit_length() - 1
    numbers = _mirrored(initial[:degree])
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    while len(numbers) < length:
        number = numbers[-degree] << degree
        for lag in lags:
            number ^= numbers[-lag]
        numbers.append(number)
    return numbers


def _mirrored(initial: Sequence[int]) -> list[int]:
    return [int(f"{m:0{k + 1}b}"[::-1], 2) for k, m in enumerate(initial)]


@cache
def _table() -> _Table:
    """SciPy's file is private, but importing scipy.stats would double the time of a short run."""
    try:
        return _from_file()
    except (OSError, KeyError, ValueError):
        logging.getLogger("mlrr").info(
            "This SciPy keeps its Sobol numbers elsewhere, so they take a second longer to load."
        )
        return list(_from_points())


def _from_file() -> _Table:
    spec = find_spec("scipy")
    path = Path(spec.origin if spec and spec.origin else "").parent / "stats"
    with np.load(path / "_sobol_direction_numbers.npz") as table:
        columns = (table[key][:MAX_DIMENSION].tolist() for key in ("poly", "vinit"))
        return list(zip(*columns, strict=True))


def _from_points() -> Iterator[tuple[int, Sequence[int]]]:
    """Point 2^k - 1 is the k-th direction number. The polynomials come in increasing order."""
    from scipy.stats import qmc

    engine, columns, polynomial = qmc.Sobol(MAX_DIMENSION, scramble=False), [], 1
    for k in range(1, _OBSERVED + 1):
        engine.fast_forward(2**k - 1 - engine.num_generated)
        columns.append(np.rint(engine.random(1)[0] * 2**k).astype(int).tolist())
    yield polynomial, ()
    for initial in list(zip(*columns, strict=True))[1:]:
        seen, later = _mirrored(initial), count(polynomial + 2, 2)
        polynomial = next(p for p in later if _continued(p, initial, _OBSERVED) == seen)
        yield polynomial, initial
