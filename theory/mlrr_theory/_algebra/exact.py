"""Exact arithmetic on rational functions of radicals and of powers such as 2^alpha.

`simplify` is slow on these and proves nothing when it fails. Here each p^(1/L) and p^(alpha/L),
for a prime p, becomes a variable of a fraction field, where zero has one form.
"""

import math
from collections.abc import Iterator

import sympy
from sympy.polys.polyerrors import NotAlgebraic

from mlrr_theory._algebra.intervals import is_not_zero_at, sample_points
from mlrr_theory._algebra.radicals import RadicalField
from mlrr_theory._algebra.symbols import Expr

_TRIAL_DIVISION = 10**4  # a larger factor may stay composite, which can only hide an identity
_MAX_DEGREE = 100  # of a root, or of a number field, beyond which exact work takes minutes
_SHORT = 60
_MAX_DIGITS = 4000


def normal(expression: Expr) -> Expr:
    """An equal expression in lowest terms: 0 if the generators' algebra says so, NaN at a pole."""
    expression = sympy.S(expression)
    if expression.is_Atom:
        return expression
    rational, meanings = _in_generators(expression)
    roots = {x: m for x, m in meanings.items() if m.is_Pow and all(a.is_Rational for a in m.args)}
    degree = math.prod(root.exp.q for root in roots.values())
    if not meanings or any(root.exp.q > _MAX_DEGREE for root in roots.values()):
        return expression
    try:
        if roots == meanings and degree <= _MAX_DEGREE:
            return RadicalField(roots).reduce(rational).as_expr().xreplace(meanings)
        field, *_ = sympy.field(list(meanings), sympy.QQ)
        fraction = field.from_expr(rational)
        relations = [field.ring(x**root.exp.q - root.base) for x, root in roots.items()]
        top, bottom = (p.rem(relations) if roots else p for p in (fraction.numer, fraction.denom))
        return (
            sympy.factor(field.new(top, bottom).as_expr()).xreplace(meanings)
            if bottom
            else sympy.nan
        )
    except ZeroDivisionError:
        return sympy.nan


def tidy(expression: Expr) -> Expr:
    """The normal form, where it is cheap. That of a long symbolic sum is longer still."""
    expression = sympy.S(expression)
    if expression.is_number:  # a logarithm keeps radicals in the denominator, where they multiply
        is_cheap = not expression.has(sympy.log) or (
            _is_short(expression) and _roots(expression) < 2
        )
    else:
        is_cheap = _is_short(expression)
    return normal(expression) if is_cheap else expression


def _roots(number: Expr) -> int:
    return len({x.base for x in number.atoms(sympy.Pow) if not x.exp.is_Integer})


def _is_short(expression: Expr) -> bool:
    return bool(sympy.count_ops(expression) <= _SHORT)


def _in_generators(expression: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """The expression as a rational function of new variables, and what each stands for."""
    leaves = {leaf: dict(_factors(leaf)) for leaf in sympy.ordered(set(_leaves(expression)))}
    roots: dict[tuple[Expr, Expr], int] = {}
    for factors in leaves.values():
        for key, power in factors.items():
            roots[key] = math.lcm(roots.get(key, 1), power.q)
    meanings = {(base, term): base ** (term / root) for (base, term), root in roots.items()}
    names = {key: m if m.is_Rational else sympy.Dummy() for key, m in meanings.items()}
    replaced = {
        leaf: sympy.Mul(*(names[key] ** (power * roots[key]) for key, power in factors.items()))
        for leaf, factors in leaves.items()
    }
    variables = {names[key]: m for key, m in meanings.items() if not m.is_Rational}
    return expression.xreplace(replaced), variables


def _leaves(expression: Expr) -> Iterator[Expr]:
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        for argument in expression.args:
            yield from _leaves(argument)
    elif not expression.is_Rational:
        yield expression


def _factors(leaf: Expr) -> Iterator[tuple[tuple[Expr, Expr], Expr]]:
    """Pairs ((base, term), power) for which the leaf is the product of base^(term power)."""
    if not (leaf.is_Pow and leaf.base.is_positive):
        yield (leaf, sympy.S.One), sympy.S.One
        return
    terms = sympy.expand(leaf.exp).as_coefficients_dict().items()
    for base, multiplicity in _bases(leaf.base).items():
        for term, power in terms:
            yield (sympy.S(base), term), power * multiplicity


def _bases(positive: Expr) -> dict[Expr, Expr]:
    if positive.is_Rational:
        return dict(sympy.factorrat(positive, limit=_TRIAL_DIVISION))
    powers = dict(positive.as_powers_dict())
    splits = all(b.is_positive and b.is_Symbol and e.is_Rational for b, e in powers.items())
    return powers if splits else {positive: 1}


def is_zero(expression: Expr) -> bool | None:
    """Whether it is 0 for all values of its symbols. None if that cannot be decided."""
    expression = sympy.S(expression)
    if expression.is_Rational:
        return bool(expression == 0)
    points = sample_points(expression)
    if is_not_zero_at(expression, points[0]):
        return False
    reduced = normal(expression)
    if reduced.is_Rational:
        return bool(reduced == 0)
    if any(is_not_zero_at(reduced, point, _MAX_DIGITS) for point in points):
        return False
    if any(x.exp.is_Rational and x.exp.q > _MAX_DEGREE for x in reduced.atoms(sympy.Pow)):
        return None
    if reduced.is_number:
        try:
            return bool(sympy.minimal_polynomial(reduced).is_Symbol)
        except (NotAlgebraic, NotImplementedError):
            pass
    return True if sympy.simplify(reduced) == 0 else None
