"""Design matrices and their templates."""

from collections.abc import Callable, Iterator

import sympy
from sympy import KroneckerDelta as delta
from sympy import Sum

from mlrr_theory._algebra.symbols import Expr, M, R, alpha, i, j, k, w
from mlrr_theory._designs import formulas
from mlrr_theory._paper.claim import Case, Claim, Verdict, at_depth, prove

_DEEPEST = 6

TELESCOPIC = Sum(w[k], (k, j, R)) * (delta(i, j) - delta(i + 1, j))
ANCHORED = w[j] * (delta(i, j) - delta(i, 1)) + delta(i, 1) * delta(j, 1)
_LOWER = Sum(w[k], (k, 1, j)) * (delta(i, j) - delta(i, j + 1))
TRIANGULAR = _LOWER.subs(j, R + 1 - j)

T = sympy.IndexedBase("T", real=True)


def matrix_of(formula: Expr, sums: list[Expr]) -> Expr:
    depth = len(sums)
    values = {w[a]: x for a, x in enumerate(sums, start=1)}
    return sympy.Matrix(
        depth, depth, lambda r, c: at_depth(formula, depth, i=r + 1, j=c + 1).xreplace(values)
    )


def _any_weights(depth: int) -> list[Expr]:
    others = [w[a] for a in range(2, depth + 1)]
    return [1 - sum(others), *others]


def _check_template(finest_only: bool) -> Callable[[Expr], Verdict]:
    def cases(formula: Expr, depth: int) -> Iterator[Case]:
        sums = [0] * (depth - 1) + [1] if finest_only else _any_weights(depth)
        matrix = matrix_of(formula, sums)
        for a in range(depth):
            yield f"R = {depth}, column {a + 1}'s sum", sum(matrix.col(a)), int(a == 0)
            yield f"R = {depth}, row {a + 1}'s sum", sum(matrix.row(a)), sums[a]
        if depth <= 4:
            yield from _cancellation(formula, depth, finest_only)

    scope = f"the sums for R up to {_DEEPEST}, and the bias for any alpha and M, R up to 4"
    return lambda formula: prove(
        (case for depth in range(2, _DEEPEST + 1) for case in cases(formula, depth)), scope
    )


def _cancellation(formula: Expr, depth: int, finest_only: bool) -> Iterator[Case]:
    refiners = [M**a for a in range(depth)]
    matrix = matrix_of(formula, formulas.weights(refiners, alpha))
    sums = [sum(matrix.row(a)) for a in range(depth)]
    for order in range(1, depth):
        left = refiners[-1] ** (-alpha * order) if finest_only else 0
        yield f"R = {depth}, order {order}", formulas.moment(sums, refiners, alpha * order), left


def _check_total(formula: Expr) -> Verdict:
    def case(depth: int) -> Case:
        matrix = sympy.Matrix(depth, depth, lambda r, c: T[r + 1, c + 1])
        for c in range(1, depth):
            matrix[0, c] = -sum(matrix[1:, c])
        return f"R = {depth}", at_depth(formula, depth), sum(matrix)

    return prove(map(case, range(2, _DEEPEST + 1)), f"for R up to {_DEEPEST}")


def claims() -> Iterator[Claim]:
    yield Claim(
        name="design-total",
        source="after Definition 3.1",
        statement="If columns 2 to R total 0, the entries total this.",
        formula=sympy.S.One,
        correction=Sum(T[i, 1], (i, 1, R)),
        check=_check_total,
    )
    yield Claim(
        name="mlmc-template",
        source="(MLMC)",
        statement="These T_ij are a design matrix whose bias is that of the finest level.",
        formula=delta(i, j) - delta(i + 1, j),
        check=_check_template(finest_only=True),
    )
    for name, source, formula, correction in [
        ("telescopic", "(ML2R)", TELESCOPIC, None),
        ("anchored", "(53)", ANCHORED, None),
        ("triangular", "(54)", _LOWER, TRIANGULAR),
    ]:
        yield Claim(
            name=f"{name}-template",
            source=source,
            statement="These T_ij are a design matrix with row sums w, and cancel R - 1 terms.",
            formula=formula,
            correction=correction,
            check=_check_template(finest_only=False),
        )
