"""How revision 0 of the sde sampler drew its samples, so that its saved files can go on.

It had a uniform grid, and a taming and probes in absolute units. Nothing here may change.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.probing.drift import centres_of, linear_ranges
from mlrr_plugins._parts.probing.noise import has_additive_noise
from mlrr_plugins._parts.probing.region import EDGE, region_of
from mlrr_plugins._parts.values import Floats, Value, Vector, dot
from mlrr_plugins._schemes.euler import Euler, TamedEuler
from mlrr_plugins._schemes.milstein import AntitheticMilstein

_MILD = 20  # a limit of 1 a step soon stops mattering to states no larger than this
_QUARTERS = 4  # a pilot's first grids all met a jump on a multiple of this share of the maturity
_POINTS = 8
_TIMES = (0.013, 0.37, 0.93, 2.9, 11.0)


@attrs.frozen
class AbsolutelyTamedEuler(TamedEuler):
    """The drift is divided by 1 + h |drift|."""

    def _drifted(self, h: Value, x: Vector, drift: Vector) -> Vector:
        size = abs(drift[0]) if len(drift) == 1 else np.sqrt(dot(drift, drift))
        return Euler._drifted(self, h / (1 + h * size), x, drift)


def revision_0_scheme(
    model: Model, scheme: Scheme, nodes: Sequence[float], is_default: bool
) -> Scheme:
    """What revision 0 took in place of `scheme`; `is_default` if the sampler chose an Euler one."""
    try:
        with np.errstate(all="ignore"):
            if isinstance(scheme, Euler) and (is_default or isinstance(scheme, TamedEuler)):
                if is_default and not _was_superlinear(model):
                    return Euler()
                return AbsolutelyTamedEuler(has_additive_noise(region_of(model, nodes)))
            if isinstance(scheme, AntitheticMilstein) and model.noises > 1:
                return AntitheticMilstein(_was_commuting(model))
    except Exception:  # revision 0 could not load this model, so it saved nothing
        pass
    return scheme


def was_sound(model: Model, scheme: Scheme, dates: Sequence[float], nodes: Sequence[float]) -> bool:
    """Whether revision 0's `scheme` on a uniform grid was right, given the dates of the jumps."""
    if any(abs(date - round(date * _QUARTERS) / _QUARTERS) > EDGE for date in dates):
        return False
    if not isinstance(scheme, AbsolutelyTamedEuler):
        return True
    region = region_of(model, nodes)
    ranges = linear_ranges(region, centres_of(region))
    return bool(max([np.abs(region.states(1)).max(), *ranges[ranges < np.inf]]) <= _MILD)


def _was_superlinear(model: Model) -> bool:
    def growth(factor: float) -> Floats:
        drift = drift_of(model, _TIMES[1], list(_states(model) * factor))
        return np.asarray(np.abs([a + np.zeros(_POINTS) for a in drift]).max(axis=0) / factor)

    near, far = growth(1e4), growth(1e8)
    return bool(((far > 30 * near) | np.isinf(far)).any())


def _was_commuting(model: Model) -> bool:
    x, mixtures = _states(model), np.random.default_rng(0).standard_normal((2, model.noises, 8))

    def mixed(t: float, x: Floats, weights: Floats) -> Floats:
        rows = diffusion_of(model, t, list(x.copy()))
        return np.array([dot(row, weights) + np.zeros(_POINTS) for row in rows])

    def slope(t: float, of: Floats, along: Floats) -> Floats:
        direction = mixed(t, x, along)
        step = 1e-6 / (np.abs(direction / x).max(axis=0) + 1e-6)
        ahead, behind = (mixed(t, x + side * step * direction, of) for side in (1, -1))
        return np.asarray((ahead - behind) / (2 * step))

    for t in _TIMES:
        slopes = [slope(t, *pair) for pair in (mixtures, mixtures[::-1])]
        size = np.nan_to_num(np.abs(slopes).max(axis=(0, 2)))[:, np.newaxis]
        if (np.abs(slopes[0] - slopes[1]) > 1e-5 * size).any():
            return False
    return True


def _states(model: Model) -> Floats:
    start = np.array(model.initial(), float)[:, np.newaxis]
    factors = np.exp(np.random.default_rng(0).normal(0, 0.7, (len(start), _POINTS)))
    return np.where(start == 0, 0.5, start) * factors
