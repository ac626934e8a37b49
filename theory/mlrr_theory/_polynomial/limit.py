"""The value of a polynomial problem, and the expansion of a scheme's bias."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

import sympy
from sympy.functions.combinatorial.numbers import stirling

from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._polynomial import exponentials
from mlrr_theory._polynomial.maps import Key, LinearMap, Polynomial, closure, from_fractions
from mlrr_theory._polynomial.tracing import MAX_DEGREE, NotPolynomialError


def require_closed(linear_map: LinearMap, keys: Iterable[Key], subject: str) -> list[Key]:
    if (found := closure(linear_map, keys, MAX_DEGREE)) is None:
        raise NotPolynomialError(
            f"The moments of {subject} do not close: each depends on higher ones. Exact figures "
            "need a drift that is linear in the state, and a variance that is at most quadratic, "
            "counting t as a factor."
        )
    return found


def value(generator: LinearMap, payoff: Polynomial, start: Sequence[Expr], maturity: Expr) -> Expr:
    """Return exp(maturity generator) of the payoff, at the start."""
    keys = require_closed(generator, payoff.numerators, "the model")
    if not keys:
        return sympy.S.Zero
    factors, derivatives = exponentials.characteristic_factors(generator, keys), []
    for _ in keys:
        generator.allowance.spend(10 * len(keys))
        derivatives.append(payoff.at(start))
        payoff = generator(payoff)
    return exponentials.value_at(maturity, derivatives, factors, generator.allowance)


def coefficients(
    step: LinearMap,
    generator: LinearMap,
    payoff: Polynomial,
    start: Sequence[Expr],
    maturity: Expr,
    count: int,
) -> list[Expr]:
    """Return those of 1/n to 1/n^count in the mean after n steps.

    The last variable of `step` is sqrt(h). If a step maps by 1 + h Q(h), that mean is the sum over
    m of T (T - h) ... (T - (m - 1) h) Q^m / m!. Each power of h in it is a sum of exponentials in
    T, with the generator's rates, and this series gives its derivatives at 0.
    """
    allowance, change = step.allowance, _change(step, generator, count)
    function = Polynomial({((*e, 0), f): c for (e, f), c in payoff.numerators.items()}, payoff[1])
    without_h = LinearMap(lambda e: _by_state(change.row(((*e, 0), sympy.S.One))), allowance)
    keys = require_closed(without_h, payoff.numerators, "the scheme")
    if not keys:
        return [sympy.S.Zero] * count
    factors = exponentials.characteristic_factors(generator, keys)
    powers = []  # entry [m][k] is the coefficient of h^k in Q^m of the payoff, at the start
    for _ in range(len(keys) * (count + 1) + count):
        allowance.spend(10 * len(function.numerators) + 100 * count)
        powers.append([_at_power(function, k).at(start) for k in range(count + 1)])
        function = change(function)

    def derivative(r: int, k: int) -> Expr:
        shares = (
            stirling(r + j, r, kind=1, signed=True) / math.perm(r + j, j) for j in range(k + 1)
        )
        return sympy.Add(*(share * powers[r + j][k - j] for j, share in enumerate(shares)))

    found = []
    for k in range(1, count + 1):
        derivatives = [derivative(r, k) for r in range(len(keys) * (k + 1))]
        poles = [(q, times * (k + 1)) for q, times in factors]
        found.append(maturity**k * exponentials.value_at(maturity, derivatives, poles, allowance))
    return found


def _change(step: LinearMap, generator: LinearMap, count: int) -> LinearMap:
    """Q, up to h^count. Its last variable is h."""

    def image(exponents: tuple[int, ...]) -> Polynomial:
        *state, shift = exponents
        row = step.row(((*state, 0), sympy.S.One))
        terms: dict[int, dict[Key, Fraction]] = defaultdict(dict)
        for ((*own, root), factor), numerator in row.numerators.items():
            terms[root][tuple(own), factor] = Fraction(numerator, row.denominator)
        key = tuple(state), sympy.S.One
        if terms[0] != {key: 1} or terms[1] or from_fractions(terms[2]) != generator.row(key):
            raise NotPolynomialError(
                "The scheme's mean does not tend to the value, since it solves another equation; "
                "verify_scheme names the wrong term."
            )
        if odd := [root for root in terms if root % 2 and 1 < root < 2 * count + 2]:
            raise NotPolynomialError(
                f"The scheme's bias has a term in n^-{min(odd) / 2 - 1:g}, so it is no series in "
                "1/n; ask for mean(n) instead."
            )
        kept = (root for root in list(terms) if 2 <= root <= 2 * (count - shift + 1))
        return from_fractions(
            {((*e, shift + r // 2 - 1), f): c for r in kept for (e, f), c in terms[r].items()}
        )

    return LinearMap(image, step.allowance)


def _at_power(function: Polynomial, power: int) -> Polynomial:
    terms = {(e[:-1], f): c for (e, f), c in function.numerators.items() if e[-1] == power}
    return Polynomial(terms, function.denominator)


def _by_state(function: Polynomial) -> Polynomial:
    """The monomials in the state that it has, at any power of h."""
    return Polynomial({(e[:-1], f): 1 for e, f in function.numerators})
