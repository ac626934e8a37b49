"""One step of a path, and the Brownian bridge that fills it in."""

from collections.abc import Callable

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._parts.values import TINY, Value, Vector


@attrs.frozen(kw_only=True)
class Step:
    """What a payoff sees of one step. The sampler builds it.

    Within the step, the first component (or its logarithm) is taken to be a Brownian bridge.

    Attributes:
        t: The time at which the step starts.
        h: Its length.
        before: The state at t.
        after: The state at t + h.
    """

    t: Value
    h: Value
    before: Vector
    after: Vector
    _variance: Callable[[], Value]  # of the bridge's free end; worked out only if it is used
    _logarithmic: bool
    _side: int  # +1 if the payoff watches the maximum, -1 the minimum, and 0 neither
    _excursion: Value  # a standard exponential that decides the extreme

    @property
    def variance(self) -> Value:
        """The variance of the bridge's Brownian motion over the whole step."""
        return self._variance()

    @property
    def extreme(self) -> Value:
        """A draw of the first component's minimum or maximum, whichever the payoff `watches`."""
        if not self._side:
            raise MlrrError('A payoff reads step.extreme; give it watches = "min" or "max".')
        rise = self._height(self.after[0], self.before[0])
        reach = extreme_of_bridge(rise, self._variance(), self._excursion, self._side)
        return self.before[0] * np.exp(reach) if self._logarithmic else self.before[0] + reach

    def chance_to_avoid(self, level: float) -> Value:
        """Return the probability that the first component does not touch a level in the step.

        Args:
            level: The level, in the units of that component.
        """
        product = self._height(self.before[0], level) * self._height(self.after[0], level)
        return 1 - np.exp(-2 * np.maximum(product, 0.0) / (self._variance() + TINY))

    def _height(self, value: Value, above: Value) -> Value:
        return np.log(value / above) if self._logarithmic else value - above


def extreme_of_bridge(rise: Value, variance: Value, excursion: Value, side: int) -> Value:
    """The extreme of a Brownian bridge from 0 to `rise`, by inverting its distribution."""
    spread = np.sqrt(rise * rise + 2 * variance * excursion)
    return (rise + spread if side > 0 else rise - spread) * 0.5


def excursion_of(extreme: Value, rise: Value, variance: Value) -> Value:
    """The inverse of `extreme_of_bridge`."""
    return np.maximum(2 * extreme * (extreme - rise) / variance, 0.0)
