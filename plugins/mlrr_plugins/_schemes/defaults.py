"""Which scheme suits a model."""

from collections.abc import Sequence

from mlrr_plugins._parts.dynamics import Model, Scheme, has_transition
from mlrr_plugins._parts.probing.drift import has_superlinear_drift
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._schemes.euler import Euler, TamedEuler
from mlrr_plugins._schemes.exact import Exact


def preferred_scheme(model: Model) -> Scheme | None:
    """The scheme that the model names, or the exact one if it has a transition."""
    if (own := model.default_scheme()) is not None:
        return own
    return Exact() if has_transition(model) else None


def explicit_scheme(model: Model, nodes: Sequence[float]) -> Scheme:
    """Return Euler's scheme, tamed if the drift needs that."""
    return TamedEuler() if has_superlinear_drift(region_of(model, nodes)) else Euler()
