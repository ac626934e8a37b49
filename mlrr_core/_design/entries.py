"""The rows of a design matrix as users give them: numbers, exact values, or text."""

import math
from collections.abc import Callable, Iterable
from typing import Any, SupportsFloat, TypeVar

import numpy as np

from mlrr_core import checks
from mlrr_core._problem.bias_terms import MAX_RATE
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.expressions import Expression, parse_expression

T = TypeVar("T")
Rows = tuple[tuple[T, ...], ...]

MAX_COLUMNS = 256  # above the greatest depth; the work of a plan grows with their square


def as_rows(matrix: Any) -> Rows[Any]:
    listed = matrix.tolist() if hasattr(matrix, "tolist") else matrix  # sympy's iterate flat
    numbered = enumerate(checks.sequence("matrix", listed), start=1)
    rows = tuple(checks.sequence(f"matrix row {i}", row) for i, row in numbered)
    lengths = [len(row) for row in rows]
    if max(len(rows), *lengths) > MAX_COLUMNS:
        raise MlrrError(
            f"The matrix is {len(rows):,} by {max(lengths):,}, and the limit is {MAX_COLUMNS} rows "
            "and columns; merge or drop some."
        )
    if len(set(lengths)) > 1:
        raise MlrrError(
            f"The matrix rows have lengths {show(lengths)}; pad them with zeros to one length."
        )
    return rows


def require_row_each(rows: Rows[Any], refiners: tuple[int, ...]) -> None:
    if len(rows) != len(refiners):
        raise MlrrError(
            f"The matrix has {len(rows)} rows for {len(refiners)} refiners; "
            "give one row for each refiner."
        )


def convert_entries(rows: Iterable[Iterable[Any]], convert: Callable[[str, Any], T]) -> Rows[T]:
    """`convert(place, entry)` for each entry. Text reaches it as an `Expression`."""

    def one(place: str, entry: Any) -> T:
        if isinstance(entry, str):
            with located(place):
                entry = parse_expression(entry, {"alpha": MAX_RATE}, {"sqrt": 1})
        return convert(place, entry)

    return tuple(
        tuple(one(f"matrix row {i}, column {j}", entry) for j, entry in enumerate(row, start=1))
        for i, row in enumerate(rows, start=1)
    )


def as_float(place: str, entry: Any, alpha: float | None = None) -> float:
    if isinstance(entry, float) and math.isfinite(entry):  # planners build many designs
        return float(entry) + 0.0
    shown = show(entry.text if isinstance(entry, Expression) else entry)
    try:
        if isinstance(entry, Expression):
            names = {} if alpha is None else {"alpha": alpha}
            entry = float(entry.evaluate(names, {"sqrt": math.sqrt}, float))
        elif isinstance(entry, SupportsFloat) and not isinstance(entry, int | np.generic):
            entry = float(entry)
    except KeyError:
        raise MlrrError(
            f"{place} is {shown}, but alpha is not known here; put in its value, or use a design "
            "file with a problem that declares alpha."
        ) from None
    except (ArithmeticError, TypeError, ValueError):
        raise MlrrError(f"{place} is {shown}; give a real, finite number.") from None
    return checks.number(place, entry) + 0.0  # turns -0.0 into 0.0
