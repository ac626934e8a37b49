"""Options whose strikes are set on later dates: forward starts and cliquets."""

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.dates import Dates, as_dates, is_today, times_of
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.values import Value, Vector
from mlrr_plugins._payoffs.strikes import Strike, as_strike, excess, map_strikes


def _as_moneyness(value: Strike) -> Strike:
    return as_strike(value, "moneyness", at_least=0)


@attrs.frozen
class ForwardStart(Payoff):
    """The strike is a multiple of the price on that date.

    Args:
        reset: The date.
        moneyness: The multiple; or a list, for one output each.
    """

    side: int
    reset: float = checks.number_field(at_least=0)
    moneyness: Strike = attrs.field(default=1.0, converter=_as_moneyness)

    on_first_component = True

    @property
    def dates(self) -> tuple[float, ...]:
        return (self.reset,)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        times_of(self.dates, maturity, "reset")  # refuses one past the maturity
        return self

    def start(self, x: Vector) -> Vector:
        return [x[0]]

    def on_date(self, memory: Vector, t: Value, x: Vector) -> Vector:
        return [x[0]]

    def value(self, x: Vector, memory: Vector) -> Value:
        return map_strikes(
            self.moneyness, lambda k: np.maximum(excess(self.side, x[0], k * memory[0]), 0.0)
        )


@attrs.frozen(kw_only=True)
class Cliquet(Payoff):
    """The sum of the returns between dates.

    Args:
        dates: The ends of the periods. The first starts at time 0.
        notional: The factor on the sum.
        local_floor, local_cap: Bounds on each return.
        global_floor, global_cap: Bounds on the sum, before the notional.
    """

    dates: Dates = attrs.field(converter=as_dates)
    notional: float = checks.number_field(default=1.0)
    local_floor: float | None = checks.number_field(default=None)
    local_cap: float | None = checks.number_field(default=None)
    global_floor: float | None = checks.number_field(default=None)
    global_cap: float | None = checks.number_field(default=None)

    on_first_component = True

    def __attrs_post_init__(self) -> None:
        for kind in ("local", "global"):
            floor, cap = getattr(self, f"{kind}_floor"), getattr(self, f"{kind}_cap")
            if None not in (floor, cap) and floor > cap:
                raise MlrrError(
                    f"{kind}_floor is {floor:g}, above {kind}_cap = {cap:g}; swap them."
                )

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        # The first return runs from time 0 whether or not that is listed.
        ends = [time for time in times_of(self.dates, maturity) if not is_today(time, maturity)]
        if not ends:
            raise MlrrError("dates has only the time 0; give the dates on which returns end.")
        return attrs.evolve(self, dates=tuple(ends))

    def start(self, x: Vector) -> Vector:
        return [x[0], 0.0]

    def on_date(self, memory: Vector, t: Value, x: Vector) -> Vector:
        return [x[0], memory[1] + _bounded(x[0] / memory[0] - 1, self.local_floor, self.local_cap)]

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.notional * _bounded(memory[1], self.global_floor, self.global_cap)


def _bounded(value: Value, floor: float | None, cap: float | None) -> Value:
    value = value if floor is None else np.maximum(value, floor)
    return value if cap is None else np.minimum(value, cap)
