"""The Gaussian loss model."""

import attrs

from mlrr_core.checks import number_field
from mlrr_plugins._parts.nested import LossModel
from mlrr_plugins._parts.values import Value, Vector


@attrs.frozen(kw_only=True)
class GaussianLoss(LossModel):
    """A normal loss, for the nested sampler.

    Args:
        mu, tau: The mean and the deviation of the loss L.
        noise: An inner sample is L plus this times a standard normal.
    """

    mu: float = number_field()
    tau: float = number_field(at_least=0)
    noise: float = number_field(at_least=0)

    def scenario(self, z: Vector) -> Vector:
        return [self.mu + self.tau * z[0]]

    def inner(self, scenario: Vector, z: Vector) -> Value:
        return scenario[0] + self.noise * z[0]
