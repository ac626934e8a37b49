"""Interval arithmetic at sample points: a cheap and certain proof that something is not 0."""

import math
from functools import cache

import mpmath
import sympy
from sympy.core.evalf import PrecisionExhausted

from mlrr_theory._algebra.symbols import Expr

Point = dict[Expr, Expr]

_LEAF_DIGITS = 50


def sample_points(expression: Expr) -> list[Point]:
    """Three points with distinct coordinates above 1, increasing in the symbols' names."""
    symbols = sorted(expression.free_symbols, key=str)
    starts = [sympy.Rational(*x) for x in ((13, 10), (17, 10), (23, 10))][: 3 if symbols else 1]
    return [
        {
            symbol: sympy.S(2 + a + b) if symbol.is_integer else start + sympy.Rational(b, 5)
            for b, symbol in enumerate(symbols)
        }
        for a, start in enumerate(starts)
    ]


def is_not_zero_at(expression: Expr, point: Point, digits: int = 60) -> bool:
    """True only if a finite interval that holds the value excludes 0."""
    try:
        value = _enclose(expression, point, _intervals(digits))
        return 0 not in value and all(abs(end) < math.inf for end in (value.a, value.b))
    except (ArithmeticError, ValueError, TypeError, AttributeError, PrecisionExhausted):
        return False  # a pole, or a complex value


@cache
def _intervals(digits: int) -> Expr:
    context = type(mpmath.iv)()  # its own precision, whatever the caller has set
    context.dps = digits
    return context


def _enclose(x: Expr, point: Point, intervals: Expr) -> Expr:
    x = point.get(x, x)
    if x.is_Rational:
        return intervals.mpf(x.p) / x.q
    if not (x.is_Add or x.is_Mul or x.is_Pow):
        value = x.evalf(_LEAF_DIGITS, subs=point, strict=True)
        slack = intervals.mpf([-1, 1]) * intervals.mpf(10) ** (5 - _LEAF_DIGITS)
        return intervals.mpf(str(sympy.Float(value, _LEAF_DIGITS))) * (1 + slack)
    parts = [_enclose(argument, point, intervals) for argument in x.args]
    if x.is_Pow:
        return parts[0] ** (int(x.exp) if x.exp.is_Integer else parts[1])
    return sum(parts) if x.is_Add else math.prod(parts)
