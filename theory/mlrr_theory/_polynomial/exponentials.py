"""Sums of exponentials, from the derivatives at 0 and the polynomial that has their rates."""

import math
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from mlrr_theory._algebra.allowance import Allowance
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._polynomial.maps import Key, LinearMap

_Z = sympy.Symbol("z")

Factors = Sequence[tuple[Any, int]]  # irreducible polynomials, each with its multiplicity


def characteristic_factors(linear_map: LinearMap, keys: Sequence[Key]) -> Factors:
    """Return those of a map on monomials that it keeps among themselves."""
    places, rows = {key: i for i, key in enumerate(keys)}, map(linear_map.row, keys)
    entries = {
        i: {places[key]: sympy.QQ(c, row.denominator) for key, c in row.numerators.items()}
        for i, row in enumerate(rows)
        if row.numerators
    }
    matrix = DomainMatrix(entries, (len(keys), len(keys)), sympy.QQ)
    linear_map.allowance.spend(sum(len(block) ** 4 + 100 for block in matrix.scc()))
    factors = matrix.charpoly_factor_list()
    return [(sympy.Poly(own, _Z, domain=sympy.QQ), count) for own, count in factors]


def value_at(
    time: Expr, derivatives: Sequence[Expr], factors: Factors, allowance: Allowance
) -> Expr:
    """Return f(time), by the residues of its Laplace transform, whose poles are the factors' roots.

    It takes as many derivatives as their product has roots.
    """
    degree = len(derivatives)
    allowance.spend(degree**2 * (4 + degree // 10))
    whole = math.prod((q**count for q, count in factors), start=sympy.Poly(1, _Z, domain=sympy.QQ))
    parts, terms = [x.as_coefficients_dict() for x in derivatives], []
    for irrational in dict.fromkeys(key for part in parts for key in part):
        series = sympy.Poly([part.get(irrational, 0) for part in parts], _Z, domain=sympy.QQ)
        top = sympy.Poly((series * whole).all_coeffs()[:-degree] or [0], _Z, domain=sympy.QQ)
        bottom, poles = whole, []
        for q, count in factors:
            while count and (division := top.div(q))[1].is_zero:
                top, bottom, count = division[0], bottom.quo(q), count - 1
            poles += [(q, count)] * bool(count)
        for q, count in poles:
            allowance.spend(count * q.degree() * (bottom.degree() + q.degree() ** 3) * 10)
            terms.append(irrational * _over_roots(q, _residue(top, bottom, q, count, time), time))
    return sympy.Add(*terms)


def _residue(top: Any, bottom: Any, q: Any, count: int, time: Expr) -> Any:
    """Of exp(z time) top / bottom at a root of q, over that exponential: a polynomial in it."""
    above, below = _taylor(top, q, count), _taylor(bottom, q, 2 * count)[count:]
    inverse, quotient = below[0].invert(q), list[Any]()
    for k in range(count):
        rest = above[k] - sum((quotient[i] * below[k - i] for i in range(k)), 0 * q)
        quotient.append((rest * inverse).rem(q))
    return sum((c * (time**k / math.factorial(k)) for k, c in enumerate(quotient[::-1])), 0 * q)


def _taylor(polynomial: Any, q: Any, count: int) -> list[Any]:
    terms = []
    for k in range(1, count + 1):
        terms.append(polynomial.rem(q))
        polynomial = polynomial.diff(_Z).quo_ground(k)
    return terms


def _over_roots(q: Any, factor: Any, time: Expr) -> Expr:
    term = factor.as_expr() * sympy.exp(_Z * time)
    if q.degree() > 2:
        total = sympy.RootSum(q, sympy.Lambda(_Z, term), auto=False)
        return sympy.re(total, evaluate=False)  # its digits would have a tiny imaginary part
    roots = sympy.roots(q, multiple=True)
    if not roots[0].is_real:
        return sympy.expand(2 * sympy.re(sympy.expand_complex(term.subs(_Z, roots[0]))))
    return sympy.Add(*(sympy.expand(factor.eval(z)) * sympy.exp(z * time) for z in roots))
