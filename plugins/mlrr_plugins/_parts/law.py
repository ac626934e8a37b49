"""The law of the first component at maturity, when some of its noise is left undrawn."""

import attrs
import numpy as np

from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.values import LEAST_PRICE, TINY, Value, continuous

_DENSITY_AT_0 = (2 * np.pi) ** -0.5


@attrs.frozen
class Law:
    """A normal or a lognormal law, one for each path. The sampler builds it.

    Attributes:
        median: Its median.
        variance: Its variance, or that of its logarithm. It may be 0.
        is_lognormal: Which of the two it is.
    """

    median: Value
    variance: Value
    is_lognormal: bool

    def chance_above(self, level: Value) -> Value:
        """Return P(X > level).

        Args:
            level: In the units of the component.
        """
        return self._chance(1, level)

    def chance_below(self, level: Value) -> Value:
        """Return P(X < level).

        Args:
            level: In the units of the component.
        """
        return self._chance(-1, level)

    def mean_above(self, level: Value) -> Value:
        """Return E[max(X - level, 0)].

        Args:
            level: In the units of the component.
        """
        return self._mean(1, level)

    def mean_below(self, level: Value) -> Value:
        """Return E[max(level - X, 0)].

        Args:
            level: In the units of the component.
        """
        return self._mean(-1, level)

    @property
    def _deviation(self) -> Value:
        return np.sqrt(self.variance + TINY)

    def _score(self, side: int, level: Value) -> Value:
        """By how many deviations the median is past the level."""
        if self.is_lognormal:
            return side * np.log(self.median / np.maximum(level, LEAST_PRICE)) / self._deviation
        return side * (self.median - level) / self._deviation

    def _chance(self, side: int, level: Value) -> Value:
        score = self._score(side, level)
        chance = np.where((score == 0) & (self.variance == 0), 0.0, normal_cdf(score))
        return continuous(chance, self.variance, self.median, level)

    def _mean(self, side: int, level: Value) -> Value:
        score, deviation = self._score(side, level), self._deviation
        if self.is_lognormal:
            share = np.exp(0.5 * self.variance) * normal_cdf(score + side * deviation)
            mean = side * (self.median * share - level * normal_cdf(score))
        else:
            density = _DENSITY_AT_0 * np.exp(-0.5 * score * score)
            mean = side * (self.median - level) * normal_cdf(score) + deviation * density
        return continuous(mean, self.variance, self.median, level)
