"""The scheme for models whose transition is known."""

import attrs

from mlrr_plugins._models.black_scholes import Lognormal
from mlrr_plugins._parts.dynamics import Model, Scheme, require_transition
from mlrr_plugins._parts.values import Value, Vector


@attrs.frozen
class Exact(Scheme):
    """The model's own `transition`. Any bias then comes from the payoff's view of the path."""

    exact = True

    def rates(self, model: Model) -> tuple[float, float]:
        require_transition(model)
        return 1.0, 2.0

    def is_logarithmic(self, model: Model) -> bool:
        return isinstance(model, Lognormal)

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return model.transition(t, h, x, dw)
