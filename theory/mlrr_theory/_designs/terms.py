"""Terms h^a log(h)^k of a bias, and what row sums leave of them."""

import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import sympy

from mlrr_core import checks, inputs
from mlrr_theory._algebra.entries import as_exponent
from mlrr_theory._algebra.symbols import Expr, h
from mlrr_theory._algebra.zero_test import ZeroTest


@attrs.frozen
class Term:
    """The core's `BiasTerm`, with a power that may also be a radical or hold alpha."""

    power: Expr
    logs: int = 0

    def __str__(self) -> str:
        if self.power.is_Rational:
            return str(inputs.BiasTerm(Fraction(self.power.p, self.power.q), self.logs))
        return f"h^({self.power})"

    def factor_at(self, refiner: Expr) -> Expr:
        """Row sums cancel the term at every step if they cancel this, and its lower logarithms."""
        return sympy.S(refiner) ** -self.power * (-_log(sympy.S(refiner))) ** self.logs


def _log(refiner: Expr) -> Expr:
    """In logarithms of primes, which no polynomial is known to relate."""
    if refiner.is_Integer:
        primes = sympy.factorint(refiner, limit=10**4)
        return sympy.Add(*(power * sympy.log(prime) for prime, power in primes.items()))
    return sympy.expand_log(sympy.log(refiner))


def read_terms(name: str, values: Any) -> tuple[Term, ...]:
    """Return the terms as given: text in h, or exponents."""
    listed = values.split(",") if isinstance(values, str) else checks.sequence(name, values)
    return tuple(map(_read_term, listed))


def _read_term(value: Any) -> Term:
    if isinstance(value, inputs.BiasTerm):
        return Term(sympy.Rational(value.power), value.logs)
    if isinstance(value, str) and re.search(r"\bh\b", value):
        return _read_term(inputs.parse_bias_terms([value])[-1])
    return Term(as_exponent("An exponent", value))


def with_lower_logs(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Return all that must be cancelled, in the core's order wherever the powers can be sorted."""
    found = dict.fromkeys(Term(term.power, k) for term in terms for k in range(term.logs + 1))
    if all(term.power.is_number for term in found):
        return tuple(sorted(found, key=lambda term: (float(term.power), term.logs)))
    return tuple(found)


@attrs.frozen
class Remainder:
    """What a design leaves of one term: `left` replaces it in the bias, and is 0 if `cancelled`."""

    term: str
    cancelled: bool
    left: Expr


def remainder(
    term: Term, sums: Sequence[Expr], refiners: Sequence[Expr], zero_test: ZeroTest
) -> Remainder:
    """By the binomial theorem on log(h / n) = log(h) - log(n)."""

    def moment(logs: int) -> Expr:
        lower = Term(term.power, logs)
        parts = [s * lower.factor_at(n) for s, n in zip(sums, refiners, strict=True) if s != 0]
        return zero_test.sum_of(parts, f"{lower} cancels")

    powers = range(term.logs + 1)
    factor = sum(
        math.comb(term.logs, k) * moment(k) * sympy.log(h) ** (term.logs - k) for k in powers
    )
    return Remainder(str(term), factor == 0, factor * h**term.power)


def leading(terms: Sequence[Term], remainders: Sequence[Remainder]) -> int | None:
    """Return the place of the term whose remainder falls the slowest, if any is left."""
    left = [place for place, found in enumerate(remainders) if not found.cancelled]
    return max((p for p in left if terms[p].power == terms[left[0]].power), default=None)
