"""The keys of the single and the double barrier options, and the payoff that suits them."""

import attrs

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.dates import is_today, times_of
from mlrr_plugins._parts.dynamics import Model, Scheme, has_random_discount, has_random_price
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Value
from mlrr_plugins._payoffs.barrier import (
    Barrier,
    DatedBarrier,
    GridBarrier,
    KnockedOut,
    KnockTerms,
    WeightedBarrier,
)
from mlrr_plugins._payoffs.european import Vanilla
from mlrr_plugins._payoffs.extremum import has_exact_bridge
from mlrr_plugins._payoffs.strikes import require_in_range


@attrs.frozen
class BarrierTerms(KnockTerms):
    """A spot at or past the barrier has hit it, unless there are dates and 0 is not among them.

    Args:
        strike: A number, or a list for one output each.
        barrier: Its level.
        extremum: How a continuous path is watched. "bridge", the default, fills in each step with a
            Brownian bridge, and has a bias of order h. "grid" looks at the nodes alone: order
            sqrt(h).
        dates: To watch the path on these dates alone.
        rebate: Cash paid in place of the option: by a knock-out if it is hit, and by a knock-in if
            it never is.
        rebate_at: "hit", the default for a knock-out, or "maturity", the only choice for a
            knock-in.
    """

    is_up: bool
    is_out: bool
    side: int
    barrier: float = checks.number_field()

    @property
    def levels(self) -> tuple[float, ...]:
        return (self.barrier,)

    def is_clear(self, price: Value) -> Value:
        return price < self.barrier if self.is_up else price > self.barrier

    def chance_to_stay_clear(self, step: Step) -> Value:
        return step.chance_to_avoid(self.barrier)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        require_in_range(model, scheme, self.strike, barrier=self.barrier)
        payoff = _payoff(self, model, scheme, maturity)
        if isinstance(payoff, GridBarrier) and not (payoff.exact or self.pays_at_hit):
            return Barrier(
                terms=self,
                weighted=payoff,
                is_maximum=self.is_up,
                bridged=self.extremum != "grid",
                exact_bridge=False,
            )
        return payoff


@attrs.frozen
class DoubleBarrierTerms(KnockTerms):
    """It is like a single barrier in all else.

    Args:
        strike: A number, or a list for one output each.
        lower, upper: The two barriers.
        extremum, dates, rebate, rebate_at: As for a single barrier.
    """

    is_out: bool
    side: int
    lower: float = checks.number_field()
    upper: float = checks.number_field()

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.lower >= self.upper:
            raise MlrrError(
                f"lower is {self.lower:g}, which is not below upper = {self.upper:g}; give the "
                "lower barrier as lower, and the higher as upper."
            )

    @property
    def levels(self) -> tuple[float, ...]:
        return self.lower, self.upper

    def is_clear(self, price: Value) -> Value:
        return (price > self.lower) & (price < self.upper)

    def chance_to_stay_clear(self, step: Step) -> Value:
        return step.chance_to_stay(self.lower, self.upper)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        require_in_range(model, scheme, self.strike, lower=self.lower)
        return _payoff(self, model, scheme, maturity)


def _payoff(terms: KnockTerms, model: Model, scheme: Scheme, maturity: float) -> Payoff:
    dates = () if terms.dates is None else times_of(terms.dates, maturity)
    is_watched = (not dates or is_today(dates[0], maturity)) and not has_random_price(model)
    if is_watched and not terms.is_clear(model.initial()[0]):
        if not terms.is_out:
            return Vanilla(terms.side, terms.strike)
        is_sure = not terms.rebate or terms.pays_at_hit or not has_random_discount(model)
        return KnockedOut(terms=terms, has_sure_value=is_sure)
    if dates:
        return DatedBarrier(terms=terms, model=model, maturity=maturity, dates=dates)
    if terms.extremum == "grid":
        return GridBarrier(terms=terms, model=model, maturity=maturity)
    exact = has_exact_bridge(model, scheme)
    exact = exact and not (terms.pays_at_hit and has_random_discount(model))
    is_plain = not (model.jump_rate or scheme.is_antithetic(model))
    is_strong = is_plain and (model.rates(*scheme.rates(model))[1] or 0) > 1
    return WeightedBarrier(
        terms=terms, model=model, maturity=maturity, exact=exact, has_strong_scheme=is_strong
    )
