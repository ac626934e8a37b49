"""The noise of an SDE over an interval, in a form that joins into that of a longer interval.

It is the Brownian increments; then the count of the jumps and the total of their marks, if there
are jumps; then the extreme of the first Brownian component, if the payoff watches one. The joined
noise has the law of a direct draw, so a coarse path keeps its law and follows the fine one.
"""

import math

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.step import extreme_of_bridge
from mlrr_plugins._parts.values import TINY, Value, Vector

MAX_JUMPS = 500  # expected on a path: the chance of none must not underflow

_NEGLIGIBLE = 1e-17
_BLOCK = 8  # the terms are rounded up to this, so that close rates share compiled code


@attrs.frozen
class Noise:
    brownians: int
    jump_rate: float
    horizon: float
    side: int

    def __attrs_post_init__(self) -> None:
        if self.jump_rate * self.horizon > MAX_JUMPS:
            raise MlrrError(
                f"A path has {self.jump_rate * self.horizon:g} jumps on average, and the limit is "
                f"{MAX_JUMPS}; lower the intensity, or model such small jumps as diffusion."
            )

    @property
    def size(self) -> int:
        return self.brownians + 2 * bool(self.jump_rate) + bool(self.side)

    def draw(self, h: Value, increments: Vector) -> Vector:
        """Return the noise of an interval, from `size` independent normals of variance h."""
        noise = list(increments[: self.brownians])
        spare = [w * (1 / np.sqrt(h)) for w in increments[self.brownians :]]
        if self.jump_rate:
            count = _poisson(self.jump_rate * h, spare[0], self.jump_rate * self.horizon)
            noise += [count, np.sqrt(count) * spare[1]]
        if self.side:
            excursion = -np.log(normal_cdf(spare[-1]) + TINY)
            noise.append(extreme_of_bridge(self.first(noise), h, abs(excursion), self.side))
        return noise

    def join(self, earlier: Vector, later: Vector) -> Vector:
        noise = [a + b for a, b in zip(earlier, later, strict=True)]
        if self.side:
            further = np.maximum if self.side > 0 else np.minimum
            noise[-1] = further(earlier[-1], self.first(earlier) + later[-1])
        return noise

    def first(self, noise: Vector) -> Value:
        return noise[0] if self.brownians else 0.0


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
