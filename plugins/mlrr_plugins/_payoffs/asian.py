"""Options on the average of the first component: over some dates, or over all time."""

import math

import attrs
import numpy as np

from mlrr_plugins._parts.dates import Dates, optional_dates, times_of
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import TINY, Rates, Value, Vector, continuous, floored_log
from mlrr_plugins._payoffs.extremum import has_exact_bridge
from mlrr_plugins._payoffs.strikes import (
    Strike,
    as_strike,
    intrinsic,
    is_geometric,
    map_strikes,
    require_in_range,
)


@attrs.frozen
class AsianTerms:
    """The average is that of continuous time, unless there are dates.

    Args:
        strike: A number, or a list for one output each.
        average: "arithmetic" or "geometric".
        dates: The fixings.
    """

    side: int
    strike: Strike = attrs.field(converter=as_strike)
    average: str = attrs.field(default="arithmetic", validator=lambda _, __, v: is_geometric(v))
    dates: Dates | None = attrs.field(default=None, converter=optional_dates)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        require_in_range(model, scheme, self.strike)
        if self.dates is not None:
            return DatedAsian(self, times_of(self.dates, maturity))
        if is_geometric(self.average) and has_exact_bridge(model, scheme):
            return BridgedGeometricAsian(self, maturity)
        return Asian(self, maturity, scheme.exact)

    def term(self, x: Vector) -> Value:
        """Return what is averaged."""
        return floored_log(x[0]) if is_geometric(self.average) else x[0]

    def pay(self, mean: Value) -> Value:
        return intrinsic(
            self.side, np.exp(mean) if is_geometric(self.average) else mean, self.strike
        )


@attrs.frozen
class DatedAsian(Payoff):
    terms: AsianTerms
    dates: tuple[float, ...]

    on_first_component = True

    def start(self, x: Vector) -> Vector:
        return [0.0]

    def on_date(self, memory: Vector, t: Value, x: Vector) -> Vector:
        return [memory[0] + self.terms.term(x)]

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.terms.pay(memory[0] * (1 / len(self.dates)))


@attrs.frozen
class Asian(Payoff):
    """By the trapezoidal rule. The memory is twice the integral so far, and the last integrand."""

    terms: AsianTerms
    maturity: float
    exact_scheme: bool

    on_first_component = True

    def rates(self, alpha: float, beta: float) -> Rates:
        # The rule is symmetric in time, so its own bias has even powers of h alone.
        return 2.0 if self.exact_scheme else min(alpha, 2.0), min(beta, 2.0)

    def start(self, x: Vector) -> Vector:
        return [0.0, self.terms.term(x)]

    def update(self, memory: Vector, step: Step) -> Vector:
        latest = self.terms.term(step.after)
        return [memory[0] + step.h * (memory[1] + latest), latest]

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.terms.pay(memory[0] * (0.5 / self.maturity))

    def smoothed_form(self, model: Model) -> Payoff:
        # A jump within a step moves the integral by far more than the bridge does.
        return (
            self if model.jump_rate else BridgedAsian(self.terms, self.maturity, self.exact_scheme)
        )


@attrs.frozen
class BridgedAsian(Asian):
    """The trapezoidal rule, and a draw of what it misses in each step."""

    watches = "area"

    def rates(self, alpha: float, beta: float) -> Rates:
        return (2.0, 3.0) if self.exact_scheme else super().rates(alpha, beta)

    def update(self, memory: Vector, step: Step) -> Vector:
        total, latest = super().update(memory, step)
        area = step.area
        if is_geometric(self.terms.average):
            start, end = step.before[0], step.after[0]
            area = continuous(2 * area / (abs(start) + abs(end) + TINY), start, area, start, end)
        return [total + 2 * area, latest]


@attrs.frozen
class BridgedGeometricAsian(Payoff):
    """The expected payoff given the steps, where log S is a Brownian bridge between them.

    What the rule misses of the integral is then normal. The memory is the rule's sum, and the
    variance of what it misses.
    """

    terms: AsianTerms
    maturity: float

    exact = True
    on_first_component = True

    def rates(self, alpha: float, beta: float) -> Rates:
        return 2.0, 2.0

    def start(self, x: Vector) -> Vector:
        return [0.0, 0.0]

    def update(self, memory: Vector, step: Step) -> Vector:
        share = step.h / self.maturity
        middle = 0.5 * (np.log(step.before[0]) + np.log(step.after[0]))
        return [memory[0] + share * middle, memory[1] + step.variance * (share**2 / 12)]

    def value(self, x: Vector, memory: Vector) -> Value:
        (mean, variance), side = memory, self.terms.side
        deviation, forward = np.sqrt(variance + TINY), np.exp(mean + variance / 2)

        def black(strike: float) -> Value:
            d = side * (mean - math.log(strike + TINY)) / deviation
            price = forward * normal_cdf(d + side * deviation) - strike * normal_cdf(d)
            return continuous(side * price, variance, mean)

        return map_strikes(self.terms.strike, black)
