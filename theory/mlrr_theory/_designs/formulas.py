"""Bias, variance and cost of any design, as expressions."""

from collections.abc import Callable, Sequence

import attrs
import sympy

from mlrr_theory._algebra.symbols import V_0, V_1, Expr, beta, epsilon, h

Rule = Callable[[tuple[Expr, ...]], Expr]

gamma, p, bias_factor = sympy.symbols("gamma p a", positive=True)


def weights(refiners: Sequence[Expr], alpha: Expr) -> list[Expr]:
    powers = [sympy.S(refiner) ** alpha for refiner in refiners]
    return [
        sympy.prod([own / (own - other) for b, other in enumerate(powers) if a != b], sympy.S.One)
        for a, own in enumerate(powers)
    ]


def moment(sums: Sequence[Expr], refiners: Sequence[Expr], exponent: Expr) -> Expr:
    """The factor that the row sums leave on a bias term in h^exponent."""
    return sympy.Add(*(s * sympy.S(n) ** -exponent for s, n in zip(sums, refiners, strict=True)))


def extrapolated_moment(nodes: Sequence[Expr], order: int) -> Expr:
    """`moment` for the weights of the nodes x_i = n_i^-alpha, at the exponent alpha times `order`.

    It is the residual of Lemma A.1(b) times the sum of all monomials of degree order - R.
    """
    if order < len(nodes):
        return sympy.S.Zero
    monomials = [sympy.S.One] + [sympy.S.Zero] * (order - len(nodes))
    for node in nodes:
        for degree in range(1, len(monomials)):
            monomials[degree] += node * monomials[degree - 1]
    return (-1) ** (len(nodes) - 1) * sympy.prod(nodes) * monomials[-1]


def deviation(column: Sequence[Expr], refiners: Sequence[int], total: Expr) -> Expr:
    """Minkowski's bound on the standard deviation of a column whose entries add up to `total`."""
    spread = moment([abs(entry) for entry in column], refiners, beta / 2)
    return abs(total) * sympy.sqrt(V_0) + sympy.sqrt(V_1) * h ** (beta / 2) * spread


@attrs.frozen(kw_only=True)
class Optimum:
    """The step that minimises h^-gamma / (epsilon^2 - (a h^p)^2), and that minimum."""

    step: Expr
    variance: Expr
    cost: Expr


def optimum() -> Optimum:
    """Derive the optimum, in the symbols `bias_factor`, `p` and `gamma`.

    The reciprocal is 0 at both ends of the admissible steps and has one stationary point.
    """
    squared_bias = sympy.Dummy(positive=True)
    reciprocal = h**gamma * (epsilon**2 - (bias_factor * h**p) ** 2)
    step = (sympy.sqrt(squared_bias) / bias_factor) ** (1 / p)
    slope = sympy.expand(reciprocal.diff(h) * h ** (1 - gamma)).subs(h, step)
    (best,) = sympy.solve(sympy.powsimp(sympy.expand(slope)), squared_bias)
    step, variance = step.subs(squared_bias, best), sympy.factor(epsilon**2 - best)
    return Optimum(step=step, variance=variance, cost=step**-gamma / variance)


@attrs.frozen(kw_only=True)
class Effort:
    """What a design costs under one complexity rule. Costs are for h_max = 1.

    `allocation` holds the best shares q_j, and `effort` is variance times cost at those shares.
    With the best step, `step`, the cost tends to `cost_constant` epsilon^-`cost_exponent`. Where
    those three are None, `reason` says why.
    """

    unit_costs: tuple[Expr, ...]
    allocation: tuple[Expr, ...]
    effort: Expr
    step: Expr | None = None
    cost_constant: Expr | None = None
    cost_exponent: Expr | None = None
    reason: str | None = None


def effort_of(deviations: Sequence[Expr], costs: Sequence[Expr]) -> Effort:
    levels = [(d, sympy.sqrt(c)) for d, c in zip(deviations, costs, strict=True)]
    shares = [d / root if root != 0 else sympy.S.Zero for d, root in levels]
    return Effort(
        unit_costs=tuple(costs),
        allocation=tuple(share / (sum(shares) or 1) for share in shares),
        effort=sympy.factor_terms(sum(d * root for d, root in levels)) ** 2,
    )


def with_best_step(effort: Effort, totals: Sequence[Expr], factor: Expr, order: Expr) -> Effort:
    """Return the effort with the best step for a bias of `factor` h^`order`.

    As h falls, only columns with a non-zero total keep variance.
    """
    root: Expr = sum(abs(t) * sympy.sqrt(c) for t, c in zip(totals, effort.unit_costs, strict=True))
    scale, power = (root**2).as_leading_term(h).as_coeff_exponent(h)
    if scale.has(h) or not power.is_negative:
        reason = (
            f"as h falls, the cost of a sample behaves like {scale * h**power}, which is not a "
            "negative power of h, so the least cost is not a power of epsilon"
        )
        return attrs.evolve(effort, reason=reason)
    values = {bias_factor: factor, p: order, gamma: -power}
    return attrs.evolve(
        effort,
        step=_BEST.step.subs(values, simultaneous=True),
        cost_constant=V_0 * scale * _BEST.cost.subs(epsilon, 1).subs(values, simultaneous=True),
        cost_exponent=2 - power / order,
    )


_BEST = optimum()
