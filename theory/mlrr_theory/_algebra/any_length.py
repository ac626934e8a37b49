"""Sums and products whose length is a symbol, so that one identity covers every depth."""

import sympy
from sympy import Product, Sum

from mlrr_theory._algebra.symbols import Expr, R, j


def by_linearity(expression: Expr) -> Expr:
    """Write each sum to R in sums of single terms from 2 to R, and give each of those a symbol.

    An identity in these symbols holds whatever the sums are, and so for every R.
    """

    def split(term: Expr, limits: Expr) -> Expr:
        index, first, last = limits
        if last != R or first not in (1, 2):
            return Sum(term, limits)
        general = term.subs(index, j)
        # Expanding would multiply a fixed denominator into the terms, so fixed sums are hidden.
        fixed = {
            x: sympy.Dummy()
            for x in general.atoms(sympy.Add)
            if not x.has(j) and x.has(sympy.Indexed)
        }
        parts = sympy.Add.make_args(sympy.expand(general.xreplace(fixed)))
        pairs = (part.as_independent(j, as_Add=False) for part in parts)
        rest = sympy.Add(*(factor * _name(sympy.powsimp(own)) for factor, own in pairs))
        rest = rest.xreplace({hidden: x for x, hidden in fixed.items()})
        return rest + (term.subs(index, 1) if first == 1 else 0)

    return sympy.S(expression).replace(Sum, split)


def _name(term: Expr) -> Expr:
    return sympy.Symbol(f"sum of {term}", real=True)


def growth(expression: Expr, count: Expr) -> Expr:
    """Return the factor that the expression gains when `count` rises by 1.

    Products that gain their last factor cancel. Any others stay, and then no proof goes through.
    """

    def shifted(x: Expr) -> Expr:
        if isinstance(x, Product) and not x.function.has(count):
            ((index, first, last),) = x.limits
            if not first.has(count) and last.diff(count) == 1:
                return x * x.function.subs(index, last + 1)
        return x.subs(count, count + 1)

    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(expression))
    later = sympy.Mul(*(shifted(x) ** power.subs(count, count + 1) for x, power in powers))
    return sympy.combsimp(sympy.powsimp(later / expression))


def without_empty_products(expression: Expr) -> Expr:
    return expression.replace(
        Product, lambda term, x: sympy.S.One if x[2] - x[1] == -1 else Product(term, x)
    )


def as_one_product(expression: Expr, limits: tuple[Expr, Expr, Expr]) -> Expr:
    """Multiply the products over these limits term by term, and close the result if sympy can."""
    term, rest = sympy.S.One, sympy.S.One
    for factor in sympy.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if isinstance(base, Product) and base.limits == (limits,):
            term *= base.function**power
        else:
            rest *= factor
    term = sympy.powsimp(sympy.factor(sympy.expand(sympy.powsimp(term, deep=True), mul=False)))
    index, first, last = limits
    fixed, varying = term.as_independent(index, as_Add=False)
    closed = (
        Product(varying, limits) if varying.has(sympy.Indexed) else sympy.product(varying, limits)
    )
    return sympy.combsimp(sympy.powsimp(rest * fixed ** (last - first + 1) * closed))
