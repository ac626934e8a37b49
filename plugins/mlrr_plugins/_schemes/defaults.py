"""Which scheme suits a model."""

from collections.abc import Sequence

from mlrr_plugins._parts.dynamics import Model, Scheme, has_transition
from mlrr_plugins._parts.probing.drift import has_superlinear_drift
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._schemes.euler import Euler, TamedEuler
from mlrr_plugins._schemes.exact import Exact
from mlrr_plugins._schemes.milstein import Milstein


def preferred_scheme(model: Model) -> Scheme | None:
    """The scheme that the model names, or the exact one if it has a transition."""
    if (own := model.default_scheme()) is not None:
        return own
    return Exact() if has_transition(model) else None


def explicit_scheme(model: Model, nodes: Sequence[float]) -> Scheme:
    return TamedEuler() if has_superlinear_drift(region_of(model, nodes)) else Euler()


def warnings(model: Model, scheme: Scheme, nodes: Sequence[float]) -> list[str]:
    explicit = type(scheme) is Euler or isinstance(scheme, Milstein)
    if explicit and has_superlinear_drift(region_of(model, nodes)):
        return [
            "The drift grows faster than the state, so this scheme can explode on rare paths and "
            "need not converge. The scheme tamed_euler is made for that."
        ]
    return []
