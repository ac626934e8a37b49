"""The ways to follow a barrier option on the first component: on dates, or continuously."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.dates import Dates, optional_dates
from mlrr_plugins._parts.dynamics import Model, has_random_discount, has_random_price
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Rates, Value, Vector
from mlrr_plugins._payoffs.extremum import RunningExtreme
from mlrr_plugins._payoffs.strikes import (
    Strike,
    as_extremum,
    as_strike,
    intrinsic,
    map_strikes,
    require_one_way_of_watching,
)

# The bias follows its expansion from about as many steps as the path's variance over the squared
# distance to the barrier. A design gives its first resolution little weight, so that may be lower.
_STEPS_PER_RATIO = 0.15
_NUDGE = 1e-4  # of a step: a central difference of the discount factor is good to 1e-10


def _as_rebate_time(name: str | None) -> str | None:
    return None if name is None else checks.choice("rebate_at", name, ("hit", "maturity"))


@attrs.frozen(kw_only=True)
class KnockTerms(ABC):
    """What single and double barriers share."""

    is_out: bool
    side: int
    strike: Strike = attrs.field(converter=as_strike)
    extremum: str | None = attrs.field(default=None, converter=as_extremum)
    dates: Dates | None = attrs.field(default=None, converter=optional_dates)
    rebate: float = checks.number_field(at_least=0, default=0.0)
    rebate_at: str | None = attrs.field(default=None, converter=_as_rebate_time)

    def __attrs_post_init__(self) -> None:
        require_one_way_of_watching(self.extremum, self.dates)
        if self.rebate_at == "hit" and not self.is_out:
            raise MlrrError(
                'rebate_at is "hit", but a knock-in pays its rebate if the barrier is never hit; '
                'choose "maturity", or leave it out.'
            )

    @property
    @abstractmethod
    def levels(self) -> tuple[float, ...]: ...

    @abstractmethod
    def is_clear(self, price: Value) -> Value: ...

    @abstractmethod
    def chance_to_stay_clear(self, step: Step) -> Value: ...

    @property
    def pays_at_hit(self) -> bool:
        return bool(self.rebate) and self.is_out and self.rebate_at != "maturity"

    def pay(self, final: Value, untouched: Value, rebates: Value = None) -> Value:
        """Return the payoff. `rebates` is a rebate of 1 paid at the hit, as of the maturity."""
        alive = untouched if self.is_out else 1 - untouched

        def payoff(strike: float) -> Value:
            option = alive * intrinsic(self.side, final, strike)
            if not self.rebate:
                return option
            return option + self.rebate * (rebates if self.pays_at_hit else 1 - alive)

        return map_strikes(self.strike, payoff)

    def resolution_near(self, model: Model, nodes: Sequence[float]) -> float:
        """Return the resolution at which a step is short beside the distance to a barrier."""
        region = region_of(model, nodes)
        spot = model.initial()[0]
        state = region.states(0.5)  # a variance that starts at 0 has grown by then
        state[0] = spot
        deviations = region.coefficients.noise_size(region.times, state)[0, :, 0]
        distance = min(abs(level - spot) for level in self.levels)
        ratios = np.nan_to_num(deviations / (distance or np.inf), posinf=0, neginf=0)
        return _STEPS_PER_RATIO * float(region.integrals(ratios**2).max())


@attrs.frozen(kw_only=True)
class Barrier(RunningExtreme):
    """A barrier option decided by the running extreme, on which the levels mostly agree."""

    terms: KnockTerms
    weighted: Payoff

    def rates(self, alpha: float, beta: float) -> Rates:
        # The paths disagree when the barrier lies between their extremes.
        alpha_of_extreme, beta_of_extreme = super().rates(alpha, beta)
        return alpha_of_extreme, beta_of_extreme and beta_of_extreme / 2

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        return self.terms.resolution_near(model, nodes)

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.terms.pay(x[0], np.where(self.terms.is_clear(memory[0]), 1.0, 0.0))

    def smoothed_form(self, model: Model) -> Payoff:
        return self.weighted.smoothed_form(model) if self.bridged else self


@attrs.frozen(kw_only=True)
class Surviving(Payoff):
    """The memory is the chance of no touch so far; then any discounted rebate of 1 at the hit."""

    terms: KnockTerms
    model: Model
    maturity: float

    smoothness = "rough"
    on_first_component = True

    def start(self, x: Vector) -> Vector:
        return [1.0, 0.0] if self.terms.pays_at_hit else [1.0]

    def value(self, x: Vector, memory: Vector) -> Value:
        rebates = [paid / self.model.discount_to(self.maturity, x) for paid in memory[1:]]
        return self.terms.pay(x[0], memory[0], *rebates)

    def _watched(self, memory: Vector, t: Value, x: Vector) -> Vector:
        return self._survived(memory, np.where(self.terms.is_clear(x[0]), 1.0, 0.0), t, x)

    def _survived(self, memory: Vector, chance: Value, t: Value, x: Vector) -> Vector:
        """Return the memory after a chance of staying clear, with any rebate paid at t."""
        alive, *rebates = memory
        owed = (paid + alive * (1 - chance) * self.model.discount_to(t, x) for paid in rebates)
        return [alive * chance, *owed]


@attrs.frozen(kw_only=True)
class DatedBarrier(Surviving):
    dates: tuple[float, ...]

    def on_date(self, memory: Vector, t: Value, x: Vector) -> Vector:
        return self._watched(memory, t, x)


@attrs.frozen(kw_only=True)
class GridBarrier(Surviving):
    """A continuous barrier, watched at the nodes alone."""

    def start(self, x: Vector) -> Vector:
        memory = super().start(x)
        return self._watched(memory, 0.0, x) if has_random_price(self.model) else memory

    def rates(self, alpha: float, beta: float) -> Rates:
        return min(alpha, 0.5), min(beta, 1.0) / 2

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        return self.terms.resolution_near(model, nodes)

    def update(self, memory: Vector, step: Step) -> Vector:
        return self._watched(memory, step.t + step.h, step.after)


@attrs.frozen(kw_only=True)
class WeightedBarrier(GridBarrier):
    """A barrier option weighted by the bridge's chance of no touch."""

    exact: bool
    has_strong_scheme: bool = False
    is_centred: bool = False

    @property
    def step_normals(self) -> int:  # type: ignore[override]
        return 2 * self.terms.pays_at_hit

    def rates(self, alpha: float, beta: float) -> Rates:
        return min(alpha, 1.0), min(beta, 1.0) / 2

    def smoothed_form(self, model: Model) -> Payoff:
        is_centred = self.has_strong_scheme and bool(self.touch_levels)
        return attrs.evolve(self, is_centred=True) if is_centred else self

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        # A centred bridge has no error of order sqrt(h). From the root of the usual need, the RMSE
        # was about epsilon on barriers 0.5% to 5% from the spot, and from 1 it was up to 1.7.
        return float(super().coarsest_resolution(model, nodes) ** (0.5 if self.is_centred else 1))

    @property
    def touch_levels(self) -> tuple[float, ...]:
        is_divisible = not (self.terms.pays_at_hit and has_random_discount(self.model))
        return self.terms.levels if is_divisible else ()

    def update(self, memory: Vector, step: Step) -> Vector:
        chance = self.terms.chance_to_stay_clear(step)
        alive, *rebates = self._survived(memory, chance, step.t + step.h, step.after)
        return [alive, *(paid + memory[0] * self._interest(step) for paid in rebates)]

    def _interest(self, step: Step) -> Value:
        """Return a draw of what a rebate gains by coming before the step's end, with no bias.

        That is the integral of the chance of a touch by time s against the fall of the discount
        factor, so it is drawn at a uniform s.
        """
        share = normal_cdf(step.normals[0])
        touched = 1 - self.terms.chance_to_stay_clear(step.first_part(share, step.normals[1]))

        def discount(at: Value) -> Value:
            x = [a + at * (b - a) for a, b in zip(step.before, step.after, strict=True)]
            return self.model.discount_to(step.t + at * step.h, x)

        early, late = np.maximum(share - _NUDGE, 0.0), np.minimum(share + _NUDGE, 1.0)
        return touched * (discount(early) - discount(late)) / (late - early)


@attrs.frozen(kw_only=True)
class KnockedOut(Payoff):
    terms: KnockTerms
    has_sure_value: bool

    on_first_component = True

    @property
    def discounted(self) -> bool:
        return not self.terms.pays_at_hit

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        return ("The spot is already at or past the barrier, so the option is knocked out.",)

    def value(self, x: Vector, memory: Vector) -> Value:
        return map_strikes(self.terms.strike, lambda k: self.terms.rebate)
