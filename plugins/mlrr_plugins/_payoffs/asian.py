"""Options on the continuous average of the first component, by the trapezoidal rule."""

import attrs
import numpy as np

from mlrr_plugins._parts import Model, Payoff, Scheme
from mlrr_plugins._payoffs.strikes import Strike, as_strike, intrinsic, is_geometric
from mlrr_plugins._step import Step
from mlrr_plugins._values import Rates, Value, Vector, floored_log


@attrs.frozen
class AsianTerms:
    side: int
    strike: Strike = attrs.field(converter=as_strike)
    average: str = attrs.field(default="arithmetic", validator=lambda _, __, v: is_geometric(v))

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        return Asian(self, is_geometric(self.average), maturity, scheme.exact)


@attrs.frozen
class Asian(Payoff):
    """The memory is twice the integral so far, and the integrand's last value."""

    terms: AsianTerms
    geometric: bool
    maturity: float
    exact_scheme: bool

    def rates(self, alpha: float, beta: float) -> Rates:
        # The rule is symmetric in time, so its own bias has even powers of h alone.
        return 2.0 if self.exact_scheme else min(alpha, 2.0), min(beta, 2.0)

    def start(self, x: Vector) -> Vector:
        return [0.0, self._integrand(x)]

    def update(self, memory: Vector, step: Step) -> Vector:
        latest = self._integrand(step.after)
        return [memory[0] + step.h * (memory[1] + latest), latest]

    def value(self, x: Vector, memory: Vector) -> Value:
        mean = memory[0] * (0.5 / self.maturity)
        return intrinsic(
            self.terms.side, np.exp(mean) if self.geometric else mean, self.terms.strike
        )

    def _integrand(self, x: Vector) -> Value:
        return floored_log(x[0]) if self.geometric else x[0]
