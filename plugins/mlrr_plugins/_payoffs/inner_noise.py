"""How noisy the inner samples of a loss are, beside the spread of the loss itself."""

import numpy as np

from mlrr_plugins._parts.nested import LossModel
from mlrr_plugins._parts.probing.rare_noise import rare_noise
from mlrr_plugins._parts.values import Floats, as_vector

_SCENARIOS = 256  # a variance to about 10%
_GROUPS = 16  # of inner samples; their disagreement shows the error of the scenarios' means
_GROUP_SIZES = (8, 128, 2048)  # tried in turn, until that error is small
_SMALL = 0.1  # of the variance of the means
_ROUNDING = 1e-24  # a variance this far below the mean square is none


def noise_ratio(model: LossModel) -> float:
    """The mean variance of an inner sample, over the variance of the loss; 0 if that is constant.

    The seed is fixed, so a problem always gets the same answer. All the scenarios share their inner
    normals, so that most of the inner noise cancels from the differences between them.
    """
    rng, (outer, inner) = np.random.default_rng(0), model.noises
    with np.errstate(all="ignore"):
        scenario = as_vector(model, "scenario", model.scenario(_normals(rng, outer, _SCENARIOS)))
        for size in _GROUP_SIZES:
            rows = [np.broadcast_to(x, _SCENARIOS).astype(float).repeat(size) for x in scenario]
            means, variances = np.empty((2, _GROUPS, _SCENARIOS))
            normals = np.reshape(_normals(rng, inner, _GROUPS * size), (inner, _GROUPS, size))
            for k in range(_GROUPS):
                losses = model.inner(rows, list(np.tile(normals[:, k], _SCENARIOS)))
                table = np.broadcast_to(losses, _SCENARIOS * size).reshape(_SCENARIOS, size)
                means[k], variances[k] = table.mean(axis=1), table.var(axis=1)
            spread = means.mean(axis=0).var()
            error = (means - means.mean(axis=1, keepdims=True)).var(axis=0).mean() / (_GROUPS - 1)
            if not spread > _ROUNDING * (means**2).mean():  # or NaN, which the run will explain
                return 0.0
            if error <= _SMALL * spread:
                break
        met = variances.mean() + means.var(axis=0).mean()
        return float(
            max(met, rare_noise(model.scenario, model.inner, model.noises).variance) / spread
        )


def _normals(rng: np.random.Generator, rows: int, size: int) -> list[Floats]:
    """Return rows of normals with a mean of exactly 0 and a variance of exactly 1."""
    return [(z - z.mean()) / z.std() for z in rng.standard_normal((rows, size))]
