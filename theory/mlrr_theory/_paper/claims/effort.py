"""The allocation of samples, and the effort that results."""

from collections.abc import Iterator
from itertools import combinations

import sympy
from sympy import Sum, sqrt

from mlrr_theory._algebra.symbols import V_0, Expr, R, beta, h, i, j, k, n, theta, w
from mlrr_theory._paper.claim import Case, Claim, Verdict, at_depth, prove

_DEPTHS = (2, 3, 4)
_SCOPE = "for R up to 4"

a, b, q, s = (sympy.IndexedBase(name, positive=True) for name in "abqs")
_NOISE = theta * h ** (beta / 2)
_LEGEND = (
    "Here s_j is the sum of |T_ij| n_i^(-beta/2) over column j, and b_j that of its refiners n_i."
)


def _levels(depth: int) -> range:
    return range(1, depth + 1)


def _effort(variances: list[Expr], costs: list[Expr], shares: list[Expr]) -> Expr:
    variance = sum(v / share for v, share in zip(variances, shares, strict=True))
    return variance * sum(cost * share for cost, share in zip(costs, shares, strict=True))


def _least_effort(variances: list[Expr], costs: list[Expr]) -> Expr:
    """By Lemma 3.5, which is checked on its own."""
    return sum(sqrt(v * cost) for v, cost in zip(variances, costs, strict=True)) ** 2


def _check_lemma(formula: Expr) -> Verdict:
    """The excess over the bound is a sum of squares, so it is never negative."""

    def case(depth: int) -> Case:
        effort = _effort(*([x[c] for c in _levels(depth)] for x in (a, b, q)))
        squares = sum(
            (sqrt(a[c] * b[d]) * q[d] - sqrt(a[d] * b[c]) * q[c]) ** 2 / (q[c] * q[d])
            for c, d in combinations(_levels(depth), 2)
        )
        return f"R = {depth}", at_depth(formula, depth), effort - squares

    return prove(map(case, _DEPTHS), f"{_SCOPE}, by Lagrange's identity")


def _check_lemma_shares(formula: Expr) -> Verdict:
    def cases(depth: int) -> Iterator[Case]:
        variances, costs = ([x[c] for c in _levels(depth)] for x in (a, b))
        shares = [at_depth(formula, depth, j=c) for c in _levels(depth)]
        yield f"R = {depth}, the total", sum(shares), 1
        yield f"R = {depth}", _effort(variances, costs, shares), _least_effort(variances, costs)

    return prove((case for depth in _DEPTHS for case in cases(depth)), _SCOPE)


def _variances(depth: int) -> list[Expr]:
    """Minkowski's bounds. The first column totals 1, so it carries Y_0 itself."""
    return [V_0 * (int(c == 1) + _NOISE * s[c]) ** 2 for c in _levels(depth)]


def _check_effort(formula: Expr, first: dict[Expr, int]) -> Verdict:
    cases = (
        (
            f"R = {depth}",
            at_depth(formula, depth).xreplace(first),
            _least_effort(_variances(depth), [b[c] / h for c in _levels(depth)]).xreplace(first),
        )
        for depth in _DEPTHS
    )
    return prove(cases, _SCOPE)


def _check_shares(formula: Expr, priced: bool) -> Verdict:
    def cases(depth: int) -> Iterator[Case]:
        variances = [v.xreplace({s[1]: 1}) for v in _variances(depth)]
        costs = [b[c] if priced and c > 1 else 1 for c in _levels(depth)]
        shares = [1 + _NOISE, *(at_depth(formula, depth, j=c) for c in range(2, depth + 1))]
        yield f"R = {depth}", _effort(variances, costs, shares), _least_effort(variances, costs)

    return prove((case for depth in _DEPTHS for case in cases(depth)), _SCOPE)


def _check_multistep_variance(formula: Expr) -> Verdict:
    """Minkowski's bound is attained by Y_(h/n_i) = (1 + sign(w_i) theta (h/n_i)^(beta/2)) Y_0."""

    def case(depth: int) -> Case:
        size = sympy.IndexedBase("u", positive=True)
        signs = {c: (-1) ** (depth - c) for c in _levels(depth)}
        worst = 1 + sum(size[c] * theta * (h / n[c]) ** (beta / 2) for c in signs)
        claimed = at_depth(formula, depth).xreplace({w[c]: signs[c] * size[c] for c in signs})
        return f"R = {depth}, |w_i| = u_i", claimed, V_0 * worst**2

    return prove(map(case, _DEPTHS), f"{_SCOPE}: it is Minkowski's bound, which is attained")


def claims() -> Iterator[Claim]:
    yield Claim(
        name="allocation-lemma",
        source="Lemma 3.5",
        statement="The sum of a_j / q_j times the sum of b_j q_j is at least this.",
        formula=Sum(sqrt(a[j] * b[j]), (j, 1, R)) ** 2,
        check=_check_lemma,
    )
    yield Claim(
        name="allocation-lemma-shares",
        source="Lemma 3.5",
        statement="These q_j total 1 and attain that bound.",
        formula=sqrt(a[j] / b[j]) / Sum(sqrt(a[k] / b[k]), (k, 1, R)),
        check=_check_lemma_shares,
    )
    spread = _NOISE * Sum(s[j] * sqrt(b[j]), (j, 1, R))
    yield Claim(
        name="effort",
        source="Theorem 3.6",
        statement=f"With e_1 as first column, the bound on the effort has this minimum. {_LEGEND}",
        formula=V_0 / h * (1 + spread) ** 2,
        check=lambda formula: _check_effort(formula, {s[1]: 1, b[1]: 1}),
    )
    yield Claim(
        name="effort-any-first-column",
        source="Theorem 3.6, Remark 3.3",
        statement="The same holds for any first column that totals 1.",
        formula=V_0 / h * (1 + spread) ** 2,
        correction=V_0 / h * (sqrt(b[1]) + spread) ** 2,
        check=lambda formula: _check_effort(formula, {}),
    )
    yield Claim(
        name="optimal-shares",
        source="(31)",
        statement="That minimum is attained by q_1 = 1 + theta h^(beta/2) and these later q_j.",
        formula=_NOISE * s[j] / sqrt(b[j]),
        check=lambda formula: _check_shares(formula, priced=True),
    )
    yield Claim(
        name="least-variance-shares",
        source="Remark 3.8",
        statement="For the least variance whatever the cost, the later q_j are these.",
        formula=_NOISE * s[j],
        check=lambda formula: _check_shares(formula, priced=False),
    )
    yield Claim(
        name="multistep-variance",
        source="Proposition 2.5",
        statement="N* rests on this as the largest variance of a multistep sample. As printed, it "
        "is right only in the limit of small h.",
        formula=V_0 * (1 + _NOISE) ** 2,
        correction=V_0 * (1 + _NOISE * Sum(abs(w[i]) * n[i] ** (-beta / 2), (i, 1, R))) ** 2,
        check=_check_multistep_variance,
    )
