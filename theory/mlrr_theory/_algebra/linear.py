"""Exact elimination. sympy's solvers guess at pivots they cannot decide, and let radicals swell."""

from mlrr_core import MlrrError
from mlrr_theory._algebra.exact import is_zero, normal
from mlrr_theory._algebra.symbols import Expr

Pivots = dict[int, list[Expr]]  # for an unknown: its equation, with the right-hand side last


def eliminate(pivots: Pivots, equation: list[Expr]) -> bool:
    """Add an equation to a reduced system, and say whether a solution remains."""
    for u, row in pivots.items():
        equation = _minus(equation, equation[u], row)
    for u, entry in enumerate(equation):
        verdict = is_zero(entry)
        if verdict is None:
            raise MlrrError(f"sympy cannot decide whether {entry} is 0; simplify the exponents.")
        if not verdict:
            if u == len(equation) - 1:
                return False
            reduced = [normal(x / entry) for x in equation]
            pivots.update({v: _minus(row, row[u], reduced) for v, row in pivots.items()})
            pivots[u] = reduced
            break
    return True


def _minus(row: list[Expr], factor: Expr, other: list[Expr]) -> list[Expr]:
    return [normal(a - factor * b) for a, b in zip(row, other, strict=True)] if factor != 0 else row
