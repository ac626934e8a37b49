"""The exact number that a float in someone's code stands for."""

import math
from fractions import Fraction
from functools import lru_cache

import sympy

from mlrr_theory._algebra.symbols import Expr

_ROUNDING = 2e-15  # of a float that a few operations made
# With longer ones, some fraction would lie this close to any float by chance.
_DENOMINATOR, _DENOMINATOR_OF_SQUARE, _DIGITS = 10**5, 10**4, 12


@lru_cache(maxsize=4096)
def meant_by(value: float) -> Expr:
    """Return a short decimal, a simple fraction or its square root; or else the float's digits."""
    if math.isclose(short := float(f"{value:.{_DIGITS}g}"), value, rel_tol=_ROUNDING):
        return sympy.Rational(Fraction(repr(short)))
    if 1 / _DENOMINATOR < abs(value) < _DENOMINATOR_OF_SQUARE:
        if near := _fraction_near(value, _DENOMINATOR):
            return sympy.Rational(near)
        if abs(value) < 100 and (near := _fraction_near(value**2, _DENOMINATOR_OF_SQUARE)):
            return int(math.copysign(1, value)) * sympy.sqrt(sympy.Rational(near))
    return sympy.Rational(Fraction(repr(value)))


def _fraction_near(value: float, denominator: int) -> Fraction | None:
    near = Fraction(value).limit_denominator(denominator)
    return near if math.isclose(near, value, rel_tol=_ROUNDING) else None
