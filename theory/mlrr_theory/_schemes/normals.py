"""Products of independent standard normals and of functions of them, and their means."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import attrs
import numpy as np
from scipy.optimize import brentq

from mlrr_theory._schemes.coefficients import ONE, Coefficient, number

Monomial = tuple[tuple[int, int], ...]  # the numbers of some factors, each with its exponent

_REACH = 14  # deviations: the density beyond it is 1e-43
_NODES = 24, 32  # on each unit interval: two rules, which must agree
_AGREEMENT = 1e-12
_GRID = np.linspace(-_REACH, _REACH, 20_001) + 1e-4 * math.pi  # off any round threshold


class UndecidedError(Exception):
    """The step does something that a power series cannot follow."""


@attrs.frozen
class Factor:
    """A function of one normal. With `threshold`, it is 1 above that and 0 below."""

    normal: int
    function: Callable[[Any], Any]
    threshold: float | None = None


@attrs.define
class Normals:
    """Factor k is the k-th normal itself, for k below `count`. Later ones are functions."""

    count: int
    functions: list[Factor] = attrs.Factory(list)
    _products: dict[tuple[Monomial, Monomial], Monomial] = attrs.Factory(dict)
    _means: dict[Monomial, Coefficient | None] = attrs.Factory(dict)

    def factor(self, index: int) -> Factor:
        return Factor(index, np.positive) if index < self.count else self._function(index)

    def new(self, factor: Factor) -> Monomial:
        self.functions.append(factor)
        return ((self.count + len(self.functions) - 1, 1),)

    def above(self, normal: int, threshold: float) -> Monomial:
        for index, old in enumerate(self.functions, start=self.count):
            if old.normal == normal and old.threshold == threshold:
                return ((index, 1),)
        return self.new(Factor(normal, lambda z: 1.0 * (z > threshold), threshold))

    def product(self, a: Monomial, b: Monomial) -> Monomial:
        if not (a and b):
            return a or b
        if (a, b) not in self._products:
            powers = dict(a)
            for index, power in b:
                is_indicator = index >= self.count and self._function(index).threshold is not None
                powers[index] = 1 if is_indicator else powers.get(index, 0) + power
            self._products[a, b] = tuple(sorted(powers.items()))
        return self._products[a, b]

    def mean(self, monomial: Monomial) -> Coefficient | None:
        """Return None for a mean of exactly 0."""
        if monomial not in self._means:
            value, size = 1.0, 1.0
            for _, own in groupby(sorted(monomial, key=self._normal_of), self._normal_of):
                mean, mean_size = self._mean_in_one_normal(tuple(own))
                value, size = value * mean, size * mean_size
            self._means[monomial] = (number(value, size) if monomial else ONE) if size else None
        return self._means[monomial]

    def values(self, monomial: Monomial, z: Any) -> Any:
        """Return a monomial in one normal, at its values z."""
        return math.prod((self.factor(k).function(z) ** p for k, p in monomial), start=1.0 + 0 * z)

    def _function(self, index: int) -> Factor:
        return self.functions[index - self.count]

    def _normal_of(self, entry: tuple[int, int]) -> int:
        return entry[0] if entry[0] < self.count else self._function(entry[0]).normal

    def _mean_in_one_normal(self, monomial: Monomial) -> tuple[float, float]:
        (index, power), *others = monomial
        if index < self.count and not others:
            moment = 0.0 if power % 2 else float(math.prod(range(1, power, 2)))
            return moment, moment
        breaks = [f.threshold for f in self.functions if f.threshold is not None]
        rough, fine = (_integrals(lambda z: self.values(monomial, z), breaks, n) for n in _NODES)
        if not abs(rough[0] - fine[0]) <= _AGREEMENT * fine[1]:
            raise UndecidedError("a function of its noise has no mean, or none that can be found")
        return fine


def sign_changes(function: Callable[[Any], Any]) -> list[float]:
    """Return where a function of a normal turns positive, or stops being so."""

    def side(z: Any) -> Any:
        return np.where(function(z) > 0, 1.0, -1.0)

    (places,) = np.nonzero(np.diff(side(_GRID)))
    return [round(brentq(side, _GRID[k], _GRID[k + 1], xtol=1e-15), 14) + 0.0 for k in places]


def _integrals(
    function: Callable[[Any], Any], breaks: Sequence[float], nodes: int
) -> tuple[float, float]:
    """The means of a function of a normal and of its size, by Gauss' rule between the breaks."""
    edges, (places, weights) = np.union1d(np.arange(-_REACH, _REACH + 1), breaks), _gauss(nodes)
    halves = np.diff(edges)[:, np.newaxis] / 2
    z = edges[:-1, np.newaxis] + halves * (1 + places)
    terms = halves * weights * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) * function(z)
    terms[(np.abs(z) > _REACH / 2 + 1) & ~np.isfinite(terms)] = 0  # where a uniform rounds to 1
    return float(terms.sum()), float(np.abs(terms).sum())


_gauss = cache(np.polynomial.legendre.leggauss)
