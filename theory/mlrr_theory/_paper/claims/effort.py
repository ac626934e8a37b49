"""The allocation of samples, and the effort that results."""

from collections.abc import Iterable, Iterator

import sympy
from sympy import Sum, sqrt

from mlrr_theory._algebra.symbols import V_0, Expr, R, beta, h, i, j, k, n, theta, w
from mlrr_theory._paper.claim import Case, Claim, Verdict, at_depth, prove_for_every_depth

a, b, q, s = (sympy.IndexedBase(name, positive=True) for name in "abqs")
_NOISE = theta * h ** (beta / 2)
_LEGEND = (
    "Here s_j is the sum of |T_ij| n_i^(-beta/2) over column j, and b_j that of its refiners n_i."
)


def _total(term: Expr, first: int = 1) -> Expr:
    return Sum(term, (j, first, R))


def _prove(cases: Iterable[Case], method: str = "by the linearity of sums") -> Verdict:
    steps = list(cases)
    examples = ((f"R = 2, {name}", at_depth(x, 2), at_depth(sympy.S(y), 2)) for name, x, y in steps)
    return prove_for_every_depth(examples, steps, f"for every R, {method}")


def _check_lemma(formula: Expr) -> Verdict:
    """The excess over the bound is a sum of squares, so it is never negative."""
    cost = _total(b[j] * q[j])
    scale = (_total(sqrt(a[j] * b[j])) / cost).xreplace({j: k})
    squares = _total((sqrt(a[j] / q[j]) - scale * sqrt(b[j] * q[j])) ** 2)
    case = "the bound", formula, (_total(a[j] / q[j]) - squares) * cost
    return _prove([case], "as the excess is a sum of squares")


def _check_lemma_shares(formula: Expr) -> Verdict:
    effort = _total(a[j] / formula) * _total(b[j] * formula)
    least = _total(sqrt(a[j] * b[j])) ** 2
    return _prove([("the total", _total(formula), 1), ("the effort", effort, least)])


# Minkowski's bounds on the deviations. The first column totals 1, so it carries Y_0 itself.
_FIRST, _LATER = sqrt(V_0) * (1 + _NOISE * s[1]), sqrt(V_0) * _NOISE * s[j]


def _least_effort(first_cost: Expr, later_cost: Expr) -> Expr:
    """By Lemma 3.5, which is checked on its own."""
    return (_FIRST * sqrt(first_cost) + _total(_LATER * sqrt(later_cost), 2)) ** 2


def _check_effort(formula: Expr, first: dict[Expr, int]) -> Verdict:
    split = formula.replace(Sum, lambda term, _: term.subs(j, 1) + _total(term, 2))
    least = _least_effort(b[1] / h, b[j] / h)
    return _prove([("the effort", split.xreplace(first), least.xreplace(first))])


def _check_shares(formula: Expr, cost: Expr) -> Verdict:
    share = 1 + _NOISE
    variance = _FIRST**2 / share + _total(_LATER**2 / formula, 2)
    effort, least = variance * (share + _total(cost * formula, 2)), _least_effort(sympy.S.One, cost)
    return _prove([("the effort", effort.xreplace({s[1]: 1}), least.xreplace({s[1]: 1}))])


def _check_multistep_variance(formula: Expr) -> Verdict:
    """Minkowski's bound is attained by Y_(h/n_i) = (1 + sign(w_i) theta (h/n_i)^(beta/2)) Y_0."""
    worst = 1 + _total(abs(w[j]) * theta * (h / n[j]) ** (beta / 2))
    return _prove([("the worst case", formula, V_0 * worst**2)], "as Minkowski's bound is attained")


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
        source="derived, for Remark 3.3",
        statement="The remark says that e_1 as first column only shortens the formulas. For any "
        "first column that totals 1, the minimum is this.",
        formula=V_0 / h * (sqrt(b[1]) + spread) ** 2,
        check=lambda formula: _check_effort(formula, {}),
    )
    yield Claim(
        name="optimal-shares",
        source="(31)",
        statement="That minimum is attained by q_1 = 1 + theta h^(beta/2) and these later q_j.",
        formula=_NOISE * s[j] / sqrt(b[j]),
        check=lambda formula: _check_shares(formula, b[j]),
    )
    yield Claim(
        name="least-variance-shares",
        source="Remark 3.8",
        statement="For the least variance whatever the cost, the later q_j are these.",
        formula=_NOISE * s[j],
        check=lambda formula: _check_shares(formula, sympy.S.One),
    )
    yield Claim(
        name="multistep-variance",
        source="derived, for Proposition 2.5",
        statement="This is the largest variance of a multistep sample. The printed N* has 1 in "
        "place of the sum, which is the same in the limit of small h.",
        formula=V_0 * (1 + _NOISE * Sum(abs(w[i]) * n[i] ** (-beta / 2), (i, 1, R))) ** 2,
        check=_check_multistep_variance,
    )
