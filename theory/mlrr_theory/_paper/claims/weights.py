"""The weights, and the bias that they leave."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache

import sympy
from sympy import Product, Sum, factorial

from mlrr_theory._algebra.symbols import Expr, M, R, alpha, h, i, j, n, w
from mlrr_theory._designs import formulas
from mlrr_theory._paper.claim import PROVED, UNDECIDED, Case, Claim, Verdict, at_depth, prove

GENERAL_DEPTH = 7
GEOMETRIC_DEPTH = 30

GENERAL = (
    (-1) ** (R - i)
    * n[i] ** (alpha * (R - 1))
    / Product(n[i] ** alpha - n[j] ** alpha, (j, 1, i - 1))
    / Product(n[j] ** alpha - n[i] ** alpha, (j, i + 1, R))
)
GEOMETRIC = (
    (-1) ** (R - i)
    * M ** (-alpha * (R - i) * (R - i + 1) / 2)
    / Product(1 - M ** (-j * alpha), (j, 1, i - 1))
    / Product(1 - M ** (-j * alpha), (j, 1, R - i))
)
_LINEAR_FACTOR = (
    (-1) ** (R - i)
    / Product(i**alpha - j**alpha, (j, 1, i - 1))
    / Product(j**alpha - i**alpha, (j, i + 1, R))
)
_RESIDUAL = (-1) ** (R - 1) / Product(n[j] ** alpha, (j, 1, R))

c = sympy.IndexedBase("c", real=True)
eta = sympy.Function("eta")


def _all(formula: Expr, depth: int) -> list[Expr]:
    return [at_depth(formula, depth, i=index) for index in range(1, depth + 1)]


def _general(depth: int) -> list[Expr]:
    return [n[index] for index in range(1, depth + 1)]


def _geometric(depth: int) -> list[Expr]:
    return [M**index for index in range(depth)]


def _system(sums: list[Expr], refiners: list[Expr], rate: Expr = alpha) -> Iterator[Case]:
    for order in range(len(refiners)):
        found = formulas.moment(sums, refiners, rate * order)
        yield f"R = {len(refiners)}, order {order}", found, int(order == 0)


def _solves_by_polynomials(
    formula: Expr,
    refiners: Callable[[int], list[Expr]],
    cleared: Callable[[int], tuple[dict[Expr, Expr], Expr]],
    deepest: int,
    scope: str,
) -> Verdict:
    """A substitution removes alpha and a multiplier the denominators, so no gcd is needed."""
    small = prove((x for r in (1, 2, 3) for x in _system(_all(formula, r), refiners(r))), scope)
    if small.status != PROVED:
        return small
    for depth in range(4, deepest + 1):
        change, multiplier = cleared(depth)
        ring, *_ = sympy.ring(sorted(multiplier.free_symbols, key=str), sympy.ZZ)
        powers = [_powers(x.xreplace(change), _powers(multiplier)) for x in _all(formula, depth)]
        nodes = [ring((refiner**-alpha).xreplace(change)) for refiner in refiners(depth)]
        if any(power < 0 and abs(f) != 1 for term in powers for f, power in term.items()):
            return Verdict(UNDECIDED, f"a denominator remains at R = {depth}")
        terms = [math.prod(ring(f**power) for f, power in term.items()) for term in powers]
        for order in range(depth):
            if sum(terms) != (ring.zero if order else ring(multiplier)):
                return Verdict(UNDECIDED, f"the proof fails at R = {depth}, order {order}")
            terms = [term * node for term, node in zip(terms, nodes, strict=True)]
    return Verdict(PROVED, scope)


def _powers(product: Expr, times: Mapping[Expr, int] | None = None) -> dict[Expr, int]:
    """The exponents of a product's irreducible factors, so that cancelling is subtraction."""
    total = Counter(times)
    for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(product)):
        for factor, multiplicity in _irreducible(base):
            total[factor] += multiplicity * power
    return total


@cache
def _irreducible(base: Expr) -> list[tuple[Expr, int]]:
    if not base.is_Add:
        return [(base, 1)]
    top, bottom = base.as_numer_denom()
    constant, factors = sympy.Poly(top).factor_list()
    below = [(f, -power) for f, power in _powers(bottom).items()]
    return [(constant, 1), *((f.as_expr(), power) for f, power in factors), *below]


def _check_general(formula: Expr) -> Verdict:
    def cleared(depth: int) -> tuple[dict[Expr, Expr], Expr]:
        x = sympy.symbols(f"x:{depth}", positive=True)
        change = {refiner: x[a] ** (-1 / alpha) for a, refiner in enumerate(_general(depth))}
        return change, sympy.Mul(*(x[a] - x[b] for b in range(depth) for a in range(b)))

    scope = f"for any alpha and refiners, R up to {GENERAL_DEPTH}"
    return _solves_by_polynomials(formula, _general, cleared, GENERAL_DEPTH, scope)


def _check_geometric(formula: Expr) -> Verdict:
    q = sympy.Symbol("q", positive=True)

    def cleared(depth: int) -> tuple[dict[Expr, Expr], Expr]:
        return {M: q ** (-1 / alpha)}, sympy.Mul(*(1 - q**power for power in range(1, depth)))

    scope = f"for any alpha and M, R up to {GEOMETRIC_DEPTH}"
    return _solves_by_polynomials(formula, _geometric, cleared, GEOMETRIC_DEPTH, scope)


def _check_linear(rate: Expr, deepest: int) -> Callable[[Expr], Verdict]:
    def check(formula: Expr) -> Verdict:
        cases = (
            case
            for depth in range(1, deepest + 1)
            for case in _system(_all(formula, depth), list(range(1, depth + 1)), rate)
        )
        return prove(cases, f"for {'any alpha and ' if rate == alpha else ''}R up to {deepest}")

    return check


def _check_residual(refiners: Callable[[int], list[Expr]], deepest: int) -> Callable[..., Verdict]:
    def case(formula: Expr, depth: int) -> Case:
        sums = formulas.weights(refiners(depth), alpha)
        left = formulas.moment(sums, refiners(depth), alpha * depth)
        return f"R = {depth}", at_depth(formula, depth), left

    return lambda formula: prove(
        (case(formula, depth) for depth in range(1, deepest + 1)), f"for R up to {deepest}"
    )


def _check_without_c1(formula: Expr) -> Verdict:
    def cases(depth: int) -> Iterator[Case]:
        refiners = _general(depth)
        usual = {w[a]: x for a, x in enumerate(formulas.weights(refiners, alpha), start=1)}
        sums = [x.xreplace(usual) for x in _all(formula, depth)]
        for order in (0, *range(2, depth + 1)):
            found = formulas.moment(sums, refiners, alpha * order)
            yield f"{depth} refiners, order {order}", found, int(order == 0)

    scope = "for any alpha and up to 4 arbitrary refiners"
    return prove((case for depth in range(1, 5) for case in cases(depth)), scope)


def _check_remainder(formula: Expr) -> Verdict:
    """Compare the bias as the proposition writes it with the expansion, weighted term by term."""

    def case(depth: int) -> Case:
        refiners = _general(depth)
        sums = formulas.weights(refiners, alpha)
        remainders = {eta(h / x): sympy.Symbol(f"eta_{a}") for a, x in enumerate(refiners, start=1)}
        actual: Expr = sum(
            weight * sum(c[k] * (h / x) ** (alpha * k) for k in range(1, depth + 1))
            + weight * (h / x) ** (alpha * depth) * eta(h / x)
            for weight, x in zip(sums, refiners, strict=True)
        )
        claimed = at_depth(c[R] * _RESIDUAL * h ** (alpha * R) * (1 + formula), depth)
        claimed = claimed.xreplace({w[a]: x for a, x in enumerate(sums, start=1)})
        return f"R = {depth}", claimed.xreplace(remainders), actual.xreplace(remainders)

    return prove(map(case, (2, 3)), "for any alpha and refiners, R up to 3")


def claims() -> Iterator[Claim]:
    solves = "These w_i total 1 and cancel the first R - 1 terms of the bias"
    yield Claim(
        name="weights",
        source="(12), Lemma A.1(a)",
        statement=f"{solves}.",
        formula=GENERAL,
        check=_check_general,
    )
    yield Claim(
        name="geometric-weights",
        source="(14), Proposition A.2(1)",
        statement=f"{solves}, for n_i = M^(i-1).",
        formula=GEOMETRIC,
        check=_check_geometric,
    )
    yield Claim(
        name="linear-weights",
        source="(14)",
        statement=f"{solves}, for n_i = i.",
        formula=i ** (alpha * R) * _LINEAR_FACTOR,
        correction=i ** (alpha * (R - 1)) * _LINEAR_FACTOR,
        check=_check_linear(alpha, 5),
    )
    yield Claim(
        name="linear-weights-order-1",
        source="after (14)",
        statement=f"{solves}, for n_i = i and alpha = 1.",
        formula=(-1) ** (R - i) * i**R / (factorial(i) * factorial(R - i)),
        check=_check_linear(sympy.S.One, 20),
    )
    yield Claim(
        name="weights-without-c1",
        source="Section 5.1",
        statement="With R refiners, these weights total 1 and cancel terms 2 to R.",
        formula=n[i] ** alpha * w[i] / Sum(n[j] ** alpha * w[j], (j, 1, R)),
        check=_check_without_c1,
    )
    yield Claim(
        name="residual",
        source="(13), Lemma A.1(b)",
        statement="The weights leave this factor on c_R h^(alpha R), for any alpha and refiners.",
        formula=_RESIDUAL,
        check=_check_residual(_general, 5),
    )
    yield Claim(
        name="geometric-residual",
        source="Proposition A.2(2)",
        statement="The same factor, for any alpha and n_i = M^(i-1).",
        formula=(-1) ** R * M ** (-alpha * R * (R - 1) / 2),
        correction=(-1) ** (R - 1) * M ** (-alpha * R * (R - 1) / 2),
        check=_check_residual(_geometric, 8),
    )
    remainder = Sum(w[j] * eta(h / n[j]) / n[j] ** (alpha * R), (j, 1, R)) / _RESIDUAL
    yield Claim(
        name="bias-remainder",
        source="Proposition 3.4(a)",
        statement="The bias of ML2R is its leading term times 1 plus this remainder.",
        formula=remainder,
        correction=remainder / c[R],
        check=_check_remainder,
    )
