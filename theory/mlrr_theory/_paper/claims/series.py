"""Geometric weights and their limits in mpmath, where q = M^-alpha."""

from functools import cache
from itertools import accumulate
from operator import mul

import mpmath
import sympy

from mlrr_theory._algebra.symbols import Expr, M, alpha

mp = mpmath.mp.clone()  # its own precision, whatever the caller has set
mp.dps = 30

pi, W_alpha, G = sympy.symbols("pi_alpha W_alpha G", positive=True)

_TERMS = 400  # q^400 and r^-400 are below 1e-15 at every point used


def ratio(point: dict[Expr, Expr]) -> Expr:
    return mp.mpf(point[M]) ** -mp.mpf(point[alpha])


@cache
def weights(q: Expr, depth: int) -> list[Expr]:
    products = [mp.one, *accumulate((1 - q**m for m in range(1, depth)), mul)]
    return [
        (-1) ** m * q ** (m * (m + 1) // 2) / (products[m] * products[depth - 1 - m])
        for m in reversed(range(depth))
    ]


@cache
def tails(q: Expr, depth: int) -> list[Expr]:
    """W_1, ..., W_R."""
    return list(accumulate(reversed(weights(q, depth))))[::-1]


@cache
def tail_series(q: Expr, r: Expr) -> Expr:
    """G: the sum over k of r^-k times the limit of |W_(R-k)| as R grows."""
    last = tails(q, 2 * _TERMS)[::-1][:_TERMS]
    return mp.fsum(abs(tail) * r**-k for k, tail in enumerate(last))


@cache
def _constants(q: Expr) -> dict[Expr, Expr]:
    euler = mp.fprod(1 - q**m for m in range(1, _TERMS))
    others = q / euler**2 * mp.fsum(q ** (m * (m + 3) // 2) for m in range(40))
    return {pi: euler, W_alpha: others + 1 / euler}


def evaluate(formula: Expr, point: dict[Expr, Expr]) -> Expr:
    """The formula at a point, with `pi_alpha` and `W_alpha` as the paper defines them."""
    values = {**_constants(ratio(point)), **point}
    finite = formula.replace(sympy.Sum, lambda f, x: sum(f.subs(x[0], m) for m in range(x[1], 40)))
    numbers = {symbol: sympy.Float(mp.nstr(mp.mpf(x), 30), 30) for symbol, x in values.items()}
    return mp.mpf(finite.xreplace(numbers).evalf(30))


def label(point: dict[Expr, Expr]) -> str:
    return ", ".join(f"{symbol} = {float(value):g}" for symbol, value in point.items())
