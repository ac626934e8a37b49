"""What an explicit step can bear of a model.

A model may refuse the trial states, as a table refuses those outside it, and its scheme may never
call its coefficients at all. Nothing is then known, and the planner's own checks remain.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._parts.probing.coefficients import Equation
from mlrr_plugins._parts.probing.drift import eigenvalues, has_superlinear_drift, runaways
from mlrr_plugins._parts.probing.noise import volatilities
from mlrr_plugins._parts.probing.region import FEW, Region, largest_typical, region_of
from mlrr_plugins._parts.values import Floats

_NEAR = 1e-6, 1e-7  # shares of the state, at which a regular drift looks the same
_LARGEST_SHOCK = 0.5  # one deviation of a step, as a share of the state: two reach 0


def stable_resolution(model: Equation, nodes: Sequence[float]) -> float:
    """Return the resolution below which the drift overshoots or the noise changes a sign.

    A step h also makes an oscillation grow at the rate h (Im^2 - Re^2) / 2. Over the whole path
    that must stay within a factor e of what the damping takes away.
    """
    try:
        region = region_of(model, nodes)
        shocks = (volatilities(region) / _LARGEST_SHOCK) ** 2
        roots = eigenvalues(region)
        rates = largest_typical(np.maximum(np.abs(roots), _growth(roots, region)).max(axis=2))
        rates = np.maximum(rates, _growth_at_zero(region))
        return region.steps_for(np.maximum(rates, shocks))
    except Exception:
        return 1.0


def _growth(roots: NDArray[np.complex128], region: Region) -> Floats:
    damping = 1 / region.maturity + np.maximum(-roots.real, 0)
    return np.asarray((roots.imag**2 - roots.real**2) / 2 / damping)


def _growth_at_zero(region: Region) -> Floats | float:
    """A swing may be fastest where it passes 0. A drift with a pole there is passed over."""
    if not 1 < len(region.start) <= FEW:
        return 0.0
    near = (attrs.evolve(region, start=s * region.start, reach=s * region.reach) for s in _NEAR)
    first, second = (_growth(eigenvalues(own), own).max(axis=(1, 2)) for own in near)
    return np.where(np.isclose(first, second, rtol=0.1), second, 0.0)


def can_explode(model: Equation, nodes: Sequence[float]) -> bool:
    """Return whether the drift is seen to be superlinear, which no short step makes safe."""
    try:
        return has_superlinear_drift(region_of(model, nodes))
    except Exception:
        return False


def running_away(model: Equation, nodes: Sequence[float]) -> list[int]:
    """Return the components that are seen to run away once they pass 0, under any scheme."""
    try:
        return runaways(region_of(model, nodes))
    except Exception:
        return []
