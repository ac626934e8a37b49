"""The coefficients of a series: formulas, held with their values at one generic point.

A formula in analytic functions that vanishes at a random point vanishes everywhere, with
probability 1. So the values decide, and a formula is written out only to show a wrong term.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy

from mlrr_theory._algebra.entries import count_terms
from mlrr_theory._algebra.floats import meant_by
from mlrr_theory._algebra.symbols import Expr

TOLERANCE = 1e-11  # of the terms that cancel; a scheme's constants are floats
_MOST_PARTS, _MOST_TERMS = 3000, 100  # beyond these a formula is slow to write, and no help


class Coefficient(NamedTuple):
    """`size` bounds the terms that made the `value`. The formula is `rule(*operands)`."""

    value: float
    size: float
    rule: Callable[..., Expr]
    operands: tuple["Coefficient", ...] = ()

    @property
    def is_zero(self) -> bool:
        return abs(self.value) <= TOLERANCE * self.size


def number(value: float, size: float = 0.0) -> Coefficient:
    return Coefficient(value, max(abs(value), size), lambda: meant_by(value))


def variable(symbol: Expr, value: float) -> Coefficient:
    return Coefficient(value, abs(value), lambda: symbol)


ZERO, ONE, MINUS_ONE = map(number, (0.0, 1.0, -1.0))


def dot(pairs: Iterable[tuple[Coefficient, Coefficient]]) -> Coefficient:
    """Return the sum of the products."""
    value, size, operands = 0.0, 0.0, list[Coefficient]()
    for a, b in pairs:
        value += (product := a.value * b.value)
        size += abs(a.value) * b.size + a.size * abs(b.value) - abs(product)
        operands += a, b
    return Coefficient(value, size, _sum_of_products, tuple(operands))


def difference(a: Coefficient, b: Coefficient) -> Coefficient:
    return dot([(a, ONE), (b, MINUS_ONE)])


def _sum_of_products(*parts: Expr) -> Expr:
    return sympy.Add(*(a * b for a, b in zip(parts[::2], parts[1::2], strict=True)))


def formula_of(coefficient: Coefficient) -> Expr | None:
    """Return it multiplied out, or None if that is too long."""
    known: dict[int, Expr] = {}
    waiting = [coefficient]
    while waiting:
        last = waiting[-1]
        if missing := [x for x in last.operands if id(x) not in known]:
            waiting += missing
        elif id(waiting.pop()) not in known:
            formula = last.rule(*(known[id(x)] for x in last.operands))
            if len(known) > _MOST_PARTS or count_terms(formula) > _MOST_TERMS:
                return None
            known[id(last)] = sympy.expand(formula, power_base=False, power_exp=False, log=False)
    return known[id(coefficient)]
