"""Smooth functions of a series, and its sign as the step falls to 0."""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from mlrr_theory._algebra.floats import meant_by
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._schemes.coefficients import MINUS_ONE, ONE, Coefficient, number
from mlrr_theory._schemes.normals import Factor, UndecidedError, sign_changes
from mlrr_theory._schemes.series import Series

_Y = sympy.Dummy(real=True)
_RENAMED = {"arctan": "atan", "arcsin": "asin", "arccos": "acos", "arcsinh": "asinh"}
FUNCTIONS = {
    **{x: getattr(sympy, x)(_Y) for x in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh")},
    **{x: getattr(sympy, _RENAMED.get(x, x))(_Y) for x in ("tanh", "erf", *_RENAMED)},
    "expm1": sympy.exp(_Y) - 1,
    "log1p": sympy.log(1 + _Y),
    "exp2": 2**_Y,
    "log2": sympy.log(_Y, 2),
    "log10": sympy.log(_Y, 10),
    "ndtr": sympy.erfc(-_Y / sympy.sqrt(2)) / 2,
}
_RANDOM = "of a value whose first term is random"


class UndefinedError(UndecidedError):
    """The step has no value at this state, as for the root of a negative number."""


def applied(name: str, series: Series) -> Series:
    """Return one of `FUNCTIONS` of a series."""
    if series.lowest < 0:
        raise UndecidedError(f"it takes {name} of a value that grows as h falls")
    if any(series.at(0)):
        return _of_one_normal(name, _taylor_term(name, 0)[1], series)

    def term(order: int, centre: Coefficient) -> tuple[float, Callable[[Expr], Expr]]:
        formula, function = _taylor_term(name, order)
        return float(function(np.float64(centre.value))), lambda y: formula.xreplace({_Y: y})

    return _composed(name, term, series)


def power(series: Series, exponent: float) -> Series:
    expansion, lowest = series.expansion, series.lowest
    if exponent % 1 == 0 and 0 <= exponent <= expansion.limit:
        result = expansion.term(ONE)
        for _ in range(int(exponent)):
            result = result.times(series)
        return result
    name = f"the power {exponent:g}"
    if not series.terms:
        if exponent < 0:
            raise UndefinedError("it divides by 0")
        return Series(expansion, {}, series.known * exponent)
    if (shift := lowest * exponent) % 1:
        raise UndecidedError(f"it has a term in h^{shift / 2:g}, which is no power of sqrt(h)")

    def term(order: int, centre: Coefficient) -> tuple[float, Callable[[Expr], Expr]]:
        factor = math.prod(exponent - k for k in range(order)) / math.factorial(order)
        value = float(factor * np.float64(centre.value) ** (exponent - order))
        return value, lambda y: meant_by(factor) * y ** meant_by(exponent - order)

    if any((unit := series.shifted(-int(lowest))).at(0)):
        return _of_one_normal(name, lambda y: y**exponent, unit).shifted(int(shift))
    return _composed(name, term, unit).shifted(int(shift))


def is_positive(series: Series) -> bool | Series:
    """Whether it is above 0 for small steps; or where one normal decides that, the indicator."""
    if not series.terms:
        if series.known < math.inf:
            raise UndecidedError("it compares two values that agree as far as they were expanded")
        return False
    first = series.at(series.lowest)
    if not any(first):
        series.expansion.decisions.append(first[()])
        return first[()].value > 0
    expansion, unit = series.expansion, series.shifted(-int(series.lowest))
    normal, function = _in_one_normal("the sign", unit)
    edges = sign_changes(function)
    trials = [edges[0] - 1, *map(np.mean, pairwise(edges)), edges[-1] + 1] if edges else [0.1]
    sides = [float(function(z) > 0) for z in trials]
    jumps = zip(np.diff(sides).tolist(), edges, strict=True)
    steps = (expansion.term(jump, 0, expansion.normals.above(normal, edge)) for jump, edge in jumps)
    return expansion.combination((ONE, part) for part in (expansion.term(sides[0]), *steps))


def absolute(series: Series) -> Series:
    """Its first coefficient is written as a size, so that sympy can tell its sign."""
    if not series.terms:
        return series
    if isinstance(side := is_positive(series), Series):
        return series.times(side.scaled(number(2.0)).plus(series.expansion.term(MINUS_ONE)))
    first = series.terms[key := (int(series.lowest), ())]
    size = Coefficient(abs(first.value), first.size, sympy.Abs, (first,))
    signed = series if side else series.scaled(MINUS_ONE)
    return Series(series.expansion, {**signed.terms, key: size}, series.known)


def _composed(
    name: str,
    term: Callable[[int, Coefficient], tuple[float, Callable[[Expr], Expr]]],
    series: Series,
) -> Series:
    """Taylor's series about the constant term. `term` gives a coefficient's value and formula."""
    expansion, centre = series.expansion, series.at(0).get((), number(0.0))
    rest = Series(expansion, {k: c for k, c in series.terms.items() if k[0]}, series.known)
    if rest.lowest <= 0:
        raise UndecidedError(f"it takes {name} of a value of which no term is known")
    parts, product = [], expansion.term(ONE)
    for order in range(expansion.limit + 1):
        (value, rule), (slope, _) = term(order, centre), term(order + 1, centre)
        if not math.isfinite(size := abs(value) + (order + 1) * abs(slope) * centre.size):
            raise UndefinedError(f"it takes {name} of {centre.value:.3g}")
        parts.append((Coefficient(value, size, rule, (centre,)), product))
        if not product.terms:
            break
        product = product.times(rest)
    return expansion.combination(parts)


@cache
def _taylor_term(name: str, order: int) -> tuple[Expr, Callable[[Any], Any]]:
    formula = _taylor_term(name, order - 1)[0].diff(_Y) / order if order else FUNCTIONS[name]
    is_precise = order == 0 and name in ("expm1", "log1p")
    return formula, getattr(np, name) if is_precise else sympy.lambdify(_Y, formula, "scipy")


def _of_one_normal(name: str, outer: Callable[[Any], Any], series: Series) -> Series:
    normal, inner = _in_one_normal(name, series)
    factor = Factor(normal, lambda z: outer(inner(z)))
    return series.expansion.term(ONE, 0, series.expansion.normals.new(factor))


def _in_one_normal(name: str, series: Series) -> tuple[int, Callable[[Any], Any]]:
    """The one normal of a series that does not depend on h, and the series as its function."""
    normals, terms = series.expansion.normals, series.at(0)
    used = {normals.factor(index).normal for monomial in terms for index, _ in monomial}
    if len(used) > 1 or len(terms) < len(series.terms) or series.known < math.inf:
        raise UndecidedError(f"it takes {name} {_RANDOM}")
    return used.pop(), lambda z: sum(c.value * normals.values(m, z) for m, c in terms.items())
