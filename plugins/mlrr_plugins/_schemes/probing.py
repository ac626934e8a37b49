"""What a model's coefficients are like, found by evaluating them around the initial state.

That works for any model, where algebra would work only for those that sympy can follow.
"""

import numpy as np

from mlrr_plugins._parts import Model
from mlrr_plugins._schemes.coefficients import diffusion_of, drift_of
from mlrr_plugins._values import Floats

_POINTS = 8
_COMPONENTS = 8  # each takes a whole matrix to probe
_TIMES = (0.013, 0.37, 0.93, 2.9, 11.0)
_NUDGE = 1e-6
_TOLERANCE = 1e-5
_FAR = (1e4, 1e8)
_SUPERLINEAR = 30  # growth of drift / state between those distances: more than a logarithm's


def has_additive_noise(model: Model) -> bool:
    x = _trial_states(model)
    matrices = (_diffusion(model, t, x) for t in _TIMES)
    return all((b == b[..., :1]).all() for b in matrices)


def has_commuting_noise(model: Model) -> bool:
    """Whether the derivative of column j along column k is that of k along j."""
    if model.noises < 2:
        return True
    x = _trial_states(model)
    # Random mixtures of the columns commute only if all the columns do.
    mixtures = np.random.default_rng(0).standard_normal((2, model.noises, _POINTS))
    for t in _TIMES:
        slopes = [_slope(model, t, x, *pair) for pair in (mixtures, mixtures[::-1])]
        with np.errstate(invalid="ignore"):
            size = np.abs(slopes).max(axis=(0, 2))[:, np.newaxis]
            if (np.abs(slopes[0] - slopes[1]) > _TOLERANCE * np.nan_to_num(size)).any():
                return False
    return True


def has_superlinear_drift(model: Model) -> bool:
    x = _trial_states(model)
    with np.errstate(all="ignore"):
        near, far = (np.abs(_drift(model, _TIMES[1], x * s)).max(axis=0) / s for s in _FAR)
        return bool(((far > _SUPERLINEAR * near) | np.isinf(far)).any())


def stiffness(model: Model) -> float:
    """The largest rate at which the drift responds to the state, at a typical trial state."""
    x, size = _trial_states(model), len(model.initial())
    with np.errstate(all="ignore"):
        here = _drift(model, _TIMES[0], x)
        nudged = (x * (1 + _NUDGE * unit[:, np.newaxis]) for unit in np.eye(size))
        slopes = np.array([_drift(model, _TIMES[0], there) - here for there in nudged])
        jacobians = np.nan_to_num(slopes / (_NUDGE * x[:, np.newaxis]), posinf=0, neginf=0).T
    return float(np.median(np.abs(np.linalg.eigvals(jacobians)).max(axis=1)))


def volatility(model: Model) -> float:
    """How strongly a component's noise responds to that component: sigma, in Black-Scholes."""
    x, slopes = _trial_states(model), []
    here = _diffusion(model, _TIMES[0], x)
    for i, unit in enumerate(np.eye(len(x))[:_COMPONENTS]):
        there = _diffusion(model, _TIMES[0], x * (1 + _NUDGE * unit[:, np.newaxis]))
        with np.errstate(all="ignore"):
            slopes.append(np.linalg.norm(there[i] - here[i], axis=0) / abs(_NUDGE * x[i]))
    return float(np.median(np.nan_to_num(slopes, posinf=0), axis=1).max())


def _trial_states(model: Model) -> Floats:
    """Of the sign of the initial state, since the other sign may be outside the model."""
    start = np.array(model.initial(), float)[:, np.newaxis]
    factors = np.exp(np.random.default_rng(0).normal(0, 0.7, (len(start), _POINTS)))
    return np.where(start == 0, 0.5, start) * factors


def _slope(model: Model, t: float, x: Floats, of: Floats, along: Floats) -> Floats:
    with np.errstate(all="ignore"):
        direction = (_diffusion(model, t, x) * along).sum(axis=1)
        step = _NUDGE / (np.abs(direction / x).max(axis=0) + _NUDGE)
        ahead, behind = (_diffusion(model, t, x + side * step * direction) for side in (1, -1))
        slope: Floats = ((ahead - behind) * of).sum(axis=1) / (2 * step)
    return slope


def _drift(model: Model, t: float, x: Floats) -> Floats:
    return np.array([entry + np.zeros(_POINTS) for entry in drift_of(model, t, list(x.copy()))])


def _diffusion(model: Model, t: float, x: Floats) -> Floats:
    matrix = np.empty((len(x), model.noises, _POINTS))
    with np.errstate(all="ignore"):
        for i, row in enumerate(diffusion_of(model, t, list(x.copy()))):
            for j, entry in enumerate(row):
                matrix[i, j] = entry
    return matrix
