"""What a scheme does with a model, found by taking trial steps."""

import numpy as np

from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.values import is_zero


def has_no_randomness(model: Model, scheme: Scheme, maturity: float) -> bool:
    """Whether there are no jumps, the diffusion is a literal zero, and a step ignores the noise."""
    if model.jump_rate:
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
