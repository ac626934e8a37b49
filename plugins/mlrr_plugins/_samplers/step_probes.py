"""What a scheme does with a model, found by taking trial steps."""

import math
from collections.abc import Sequence

import numpy as np

from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.probing.noise import has_additive_noise
from mlrr_plugins._parts.probing.region import Region, region_of
from mlrr_plugins._parts.values import dot, is_zero

# In deviations. Euler's step is linear in the noise, and large shocks expose a floor or a cap.
_SHOCKS = np.outer([1.0, 10.0, 1e3, 1e6], [1, -1]).ravel()
_TIMES = 3  # a scheme's form seldom depends on the time
_MOVE_ROUNDING = 1e-9  # of the move, whose terms may partly cancel
_STATE_ROUNDING = 1e-13  # of the state, for a sum over many noises


def has_no_randomness(model: Model, scheme: Scheme, maturity: float) -> bool:
    """Whether there are no jumps, the diffusion is a literal zero, and a step ignores the noise."""
    if model.jump_rate or model.start_normal_count():
        return False
    x = list(np.array(model.initial(), float)[:, np.newaxis].repeat(2, axis=1))
    try:
        with np.errstate(all="ignore"):
            after = scheme.step(model, 0.0, maturity, x, [None] * model.noises)
            rows = model.diffusion(np.array([0.0, maturity / 2]), x)
        is_noiseless = all(is_zero(entry) for row in rows for entry in row)
        return is_noiseless and all(np.isfinite(value).all() for value in after)
    except Exception:  # the step used the noise, or a Python branch on t may hide one
        return False


def is_euler_on_additive_noise(model: Model, scheme: Scheme, nodes: Sequence[float]) -> bool:
    """Return whether the steps are Euler's on additive noise, which makes them Milstein's."""
    try:
        region = region_of(model, nodes)
        return has_additive_noise(region) and all(
            _takes_eulers_step(model, scheme, region, t) for t in region.few_times(_TIMES)
        )
    except Exception:  # a part refuses the trial states, so the declared rates stand
        return False


def _takes_eulers_step(model: Model, scheme: Scheme, region: Region, t: float) -> bool:
    x, h = region.scattered(len(_SHOCKS)), (region.maturity - t) / 2
    dw = np.outer(np.random.default_rng(0).uniform(1, 2, model.noises), math.sqrt(h) * _SHOCKS)
    with np.errstate(all="ignore"):
        drift, rows = drift_of(model, t, list(x.copy())), diffusion_of(model, t, list(x.copy()))
        moves = [dot(row, dw, a * h) for a, row in zip(drift, rows, strict=True)]
        after = scheme.step(model, t, h, list(x.copy()), list(dw))
        return all(
            np.allclose(new - old, move, _MOVE_ROUNDING, _STATE_ROUNDING * abs(old), equal_nan=True)
            for old, new, move in zip(x, after, moves, strict=True)
        )
