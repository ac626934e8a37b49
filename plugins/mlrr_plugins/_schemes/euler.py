"""The Euler scheme, plain and tamed."""

import attrs
import numpy as np

from mlrr_plugins._parts import Model, Scheme
from mlrr_plugins._schemes.coefficients import diffusion_of, drift_of
from mlrr_plugins._schemes.probing import has_additive_noise
from mlrr_plugins._values import Value, Vector, dot


@attrs.frozen
class Euler(Scheme):
    """X + drift h + diffusion dW: weak order 1, and strong order 1/2 (1 for additive noise)."""

    def rates(self, model: Model) -> tuple[float, float]:
        return 1.0, 2.0 if has_additive_noise(model) else 1.0

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        drift = drift_of(model, t, x)
        span = self._span(h, drift)
        return [
            dot(row, dw, dot([a], [span], old))
            for old, a, row in zip(x, drift, diffusion_of(model, t, x), strict=True)
        ]

    def _span(self, h: Value, drift: Vector) -> Value:
        """For how long the drift acts."""
        return h


@attrs.frozen
class TamedEuler(Euler):
    """The drift is divided by 1 + h |drift|, as by Hutzenthaler, Jentzen and Kloeden.

    So it moves the state by less than 1 a step, and a superlinear one cannot overshoot and explode.
    """

    def _span(self, h: Value, drift: Vector) -> Value:
        size = abs(drift[0]) if len(drift) == 1 else np.sqrt(dot(drift, drift))
        return h / (1 + h * size)
