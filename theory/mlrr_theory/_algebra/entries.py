"""Users' numbers and expressions as sympy values."""

from fractions import Fraction
from math import comb, isfinite, prod
from numbers import Integral
from typing import Any

import sympy

from mlrr_core import MlrrError, checks, inputs
from mlrr_theory._algebra.exact import is_zero, tidy
from mlrr_theory._algebra.symbols import Expr, alpha

_MAX_EXPONENT = 20
_MAX_TERMS = 500  # exact arithmetic on more takes many seconds


def as_expression(name: str, value: Any) -> Expr:
    """Return a user's value in sympy. Floats stay floats; text goes to the core's parser alone."""
    if isinstance(value, str):
        try:
            value = inputs.parse_expression(value, {"alpha": _MAX_EXPONENT}, {"sqrt": 1})
        except MlrrError as error:
            raise MlrrError(f"{name}: {error}") from None
    if isinstance(value, inputs.Expression):
        try:
            return value.evaluate({"alpha": alpha}, {"sqrt": sympy.sqrt}, _as_number)
        except ZeroDivisionError:
            return sympy.zoo
    if isinstance(value, sympy.Expr):
        return value.xreplace({s: alpha for s in value.free_symbols if s.name == "alpha"})
    if isinstance(value, Integral | Fraction) and not isinstance(value, bool):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    return sympy.Float(checks.number(name, value))


def _as_number(value: int | float) -> Expr:
    return sympy.Integer(value) if isinstance(value, int) else sympy.Float(value)


def without_floats(expression: Expr) -> Expr:
    """Each float as the decimal that it prints as: 0.1 is 1/10."""
    floats = expression.atoms(sympy.Float)
    return expression.xreplace({x: _decimal(x) for x in floats})


def _decimal(number: Expr) -> Expr:
    value = float(number)
    return (
        sympy.Rational(*Fraction(repr(value)).as_integer_ratio()) if isfinite(value) else sympy.oo
    )


def require_small(name: str, expression: Expr) -> None:
    if count_terms(expression) > _MAX_TERMS:
        raise MlrrError(
            f"{name} could have more than {_MAX_TERMS:,} terms when multiplied out, which is the "
            "limit; simplify it, or give it as a decimal number."
        )


def count_terms(expression: Expr) -> float:
    """A bound on the terms of its expansion, which is capped so that it stays a float."""
    parts = [count_terms(argument) for argument in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        power = min(abs(int(expression.exp)), _MAX_TERMS)
        count = max(comb(int(parts[0]) + power - 1, power), int(parts[0]))
    else:
        count = int(sum(parts) if expression.is_Add else min(prod(parts), 2 * _MAX_TERMS))
    return float(min(count, 2 * _MAX_TERMS))


def as_real(name: str, expression: Expr) -> Expr:
    """Return the expression tidied, or raise unless it is real and finite."""
    require_small(name, expression)
    reduced = tidy(expression)
    infinite = reduced.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)
    if infinite or reduced.has(sympy.I) or reduced.is_real is False:
        raise MlrrError(f"{name} is {expression}; give a real, finite value.")
    return sympy.S.Zero if is_zero(reduced) else reduced


def as_exponent(name: str, value: Any) -> Expr:
    exponent = as_real(name, without_floats(as_expression(name, value)))
    if exponent.is_number:
        checks.number(name, float(exponent), above=0, at_most=_MAX_EXPONENT)
    return _short(exponent) if exponent.is_Rational else exponent


def _short(number: Expr) -> Expr:
    """Return the simple fraction that a float means: 1/3, and not a root of degree 10^16."""
    near = number.limit_denominator(1000)
    return near if float(near) == float(number) else number
