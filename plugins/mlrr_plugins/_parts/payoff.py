"""The base class of a payoff of a path."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Rates, Value, Vector


class Payoff(ABC):
    """A function of a path. Its `memory` is whatever it must carry from step to step."""

    on_first_component = False  # true if it takes the first component to be its one asset

    @abstractmethod
    def value(self, x: Vector, memory: Vector) -> Value:
        """The payoff at maturity, before discounting; or a list of several."""

    def start(self, x: Vector) -> Vector:
        """The memory at time 0."""
        return ()

    def update(self, memory: Vector, step: Step) -> Vector:
        """The memory after a step."""
        return memory

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> "Payoff":
        """The payoff to use with these; or `MlrrError`, if it does not suit them."""
        return self

    @property
    def discounted(self) -> bool:
        """Whether the value is discounted at the model's rate."""
        return True

    @property
    def smoothness(self) -> str:
        """One of "smooth", "kinked" (Lipschitz) and "rough" (with a jump or an extremum)."""
        return "kinked"

    @property
    def watches(self) -> str | None:
        """Either "min" or "max", to be given that extreme of each step as `step.extreme`."""
        return None

    @property
    def exact(self) -> bool:
        """Whether an exact scheme leaves it with no bias, however long the steps."""
        return not _looks_at_steps(self)

    def rates(self, alpha: float, beta: float) -> Rates:
        """Alpha and beta for this payoff, given those of the final state."""
        if _looks_at_steps(self):
            return None, None
        return alpha, beta / 2 if self.smoothness == "rough" else beta

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        """As `Model.coarsest_resolution`. It is not asked where the problem has no bias."""
        return 1.0


def _looks_at_steps(payoff: Payoff) -> bool:
    return type(payoff).update is not Payoff.update
