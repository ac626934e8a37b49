"""The Black-Scholes model."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core.checks import number_field
from mlrr_plugins._parts import Model, Value, Vector


@attrs.frozen(kw_only=True)
class BlackScholes(Model):
    """dS = r S dt + sigma S dW from S = s0, discounted at r."""

    s0: float = number_field(above=0)
    r: float = number_field()
    sigma: float = number_field(at_least=0)

    @property
    def discount_rate(self) -> float:
        return self.r

    def initial(self) -> Sequence[float]:
        return [self.s0]

    def drift(self, t: Value, x: Vector) -> Vector:
        return [self.r * x[0]]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        return [[self.sigma * x[0]]]

    def transition(self, t: float, h: float, x: Vector, z: Vector) -> Vector:
        return [x[0] * np.exp((self.r - self.sigma**2 / 2) * h + self.sigma * math.sqrt(h) * z[0])]
