"""Which scheme suits a model."""

from collections.abc import Sequence

from mlrr_plugins._parts.dynamics import Model, Scheme, has_transition
from mlrr_plugins._parts.probing.stability import has_lasting_swings
from mlrr_plugins._schemes.euler import euler_for
from mlrr_plugins._schemes.exact import Exact
from mlrr_plugins._schemes.runge_kutta import RungeKutta


def preferred_scheme(model: Model) -> Scheme | None:
    """The scheme that the model names, or the exact one if it has a transition."""
    if (own := model.default_scheme()) is not None:
        return own
    return Exact() if has_transition(model) else None


def explicit_scheme(model: Model, nodes: Sequence[float]) -> Scheme:
    """Return Euler's scheme, unless it would make an oscillation grow."""
    return RungeKutta() if has_lasting_swings(model, nodes) else euler_for(model, nodes)
