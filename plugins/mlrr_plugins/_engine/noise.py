"""The noise of an SDE over an interval, in a form that joins into that of a longer interval.

It is the Brownian increments, and then the numbers of each `Extra`. The joined noise has the law
of a direct draw, so a coarse path keeps its law and follows the fine one.
"""

import math
from itertools import accumulate, pairwise
from typing import Protocol

import attrs
import numpy as np

from mlrr_plugins._parts.bridge import exponential, extreme_of_bridge
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.values import Value, Vector, as_vector

_NEGLIGIBLE = 1e-17
_BLOCK = 8  # the terms are rounded up to this, so that close rates share compiled code


@attrs.frozen
class Interval:
    """An interval's length, its Brownian increments, and the numbers of one `Extra` on it."""

    h: Value
    dw: Vector
    own: Vector


class Extra(Protocol):
    """Some noise beside the Brownian increments. With a size of 0 it is never called."""

    @property
    def size(self) -> int: ...

    def draw(self, h: Value, dw: Vector, z: Vector) -> Vector:
        """Return its numbers, from as many standard normals."""

    def join(self, first: Interval, second: Interval) -> Vector: ...


@attrs.frozen
class Noise:
    brownians: int
    horizon: float
    extras: tuple[Extra, ...] = ()

    @property
    def size(self) -> int:
        return self.brownians + sum(extra.size for extra in self.extras)

    def split(self, noise: Vector) -> list[Vector]:
        """Return the Brownian increments, and then each extra's numbers."""
        ends = accumulate([0, self.brownians, *(extra.size for extra in self.extras)])
        return [list(noise[start:end]) for start, end in pairwise(ends)]

    def draw(self, h: Value, increments: Vector) -> Vector:
        """Return the noise of an interval, from `size` independent normals of variance h."""
        dw, *spare = self.split(increments)
        noise = list(dw)
        for extra, own in zip(self.extras, spare, strict=True):
            noise += extra.draw(h, dw, [w * (1 / np.sqrt(h)) for w in own]) if own else ()
        return noise

    def join(self, h1: Value, first: Vector, h2: Value, second: Vector) -> Vector:
        (dw1, *earlier), (dw2, *later) = self.split(first), self.split(second)
        noise = _sums(dw1, dw2)
        for extra, a, b in zip(self.extras, earlier, later, strict=True):
            noise += extra.join(Interval(h1, dw1, a), Interval(h2, dw2, b)) if a else ()
        return noise


@attrs.frozen
class SchemeNoise:
    """What a scheme declares for itself."""

    scheme: Scheme
    model: Model
    size: int

    def draw(self, h: Value, dw: Vector, z: Vector) -> Vector:
        drawn = self.scheme.draw_extra_noises(self.model, h, dw, z)
        return as_vector(self.scheme, "draw_extra_noises", drawn, self.size)

    def join(self, first: Interval, second: Interval) -> Vector:
        earlier, later = [*first.dw, *first.own], [*second.dw, *second.own]
        joined = self.scheme.join_extra_noises(self.model, first.h, earlier, second.h, later)
        return as_vector(self.scheme, "join_extra_noises", joined, self.size)


@attrs.frozen
class SpareBrownians:
    """The increments of Brownian motions that drive nothing."""

    size: int

    def draw(self, h: Value, dw: Vector, z: Vector) -> Vector:
        return [normal * np.sqrt(h) for normal in z]

    def join(self, first: Interval, second: Interval) -> Vector:
        return _sums(first.own, second.own)


@attrs.frozen
class JumpTotals:
    """The count of the jumps and the total of their marks. No interval is above `longest`."""

    rate: float
    longest: float

    @property
    def size(self) -> int:
        return 2 * bool(self.rate)

    def draw(self, h: Value, dw: Vector, z: Vector) -> Vector:
        count = _poisson(self.rate * h, z[0], self.rate * self.longest)
        return [count, np.sqrt(count) * z[1]]

    def join(self, first: Interval, second: Interval) -> Vector:
        return _sums(first.own, second.own)


@attrs.frozen
class Extreme:
    """The first Brownian component's maximum if `side` is 1, or its minimum if that is -1."""

    side: int

    @property
    def size(self) -> int:
        return abs(self.side)

    def draw(self, h: Value, dw: Vector, z: Vector) -> Vector:
        return [extreme_of_bridge(first_of(dw), h, exponential(z[0]), self.side)]

    def join(self, first: Interval, second: Interval) -> Vector:
        further = np.maximum if self.side > 0 else np.minimum
        return [further(first.own[0], first_of(first.dw) + second.own[0])]


@attrs.frozen
class Areas:
    """For some Brownian components, the integral of the path less that of its chord."""

    components: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(self.components)

    def draw(self, h: Value, dw: Vector, z: Vector) -> Vector:
        return [normal * (h * np.sqrt(h / 12)) for normal in z]

    def join(self, first: Interval, second: Interval) -> Vector:
        kinks = (second.h * first.dw[k] - first.h * second.dw[k] for k in self.components)
        return [a + b + 0.5 * c for a, b, c in zip(first.own, second.own, kinks, strict=True)]


def first_of(dw: Vector) -> Value:
    return dw[0] if dw else 0.0


def _sums(first: Vector, second: Vector) -> list[Value]:
    return [a + b for a, b in zip(first, second, strict=True)]


def _poisson(mean: Value, normal: Value, largest_mean: float) -> Value:
    """Return a Poisson count by inversion, with no branch."""
    uniform, term = normal_cdf(normal), np.exp(-mean)
    below, count = term, 0.0
    for k in range(1, _terms(largest_mean) + 1):
        count = count + (uniform > below)
        term = term * mean * (1 / k)
        below = below + term
    return count


def _terms(mean: float) -> int:
    """A count that is passed with negligible probability."""
    k = _BLOCK
    while k < mean or k * math.log(mean) - mean - math.lgamma(k + 1) > math.log(_NEGLIGIBLE):
        k += _BLOCK
    return k
