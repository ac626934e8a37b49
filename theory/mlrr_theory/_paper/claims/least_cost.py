"""A problem whose least cost, over all steps and depths, exceeds Theorem 3.12's for beta < 1.

It is Y_h = Y_0 + h / (1 - h) + h^(1/4) Z_h, with var(Y_0) = 1 and independent standard normal Z_h.
So alpha = 1, beta = 1/2, every c_k is 1, and every eta_R is h / (1 - h): the hypotheses all hold.
"""

import math
from functools import cache
from itertools import count

from mlrr_theory._algebra.symbols import (
    V_0,
    V_1,
    Expr,
    M,
    alpha,
    beta,
    c_1,
    c_tilde,
    epsilon,
    h_max,
)
from mlrr_theory._paper.claim import REFUTED, Verdict
from mlrr_theory._paper.claims import series
from mlrr_theory._paper.claims.asymptotics import RATES, evaluate
from mlrr_theory._paper.claims.series import mp

_STEP = 2.0**-14
_ROOTS = {"ml2r": 10, "mlmc": 2}
_DIGITS = {"ml2r": (1000, 10_000, 100_000), "mlmc": (100, 1000, 3000)}  # of 1 / epsilon
_LEVELS = 60  # the finest. Leaving out the others only lowers the bound


def point_of(estimator: str) -> dict[Expr, Expr]:
    """V_1 covers the squared bias too, and the theorem wants c_tilde above 1."""
    constants = {V_0: 1, V_1: 1 + _STEP**1.5 / (1 - _STEP) ** 2, c_1: 1, c_tilde: 1.001}
    return {alpha: 1, beta: 0.5, M: _ROOTS[estimator], h_max: _STEP, **constants}


def counter_example(estimator: str, constant: Expr) -> Verdict | None:
    claimed = float(evaluate(constant, point_of(estimator)))
    found = [scaled_least_cost(estimator, digits) for digits in _DIGITS[estimator]]
    if min(found) <= claimed:
        return None
    return Verdict(
        REFUTED,
        "Take Y_h = Y_0 + h/(1 - h) + h^(1/4) Z_h, with var(Y_0) = 1 and independent standard "
        f"normal Z_h, M = {_ROOTS[estimator]} and h_max = 2^-14. With the true bias and variances, "
        "the rate times the cost of every step, depth and allocation is at least "
        f"{', '.join(f'{x:.4g}' for x in found)} at epsilon = "
        f"{', '.join(f'1e-{digits}' for digits in _DIGITS[estimator])}; "
        f"the constant is {claimed:.4g}",
    )


@cache
def scaled_least_cost(estimator: str, digits: int) -> float:
    """A lower bound on the rate times the infimum, at epsilon = 10^-digits.

    The cost is at least the effort over epsilon^2, and the effort falls as the step grows. The bias
    is at least h^R / n! for ML2R and h / n_R for MLMC, and that bounds the step.
    """
    accuracy, log_root = digits * math.log(10), math.log(_ROOTS[estimator])
    least = math.inf
    for depth in count(2):
        finest = (depth - 1) * log_root
        longest = finest / 2 - accuracy / depth if estimator == "ml2r" else finest - accuracy
        first = -min(longest, math.log(_STEP))  # log of 1 / h, the first level's least effort
        scale = (finest + first) / 2  # log of (n_R / h)^(1 - beta)
        if longest > math.log(_STEP) and scale > least:
            break  # from here the last level alone costs more, since W_R is at least 1
        corrections = scale + 2 * math.log(_levels(estimator, min(depth, 2 * _LEVELS)))
        least = min(least, max(first, corrections))
    small = mp.exp(-accuracy)
    rate = evaluate(RATES[estimator, "below"] / epsilon**2, {**point_of(estimator), epsilon: small})
    return float(rate * mp.exp(least))


@cache
def _levels(estimator: str, depth: int) -> float:
    """The sum of deviation times the root of cost over the last corrections, over (n_R / h)^(1/4).

    Beyond twice `_LEVELS`, the depth changes their W_j by less than rounding does.
    """
    root = _ROOTS[estimator]
    tails = series.tails(1 / mp.mpf(root), depth) if estimator == "ml2r" else [1] * depth
    last = tails[:0:-1][:_LEVELS]
    shape = math.sqrt((1 + math.sqrt(root)) * (1 + 1 / root))
    return shape * math.fsum(abs(tail) * root ** (-back / 4) for back, tail in enumerate(last))
