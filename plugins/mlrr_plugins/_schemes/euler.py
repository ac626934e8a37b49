"""The Euler scheme, plain and tamed."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.probing.drift import centres_of, has_superlinear_drift, linear_ranges
from mlrr_plugins._parts.probing.noise import has_additive_noise
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._parts.values import Value, Vector, dot, is_zero

_LARGEST_MOVE = 0.5  # of the state, under taming: from far out it halves, and cannot overshoot


@attrs.frozen
class Euler(Scheme):
    """X + drift h + diffusion dW: weak order 1 and strong order 1/2.

    It suits any model, and is the default where no other scheme is. Alpha is 1. Beta is 1, or 2 on
    additive noise, which the sampler sees for itself.
    """

    may_end_with_euler = True

    def rates(self, model: Model) -> tuple[float, float]:
        return 1.0, 1.0

    def is_proved_for(self, model: Model) -> bool:
        return True

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        drifted = self._drifted(h, x, drift_of(model, t, x))
        return [dot(row, dw, y) for y, row in zip(drifted, diffusion_of(model, t, x), strict=True)]

    def _drifted(self, h: Value, x: Vector, drift: Vector) -> Vector:
        """The state after the drift's move."""
        return [dot([a], [h], old) for old, a in zip(x, drift, strict=True)]


@attrs.frozen
class TamedEuler(Euler):
    """Euler's step, but the drift moves a component by at most |x - centre| / 2 + range.

    Within that range of the centre the drift is nearly linear. So a superlinear drift cannot
    overshoot and explode, and a path that keeps to ordinary states is Euler's.
    """

    additive: bool = False
    centres: tuple[float, ...] = ()
    ranges: tuple[float, ...] = ()

    def adapted_to(self, model: Model, nodes: Sequence[float]) -> Scheme:
        region = region_of(model, nodes)
        centres = centres_of(region)
        ranges = linear_ranges(region, centres)
        return TamedEuler(has_additive_noise(region), tuple(centres), tuple(ranges))

    def rates(self, model: Model) -> tuple[float, float]:
        return 1.0, 2.0 if self.additive else 1.0

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        return ()

    def _drifted(self, h: Value, x: Vector, drift: Vector) -> Vector:
        return [
            old if is_zero(a) else old + _limited(a * h, old, centre, size)
            for old, a, centre, size in zip(x, drift, self.centres, self.ranges, strict=True)
        ]


def _limited(move: Value, state: Value, centre: float, size: float) -> Value:
    if size == math.inf:
        return move
    limit = _LARGEST_MOVE * abs(state - centre) + size
    return np.minimum(np.maximum(move, -limit), limit)


def euler_for(model: Model, nodes: Sequence[float]) -> Euler:
    """Return Euler's scheme, tamed if the drift needs that."""
    return TamedEuler() if has_superlinear_drift(region_of(model, nodes)) else Euler()
