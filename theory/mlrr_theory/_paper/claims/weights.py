"""The weights, and the bias that they leave."""

from collections.abc import Callable, Iterator

import sympy
from sympy import Product, Sum, factorial

from mlrr_theory._algebra.any_length import as_one_product, growth, without_empty_products
from mlrr_theory._algebra.symbols import Expr, M, R, alpha, h, i, j, k, n, w
from mlrr_theory._designs import formulas
from mlrr_theory._paper.claim import Case, Claim, Verdict, at_depth, prove_for_every_depth

_EXAMPLES = (2, 3)  # the paper's depths start at 2

Refiner = Callable[[Expr], Expr]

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


def _general(index: Expr) -> Expr:
    return n[index]


def _geometric(index: Expr) -> Expr:
    return M ** (index - 1)


def _first(refiner: Refiner, depth: int) -> list[Expr]:
    return [refiner(sympy.S(index)) for index in range(1, depth + 1)]


def _check_weights(refiner: Refiner, rate: Expr = alpha) -> Callable[[Expr], Verdict]:
    """A polynomial of degree below R is its own interpolant at the nodes x_j = n_j^-alpha.

    So w_i is Lagrange's basis at 0: the product of 1 / (1 - x_i / x_j) over j other than i.
    """

    def examples(formula: Expr) -> Iterator[Case]:
        for depth in _EXAMPLES:
            for order in range(depth):
                found = formulas.moment(_all(formula, depth), _first(refiner, depth), rate * order)
                yield f"R = {depth}, order {order}", found, int(order == 0)

    def factor(other: Expr) -> Expr:
        return 1 / (1 - refiner(other) ** rate / refiner(i) ** rate)

    def steps(formula: Expr) -> Iterator[Case]:
        yield "from R to R + 1", growth(formula, R), factor(R + 1)
        # Geometric formulas count the coarser refiners from i downwards.
        coarser = factor(i - j if refiner is _geometric else j)
        start = without_empty_products(formula.subs(R, i)) / Product(coarser, (j, 1, i - 1))
        yield "R = i", as_one_product(start, (j, 1, i - 1)), 1

    scope = "for every R and i: by induction on R, they are Lagrange's interpolating basis at 0"
    return lambda formula: prove_for_every_depth(examples(formula), steps(formula), scope)


def _check_residual(refiner: Refiner) -> Callable[[Expr], Verdict]:
    """x^R less the product of all x - x_j has degree below R, and is x^R at the nodes.

    So the weights turn x^R into its value at 0, which is minus the product of all -x_j.
    """

    def example(formula: Expr, depth: int) -> Case:
        refiners = _first(refiner, depth)
        left = formulas.moment(formulas.weights(refiners, alpha), refiners, alpha * depth)
        return f"R = {depth}", at_depth(formula, depth), left

    def steps(formula: Expr) -> Iterator[Case]:
        yield "R = 1", at_depth(formula, 1), refiner(sympy.S.One) ** -alpha
        yield "from R to R + 1", growth(formula, R), -(refiner(R + 1) ** -alpha)

    scope = "for every R: by induction, it is the error at 0 of interpolating x^R"
    return lambda formula: prove_for_every_depth(
        (example(formula, depth) for depth in _EXAMPLES), steps(formula), scope
    )


def _check_without_c1(formula: Expr) -> Verdict:
    def examples(depth: int) -> Iterator[Case]:
        refiners = _first(_general, depth)
        usual = {w[a]: x for a, x in enumerate(formulas.weights(refiners, alpha), start=1)}
        sums = [x.xreplace(usual) for x in _all(formula, depth)]
        for order in (0, *range(2, depth + 1)):
            found = formulas.moment(sums, refiners, alpha * order)
            yield f"{depth} refiners, order {order}", found, int(order == 0)

    def moment(weight: Expr, order: Expr) -> Expr:
        return Sum(weight * n[i] ** (-alpha * order), (i, 1, R))

    steps = [
        ("the total", moment(formula, 0), 1),
        ("order k", moment(formula, k) * moment(w[i], -1), moment(w[i], k - 1)),
    ]
    scope = "for every R: their factor of order k is a multiple of that of order k - 1 for w"
    return prove_for_every_depth((x for r in _EXAMPLES for x in examples(r)), steps, scope)


def _check_remainder(formula: Expr) -> Verdict:
    """Compare the bias as the proposition writes it with the expansion, weighted term by term."""
    claimed = c[R] * _RESIDUAL * h ** (alpha * R) * (1 + formula)
    remainders = Sum(w[j] * (h / n[j]) ** (alpha * R) * eta(h / n[j]), (j, 1, R))

    def example(depth: int) -> Case:
        """The bias is c_R h^(alpha R) + h^(alpha (R + 1)), so that eta(h) is h^alpha."""
        refiners = _first(_general, depth)
        sums = formulas.weights(refiners, alpha)
        actual = sum(
            factor * h ** (alpha * order) * formulas.moment(sums, refiners, alpha * order)
            for factor, order in [(c[depth], depth), (1, depth + 1)]
        )
        found = at_depth(claimed, depth).xreplace({w[a]: x for a, x in enumerate(sums, start=1)})
        return f"R = {depth}, eta(h) = h^alpha", found.replace(eta, lambda x: x**alpha), actual

    # The weights cancel the first terms and leave the residual: those are claims of their own.
    actual = c[R] * _RESIDUAL * h ** (alpha * R) + remainders
    named = {x: sympy.Symbol("product", positive=True) for x in claimed.atoms(Product)}
    step = "the remainders", claimed.xreplace(named), actual.xreplace(named)
    return prove_for_every_depth(map(example, _EXAMPLES), [step], "for every R, term by term")


def claims() -> Iterator[Claim]:
    solves = "These w_i total 1 and cancel the first R - 1 terms of the bias"
    yield Claim(
        name="weights",
        source="(12), Lemma A.1(a)",
        statement=f"{solves}.",
        formula=GENERAL,
        check=_check_weights(_general),
    )
    yield Claim(
        name="geometric-weights",
        source="(14), Proposition A.2(1)",
        statement=f"{solves}, for n_i = M^(i-1).",
        formula=GEOMETRIC,
        check=_check_weights(_geometric),
    )
    yield Claim(
        name="linear-weights",
        source="(14)",
        statement=f"{solves}, for n_i = i.",
        formula=i ** (alpha * R) * _LINEAR_FACTOR,
        correction=i ** (alpha * (R - 1)) * _LINEAR_FACTOR,
        check=_check_weights(sympy.S),
    )
    yield Claim(
        name="linear-weights-order-1",
        source="after (14)",
        statement=f"{solves}, for n_i = i and alpha = 1.",
        formula=(-1) ** (R - i) * i**R / (factorial(i) * factorial(R - i)),
        check=_check_weights(sympy.S, sympy.S.One),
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
        check=_check_residual(_general),
    )
    yield Claim(
        name="geometric-residual",
        source="Proposition A.2(2)",
        statement="The same factor, for any alpha and n_i = M^(i-1).",
        formula=(-1) ** R * M ** (-alpha * R * (R - 1) / 2),
        correction=(-1) ** (R - 1) * M ** (-alpha * R * (R - 1) / 2),
        check=_check_residual(_geometric),
    )
    remainder = Sum(w[j] * eta(h / n[j]) / n[j] ** (alpha * R), (j, 1, R)) / _RESIDUAL
    yield Claim(
        name="bias-remainder",
        source="Proposition 3.4(a)",
        statement="The bias of ML2R is its leading term times 1 plus this remainder. The paper "
        "has it right in (17), which it cites here.",
        formula=remainder,
        correction=remainder / c[R],
        check=_check_remainder,
    )
