"""`verify`: the bias, variance and cost of any design."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from mlrr_core import Design, MlrrError, checks, inputs
from mlrr_theory._algebra import symbols
from mlrr_theory._algebra.entries import as_exponent, as_expression, as_real, without_floats
from mlrr_theory._algebra.symbols import Expr, h
from mlrr_theory._algebra.zero_test import ZeroTest
from mlrr_theory._designs import formulas
from mlrr_theory._designs.classes import classify, departures
from mlrr_theory._designs.formulas import Effort, Rule
from mlrr_theory._designs.report import Report

TOLERANCE = 1e-9
MAX_DEPTH = 32  # exact arithmetic on more takes minutes
_SIMPLE_DENOMINATOR = 12  # an alpha such as 0.37 is a measurement, and is treated as a float


def verify(
    design: Design | Mapping[str, Any] | str | os.PathLike[str],
    alpha: Any = None,
    *,
    tolerance: float = TOLERANCE,
    complexity: Rule | None = None,
) -> Report:
    """Work out what a design cancels and what it costs.

    Args:
        design: A `Design`, a design file, or a mapping with `matrix` and `refiners`. In the last
            two the entries need not total 1, and may be text in `alpha`; in a mapping they may be
            any sympy expressions.
        alpha: A number, or text such as "1/2". Left out, it stays a symbol, and a term counts as
            cancelled only if it vanishes for every alpha.
        tolerance: For float entries, or an alpha that is no simple fraction: a sum counts as 0 if
            it is this small beside its terms. Other designs are judged exactly.
        complexity: A rule to report beside `sum` and `max`. It is called on sympy expressions.
    """
    rate = symbols.alpha if alpha is None else as_exponent("alpha", alpha)
    tolerance = checks.number("tolerance", tolerance, above=0, at_most=1e-2)
    matrix, refiners, has_floats = _read(design, rate)
    rounded_rate = rate.is_Rational and rate.q > _SIMPLE_DENOMINATOR
    zero_test = ZeroTest(tolerance if has_floats or rounded_rate else None)
    consistent = zero_test.vanishes([*matrix, -1], "the entries total 1")
    kind, sums = classify(matrix, refiners, rate, zero_test)
    factors = _bias_factors(sums, refiners, rate, kind, zero_test)
    order = next((k for k, factor in enumerate(factors, start=1) if factor != 0), None)
    shown = matrix.applyfunc(zero_test.tidy)
    totals = [
        zero_test.sum_of(list(matrix.col(c)), "a column totals 0") for c in range(matrix.cols)
    ]
    deviations = [formulas.deviation(shown.col(c), refiners, t) for c, t in enumerate(totals)]
    rules: dict[str, Rule] = {"sum": sum, "max": max}
    efforts = {
        name: formulas.effort_of(deviations, _unit_costs(matrix, refiners, rule))
        for name, rule in (rules | {"given": complexity} if complexity else rules).items()
    }
    if consistent and order:
        efforts = _with_best_steps(efforts, totals, factors[order - 1], order, rate)
    broken = tuple(departures(matrix, refiners, kind, zero_test))
    return Report(
        matrix=sympy.ImmutableMatrix(shown),
        refiners=refiners,
        alpha=rate,
        tolerance=zero_test.tolerance,
        total=zero_test.tidy(sympy.Add(*matrix)),
        consistent=consistent,
        kind=kind,
        meets_definition=not broken,
        departures=broken,
        weights=tuple(map(zero_test.tidy, sums)),
        bias_factors=tuple(factors),
        cancelled_orders=tuple(k for k, factor in enumerate(factors, start=1) if factor == 0),
        leading_order=order,
        leading_coefficient=factors[order - 1] if order else None,
        deviations=tuple(deviations),
        variance_bound=sum(d**2 / sympy.Symbol(f"N_{c}") for c, d in enumerate(deviations, 1)),
        efforts=efforts,
        undecided=tuple(dict.fromkeys(zero_test.undecided)),
    )


def _read(design: Any, rate: Expr) -> tuple[Expr, tuple[int, ...], bool]:
    """The exact matrix at this alpha, the refiners, and whether any entry was a float."""

    def convert(place: str, entry: Any) -> tuple[Expr, bool]:
        given = as_expression(place, entry)
        exact = as_real(place, without_floats(given).subs(symbols.alpha, rate))
        return exact, given.has(sympy.Float)

    rows, refiners = inputs.read_design(design, convert)
    if max(len(rows), len(rows[0])) > MAX_DEPTH:
        raise MlrrError(
            f"The matrix is {len(rows)} by {len(rows[0])}; verify takes at most {MAX_DEPTH} rows "
            "and columns."
        )
    matrix = sympy.Matrix([[exact for exact, _ in row] for row in rows])
    return matrix, refiners, any(is_float for row in rows for _, is_float in row)


def _bias_factors(
    sums: Sequence[Expr], refiners: Sequence[int], rate: Expr, kind: str, zero_test: ZeroTest
) -> list[Expr]:
    """Return the factors of orders 1 to R + 1, since R row sums cannot cancel the first R."""
    orders = range(1, len(refiners) + 2)
    used = [(s, n) for s, n in zip(sums, refiners, strict=True) if s != 0]
    if kind != "other":  # closed forms are short, and show terms far below any tolerance
        nodes = [sympy.S(n) ** -rate for _, n in used]
        return [zero_test.tidy(formulas.extrapolated_moment(nodes, k)) for k in orders]
    return [
        zero_test.sum_of([s * sympy.S(n) ** (-rate * k) for s, n in used], f"order {k} cancels")
        for k in orders
    ]


def _unit_costs(matrix: Expr, refiners: Sequence[int], rule: Rule) -> list[Expr]:
    columns = [
        tuple(n / h for n, entry in zip(refiners, matrix.col(c), strict=True) if entry != 0)
        for c in range(matrix.cols)
    ]
    try:
        return [sympy.S.One * rule(column) if column else sympy.S.Zero for column in columns]
    except Exception as error:
        raise MlrrError(
            f"The complexity rule raised {type(error).__name__}: {error}. Here it gets a tuple of "
            "sympy expressions, so keep it to arithmetic, sum and max."
        ) from error


def _with_best_steps(
    efforts: Mapping[str, Effort], totals: Sequence[Expr], factor: Expr, order: int, rate: Expr
) -> dict[str, Effort]:
    size = abs(factor) * sympy.Abs(sympy.Symbol(f"c_{order}", real=True))
    return {
        name: formulas.with_best_step(effort, totals, size, rate * order)
        for name, effort in efforts.items()
    }
