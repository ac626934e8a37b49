"""How a model's diffusion depends on the state."""

import numpy as np

from mlrr_plugins._parts.probing.region import (
    NUDGE,
    TYPICAL,
    Region,
    finite_or_zero,
    largest_typical,
    moved_components,
    own_entries,
)
from mlrr_plugins._parts.values import Floats

_TRIALS = 8
_TOLERANCE = 1e-5  # well above the error of a central difference


def has_additive_noise(region: Region) -> bool:
    noise = region.coefficients.noise(region.times, region.scattered(_TRIALS))
    return bool((noise == noise[..., :1]).all())


def has_commuting_noise(region: Region) -> bool:
    """Whether the derivative of column j along column k is that of k along j.

    Two random mixtures of the columns commute only if all the columns do.
    """
    if region.coefficients.model.noises < 2:
        return True
    states = region.scattered(_TRIALS)
    slopes = [_slope(region, states, *seeds) for seeds in ((0, 1), (1, 0))]
    sizes = finite_or_zero(np.abs(slopes)).max(axis=(0, 3))[..., np.newaxis]
    with np.errstate(invalid="ignore"):
        return not (np.abs(slopes[0] - slopes[1]) > _TOLERANCE * sizes).any()


def volatilities(region: Region) -> Floats:
    """At each time, the most that a component's noise responds to it: sigma, in Black-Scholes."""
    states, count = region.states(*TYPICAL), len(region.start)
    trials = region.nudged(moved_components(count))
    sizes = region.coefficients.noise_size(region.times, trials.reshape(count, -1))
    sizes = own_entries(sizes.reshape(count, -1, *trials.shape[1:]))
    with np.errstate(all="ignore"):  # the lesser of the two sides, since a jump is no slope
        changes = np.abs(np.diff(sizes, axis=2)).min(axis=2)
        slopes = finite_or_zero(changes / np.abs(NUDGE * states[:, np.newaxis]))
    return np.asarray(largest_typical(slopes[region.has_size]).max(axis=0, initial=0.0))


def _slope(region: Region, states: Floats, of: int, along: int) -> Floats:
    noise, times, x = region.coefficients.noise, region.times, states[:, np.newaxis]
    with np.errstate(all="ignore"):
        direction = noise(times, states, along)
        step = finite_or_zero(NUDGE / np.abs(direction / x).max(axis=0))
        ahead, behind = (noise(times, x + side * step * direction, of) for side in (1, -1))
        return np.where(step == 0, 0.0, (ahead - behind) / (2 * step))
