"""The base classes of a model and of the scheme that steps it.

A part is written once, as NumPy arithmetic on values that stand for many paths at a time.
The same methods are run on arrays by the NumPy path and traced for the compiled path.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from mlrr_core import MlrrError
from mlrr_plugins._parts.values import Rates, Value, Vector


class Model(ABC):
    """The equation dX = drift(t, X) dt + diffusion(t, X) dW, with independent components of W."""

    @abstractmethod
    def initial(self) -> Sequence[float]:
        """X at time 0, one number a component."""

    @abstractmethod
    def drift(self, t: Value, x: Vector) -> Vector:
        """One value a component."""

    @abstractmethod
    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        """One row a component, one column a noise."""

    @property
    def noises(self) -> int:
        """The number of components of W."""
        return 1

    @property
    def discount_rate(self) -> float:
        return 0.0

    @property
    def assets(self) -> int:
        """How many of the first components are prices, for a basket."""
        return len(self.initial())

    @property
    def names(self) -> Sequence[str]:
        """What a formula payoff calls the components."""
        count = len(self.initial())
        return ["x"] if count == 1 else [f"x{i + 1}" for i in range(count)]

    @property
    def parameters(self) -> Mapping[str, float]:
        """The numbers that a formula payoff may use."""
        return {}

    @property
    def jump_rate(self) -> float:
        """The intensity of the Poisson process whose jumps `jump` applies."""
        return 0.0

    def jump(self, x: Vector, count: Value, marks: Value) -> Vector:
        """X after `count` jumps, each with a standard normal mark; `marks` is their total."""
        raise MlrrError(f"{type(self).__name__} has a jump_rate; give it jump(x, count, marks).")

    def transition(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        """A draw from the exact law of X at t + h, before any jumps, where that law is known."""
        raise MlrrError(
            f"The model {type(self).__name__} has no exact transition; choose another model, "
            "scheme or payoff, or give it a transition(t, h, x, dw) method."
        )

    def milstein_term(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector | None:
        """What Milstein's scheme adds to Euler's, without Lévy areas. None asks sympy for it."""
        return None

    def default_scheme(self) -> "Scheme | None":
        """None leaves the choice to the sampler."""
        return None

    def rates(self, alpha: float, beta: float) -> Rates:
        """Alpha and beta for this model, given the scheme's."""
        # A jump is applied at the end of its step, when the path has moved by about sqrt(h).
        return (min(alpha, 1), min(beta, 1)) if self.jump_rate else (alpha, beta)

    def coarsest_resolution(self, nodes: Sequence[float]) -> float:
        """The resolution from which the bias follows its expansion, as far as this part knows.

        `nodes` are the times of resolution 1, from 0 to the maturity. Resolution n takes n steps
        from each to the next.
        """
        return 1.0


class Scheme(ABC):
    """One step of a discretisation. It consumes increments and never draws them."""

    @abstractmethod
    def rates(self, model: Model) -> tuple[float, float]:
        """Alpha and beta for a Lipschitz function of the final state.

        It raises `MlrrError` for a model that the scheme does not suit.
        """

    @abstractmethod
    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        """The state at t + h, given the Brownian increments over the step."""

    @property
    def exact(self) -> bool:
        """Whether the state has its exact law after every step."""
        return False

    def is_antithetic(self, model: Model) -> bool:
        """Whether to average a fine path with one that takes its increments in reverse order."""
        return False

    def is_logarithmic(self, model: Model) -> bool:
        """Whether it steps the logarithm of the first component, which a bridge should follow."""
        return False

    def adapted_to(self, model: Model, nodes: Sequence[float]) -> "Scheme":
        """The scheme to use for this model. `nodes` are as in `Model.coarsest_resolution`."""
        return self

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        """As `Model.coarsest_resolution`."""
        return 1.0


def has_transition(model: Model) -> bool:
    return type(model).transition is not Model.transition


def require_transition(model: Model) -> None:
    if not has_transition(model):
        model.transition(0.0, 0.0, (), ())  # raises, with the reason
