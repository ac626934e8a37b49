"""The Itô-Taylor expansion of an equation at one state, and the algebra of iterated integrals.

A word (j1, ..., jk) is the integral with respect to W_j1 first and W_jk last, where W_0 is the
time. Its weight is its size as a power of sqrt(h).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import attrs

from mlrr_theory._algebra.allowance import Allowance
from mlrr_theory._schemes.coefficients import ONE, ZERO, Coefficient, dot, number
from mlrr_theory._schemes.functions import UndefinedError
from mlrr_theory._schemes.normals import Normals
from mlrr_theory._schemes.series import Expansion, Series
from mlrr_theory._schemes.states import State
from mlrr_theory._schemes.values import series_of, value_of

Word = tuple[int, ...]
Integrals = Mapping[Word, float]

_HALF = number(0.5)


@attrs.frozen
class ItoTaylor:
    """The coefficients as Taylor polynomials. Variable i is the shift of x_i, and the last of t.

    A shift of x counts as sqrt(h), and one of t as h.
    """

    expansion: Expansion
    drift: Sequence[Series]
    diffusion: Sequence[Sequence[Series]]
    covariance: Mapping[tuple[int, int], Series]

    def moment(self, components: Sequence[int], weight: int) -> dict[int, Coefficient]:
        """Return the mean of a product of increments, by its powers of sqrt(h) up to `weight`."""
        monomial = tuple(sorted(Counter(components).items()))
        function, found = self.expansion.term(ONE, len(components), monomial), {}
        for n in range(1, weight // 2 + 1):
            function = self._generator(function, 2 * (weight // 2 - n) + 1)
            found[2 * n] = dot([(_constant(function), number(1 / math.factorial(n)))])
        return found

    def terms(self, component: int, weight: int) -> Iterator[tuple[Word, Coefficient]]:
        """Yield each word up to a weight with its coefficient, unless that is 0 nearby."""
        waiting = [(Word(), self.expansion.normal(component, 1))]
        while waiting:
            word, function = waiting.pop()
            if word:
                yield word, _constant(function)
            room = weight - weight_of(word)
            if room >= 2 and function.terms:
                waiting.append(((0, *word), self._generator(function, room - 1)))
            for j in range(len(self.diffusion[0]) * (room >= 1 and bool(function.terms))):
                column = [row[j] for row in self.diffusion]
                parts = self._along(column, function, room)
                waiting.append(((j + 1, *word), self.expansion.combination(parts)))

    def _generator(self, function: Series, limit: int) -> Series:
        time = _derivative(function, len(self.drift), 2).below(limit)
        parts = [(ONE, time), *self._along(self.drift, function, limit)]
        for i in _variables(function, len(self.drift)):
            row = [self.covariance[min(i, j), max(i, j)] for j in range(len(self.drift))]
            parts += ((_HALF, x) for _, x in self._along(row, _derivative(function, i), limit))
        return self.expansion.combination(parts)

    def _along(
        self, field: Sequence[Series], function: Series, limit: int
    ) -> Iterator[tuple[Coefficient, Series]]:
        for i in _variables(function, len(field)):
            yield ONE, field[i].times(_derivative(function, i), limit)


def ito_taylor(state: State, weight: int, allowance: Allowance) -> ItoTaylor:
    count = len(state.x)
    expansion = Expansion(Normals(count + 1), weight, allowance)
    t, x = state.values(expansion)
    t = t + value_of(expansion.normal(count, 2))
    x = [own + value_of(expansion.normal(i, 1)) for i, own in enumerate(x)]
    drift = [series_of(entry, expansion) for entry in state.model.drift(t, list(x))]
    rows = [[series_of(b, expansion) for b in row] for row in state.model.diffusion(t, list(x))]
    is_rough = any(own.known < weight or own.lowest < 0 for own in sum(rows, drift))
    if is_rough or expansion.normals.functions:
        raise UndefinedError("the coefficients are not smooth there")
    covariance = {
        (i, j): expansion.combination(
            (ONE, a.times(b)) for a, b in zip(rows[i], rows[j], strict=True) if a.terms and b.terms
        )
        for j in range(count)
        for i in range(j + 1)
    }
    return ItoTaylor(expansion, drift, rows, covariance)


def weight_of(word: Word) -> int:
    return len(word) + word.count(0)


def product(first: Integrals, second: Integrals) -> Integrals:
    """Return the product of two sums of iterated integrals, as such a sum."""
    total: dict[Word, float] = defaultdict(float)
    for u, a in first.items():
        for v, b in second.items():
            for word, count in _product_of_words(u, v).items():
                total[word] += a * b * count
    return total


@cache
def _product_of_words(u: Word, v: Word) -> Mapping[Word, int]:
    """By Itô's rule: d(XY) = X dY + Y dX + dX dY."""
    if not (u and v):
        return {u or v: 1}
    endings = [(u[:-1], v, u[-1]), (u, v[:-1], v[-1])]
    endings += [(u[:-1], v[:-1], 0)] * (u[-1] == v[-1] != 0)
    total = Counter[Word]()
    for a, b, last in endings:
        total.update({(*word, last): count for word, count in _product_of_words(a, b).items()})
    return total


def _constant(function: Series) -> Coefficient:
    return function.terms.get((0, ()), ZERO)


def _variables(function: Series, count: int) -> list[int]:
    return sorted({i for _, monomial in function.terms for i, _ in monomial if i < count})


def _derivative(function: Series, index: int, weight: int = 1) -> Series:
    terms = {}
    for (power, monomial), coefficient in function.terms.items():
        if exponent := dict(monomial).get(index):
            lower = tuple((i, p - (i == index)) for i, p in monomial if p > (i == index))
            terms[power - weight, lower] = dot([(number(exponent), coefficient)])
    return Series(function.expansion, terms, function.known - weight)
