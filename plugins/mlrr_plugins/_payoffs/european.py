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
    """(S_T - strike)+ or (strike - S_T)+, on the first component."""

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
    """1 if the option ends in the money, and otherwise 0."""

    smoothness = "rough"

    def value(self, x: Vector, memory: Vector) -> Value:
        return map_strikes(
            self.strike, lambda k: np.where(excess(self.side, x[0], k) > 0, 1.0, 0.0)
        )

    def value_under_law(self, law: Law, memory: Vector) -> Value:
        return map_strikes(self.strike, law.chance_above if self.side == CALL else law.chance_below)


@attrs.frozen
class Exchange(Payoff):
    """(S1_T - S2_T)+."""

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
    """An option on the sum of w_i S_i, or the product of S_i^w_i. The w_i are 1/n unless given."""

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
