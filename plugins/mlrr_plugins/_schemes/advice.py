"""Which scheme suits a model, and how long its steps may be."""

import math

from mlrr_plugins._models.heston import Heston, QuadraticExponential
from mlrr_plugins._parts import Model, Scheme, has_transition
from mlrr_plugins._schemes.euler import Euler, TamedEuler
from mlrr_plugins._schemes.exact import Exact
from mlrr_plugins._schemes.milstein import Milstein
from mlrr_plugins._schemes.probing import has_superlinear_drift, stiffness, volatility

_MOST_STEPS = 2**14
_LARGEST_SHOCK = 0.5  # one deviation of a step, as a share of the state


def scheme_for(model: Model) -> Scheme:
    if (own := model.default_scheme()) is not None:
        return own
    if has_transition(model):
        return Exact()
    return TamedEuler() if has_superlinear_drift(model) else Euler()


def least_steps(model: Model, scheme: Scheme, maturity: float) -> int:
    """With fewer, the bias says nothing of how it will fall."""
    if isinstance(model, Heston) and isinstance(scheme, QuadraticExponential):
        steps = model.steps_to_resolve(maturity)
    elif isinstance(scheme, Euler | Milstein):
        # In a longer step the drift overshoots its rest point, or the noise changes a sign.
        steps = maturity * max(stiffness(model), (volatility(model) / _LARGEST_SHOCK) ** 2)
    else:
        steps = 1
    return max(1, math.ceil(min(steps, _MOST_STEPS) - 1e-3))


def warnings(model: Model, scheme: Scheme) -> list[str]:
    explicit = type(scheme) is Euler or isinstance(scheme, Milstein)
    if explicit and has_superlinear_drift(model):
        return [
            "The drift grows faster than the state, so this scheme can explode on rare paths and "
            "need not converge. The scheme tamed_euler is made for that."
        ]
    return []
