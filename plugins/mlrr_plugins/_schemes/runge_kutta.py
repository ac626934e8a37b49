"""A scheme for oscillators: the drift by Runge and Kutta's method, on either side of the noise."""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.probing.noise import has_additive_noise, has_commuting_noise
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._parts.probing.stability import stable_resolution
from mlrr_plugins._parts.values import Value, Vector, dot
from mlrr_plugins._schemes.euler import Euler, TamedEuler, euler_for
from mlrr_plugins._schemes.platen import SECOND_ORDER_TERMS, with_noise_terms

_FEW_NOISES = 4  # Platen's terms read the diffusion twice for each
_FREE_SWINGS = 4  # a step may move a component by its whole swing, which taming must leave alone
_WEIGHTS = 1 / 6, 1 / 3, 1 / 3, 1 / 6


@attrs.frozen
class RungeKutta(Scheme):
    """Half a step of the drift, a step of the noise, and the other half (Strang's splitting).

    The classical method of order 4 never makes a resolved oscillation grow. Its moves are those of
    `euler`, and so are tamed if need be. The noise has Platen's step where that gives order 2.
    """

    euler: Euler = attrs.field(factory=Euler)
    is_additive: bool = False
    is_commuting: bool = False

    def adapted_to(self, model: Model, nodes: Sequence[float]) -> Scheme:
        region, euler = region_of(model, nodes), euler_for(model, nodes).adapted_to(model, nodes)
        assert isinstance(euler, Euler)
        if isinstance(euler, TamedEuler):
            swings = _FREE_SWINGS * (np.abs(region.start) + np.abs(region.reach))
            euler = attrs.evolve(euler, ranges=tuple(np.maximum(euler.ranges, swings).tolist()))
        is_commuting = model.noises <= _FEW_NOISES and has_commuting_noise(region)
        return RungeKutta(euler, has_additive_noise(region), is_commuting)

    def rates(self, model: Model) -> tuple[float, float]:
        return (2.0, 2.0) if self.is_additive or self.is_commuting else (1.0, 1.0)

    def bias_terms(self, model: Model) -> Sequence[str] | None:
        return SECOND_ORDER_TERMS if self.is_additive or self.is_commuting else None

    def is_proved_for(self, model: Model) -> bool:
        return True

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        return stable_resolution(model, nodes, is_euler=False)

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        return ()

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        middle, x = t + h / 2, self._drifted(model, t + h / 4, h / 2, x)
        rows = diffusion_of(model, middle, x)
        after: Vector = [dot(row, dw, y) for y, row in zip(x, rows, strict=True)]
        if self.is_commuting and not self.is_additive:
            after = with_noise_terms(model, middle, h, x, rows, dw, after)
        return self._drifted(model, middle + h / 4, h / 2, after)

    def _drifted(self, model: Model, t: Value, h: Value, x: Vector) -> Vector:
        """The time stays at the middle, so that no stage reads the drift past a date."""
        slopes = [drift_of(model, t, x)]
        for length in (h / 2, h / 2, h):
            slopes.append(drift_of(model, t, self.euler._drifted(length, x, slopes[-1])))
        return self.euler._drifted(h, x, [dot(_WEIGHTS, own) for own in zip(*slopes, strict=True)])
