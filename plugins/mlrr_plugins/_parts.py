"""Base classes for the parts of a problem.

A part is written once, as NumPy arithmetic on values that stand for many paths at a time.
The same methods are run on arrays by the NumPy path and traced for the compiled path.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import attrs

from mlrr_core import MlrrError

Value = Any  # a float, an array over paths, or a traced stand-in for either
Vector = Sequence[Value]


class Model(ABC):
    """The equation dX = drift(t, X) dt + diffusion(t, X) dW, with independent components of W."""

    @property
    def noises(self) -> int:
        """The number of components of W."""
        return 1

    @property
    def discount_rate(self) -> float:
        return 0.0

    @abstractmethod
    def initial(self) -> Sequence[float]:
        """X at time 0, one number a component."""

    @abstractmethod
    def drift(self, t: Value, x: Vector) -> Vector:
        """One value a component."""

    @abstractmethod
    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        """One row a component, one column a noise."""

    def transition(self, t: float, h: float, x: Vector, z: Vector) -> Vector:
        """The exact X at t + h from standard normals z, where it is known."""
        raise MlrrError(
            f"The model {type(self).__name__} has no exact transition, which this payoff needs; "
            "give it a transition(t, h, x, z) method."
        )


class Scheme(ABC):
    """One step of a discretisation. It consumes increments and never draws them."""

    @property
    @abstractmethod
    def rates(self) -> tuple[float, float]:
        """Alpha and beta for a Lipschitz function of the final state."""

    @abstractmethod
    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        """The state at t + h, given the Brownian increments over the step."""


@attrs.frozen(kw_only=True)
class Step:
    """What a payoff sees of one step: the state `before`, at time t, and `after`, at t + h."""

    t: Value
    h: Value
    before: Vector
    after: Vector


class Payoff(ABC):
    """A function of a path. Its `memory` is whatever it must carry from step to step."""

    @property
    def discounted(self) -> bool:
        """Whether the value is discounted at the model's rate."""
        return True

    def rates(self, alpha: float, beta: float) -> tuple[float, float]:
        """Alpha and beta for this payoff, given the scheme's."""
        return alpha, beta

    def start(self, x: Vector) -> Vector:
        """The memory at time 0."""
        return ()

    def update(self, memory: Vector, step: Step) -> Vector:
        """The memory after a step."""
        return memory

    @abstractmethod
    def value(self, x: Vector, memory: Vector) -> Value:
        """The payoff at maturity, before discounting."""


class NestedPayoff(ABC):
    """outer(E[inner | scenario]), with the expectation replaced by a mean of inner samples."""

    def rates(self, alpha: float, beta: float) -> tuple[float, float]:
        """Alpha and beta for this payoff, given those of a Lipschitz outer function."""
        return alpha, beta

    def noises(self, model: Model) -> tuple[int, int]:
        """How many standard normals a scenario takes, and how many an inner sample takes."""
        return model.noises, model.noises

    @abstractmethod
    def scenario(self, model: Model, z: Vector) -> Vector:
        """The outer draw."""

    @abstractmethod
    def inner(self, model: Model, scenario: Vector, z: Vector) -> Value:
        """One inner sample."""

    @abstractmethod
    def outer(self, model: Model, mean: Value) -> Value:
        """The payoff, given the mean of the inner samples."""
