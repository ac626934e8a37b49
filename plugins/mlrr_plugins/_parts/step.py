"""One step of a path, and the Brownian bridge that fills it in."""

from collections.abc import Callable

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._parts.bridge import chance_to_stay_within, extreme_of_bridge
from mlrr_plugins._parts.values import TINY, Value, Vector, continuous


@attrs.frozen(kw_only=True)
class Step:
    """What a payoff sees of one step. The sampler builds it.

    Within the step, the first component (or its logarithm) is taken to be a Brownian bridge. A
    model's move on a date is a step of length 0, and so is a jump if the payoff uses the bridge.

    Attributes:
        t: The time at which the step starts.
        h: Its length.
        before: The state at t.
        after: The state at t + h.
        normals: As many standard normals as the payoff's `step_normals`, independent of the path.
    """

    t: Value
    h: Value
    before: Vector
    after: Vector
    normals: Vector = ()
    _variance: Callable[[], Value]  # of the bridge's free end; worked out only if it is used
    _logarithmic: bool
    _side: int  # +1 if the payoff watches the maximum, -1 the minimum, and 0 neither
    _excursion: Value  # a standard exponential that decides the extreme
    _area: Callable[[], Value] | None = None  # of the bridge, or of its logarithm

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

    @property
    def area(self) -> Value:
        """A draw of what the trapezoidal rule misses of the first component's integral."""
        if self._area is None:
            raise MlrrError('A payoff reads step.area; give it watches = "area".')
        unit = 0.5 * (self.before[0] + self.after[0]) if self._logarithmic else 1.0
        return unit * self._area()

    def chance_to_avoid(self, level: float) -> Value:
        """Return the probability that the first component does not touch a level in the step.

        Args:
            level: The level, in the units of that component.
        """
        (start, end), variance = self._heights(level), self._variance()
        chance = 1 - np.exp(-2 * np.maximum(start * end, 0.0) / (variance + TINY))
        return continuous(chance, variance, self.before[0], self.after[0], level)

    def chance_to_stay(self, lower: float, upper: float) -> Value:
        """Return the probability that the first component stays between two levels in the step.

        Args:
            lower, upper: The levels, in the units of that component.
        """
        unit = 1 / self._height(upper, lower)
        start, end = (height * unit for height in self._heights(lower))
        chance = chance_to_stay_within(start, end, (variance := self._variance()) * unit**2)
        return continuous(chance, variance, self.before[0], self.after[0], lower, upper)

    def first_part(self, share: Value, normal: Value) -> "Step":
        """Return the step up to a time within it. It has no `extreme` and no `area`.

        The first component is drawn from the bridge there, and the others are interpolated.

        Args:
            share: The part's share of the length, from 0 to 1.
            normal: A standard normal for that draw, from `normals`.
        """
        variance, (start, *others) = self._variance() * share, self.before
        rise = share * self._height(self.after[0], start) + np.sqrt(variance * (1 - share)) * normal
        after = [a + share * (b - a) for a, b in zip(others, self.after[1:], strict=True)]
        after.insert(0, start * np.exp(rise) if self._logarithmic else start + rise)
        return attrs.evolve(
            self, h=share * self.h, after=after, variance=lambda: variance, side=0, area=None
        )

    def _heights(self, level: float) -> tuple[Value, Value]:
        start = self._height(self.before[0], level)
        if not self._logarithmic:
            return start, self.after[0] - level
        rise = self._height(self.after[0], self.before[0])  # compiled code needs no logarithm here
        return start, np.where(self.before[0] == 0, start, start + rise)

    def _height(self, value: Value, above: Value) -> Value:
        return np.log(value / above) if self._logarithmic else value - above
