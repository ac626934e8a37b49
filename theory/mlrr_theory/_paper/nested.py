"""The weak-error coefficients of nested Monte Carlo."""

from functools import cache

import sympy
from sympy.functions.combinatorial.numbers import stirling

from mlrr_core import checks
from mlrr_theory._algebra.symbols import Expr

_MAX_ORDER = 30


def derivative(order: int) -> Expr:
    return sympy.Symbol(f"f_{order}")


def central_moment(order: int) -> Expr:
    return sympy.Symbol(f"m_{order}")


def nested_coefficient(order: int) -> Expr:
    """Return the term whose mean is c_r in E[f(mean of K inner samples)] = sum of c_r K^-r.

    In it, f_k is the k-th derivative of f at E[X | Y], and m_k is the k-th central moment of X
    given Y.

    Args:
        order: r, from 1 to 30.
    """
    order = checks.integer("order", order, at_least=1, at_most=_MAX_ORDER)
    return expansion(order, lambda power, distinct: 1 / sympy.factorial(distinct))


def expansion(order: int, factor: Expr) -> Expr:
    """The sum of Lemma 4.6, over the power k of the error and the l distinct samples in it."""
    return sympy.Add(
        *(
            derivative(power)
            * sympy.expand(
                sum(
                    factor(power, distinct)
                    * _compositions(power, distinct)
                    * stirling(distinct, power - order, kind=1, signed=True)
                    for distinct in range(power - order, power // 2 + 1)
                )
            )
            for power in range(order + 1, 2 * order + 1)
        )
    )


@cache
def _compositions(total: int, parts: int) -> Expr:
    """a_(k,l): the sum, over ways to write k as l parts of at least 2, of the products m_p / p!."""
    if parts == 0:
        return sympy.S(int(total == 0))
    return sympy.Add(
        *(
            central_moment(first) / sympy.factorial(first) * term
            for first in range(2, total - 2 * parts + 3)
            for term in sympy.Add.make_args(_compositions(total - first, parts - 1))
        )
    )
