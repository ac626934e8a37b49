"""The bias, variance and cost of one design matrix."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import sympy

from mlrr_core import MlrrError, inputs
from mlrr_theory._algebra import symbols
from mlrr_theory._algebra.entries import as_expression, as_real, without_floats
from mlrr_theory._algebra.symbols import Expr, h
from mlrr_theory._algebra.zero_test import ZeroTest
from mlrr_theory._designs import formulas
from mlrr_theory._designs.classes import classify, departures
from mlrr_theory._designs.formulas import Effort, Rule
from mlrr_theory._designs.report import Report
from mlrr_theory._designs.terms import Remainder, Term, leading, remainder

MAX_DEPTH = 32  # exact arithmetic on more takes minutes
_SIMPLE_DENOMINATOR = 12  # an alpha such as 0.37 is a measurement, and is treated as a float


def is_measured(rate: Expr) -> bool:
    return bool(rate.is_Rational and rate.q > _SIMPLE_DENOMINATOR)


def verify_matrix(
    design: Any, rate: Expr, terms: Sequence[Term], tolerance: float, complexity: Rule | None
) -> Report:
    matrix, refiners, has_floats = read_matrix(design, rate)
    rounded = has_floats or any(map(is_measured, [rate, *(term.power for term in terms)]))
    zero_test = ZeroTest(tolerance if rounded else None)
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
    remainders = [remainder(term, sums, refiners, zero_test) for term in terms]
    if not (consistent and order):
        efforts = _without_best_steps(efforts, "the entries do not total 1, or no term is left")
    elif terms:
        efforts = _for_terms(efforts, totals, terms, remainders)
    else:
        efforts = _with_best_steps(efforts, totals, factors[order - 1], order, rate * order)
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
        bias_terms=tuple(remainders),
    )


def read_matrix(design: Any, rate: Expr) -> tuple[Expr, tuple[int, ...], bool]:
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
    efforts: Mapping[str, Effort], totals: Sequence[Expr], factor: Expr, order: int, power: Expr
) -> dict[str, Effort]:
    size = abs(factor) * sympy.Abs(sympy.Symbol(f"c_{order}", real=True))
    return {
        name: formulas.with_best_step(effort, totals, size, power)
        for name, effort in efforts.items()
    }


def _without_best_steps(efforts: Mapping[str, Effort], reason: str) -> dict[str, Effort]:
    return {name: attrs.evolve(effort, reason=reason) for name, effort in efforts.items()}


def _for_terms(
    efforts: Mapping[str, Effort],
    totals: Sequence[Expr],
    terms: Sequence[Term],
    remainders: Sequence[Remainder],
) -> dict[str, Effort]:
    """The best steps for the declared term that leads. c_k is the coefficient of the k-th."""
    place = leading(terms, remainders)
    if place is None:
        return _without_best_steps(efforts, "every declared term is cancelled; declare the next")
    if not all(term.power.is_number for term in terms):
        return _without_best_steps(efforts, "which term leads depends on alpha; give alpha")
    factor = remainders[place].left / h ** terms[place].power
    if factor.has(h):
        reason = f"{terms[place]} leaves a logarithm, so the least cost is not a power of epsilon"
        return _without_best_steps(efforts, reason)
    return _with_best_steps(efforts, totals, factor, place + 1, terms[place].power)
