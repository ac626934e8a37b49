"""How a model's drift depends on the state."""

import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._parts.probing.region import (
    FEW,
    NUDGE,
    TYPICAL,
    Region,
    finite_or_zero,
    largest_typical,
    moved_components,
    own_entries,
)
from mlrr_plugins._parts.values import Floats

_TIMES = 16  # the form of a drift changes less often than its size
_FAR = (1e6, 1e10)  # times the size of the state
_SUPERLINEAR = 30  # growth of drift / state between those distances: more than a logarithm's
_CROSSING = 3  # reaches from 0 at which a start is safe from it
_FACTORS = 2.0 ** np.arange(-40, 41)  # of the state, at which the drift's curvature is tried
_MILD = 16  # curvature that moves a state by this many times itself over the whole maturity
_SLIGHT = 0.25  # curvature beside the drift itself; any power that counts as superlinear has more


def stiffnesses(region: Region) -> Floats:
    """At each time, the largest rate at which the drift responds to the state."""
    return largest_typical(np.abs(eigenvalues(region)).max(axis=2))


def eigenvalues(region: Region) -> NDArray[np.complex128]:
    """Those of the drift's Jacobian, with the axes (time, typical state, eigenvalue)."""
    states, count = region.states(*TYPICAL), len(region.start)
    trials = region.nudged(np.eye(count))
    drift = region.coefficients.drift(region.times, trials.reshape(count, -1))
    with np.errstate(all="ignore"):
        changes = np.diff(drift.reshape(count, -1, *trials.shape[1:]), axis=2)
        behind, ahead = changes[:, :, 0], changes[:, :, 1]
        lesser = np.where(np.abs(behind) < np.abs(ahead), behind, ahead)  # a jump is no slope
        jacobians = finite_or_zero(lesser / (NUDGE * states.T)).transpose(1, 2, 0, 3)
    return np.asarray(np.linalg.eigvals(jacobians), complex)


def has_superlinear_drift(region: Region) -> bool:
    """Whether the drift of a component that acts on some drift grows faster than the state."""
    times, rays = region.few_times(_TIMES), _rays(region.states(0.5))
    near, far = (
        np.fmax.reduce(np.abs(region.coefficients.drift(times, rays * s)), axis=(1, 2)) / s
        for s in _FAR
    )
    grows = (far / _SUPERLINEAR > near) | np.isinf(far)
    return bool(grows.any() and (grows & feeds_back(region)).any())


def runaways(region: Region) -> list[int]:
    """The components that noise can take past 0, where their own drift sends them to infinity."""
    state, times, found = region.states(0.0), region.few_times(1), []
    near = (region.start != 0) & (np.abs(region.start) < _CROSSING * np.abs(region.reach))
    for i in np.flatnonzero(near)[:FEW].tolist():
        trials = state.repeat(4, axis=1)
        trials[i] *= [*(-s for s in _FAR), *(1 / s for s in _FAR)]
        with np.errstate(all="ignore"):
            growth = region.coefficients.drift(times, trials)[i, 0] / trials[i]
            noise = region.coefficients.noise_size(times, trials)[i, 0] / np.abs(trials[i])
        if growth[1] > _SUPERLINEAR * growth[0] > 0 and noise[3] > _SUPERLINEAR * noise[2]:
            found.append(i)
    return found


def centres_of(region: Region) -> Floats:
    """For each component, 0; or its start, if the drift is much nearer to rest there."""
    times, start = region.few_times(_TIMES), region.start[:, np.newaxis]
    at_start, at_zero = (
        own_entries(np.abs(region.coefficients.drift(times, states)).mean(axis=1))
        for states in (start, start * (1 - moved_components(len(start))))
    )
    return np.where((2 * at_start < at_zero) & (region.reach != 0), region.start, 0.0)


def linear_ranges(region: Region, centres: Floats) -> Floats:
    """For each component, the distance from its centre up to which its drift is nearly linear.

    It is infinite for a component that cannot explode: one with a linear drift, or that acts on no
    drift, or that stays at 0.
    """
    rays = _rays(region.states(0.5) - centres[:, np.newaxis])
    trials = centres[:, np.newaxis, np.newaxis] + rays[:, :, np.newaxis] * _FACTORS
    drift = region.coefficients.drift(region.few_times(_TIMES), trials.reshape(len(rays), -1))
    drift = drift.reshape(len(rays), -1, len(_FACTORS))
    sizes = np.abs(rays[:, :1]) * _FACTORS[1:-1]
    with np.errstate(all="ignore"):
        curvature = np.abs(drift[..., 2:] - 3 * drift[..., 1:-1] + 2 * drift[..., :-2])
        curvature[np.isinf(drift[..., 2:])] = np.inf
        speeds = np.fmax.reduce(finite_or_zero(np.abs(drift[..., 1:-1])), axis=1)
        allowed = np.maximum(_MILD * sizes / region.maturity, _SLIGHT * speeds)
        is_mild = np.fmax.reduce(curvature, axis=1) <= allowed
    # Others may drive a component far beyond its share of the ray, within one stable step.
    step = region.maturity / max(stiffnesses(region).max() * region.maturity, 1)
    ranges = np.where(is_mild, np.maximum(sizes, speeds * step), 0.0).max(axis=1)
    ranges = np.where(ranges > 0, ranges, np.abs(rays[:, 0]))
    return np.where(is_mild[:, -1] | ~feeds_back(region), np.inf, ranges)


def _rays(state: Floats) -> Floats:
    """A column, and that with each component enlarged in turn, lest their terms cancel."""
    return np.hstack([state, state * (1 + np.eye(len(state)))]) if 1 < len(state) <= FEW else state


def feeds_back(region: Region) -> NDArray[np.bool_]:
    """For each component, whether it leaves 0 and some drift depends on it."""
    times, state = region.few_times(_TIMES), region.states(0.5)
    feeds = np.zeros(len(state), bool)
    for factor in (1.0, _FAR[0]):
        here = region.coefficients.drift(times, factor * state)
        moved = region.coefficients.drift(times, factor * state * (1 + np.eye(len(state))))
        feeds |= ((moved != here) & np.isfinite(here)).any(axis=(0, 1))
    return feeds & region.has_size
