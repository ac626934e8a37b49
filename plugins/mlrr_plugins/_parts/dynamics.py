"""The base classes of a model and of the scheme that steps it.

A part is written once, as NumPy arithmetic on values that stand for many paths at a time.
The same methods are run on arrays by the NumPy path and traced for the compiled path.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._parts.arguments import is_declared, overrides
from mlrr_plugins._parts.bound import Bounds
from mlrr_plugins._parts.own_noise import OwnNoise
from mlrr_plugins._parts.probing.coefficients import extreme_starts
from mlrr_plugins._parts.probing.stability import can_explode, stable_resolution
from mlrr_plugins._parts.values import Rates, Value, Vector

MAX_NOISES = 1000  # a correlation matrix of this size is factored within a second


class Model(ABC):
    """The equation dX = drift(t, X) dt + diffusion(t, X) dW, with independent components of W.

    Its methods are NumPy arithmetic on values that stand for many paths. They draw no random
    numbers, and change no argument in place. While a problem loads, `drift` and `diffusion` are
    called at trial states and times, where `t` may be an array; a model that needs a float is given
    floats. The flags below are taken on trust.

    Attributes:
        dates: Optional, and as for a `Payoff`; but any past the maturity are left out.
        has_commuting_jumps: Whether a jump and then a step give the same state as that step and
            then the jump, as when both multiply it. The jumps then add no bias. A model with none
            of its own declares this of the jumps that `with_jumps` would add.
        has_lognormal_bridge: Whether the first component's logarithm is a Brownian motion with
            constant drift and variance, apart from jumps and between its dates. The scheme `exact`
            then fills in its steps with a bridge in that logarithm.
        has_positive_price: Whether the first component stays above 0, so that a negative strike or
            barrier is a mistake.
    """

    # No properties, so that a subclass can assign to them.
    has_commuting_jumps: bool = False
    has_lognormal_bridge: bool = False
    has_positive_price: bool = False

    @abstractmethod
    def initial(self) -> Sequence[float]:
        """Return X at time 0, one number a component."""

    @abstractmethod
    def drift(self, t: Value, x: Vector) -> Vector:
        """Return the drift, one value a component.

        Args:
            t: The time.
            x: The state, one value a component.
        """

    @abstractmethod
    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        """Return the diffusion: one row a component, one column a noise.

        Args:
            t: The time.
            x: The state, one value a component.
        """

    @property
    def noises(self) -> int:
        """The number of components of W."""
        return 1

    def start_normal_count(self) -> int:
        """Return how many standard normals `random_start` takes."""
        return 0

    def random_start(self, z: Vector) -> Vector:
        """Return X at time 0 on one path, at all its resolutions. `initial` is a typical value.

        A random parameter is a further component, with no drift and no noise.

        Args:
            z: Independent standard normals. They are the first coordinates of a point set.
        """
        return self.initial()

    def random_parameter_count(self) -> int:
        """Return how many of the last components are such parameters. Probes leave them alone."""
        return 0

    def state_bounds(self) -> Bounds:
        """Return a `Bound` or None for each component. The sampler keeps every node within them.

        A scheme's supporting states may lie outside, so the coefficients should clip their state.
        """
        return ()

    @property
    def discount_rate(self) -> float:
        """The constant rate at which payoffs are discounted."""
        return 0.0

    def discount_to(self, t: Value, x: Vector) -> Value:
        """Return today's value of 1 paid at t. By default that is exp(-discount_rate t).

        It may depend on the path, through a component that accrues the short rate.

        Args:
            t: The time of the payment.
            x: The state then.
        """
        return (math.exp if isinstance(t, float) else np.exp)(-self.discount_rate * t)

    def discount_remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        """Return the notes, and the warnings, that every discounted result is to carry."""
        return (), ()

    def on_date(self, t: Value, x: Vector) -> Vector:
        """Return the state after one of `dates`, as when a dividend is paid.

        On a date that it shares with the payoff, the model moves first. The payoff's `update` sees
        the move as a step of length 0.

        Args:
            t: The date.
            x: The state just before it.
        """
        return x

    @property
    def assets(self) -> int:
        """How many of the first components are prices, for a basket."""
        return len(self.initial()) - self.random_parameter_count()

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
        """Return X after the jumps of one step.

        Args:
            x: The state, one value a component.
            count: The number of jumps in the step.
            marks: The total of their marks, each a standard normal.
        """
        raise MlrrError(f"{type(self).__name__} has a jump_rate; give it jump(x, count, marks).")

    def transition(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        """Return a draw from the exact law of X at t + h, before any jumps, where that is known.

        Args:
            t: The time.
            h: The length of the step.
            x: The state, one value a component.
            dw: The Brownian increments over the step, one a noise.
        """
        raise MlrrError(
            f"The model {type(self).__name__} has no exact transition; choose another model, "
            "scheme or payoff, or give it a transition(t, h, x, dw) method."
        )

    def milstein_term(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector | None:
        """Return what Milstein's scheme adds to Euler's, without Lévy areas; None asks sympy.

        Args:
            t: The time.
            h: The length of the step.
            x: The state, one value a component.
            dw: The Brownian increments over the step, one a noise.
        """
        return None

    def default_scheme(self) -> "Scheme | None":
        """Return the scheme for a problem that names none; None leaves that to the sampler."""
        return None

    def rates(self, alpha: float, beta: float) -> Rates:
        """Return alpha and beta for this model, given the scheme's.

        Args:
            alpha: The weak order so far.
            beta: The rate of the variance so far.
        """
        # A jump is applied at the end of its step, when the path has moved by about sqrt(h).
        return (min(alpha, 1), min(beta, 1)) if has_late_jumps(self) else (alpha, beta)

    def coarsest_resolution(self, nodes: Sequence[float]) -> float:
        """Return the resolution from which the bias follows its expansion, as this part sees it.

        Resolution n takes n steps from each node to the next.

        Args:
            nodes: The times of resolution 1, from 0 to the maturity.
        """
        return 1.0

    def result_warnings(self, nodes: Sequence[float]) -> Sequence[str]:
        """Return the warnings that every result is to carry.

        Args:
            nodes: The times of resolution 1, from 0 to the maturity.
        """
        return ()


class Scheme(ABC):
    """One step of a discretisation. It consumes increments and never draws them.

    The rates pass from the scheme through the model to the payoff. One that declares a beta of 1
    and takes Euler's step gets 2 on additive noise, which the sampler finds by trial steps.

    Attributes:
        may_end_with_euler: Whether a path may take Euler's step as its last, in the logarithm if
            the scheme `is_logarithmic`. A payoff with a jump can then integrate that step out.
    """

    may_end_with_euler: bool = False

    @abstractmethod
    def rates(self, model: Model) -> tuple[float, float]:
        """Return alpha and beta for a Lipschitz function of the final state.

        Raise `MlrrError` for a model that the scheme does not suit.

        Args:
            model: The problem's model.
        """

    @abstractmethod
    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        """Return the state at t + h.

        Args:
            model: The problem's model.
            t: The time.
            h: The length of the step.
            x: The state, one value a component.
            dw: The Brownian increments over the step, one a noise; and then its extra noises.
        """

    def extra_noises(self, model: Model) -> int:
        """Return how many random numbers a step takes beside the Brownian increments.

        Args:
            model: The problem's model.
        """
        return 0

    def draw_extra_noises(self, model: Model, h: Value, dw: Vector, z: Vector) -> Vector:
        """Return the extra noises of an interval. By default they are the normals themselves.

        Args:
            model: The problem's model.
            h: The length of the interval.
            dw: Its Brownian increments.
            z: Independent standard normals, one for each extra noise.
        """
        return z

    def join_extra_noises(
        self, model: Model, h1: Value, first: Vector, h2: Value, second: Vector
    ) -> Vector:
        """Return the extra noises of two adjacent intervals as one, with the law of a direct draw.

        That is how a coarse step follows the fine ones. The default suits standard normals.

        Args:
            model: The problem's model.
            h1, h2: The lengths of the earlier interval and of the later.
            first, second: For each, its Brownian increments and then its extra noises.
        """
        if overrides(self, Scheme, "draw_extra_noises"):
            raise MlrrError(
                f"{type(self).__name__} has draw_extra_noises, so it must say how they join; give "
                "it join_extra_noises(model, h1, first, h2, second)."
            )
        a, b = np.sqrt(h1 / (h1 + h2)), np.sqrt(h2 / (h1 + h2))
        return [a * y + b * z for y, z in zip(first, second, strict=True)][model.noises :]

    def is_proved_for(self, model: Model) -> bool:
        """Return whether it is known to solve this model's equation.

        Otherwise the sampler takes a few trial steps, and a run is not converged if they show
        another equation. It counts only in the class that has the `step`.

        Args:
            model: The problem's model.
        """
        return False

    def bias_terms(self, model: Model) -> Sequence[str] | None:
        """Return the terms of its bias, such as ["h^2", "h^3"], unless they are powers of h^alpha.

        Args:
            model: The problem's model.
        """
        return None

    @property
    def exact(self) -> bool:
        """Whether the state has its exact law after every step."""
        return False

    def is_antithetic(self, model: Model) -> bool:
        """Return whether to average a fine path with one that takes its increments in reverse.

        Args:
            model: The problem's model.
        """
        return False

    def is_logarithmic(self, model: Model) -> bool:
        """Return whether it steps the first component's logarithm, which a bridge then follows.

        Args:
            model: The problem's model.
        """
        return False

    def split_own_noise(self, model: Model) -> OwnNoise | None:
        """Return the same step with the price's own noise left undrawn, if it has such a noise.

        Args:
            model: The problem's model.
        """
        return None

    def adapted_to(self, model: Model, nodes: Sequence[float]) -> "Scheme":
        """Return the scheme to use for this model.

        Args:
            model: The problem's model.
            nodes: The times of resolution 1, from 0 to the maturity.
        """
        return self

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        """Return the resolution from which the scheme's bias follows its expansion.

        Unless the scheme is exact, that is taken to be where an explicit step becomes stable. A
        scheme that is stable at any step, such as an implicit one, returns 1.

        Args:
            model: The problem's model.
            nodes: The times of resolution 1, from 0 to the maturity.
        """
        return 1.0 if self.exact else stable_resolution(model, nodes)

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        """Return the warnings that every result is to carry.

        Unless the scheme is exact, it warns of a drift that grows faster than the state. A scheme
        that can follow one, such as a tamed or an implicit one, returns none.

        Args:
            model: The problem's model.
            nodes: The times of resolution 1, from 0 to the maturity.
        """
        if self.exact or not can_explode(model, nodes):
            return ()
        return (
            "The drift grows faster than the state, so this scheme can explode on rare paths and "
            "need not converge. The scheme tamed_euler is made for that.",
        )


def has_late_jumps(model: Model) -> bool:
    """Return whether it matters that a jump waits for the end of its step."""
    return bool(model.jump_rate) and not is_declared(model.has_commuting_jumps)


def has_random_discount(model: Model) -> bool:
    """Return whether the discount factor reads the state."""
    try:
        return not np.isfinite(model.discount_to(1.0, [None] * len(model.initial())))
    except Exception:
        return True


def has_random_price(model: Model) -> bool:
    """Return whether the first component's start differs from path to path."""
    starts = [start[0] for start in extreme_starts(model)]
    return len(set(starts)) > 1


def has_transition(model: Model) -> bool:
    return type(model).transition is not Model.transition


def require_transition(model: Model) -> None:
    if not has_transition(model):
        model.transition(0.0, 0.0, (), ())  # raises, with the reason
