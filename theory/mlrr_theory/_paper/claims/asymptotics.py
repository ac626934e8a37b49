"""The cost of the paper's own parameters as epsilon falls: its limit, and its finite values."""

from functools import cache

import sympy
from sympy import exp, log, sqrt

from mlrr_theory._algebra.symbols import (
    V_0,
    V_1,
    Expr,
    M,
    R,
    alpha,
    beta,
    c_1,
    c_tilde,
    epsilon,
    h_max,
    j,
    theta,
)
from mlrr_theory._paper.claims import fixed_depth, series
from mlrr_theory._paper.claims.series import G, mp

REGIMES = ("above", "at", "below")  # beta beside 1

# Level j's deviation times the root of its cost, for j from 2, by (47).
LEVEL = M ** (beta - 1) * M ** (j * (1 - beta) / 2) * (1 + M ** (-beta / 2)) * sqrt(1 + M)

_ACCURACY = sympy.Symbol("L", positive=True)
_START = sympy.Symbol("start", real=True)  # log(c^(1/alpha) h_max)
_BIAS_CONSTANTS = {"ml2r": c_tilde, "mlmc": c_1}
_L = log(1 / epsilon)
RATES = {
    ("ml2r", "above"): epsilon**2,
    ("ml2r", "at"): epsilon**2 / _L,
    ("ml2r", "below"): epsilon**2 * exp(-(1 - beta) / sqrt(alpha) * sqrt(2 * _L * log(M))),
    ("mlmc", "above"): epsilon**2,
    ("mlmc", "at"): epsilon**2 / _L**2,
    ("mlmc", "below"): epsilon ** (2 + (1 - beta) / alpha),
}


@cache
def log_accuracy(estimator: str) -> Expr:
    """log(1 / epsilon) as a function of the real depth at which the step is h_max."""
    polynomial = fixed_depth.depth_polynomial(estimator).subs(log(epsilon), -_ACCURACY)
    return sympy.expand(sympy.solve(polynomial, _ACCURACY)[0])


@cache
def sharp_constant(estimator: str, regime: str) -> Expr:
    """The upper limit of rate times cost, found by sympy.

    With x the real depth, R = ceil(x) comes arbitrarily near x + 1, where the cost is highest.
    For ML2R one step is taken on trust, and so is checked by `finite_constant`: the bounded W_j
    may be replaced by their limits, which are 1 at the coarse end and make up G at the fine end.
    """
    x = fixed_depth.depth
    gap, log_root, noise, second = sympy.symbols("gap log_root noise second", positive=True)
    change = {beta: {"above": 1 + gap, "at": 1, "below": 1 - gap}[regime], M: exp(log_root)}
    growth = sympy.simplify(LEVEL.subs(j, j + 1) / LEVEL).subs(change)
    if (estimator, regime) == ("ml2r", "below"):
        levels = G * growth ** (R - 2)
    else:
        levels = sympy.summation(growth**j, (j, 0, R - 2)).subs(sympy.Eq(growth, 1), False)
    effort = V_0 / h_max * (1 + noise * (1 + second * levels)) ** 2
    scaled = sympy.powsimp(RATES[estimator, regime] * fixed_depth.SAMPLES[estimator])
    scaled = scaled.subs({fixed_depth.nu: effort, epsilon: exp(-_ACCURACY)}).subs(R, x + 1)
    start = log(_BIAS_CONSTANTS[estimator]) / alpha + log(h_max)
    accuracy = sympy.expand(log_accuracy(estimator).subs(log(h_max), _START - start + log(h_max)))
    limit = _limit(scaled.subs(_ACCURACY, accuracy).subs(change), x).subs(_START, start)
    if regime == "above":  # the same value, with the summed series kept in one piece
        summed = effort.subs(levels, sympy.limit(levels, R, sympy.oo))
        limit = sympy.factor(limit / summed) * summed
    back = {gap: beta - 1 if regime == "above" else 1 - beta, log_root: log(M)}
    limit = (limit if regime == "above" else sympy.factor(limit)).subs(back).replace(exp, _powers)
    size = theta if regime == "above" else sqrt(V_1 / V_0)
    limit = limit.subs({noise: size * h_max ** (beta / 2), second: LEVEL.subs(j, 2)})
    return sympy.powsimp(limit.subs(beta, 1) if regime == "at" else limit, deep=True)


def _powers(exponent: Expr) -> Expr:
    """exp(a log x + b log y) as x^a y^b."""
    terms = sympy.collect(sympy.expand(exponent), exponent.atoms(log), evaluate=False)
    return sympy.Mul(*(exp(term) ** sympy.factor(power) for term, power in terms.items()))


def _limit(expression: Expr, x: Expr) -> Expr:
    """At infinity. Gruntz's method asks for the sign of `_START`, so both are tried."""
    size = sympy.Dummy(positive=True)
    (limit,) = {
        sympy.gruntz(expression.subs(_START, sign * size), x, sympy.oo).subs(size, sign * _START)
        for sign in (1, -1)
    }
    return limit


def evaluate(formula: Expr, point: dict[Expr, Expr]) -> Expr:
    values = {**point, theta: mp.sqrt(mp.mpf(point[V_1]) / point[V_0])}
    if formula.has(G):
        growth = mp.mpf(point[M]) ** ((1 - mp.mpf(point[beta])) / 2)
        values[G] = series.tail_series(series.ratio(point), growth)
    return series.evaluate(formula, values)


def finite_constant(estimator: str, regime: str, point: dict[Expr, Expr], real_depth: Expr) -> Expr:
    """Rate times cost, level by level with the true weights, where R* = ceil(real_depth)."""
    small = mp.exp(-evaluate(log_accuracy(estimator), {**point, fixed_depth.depth: real_depth}))
    depth = int(mp.ceil(real_depth))
    root, power, step = mp.mpf(point[M]), mp.mpf(point[beta]) / 2, mp.mpf(point[h_max])
    tails = series.tails(series.ratio(point), depth) if estimator == "ml2r" else [1] * depth
    refiners = [root**level for level in range(depth)]
    errors = [refiner**-power for refiner in refiners]
    spread = 1 + mp.fsum(
        abs(tails[c]) * (errors[c - 1] + errors[c]) * mp.sqrt(refiners[c - 1] + refiners[c])
        for c in range(1, depth)
    )
    effort = (mp.sqrt(point[V_0]) + mp.sqrt(point[V_1]) * step**power * spread) ** 2 / step
    scaled = RATES[estimator, regime] * fixed_depth.SAMPLES[estimator]
    return evaluate(scaled, {**point, epsilon: small, R: depth, fixed_depth.nu: effort})
