"""What an explicit step can bear of a model.

A model may refuse the trial states, as a table refuses those outside it, and its scheme may never
call its coefficients at all. Nothing is then known, and the planner's own checks remain.
"""

from collections.abc import Sequence

import numpy as np

from mlrr_plugins._parts.probing.coefficients import Equation
from mlrr_plugins._parts.probing.drift import has_superlinear_drift, stiffnesses
from mlrr_plugins._parts.probing.noise import volatilities
from mlrr_plugins._parts.probing.region import region_of

_LARGEST_SHOCK = 0.5  # one deviation of a step, as a share of the state: two reach 0


def stable_resolution(model: Equation, nodes: Sequence[float]) -> float:
    """Return the resolution below which the drift overshoots or the noise changes a sign."""
    try:
        region = region_of(model, nodes)
        shocks = (volatilities(region) / _LARGEST_SHOCK) ** 2
        return region.steps_for(np.maximum(stiffnesses(region), shocks))
    except Exception:
        return 1.0


def can_explode(model: Equation, nodes: Sequence[float]) -> bool:
    """Return whether the drift is seen to be superlinear, which no short step makes safe."""
    try:
        return has_superlinear_drift(region_of(model, nodes))
    except Exception:
        return False
