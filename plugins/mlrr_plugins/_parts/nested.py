"""The base classes of nested simulation."""

from abc import ABC, abstractmethod

from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.values import Rates, Value, Vector


class NestedPayoff(ABC):
    """outer(E[inner | scenario]), with the expectation replaced by a mean of inner samples."""

    on_first_component = False  # as for a Payoff

    @abstractmethod
    def scenario(self, model: Value, z: Vector) -> Vector:
        """The outer draw, from standard normals."""

    @abstractmethod
    def inner(self, model: Value, scenario: Vector, z: Vector) -> Value:
        """One inner sample."""

    @abstractmethod
    def outer(self, model: Value, mean: Value) -> Value:
        """The payoff, given the mean of the inner samples; or a list of several."""

    def noises(self, model: Value) -> tuple[int, int]:
        """How many normals a scenario takes, and an inner sample. It is called first."""
        return (model.noises, model.noises) if isinstance(model, Model) else (1, 1)

    @property
    def smoothness(self) -> str:
        """Of the outer function: "smooth", "kinked" (Lipschitz) or "rough" (with a jump)."""
        return "kinked"

    def rates(self, alpha: float, beta: float) -> Rates:
        """Alpha and beta for this payoff, given those of a Lipschitz outer function."""
        return alpha, beta / 2 if self.smoothness == "rough" else beta

    def coarsest_resolution(self, model: Value) -> float:
        """The number of inner samples from which the bias follows its expansion."""
        return 1.0


class LossModel(ABC):
    """A loss E[inner | scenario], for the nested payoffs that are functions of a loss."""

    @abstractmethod
    def scenario(self, z: Vector) -> Vector:
        """The outer draw, from standard normals."""

    @abstractmethod
    def inner(self, scenario: Vector, z: Vector) -> Value:
        """One sample of the loss."""

    @property
    def noises(self) -> tuple[int, int]:
        """How many normals a scenario takes, and an inner sample."""
        return 1, 1
