"""The scheme for models whose transition is known."""

import attrs

from mlrr_plugins._parts.arguments import is_declared
from mlrr_plugins._parts.dynamics import Model, Scheme, require_transition
from mlrr_plugins._parts.values import Value, Vector


@attrs.frozen
class Exact(Scheme):
    """The model's exact law, where it has one.

    It is the default for `black_scholes` and `merton`. A European or a dated payoff then has no
    bias, and in those two models nor has a barrier, a lookback or a geometric Asian. Such a run is
    plain Monte Carlo, with one step from each date to the next. Name another scheme to study the
    multilevel estimators on those.
    """

    exact = True

    def rates(self, model: Model) -> tuple[float, float]:
        require_transition(model)
        return 1.0, 2.0

    def is_logarithmic(self, model: Model) -> bool:
        return is_declared(model.has_lognormal_bridge)

    def is_proved_for(self, model: Model) -> bool:
        return True  # a model that knows its own law is taken at its word

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return model.transition(t, h, x, dw)
