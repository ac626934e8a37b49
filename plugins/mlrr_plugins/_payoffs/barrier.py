"""The eight barrier options, on the first component, watched continuously."""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Rates, Value, Vector
from mlrr_plugins._payoffs.european import Vanilla
from mlrr_plugins._payoffs.extremum import RunningExtreme, has_exact_bridge
from mlrr_plugins._payoffs.strikes import (
    Strike,
    as_extremum,
    as_strike,
    intrinsic,
    map_strikes,
    uses_bridge,
)

# The bias follows its expansion from about as many steps as the path's variance over the squared
# distance to the barrier. A design gives its first resolution little weight, so that may be lower.
_STEPS_PER_RATIO = 0.15


@attrs.frozen
class BarrierTerms:
    is_up: bool
    is_out: bool
    side: int
    strike: Strike = attrs.field(converter=as_strike)
    barrier: float = checks.number_field(above=0)
    extremum: str | None = attrs.field(default=None, converter=as_extremum)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        bridged = uses_bridge(self.extremum, model)
        if not self.is_clear(model.initial()[0]):
            return KnockedOut(self.strike) if self.is_out else Vanilla(self.side, self.strike)
        if bridged and has_exact_bridge(model, scheme):
            return WeightedBarrier(self)
        return Barrier(terms=self, is_maximum=self.is_up, bridged=bridged, exact_bridge=False)

    def is_clear(self, price: Value) -> Value:
        return price < self.barrier if self.is_up else price > self.barrier

    def pay(self, final: Value, untouched: Value) -> Value:
        alive = untouched if self.is_out else 1 - untouched
        return map_strikes(self.strike, lambda k: alive * intrinsic(self.side, final, k))


@attrs.frozen(kw_only=True)
class Barrier(RunningExtreme):
    """A barrier option decided by the running extreme, on which the levels mostly agree."""

    terms: BarrierTerms

    def rates(self, alpha: float, beta: float) -> Rates:
        # The paths disagree when the barrier lies between their extremes.
        alpha_of_extreme, beta_of_extreme = super().rates(alpha, beta)
        return alpha_of_extreme, beta_of_extreme and beta_of_extreme / 2

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        """Return the resolution at which a step is short beside the distance to the barrier."""
        region = region_of(model, nodes)
        spot = model.initial()[0]
        state = region.states(0.5)  # a variance that starts at 0 has grown by then
        state[0] = spot
        deviations = region.coefficients.noise_size(region.times, state)[0, :, 0]
        ratios = np.nan_to_num(deviations / (self.terms.barrier - spot), posinf=0, neginf=0)
        return _STEPS_PER_RATIO * float(region.integrals(ratios**2).max())

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.terms.pay(x[0], np.where(self.terms.is_clear(memory[0]), 1.0, 0.0))


@attrs.frozen
class WeightedBarrier(Payoff):
    """A barrier option weighted by the chance of no touch: less variance, if a step is exact."""

    terms: BarrierTerms

    smoothness = "rough"
    exact = True
    on_first_component = True

    def rates(self, alpha: float, beta: float) -> Rates:
        return 1.0, 0.5

    def start(self, x: Vector) -> Vector:
        return [1.0]

    def update(self, memory: Vector, step: Step) -> Vector:
        return [memory[0] * step.chance_to_avoid(self.terms.barrier)]

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.terms.pay(x[0], memory[0])


@attrs.frozen
class KnockedOut(Payoff):
    strike: Strike

    on_first_component = True
    has_sure_value = True

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        return ("The spot is already at or past the barrier, so the option is knocked out.",)

    def value(self, x: Vector, memory: Vector) -> Value:
        return map_strikes(self.strike, lambda k: 0.0)
