"""Closed forms fitted to the first values of a sequence. Each is tested on values to spare."""

from collections import defaultdict
from collections.abc import Mapping

import sympy

from mlrr_theory._algebra.symbols import Expr

_MAX_DEGREE = 2  # that of the exponent in the residual of Richardson's weights
_SPARE = 2  # values beyond those that fix the polynomial


def fitted_polynomial(values: Mapping[int, Expr], index: Expr) -> Expr | None:
    if len(values) <= _SPARE or sympy.nan in values.values():
        return None
    fitted = sympy.expand(sympy.interpolate(list(values.items()), index))
    degree = sympy.degree(fitted, index)
    return sympy.factor(fitted) if degree <= min(_MAX_DEGREE, len(values) - 1 - _SPARE) else None


def fitted_product(values: Mapping[int, Expr], index: Expr) -> Expr | None:
    """Return a product of fixed bases, each to a power that is a polynomial in the index."""
    if any(value.has(sympy.Float) or value == 0 for value in values.values()):
        return None
    powers = {place: _powers(value) for place, value in values.items()}
    signs = {place: own.pop(sympy.S.NegativeOne, 0) for place, own in powers.items()}
    fits = (e for e in (0, 1, index, index - 1) if _has_parity(sympy.S(e), signs, index))
    exponents = {sympy.S.NegativeOne: next(fits, None)}
    for base in sympy.ordered({base for own in powers.values() for base in own}):
        exponents[base] = fitted_polynomial({p: own[base] for p, own in powers.items()}, index)
        if exponents[base] is None:
            return None
    if exponents[sympy.S.NegativeOne] is None:
        return None
    return sympy.Mul(*(base**exponent for base, exponent in exponents.items()))


def _has_parity(exponent: Expr, signs: Mapping[int, Expr], index: Expr) -> bool:
    return all((exponent.subs(index, place) - sign) % 2 == 0 for place, sign in signs.items())


def _powers(value: Expr) -> defaultdict[Expr, Expr]:
    found: defaultdict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(value)):
        parts = sympy.factorrat(base, limit=10**4) if base.is_Rational else {base: 1}
        for part, multiplicity in parts.items():
            found[sympy.S(part)] += power * multiplicity
    return found
