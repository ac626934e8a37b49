"""What an explicit step can bear of a model.

A model may refuse the trial states, as a table refuses those outside it, and its scheme may never
call its coefficients at all. Nothing is then known, and the planner's own checks remain.
"""

from collections.abc import Sequence
from typing import cast

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._parts.probing.coefficients import Equation, StartedAt, extreme_starts
from mlrr_plugins._parts.probing.drift import eigenvalues, has_superlinear_drift, runaways
from mlrr_plugins._parts.probing.noise import volatilities
from mlrr_plugins._parts.probing.region import FEW, Region, largest_typical, region_of
from mlrr_plugins._parts.values import Floats

_NEAR = 1e-6, 1e-7  # shares of the state, at which a regular drift looks the same
_LARGEST_SHOCK = 0.5  # one deviation of a step, as a share of the state: two reach 0
_LASTING = 2  # times the steps: from there a step with eight drifts and a higher order is quicker


def stable_resolution(model: Equation, nodes: Sequence[float], is_euler: bool = True) -> float:
    """Return the resolution below which the drift overshoots or the noise changes a sign.

    Euler's step h also makes an oscillation grow at the rate h (Im^2 - Re^2) / 2. Over the whole
    path that must stay within a factor e of what the damping takes away.
    """
    try:
        starts = extreme_starts(model)[1:]
        models = [model, *(cast(Equation, StartedAt(model, start)) for start in starts)]
        return max(_steps(region_of(own, nodes), is_euler) for own in models)
    except Exception:
        return 1.0


def has_lasting_swings(model: Equation, nodes: Sequence[float]) -> bool:
    """Return whether Euler's step needs far more steps to keep from growing than to follow them."""
    if not 1 < len(model.initial()) - model.random_parameter_count() <= FEW:
        return False
    try:
        region = region_of(model, nodes)
        return _steps(region, True) > _LASTING * max(_steps(region, False), 1)
    except Exception:
        return False


def _steps(region: Region, is_euler: bool) -> float:
    roots = eigenvalues(region)
    sizes = euler_rates(roots, region.maturity) if is_euler else np.abs(roots)
    rates = np.maximum(largest_typical(sizes.max(axis=2)), _rate_at_zero(region, is_euler))
    return region.steps_for(np.maximum(rates, (volatilities(region) / _LARGEST_SHOCK) ** 2))


def euler_rates(roots: NDArray[np.complex128], maturity: float) -> Floats:
    """Return the steps in unit time that Euler's scheme needs for each eigenvalue of the drift."""
    return np.asarray(np.maximum(np.abs(roots), _growth(roots, maturity)))


def _growth(roots: NDArray[np.complex128], maturity: float) -> Floats:
    damping = 1 / maturity + np.maximum(-roots.real, 0)
    return np.asarray((roots.imag**2 - roots.real**2) / 2 / damping)


def _rate_at_zero(region: Region, is_euler: bool) -> Floats | float:
    """A swing may be fastest where it passes 0. A drift with a pole there is passed over."""
    if not 1 < len(region.start) <= FEW:
        return 0.0
    near = (attrs.evolve(region, start=s * region.start, reach=s * region.reach) for s in _NEAR)
    rates = (
        _growth(eigenvalues(x), x.maturity) if is_euler else abs(eigenvalues(x).imag) for x in near
    )
    first, second = (own.max(axis=(1, 2)) for own in rates)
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
