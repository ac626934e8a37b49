"""Which of the paper's estimators a design is, and where it departs from their definitions."""

from collections.abc import Iterator, Sequence

import sympy

from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._algebra.zero_test import ZeroTest
from mlrr_theory._designs import formulas


def classify(
    matrix: Expr, refiners: Sequence[int], alpha: Expr, zero_test: ZeroTest
) -> tuple[str, list[Expr]]:
    """The class and its row sums. Rows and columns of zeros do not count."""
    rows = [r for r in range(matrix.rows) if any(entry != 0 for entry in matrix.row(r))]
    columns = sum(any(entry != 0 for entry in matrix.col(c)) for c in range(matrix.cols))
    models = {}
    if len(rows) == 1:
        models["crude"] = [sympy.S.One]
    elif rows:
        if columns > 1:
            models["mlmc"] = [sympy.S.Zero] * (len(rows) - 1) + [sympy.S.One]
        extrapolating = formulas.weights([refiners[r] for r in rows], alpha)
        models["ml2r" if columns > 1 else "multistep"] = extrapolating
    for kind, sums in models.items():
        wanted = dict(zip(rows, sums, strict=True))
        question = f"the row sums are those of {kind}"
        if all(zero_test.vanishes([*matrix.row(r), -wanted[r]], question) for r in rows):
            return kind, [wanted.get(r, sympy.S.Zero) for r in range(matrix.rows)]
    return "other", [sympy.Add(*matrix.row(r)) for r in range(matrix.rows)]


def departures(
    matrix: Expr, refiners: Sequence[int], kind: str, zero_test: ZeroTest
) -> Iterator[str]:
    """Yield each breach of Definitions 3.1 and 3.2. Columns of zeros may be left out."""
    if refiners[0] != 1:
        yield f"the first refiner is {refiners[0]}, not 1"
    if matrix.cols > matrix.rows:
        yield f"it has {matrix.cols} columns for {matrix.rows} refiners"
    for c in range(matrix.cols):
        total = int(c == 0)
        if not zero_test.vanishes([*matrix.col(c), -total], f"column {c + 1} totals {total}"):
            yield f"column {c + 1} does not total {total}"
    lower = matrix.col(0)[1:]
    if kind in ("mlmc", "ml2r") and not all(
        zero_test.vanishes([x], "an entry is 0") for x in lower
    ):
        yield "the first column is not e_1"
