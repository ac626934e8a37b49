"""Linear maps of polynomials: the mean of a function after a step, and an equation's generator."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import sympy

from mlrr_theory._algebra.allowance import Allowance, TooLargeError
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._polynomial.tracing import MAX_DEGREE, TERM, NotPolynomialError, multiplied_out

# The exponents of the variables, and an irrational factor. So all arithmetic is on whole numbers.
Key = tuple[tuple[int, ...], Expr]

_BITS = 3000  # of a number whose sum costs as much as a product of a ring's terms


class Polynomial(NamedTuple):
    numerators: Mapping[Key, int]
    denominator: int = 1

    def at(self, point: Sequence[Expr]) -> Expr:
        terms = defaultdict(list)
        for (exponents, factor), numerator in self.numerators.items():
            value = factor * sympy.Mul(*(x**e for x, e in zip(point, exponents, strict=True) if e))
            rational, rest = value.as_coeff_Mul()
            terms[rest].append((numerator * rational.p, rational.q))
        totals = []
        for rest, own in terms.items():
            common = math.lcm(*(q for _, q in own))
            top = sum(p * (common // q) for p, q in own)
            totals.append(rest * sympy.Rational(top, common * self.denominator))
        return sympy.Add(*totals)


def from_fractions(terms: Mapping[Key, Fraction]) -> Polynomial:
    common = math.lcm(*(c.denominator for c in terms.values()))
    return Polynomial({key: int(c * common) for key, c in terms.items() if c}, common)


def as_polynomial(expression: Expr, variables: Sequence[Expr], subject: str) -> Polynomial:
    return from_fractions(_checked(_terms(expression, variables), subject))


@attrs.define
class LinearMap:
    """`image(exponents)` is what a monomial becomes. Each is worked out once."""

    image: Callable[[tuple[int, ...]], Polynomial]
    allowance: Allowance
    _rows: dict[Key, Polynomial] = attrs.Factory(dict)

    def row(self, key: Key) -> Polynomial:
        if key not in self._rows:
            exponents, factor = key
            if factor == 1:
                self._rows[key] = self.image(exponents)
            else:
                plain, terms = self.row((exponents, sympy.S.One)), {}
                self.allowance.spend(TERM // 10 * len(plain.numerators))
                for (own, other), numerator in plain.numerators.items():
                    c, rest = (factor * other).as_coeff_Mul()
                    terms[own, rest] = Fraction(numerator * c.p, plain.denominator * c.q)
                self._rows[key] = from_fractions(terms)
        return self._rows[key]

    def __call__(self, function: Polynomial) -> Polynomial:
        rows = {key: self.row(key) for key in function.numerators}
        common, total = (
            math.lcm(*(row.denominator for row in rows.values())),
            defaultdict[Key, int](int),
        )
        weight = 1 + function.denominator.bit_length() / _BITS
        self.allowance.spend(
            int(weight * sum(len(row.numerators) + 2 for row in rows.values()) / 4)
        )
        for key, row in rows.items():
            scale = common // row.denominator
            for other, numerator in row.numerators.items():
                total[other] += function.numerators[key] * (scale * numerator)
        return Polynomial({key: c for key, c in total.items() if c}, function.denominator * common)


def mean_after(
    variables: Sequence[Expr],
    images: Sequence[Expr],
    normals: Sequence[Expr],
    allowance: Allowance,
    subject: str,
) -> LinearMap:
    """Return the map from f to E[f(images)]. Roots may appear, if the mean leaves none."""
    known = [*variables, *normals]
    parts = [[_factors(term) for term in sympy.Add.make_args(x)] for x in images]
    others = list(dict.fromkeys(x for own in parts for _, powers in own for x in powers))
    others = [x for x in others if x not in known]
    if any(x.has(*normals) for x in others if normals):
        raise NotPolynomialError(f"{subject} is not a polynomial in the noise.")
    ring, generators = sympy.ring(f"g:{len(known) + len(others)}", sympy.QQ)[0], known + others
    steps = [ring({tuple(p.get(x, 0) for x in generators): c for c, p in own}) for own in parts]
    products: dict[tuple[int, ...], Any] = {(0,) * len(variables): ring.one}
    meanings: dict[tuple[int, ...], dict[Key, Fraction]] = {}

    def product(exponents: tuple[int, ...]) -> Any:
        if exponents not in products:
            if max(exponents) > 2 * MAX_DEGREE:
                raise TooLargeError
            i = max(k for k, e in enumerate(exponents) if e)
            lower = product(tuple(e - (k == i) for k, e in enumerate(exponents)))
            allowance.spend(2 * (len(lower) + 1) * len(steps[i]) * (1 + len(generators) // 16))
            products[exponents] = lower * steps[i]
        return products[exponents]

    def image(exponents: tuple[int, ...]) -> Polynomial:
        total: dict[Key, Fraction] = defaultdict(Fraction)
        for powers, c in product(exponents).items():
            noise, rest = powers[len(variables) : len(known)], powers[len(known) :]
            if any(power % 2 for power in noise):
                continue
            if rest not in meanings:
                allowance.spend(TERM)
                factor = sympy.Mul(*(x**e for x, e in zip(others, rest, strict=True)))
                meanings[rest] = _terms(multiplied_out(factor), variables)
            allowance.spend(3 * len(meanings[rest]))
            moment = math.prod(math.prod(range(1, power, 2)) for power in noise)
            mean = Fraction(int(c.numerator) * moment, int(c.denominator))
            for (more, factor), share in meanings[rest].items():
                total[tuple(map(sum, zip(more, powers, strict=False))), factor] += mean * share
        return from_fractions(_checked(total, subject))

    return LinearMap(image, allowance)


def generator(
    drift: Sequence[Polynomial],
    covariance: Mapping[tuple[int, int], Polynomial],
    allowance: Allowance,
) -> LinearMap:
    """Return the map from f to drift . f' + covariance : f'' / 2. The pairs have i <= j."""

    def image(exponents: tuple[int, ...]) -> Polynomial:
        used = [i for i, e in enumerate(exponents) if e]
        parts = [(Fraction(exponents[i]), drift[i], [i]) for i in used]
        for i, j in ((i, j) for i in used for j in used if (i, j) in covariance):
            count = Fraction(exponents[i] * (exponents[j] - (i == j)), 1 + (i == j))
            parts.append((count, covariance[i, j], [i, j]))
        total: dict[Key, Fraction] = defaultdict(Fraction)
        for count, polynomial, lowered in (part for part in parts if part[0]):
            allowance.spend((4 + len(exponents) // 4) * len(polynomial.numerators))
            for (own, factor), numerator in polynomial.numerators.items():
                powers = (e + own[k] - lowered.count(k) for k, e in enumerate(exponents))
                total[tuple(powers), factor] += count * numerator / polynomial.denominator
        return from_fractions(total)

    return LinearMap(image, allowance)


def closure(linear_map: LinearMap, keys: Iterable[Key], most_degree: int) -> list[Key] | None:
    """Return the monomials that a map reaches from some; or None if their degree passes a limit."""
    found, waiting = dict.fromkeys(keys), list(keys)
    while waiting:
        for key in linear_map.row(waiting.pop()).numerators:
            if sum(key[0]) > most_degree:
                return None
            if key not in found:
                found[key] = None
                waiting.append(key)
    return list(found)


def _factors(term: Expr) -> tuple[Any, dict[Expr, int]]:
    """A term's rational coefficient, and whole powers of variables, roots and reciprocals."""
    coefficient, rest = term.as_coeff_Mul()
    powers = {}
    for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
        base, exponent = factor.as_base_exp()
        count = abs(exponent.p) if exponent.is_Rational else 1
        powers[base ** (exponent / count)] = count
    return sympy.QQ(coefficient.p, coefficient.q), powers


def _terms(expression: Expr, variables: Sequence[Expr]) -> dict[Key, Fraction]:
    terms: dict[Key, Fraction] = defaultdict(Fraction)
    for term in sympy.Add.make_args(expression):
        c, rest = term.as_coeff_Mul()
        powers = rest.as_powers_dict()
        whole = {x: int(e) for x, e in powers.items() if x in variables and sympy.S(e).is_Integer}
        factor = sympy.Mul(*(x**e for x, e in powers.items() if x not in whole))
        terms[tuple(whole.get(x, 0) for x in variables), factor] += Fraction(c.p, c.q)
    return terms


def _checked(terms: Mapping[Key, Fraction], subject: str) -> Mapping[Key, Fraction]:
    for (exponents, factor), c in terms.items():
        if c and not (factor.is_number and factor.is_finite and min(exponents) >= 0):
            what = f"the factor {factor}" if factor != 1 else "a division by a variable"
            raise NotPolynomialError(
                f"{subject} is not a polynomial: it has {what}. Exact figures need polynomials; "
                "estimate this one by sampling."
            )
    return terms
