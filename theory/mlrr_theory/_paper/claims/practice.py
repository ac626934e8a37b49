"""Nested Monte Carlo, and the paper's advice on pilots and grids."""

import math
from collections.abc import Iterator
from fractions import Fraction

import sympy
from sympy import factorial, sqrt
from sympy.polys.ring_series import rs_exp

from mlrr_theory._algebra.symbols import V_1, Expr, M, R, beta, h, k
from mlrr_theory._paper import nested
from mlrr_theory._paper.claim import Case, Claim, Verdict, prove, prove_products, prove_up_to

_ORDERS = range(1, 7)

distinct = sympy.Symbol("l", integer=True, positive=True)
few, more = sympy.symbols("K K_more", positive=True)
_REFINERS = sympy.symbols("n_1:4")
_gcd, _lcm = sympy.symbols("gcd lcm", cls=sympy.Function)


def by_cumulants(orders: range) -> Iterator[Expr]:
    """c_r by another road: E f(mean) = exp(sum of kappa_p D^p K^(1-p) / p!) f, with D = d/dx."""
    top = orders[-1] + 1
    ring, small, *symbols = sympy.ring(["u", "D", *(f"m_{p}" for p in range(2, top + 1))], sympy.QQ)
    slope, moments = symbols[0], [ring.one, ring.zero, *symbols[1:]]
    cumulants = [ring.zero, ring.zero]
    for p in range(2, top + 1):
        lower = sum(math.comb(p - 1, a - 1) * cumulants[a] * moments[p - a] for a in range(1, p))
        cumulants.append(moments[p] - lower)
    exponent = sum(
        cumulants[p] * slope**p * small ** (p - 1) / math.factorial(p) for p in range(2, top + 1)
    )
    series = sympy.Poly(rs_exp(exponent, small, top).as_expr(), small.as_expr(), slope.as_expr())
    for order in orders:
        yield sum(c * nested.derivative(p) for (r, p), c in series.terms() if r == order)


def _check_coefficients(formula: Expr) -> Verdict:
    def factor(power: int, count: int) -> Expr:
        return formula.subs({k: power, distinct: count})

    cases = (
        (f"r = {order}", nested.expansion(order, factor), actual)
        for order, actual in zip(_ORDERS, by_cumulants(_ORDERS), strict=True)
    )
    return prove_up_to(
        cases, f"for any f and moments, r up to {_ORDERS[-1]}, against the cumulants"
    )


def _check_nested_gap(formula: Expr) -> Verdict:
    """The first K samples are in both means, and the other K_more in the finer alone."""
    total = few + more
    actual = few * (1 / few - 1 / total) ** 2 + more / total**2
    return prove([("", formula, actual)], "for any K and K_more")


def _check_growth(formula: Expr) -> Verdict:
    constant = 18 * (2 * R) ** sympy.Rational(3, 2) / sqrt(2 * R - 1)
    logarithm = 2 * sympy.log(constant) - sympy.loggamma(2 * R + 1) / R
    limit = sympy.exp(sympy.limit(logarithm, R, sympy.oo))
    return prove([("the limit", formula, limit)], "by sympy's limit")


def _check_pilot(formula: Expr) -> Verdict:
    variance = V_1 * (h * (1 - 1 / M)) ** beta
    above_one = {M: 1 + sympy.Symbol("M_minus_1", positive=True)}
    found = (formula * variance / h**beta).subs(above_one)
    return prove_products([("", found, V_1)], "for any M and beta")


def _check_grid(formula: Expr) -> Verdict:
    def case(refiners: tuple[int, ...]) -> Case:
        times = [Fraction(step, count) for count in refiners for step in range(count)]
        cells = next(m for m in range(1, 1000) if all((t * m).denominator == 1 for t in times))
        values = {_gcd(*_REFINERS): math.gcd(*refiners), _lcm(*_REFINERS): math.lcm(*refiners)}
        claimed = formula.subs(values)
        return (
            f"refiners {refiners}",
            claimed,
            cells,
        )

    triples = [(1, a, b) for b in range(3, 13) for a in range(2, b)]
    return prove_up_to(map(case, triples), "for every three refiners up to 12")


def claims() -> Iterator[Claim]:
    yield Claim(
        name="nested-coefficients",
        source="proof of Lemma 4.6",
        statement="c_r is the expectation of the sum over k and l of f_k a_(k,l) b_(l,k-r) times "
        "this factor. f_k is a derivative, a_(k,l) a sum of products of l conditional moments, "
        "and b_(l,m) a signed Stirling number. The lemma itself does not depend on it.",
        formula=1 / factorial(k),
        correction=1 / factorial(distinct),
        check=_check_coefficients,
    )
    yield Claim(
        name="nested-strong-error",
        source="Lemma 4.5",
        statement="Means of K and of K + K_more shared samples of unit variance have this mean "
        "squared gap.",
        formula=1 / few - 1 / (few + more),
        check=_check_nested_gap,
    )
    yield Claim(
        name="nested-remainder-growth",
        source="Remark 4.7",
        statement="The R-th root of the constant in the remainder tends to this.",
        formula=18 * sympy.E**2,
        correction=(18 * sympy.E) ** 2,
        check=_check_growth,
    )
    yield Claim(
        name="pilot-factor",
        source="Section 5.1",
        statement="If var(Y_h - Y_h') = V_1 |h - h'|^beta, then var(Y_h - Y_(h/M)) / h^beta times "
        "this is V_1. At beta = 2, Y_h = Y_0 + h Z is such a case.",
        formula=1 / (1 - M**-beta),
        correction=(1 - 1 / M) ** -beta,
        check=_check_pilot,
    )
    yield Claim(
        name="common-grid",
        source="Section 5.2",
        statement="The coarsest uniform grid that holds every refiner's has this many steps.",
        formula=_gcd(*_REFINERS),
        correction=_lcm(*_REFINERS),
        check=_check_grid,
    )
