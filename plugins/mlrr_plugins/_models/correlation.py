"""Correlation matrices, and lists of numbers with one entry an asset."""

from typing import Any, TypeVar

import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import is_list, numbers
from mlrr_plugins._parts.values import Floats

Matrix = tuple[tuple[float, ...], ...]
Entry = TypeVar("Entry")

_ROUNDING = 1e-10


def one_per_asset(name: str, values: tuple[Entry, ...], count: int) -> tuple[Entry, ...]:
    if len(values) not in (1, count):
        raise MlrrError(
            f"{name} has {len(values)} entries for {count} assets; give one number for all, or "
            "one for each."
        )
    return values if len(values) == count else values * count


def factor_of(correlation: Any, size: int) -> Matrix:
    """A lower triangular L with L L' = correlation: a matrix, one number for all pairs, or None."""
    matrix = np.eye(size) if correlation is None else _as_matrix(correlation, size)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * size:
        raise MlrrError(
            f"correlation is not positive semi-definite: its least eigenvalue is {values[0]:.3g}. "
            "No variables can be correlated like that; bring its entries closer to 0."
        )
    if values[0] > _ROUNDING:
        lower = np.linalg.cholesky(matrix)
    else:  # Cholesky's method fails on a singular matrix
        lower = np.linalg.qr((vectors * np.sqrt(values.clip(0))).T).R.T
        lower = lower * np.where(lower.diagonal() < 0, -1, 1)
    return tuple(map(tuple, lower.tolist()))


def _as_matrix(correlation: Any, size: int) -> Floats:
    if not is_list(correlation):
        if size == 1:
            raise MlrrError("correlation is given, but there is only one noise; remove it.")
        common = checks.number("correlation", correlation, at_least=-1, at_most=1)
        return np.where(np.eye(size), 1.0, common)
    rows = [
        numbers("correlation", row, at_least=-1 - _ROUNDING, at_most=1 + _ROUNDING)
        for row in checks.sequence("correlation", correlation)
    ]
    if [len(row) for row in rows] != [size] * size:
        raise MlrrError(f"correlation has the wrong shape; give {size} rows of {size} numbers.")
    matrix = np.array(rows)
    wanted = np.where(np.eye(size), 1.0, matrix.T)
    for i, j in np.argwhere(np.abs(matrix - wanted) > _ROUNDING):
        raise MlrrError(
            f"correlation has {matrix[i, j]:g} in row {i + 1}, column {j + 1}; make it symmetric, "
            "with 1 on the diagonal."
        )
    return matrix
