"""Options on the final state."""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._parts.arguments import numbers
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.law import Law
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.values import Value, Vector, dot, floored_log
from mlrr_plugins._payoffs.strikes import (
    CALL,
    Strike,
    as_strike,
    excess,
    intrinsic,
    is_geometric,
    map_strikes,
    require_in_range,
)


@attrs.frozen
class Vanilla(Payoff):
    """It pays (S_T - K)+ for a call, and (K - S_T)+ for a put.

    Args:
        strike: A number, or a list for one output each.
    """

    side: int
    strike: Strike = attrs.field(converter=as_strike)

    on_first_component = True

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        require_in_range(model, scheme, self.strike)
        return self

    def value(self, x: Vector, memory: Vector) -> Value:
        return intrinsic(self.side, x[0], self.strike)

    def value_under_law(self, law: Law, memory: Vector) -> Value:
        return map_strikes(self.strike, law.mean_above if self.side == CALL else law.mean_below)


@attrs.frozen
class Digital(Vanilla):
    """It pays 1 if S_T is above the strike for a call, or below it for a put.

    Args:
        strike: A number, or a list for one output each.
    """

    smoothness = "rough"

    def value(self, x: Vector, memory: Vector) -> Value:
        return map_strikes(
            self.strike, lambda k: np.where(excess(self.side, x[0], k) > 0, 1.0, 0.0)
        )

    def value_under_law(self, law: Law, memory: Vector) -> Value:
        return map_strikes(self.strike, law.chance_above if self.side == CALL else law.chance_below)


@attrs.frozen
class Exchange(Payoff):
    """The right to swap the second of two assets for the first: (S1_T - S2_T)+."""

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        if model.assets != 2:
            raise MlrrError(
                f"The exchange option needs two assets, and the model has {model.assets}; give "
                "it two, as with s0 = [100, 95]."
            )
        return self

    def value(self, x: Vector, memory: Vector) -> Value:
        return np.maximum(x[0] - x[1], 0.0)


def _as_weights(weights: Sequence[float] | None) -> tuple[float, ...] | None:
    return None if weights is None else numbers("weights", weights)


@attrs.frozen
class Basket(Vanilla):
    """The average is taken at the maturity.

    Args:
        strike: A number, or a list for one output each.
        average: "arithmetic" or "geometric".
        weights: One for each asset. They are equal unless given.
    """

    average: str = attrs.field(default="arithmetic", validator=lambda _, __, v: is_geometric(v))
    weights: tuple[float, ...] | None = attrs.field(default=None, converter=_as_weights)

    on_first_component = False

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        if min(self.weights or [0]) >= 0:  # a spread can be negative
            require_in_range(model, scheme, self.strike)
        weights = self.weights or (1 / model.assets,) * model.assets
        if len(weights) != model.assets:
            raise MlrrError(
                f"weights has {len(weights)} entries, but the model has {model.assets} assets; "
                "give one for each."
            )
        return attrs.evolve(self, weights=weights)

    def value(self, x: Vector, memory: Vector) -> Value:
        weights = self.weights or ()
        prices = x[: len(weights)]
        if is_geometric(self.average):
            return intrinsic(self.side, np.exp(dot(weights, map(floored_log, prices))), self.strike)
        return intrinsic(self.side, dot(weights, prices), self.strike)
