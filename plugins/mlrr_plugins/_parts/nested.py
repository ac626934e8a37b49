"""The base classes of nested simulation."""

from abc import ABC, abstractmethod

from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.values import Rates, Value, Vector


class NestedPayoff(ABC):
    """outer(E[inner | scenario]), with the expectation replaced by a mean of inner samples."""

    on_first_component = False  # as for a Payoff
    is_conditional_mean = False  # whether `outer` returns the mean as it is

    @abstractmethod
    def scenario(self, model: Value, z: Vector) -> Vector:
        """Return the outer draw.

        Args:
            model: The problem's model.
            z: Independent standard normals, as many as `noises` says.
        """

    @abstractmethod
    def inner(self, model: Value, scenario: Vector, z: Vector) -> Value:
        """Return one inner sample.

        Args:
            model: The problem's model.
            scenario: What `scenario` returned.
            z: Independent standard normals, as many as `noises` says.
        """

    @abstractmethod
    def outer(self, model: Value, mean: Value) -> Value:
        """Return the payoff, or a list of several.

        Args:
            model: The problem's model.
            mean: The mean of the inner samples.
        """

    def noises(self, model: Value) -> tuple[int, int]:
        """Return how many normals a scenario takes, and an inner sample. It is called first.

        Args:
            model: The problem's model.
        """
        return (model.noises, model.noises) if isinstance(model, Model) else (1, 1)

    @property
    def smoothness(self) -> str:
        """Of the outer function: "smooth", "kinked" (Lipschitz) or "rough" (with a jump)."""
        return "kinked"

    def rates(self, alpha: float, beta: float) -> Rates:
        """Return alpha and beta for this payoff, given those of a Lipschitz outer function.

        Args:
            alpha: The weak order so far.
            beta: The rate of the variance so far.
        """
        return alpha, beta / 2 if self.smoothness == "rough" else beta

    def coarsest_resolution(self, model: Value) -> float:
        """Return the number of inner samples from which the bias follows its expansion.

        Args:
            model: The problem's model.
        """
        return 1.0


class LossModel(ABC):
    """A loss E[inner | scenario], for the nested payoffs that are functions of a loss."""

    @abstractmethod
    def scenario(self, z: Vector) -> Vector:
        """Return the outer draw.

        Args:
            z: Independent standard normals, as many as `noises` says.
        """

    @abstractmethod
    def inner(self, scenario: Vector, z: Vector) -> Value:
        """Return one sample of the loss.

        Args:
            scenario: What `scenario` returned.
            z: Independent standard normals, as many as `noises` says.
        """

    @property
    def noises(self) -> tuple[int, int]:
        """How many normals a scenario takes, and an inner sample."""
        return 1, 1
