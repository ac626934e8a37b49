"""The bounds and limits of Appendix A, for geometric refiners."""

from collections.abc import Callable, Iterator

import sympy
from sympy import Sum, oo

from mlrr_theory._algebra.symbols import Expr, M, R, alpha, i, k
from mlrr_theory._paper.claim import CHECKED, Case, Claim, Verdict, check_bounds, prove
from mlrr_theory._paper.claims import series
from mlrr_theory._paper.claims.series import W_alpha, pi
from mlrr_theory._paper.claims.weights import GEOMETRIC

_POINTS = [{alpha: a, M: m} for a in (0.25, 0.5, 1, 2) for m in (2, 3, 10)]
_DEPTHS = (*range(1, 12), 30, 60)
_SCOPE = "at alpha = 1/4, 1/2, 1, 2; M = 2, 3, 10; R = 1 to 11, 30, 60"

_m = sympy.Symbol("m", integer=True, nonnegative=True)
_q = sympy.Symbol("q", positive=True)
_OTHERS = M**-alpha / pi**2 * Sum(M ** (-alpha * _m * (_m + 3) / 2), (_m, 0, oo))


def _bounds(quantity: Callable[[Expr, int], Expr]) -> Callable[[Expr], Verdict]:
    def cases(formula: Expr) -> Iterator[Case]:
        for point in _POINTS:
            bound = series.evaluate(formula, point)
            for depth in _DEPTHS:
                yield (
                    f"{series.label(point)}, R = {depth}",
                    bound,
                    quantity(series.ratio(point), depth),
                )

    return lambda formula: check_bounds(cases(formula), _SCOPE)


def _scaled_remainder(q: Expr, depth: int) -> Expr:
    terms = (abs(x) * q ** (a * depth) for a, x in enumerate(series.weights(q, depth)))
    return sum(terms) / q ** (depth * (depth - 1) // 2)


def _check_large_root(formula: Expr) -> Verdict:
    """The products have finitely many factors, so their limits are taken factor by factor."""

    def at_zero(x: Expr) -> Expr:
        return sympy.powdenest(x.subs(M, _q ** (-1 / alpha)), force=True).subs(_q, 0)

    limit = GEOMETRIC.replace(sympy.Product, lambda term, x: at_zero(term) ** (x[2] - x[1] + 1))
    cases = (
        (where, formula.subs(R, depth), at_zero(limit.subs(R, depth)))
        for where, depth in [("i = R", i), ("i = R - k", i + k)]
    )
    return prove(cases, "for every R, i and alpha; the bounds above make it uniform in R")


def _check_bound_at_large_root(formula: Expr) -> Verdict:
    """Factors and terms beyond the third change nothing at first order in M^-alpha."""
    short = (_OTHERS + 1 / pi).subs(oo, 2).subs(pi, sympy.Product(1 - M ** (-alpha * k), (k, 1, 3)))
    excess, claimed = (x.doit().subs(M, _q ** (-1 / alpha)) for x in (short - 1, formula))
    case = "M -> infinity, as a multiple of M^-alpha", claimed / _q, sympy.limit(excess / _q, _q, 0)
    return prove([case], "for any alpha")


def claims() -> Iterator[Claim]:
    bounds: list[tuple[str, str, str, Expr, Callable[[Expr, int], Expr]]] = [
        (
            "weights-bound",
            "3",
            "|w_1| + ... + |w_(R-1)|, where pi_alpha is the product of all 1 - M^(-k alpha)",
            _OTHERS,
            lambda q, r: sum(map(abs, series.weights(q, r)[:-1])),
        ),
        ("last-weight-bound", "3", "w_R", 1 / pi, lambda q, r: series.weights(q, r)[-1]),
        (
            "last-weight-floor",
            "3",
            "1 / w_R",
            sympy.S.One,
            lambda q, r: 1 / series.weights(q, r)[-1],
        ),
        (
            "tails-bound",
            "5",
            "every |W_i|. It is the sum of the first two bounds, and is called W_alpha",
            _OTHERS + 1 / pi,
            lambda q, r: max(map(abs, series.tails(q, r))),
        ),
        (
            "tails-distance",
            "5",
            "every |W_i - 1|",
            W_alpha - 1,
            lambda q, r: max(abs(tail - 1) for tail in series.tails(q, r)),
        ),
        (
            "remainder-bound",
            "6",
            "the sum of |w_i| n_i^(-alpha R) over the size of the residual. The paper prints an "
            "undefined B_alpha(M) in front, which is read here as its name",
            Sum(M ** (-alpha * _m * (_m + 1) / 2), (_m, 0, oo)) / pi**2,
            _scaled_remainder,
        ),
    ]
    for name, part, subject, formula, quantity in bounds:
        yield Claim(
            name=name,
            source=f"Proposition A.2({part})",
            statement=f"This bounds {subject}.",
            formula=formula,
            check=_bounds(quantity),
            expected=CHECKED,
        )
    yield Claim(
        name="large-root",
        source="Proposition A.2(4)",
        statement="As M grows, w_i tends to this: ML2R becomes MLMC.",
        formula=sympy.KroneckerDelta(i, R),
        check=_check_large_root,
    )
    yield Claim(
        name="tails-bound-at-large-root",
        source="Proposition A.2(5), Remark 3.13",
        statement="As M grows, W_alpha - 1 is equivalent to this.",
        formula=M**-alpha,
        correction=2 * M**-alpha,
        check=_check_bound_at_large_root,
    )
