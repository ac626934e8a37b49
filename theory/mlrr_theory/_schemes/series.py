"""Power series in the square root of the step, with polynomials in normals as their terms."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import attrs

from mlrr_theory._algebra.allowance import Allowance
from mlrr_theory._schemes.coefficients import ONE, Coefficient, dot, number
from mlrr_theory._schemes.normals import Monomial, Normals

Key = tuple[int, Monomial]  # a power of sqrt(h), and a product of normals
Pairs = Mapping[Key, list[tuple[Coefficient, Coefficient]]]

_OVERHEAD = 2  # of an operation on series, in products of coefficients


@attrs.define
class Expansion:
    """What the series of one step share. They keep the powers below `limit`.

    `decisions` lists the coefficients whose sign chose a branch.
    """

    normals: Normals
    limit: int
    allowance: Allowance
    decisions: list[Coefficient] = attrs.Factory(list)

    def term(self, coefficient: Coefficient | float, power: int = 0, of: Monomial = ()) -> "Series":
        own = coefficient if isinstance(coefficient, Coefficient) else number(coefficient)
        return Series(self, {} if own.is_zero else {(power, of): own})

    def normal(self, index: int, power: int = 0) -> "Series":
        return self.term(ONE, power, ((index, 1),))

    def combination(self, parts: Iterable[tuple[Coefficient, "Series"]]) -> "Series":
        """Return the sum of some series, each times its coefficient."""
        pairs, known = defaultdict(list), math.inf
        for factor, series in parts:
            self.allowance.spend(len(series.terms) + _OVERHEAD)
            known = min(known, series.known)
            for key, coefficient in series.terms.items():
                pairs[key].append((factor, coefficient))
        return self.collected(pairs, known)

    def collected(self, pairs: Pairs, known: float) -> "Series":
        sums = ((key, dot(own)) for key, own in pairs.items() if key[0] < known)
        return Series(self, {key: total for key, total in sums if not total.is_zero}, known)


@attrs.frozen(eq=False)
class Series:
    """Its terms are right at the powers below `known`, which is infinite if none was dropped."""

    expansion: Expansion
    terms: Mapping[Key, Coefficient]
    known: float = math.inf

    @property
    def lowest(self) -> float:
        """The power of its first term."""
        return min((power for power, _ in self.terms), default=self.known)

    def at(self, power: float) -> dict[Monomial, Coefficient]:
        return {monomial: c for (own, monomial), c in self.terms.items() if own == power}

    def plus(self, other: "Series", factor: Coefficient = ONE) -> "Series":
        return self.expansion.combination([(ONE, self), (factor, other)])

    def scaled(self, factor: Coefficient) -> "Series":
        return self.expansion.combination([(factor, self)])

    def shifted(self, powers: int) -> "Series":
        terms = {(power + powers, monomial): c for (power, monomial), c in self.terms.items()}
        return Series(self.expansion, terms, self.known + powers)

    def below(self, limit: float) -> "Series":
        terms = {key: c for key, c in self.terms.items() if key[0] < limit}
        return Series(self.expansion, terms, min(self.known, limit))

    def times(self, other: "Series", limit: int | None = None) -> "Series":
        expansion, pairs = self.expansion, defaultdict(list)
        limit = expansion.limit if limit is None else limit
        expansion.allowance.spend(len(other.terms) + _OVERHEAD)
        known = min(self.known + other.lowest, other.known + self.lowest)
        rising = sorted(other.terms.items(), key=lambda term: term[0][0])
        for (power, monomial), a in self.terms.items():
            count = 0
            for (own_power, own), b in rising:
                if (total := power + own_power) >= min(known, limit):
                    known = min(known, total)
                    break
                pairs[total, expansion.normals.product(monomial, own)].append((a, b))
                count += 1
            expansion.allowance.spend(count + 1)
        return expansion.collected(pairs, known)

    def mean(self) -> "Series":
        pairs: Pairs = defaultdict(list)
        for (power, monomial), coefficient in self.terms.items():
            if factor := self.expansion.normals.mean(monomial):
                pairs[power, ()].append((factor, coefficient))
        return self.expansion.collected(pairs, self.known)
