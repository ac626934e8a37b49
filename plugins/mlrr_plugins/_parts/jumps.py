"""Compensated lognormal jumps, composed with any model and with any scheme that suits it."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import is_declared, require
from mlrr_plugins._parts.dynamics import Model, Scheme, has_late_jumps
from mlrr_plugins._parts.own_noise import OwnNoise
from mlrr_plugins._parts.values import Rates, Value, Vector, as_vector


@attrs.frozen(kw_only=True)
class LognormalJumps:
    """Jumps that add a normal to the logarithm of a price, at the times of a Poisson process."""

    intensity: float = checks.number_field(at_least=0)
    jump_mean: float = checks.number_field(at_most=100)
    jump_sd: float = checks.number_field(at_least=0, at_most=10)

    @property
    def growth(self) -> float:
        """The rate at which they raise the price's mean, and which the drift must give back."""
        return self.intensity * math.expm1(self.jump_mean + self.jump_sd**2 / 2)

    def applied(self, x: Vector, count: Value, marks: Value) -> Vector:
        return [x[0] * np.exp(self.jump_mean * count + self.jump_sd * marks), *x[1:]]


def with_jumps(model: Model, *, intensity: float, jump_mean: float, jump_sd: float) -> Model:
    """Return the model with Merton's jumps in its first component, and a drift that offsets them.

    Every scheme that suits the model suits the result.

    Args:
        model: Any model that has no jumps yet.
        intensity: The mean number of jumps a year.
        jump_mean, jump_sd: The normal law of a jump in the component's logarithm.
    """
    require(model, Model, "with_jumps")
    if model.jump_rate:
        raise MlrrError(f"The model {type(model).__name__} has jumps already; add no more.")
    jumps = LognormalJumps(intensity=intensity, jump_mean=jump_mean, jump_sd=jump_sd)
    return JumpDiffusion(continuous_part(model), jumps)


def continuous_part(model: Model) -> Model:
    return model.continuous if isinstance(model, JumpDiffusion) else model


def _of_continuous(name: str) -> Any:
    return property(lambda self: getattr(self.continuous, name))


@attrs.frozen
class JumpDiffusion(Model):
    """The `continuous` model, of which it has every other member, and jumps."""

    continuous: Model
    jumps: LognormalJumps

    noises = _of_continuous("noises")
    discount_rate = _of_continuous("discount_rate")
    assets = _of_continuous("assets")
    names = _of_continuous("names")
    has_commuting_jumps = _of_continuous("has_commuting_jumps")
    has_lognormal_bridge = _of_continuous("has_lognormal_bridge")
    has_positive_price = _of_continuous("has_positive_price")
    start_normal_count = _of_continuous("start_normal_count")
    random_start = _of_continuous("random_start")
    random_parameter_count = _of_continuous("random_parameter_count")
    state_bounds = _of_continuous("state_bounds")
    result_warnings = _of_continuous("result_warnings")

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "continuous"), name)

    @property
    def parameters(self) -> Mapping[str, float]:
        return {**attrs.asdict(self.jumps), **self.continuous.parameters}

    @property
    def jump_rate(self) -> float:
        return self.jumps.intensity

    def initial(self) -> Sequence[float]:
        return self.continuous.initial()

    def drift(self, t: Value, x: Vector) -> Vector:
        first, *others = as_vector(self.continuous, "drift", self.continuous.drift(t, x), len(x))
        return [first - self.jumps.growth * x[0], *others]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        return self.continuous.diffusion(t, x)

    def jump(self, x: Vector, count: Value, marks: Value) -> Vector:
        return self.jumps.applied(x, count, marks)

    def discount_to(self, t: Value, x: Vector) -> Value:
        return self.continuous.discount_to(t, x)

    def on_date(self, t: Value, x: Vector) -> Vector:
        return self.continuous.on_date(t, x)

    def rates(self, alpha: float, beta: float) -> Rates:
        if has_late_jumps(self):
            alpha, beta = min(alpha, 1), min(beta, 1)
        return self.continuous.rates(alpha, beta)

    def coarsest_resolution(self, nodes: Sequence[float]) -> float:
        own = self.continuous.coarsest_resolution(nodes)
        if is_declared(self.has_commuting_jumps):
            return own
        # A step reads the state from before its jumps, so it should seldom hold more than one.
        return max(own, self.jump_rate * float(np.diff(nodes).max()))


@attrs.frozen
class Compensated(Scheme):
    """A scheme's step of the continuous model, and then the drift that offsets the jumps."""

    scheme: Scheme

    @property
    def exact(self) -> bool:
        return self.scheme.exact

    def step(self, model: Any, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        moved = self.scheme.step(model.continuous, t, h, x, dw)
        first, *others = as_vector(self.scheme, "step", moved, len(x))
        return [first * np.exp(-model.jumps.growth * h), *others]

    @property
    def may_end_with_euler(self) -> bool:  # type: ignore[override]
        return self.scheme.may_end_with_euler

    def split_own_noise(self, model: Any) -> OwnNoise | None:
        own = self.scheme.split_own_noise(model.continuous)
        return own and attrs.evolve(own, step=partial(_compensated, own, model.jumps.growth))

    def rates(self, model: Any) -> tuple[float, float]:
        return self.scheme.rates(model.continuous)

    def is_antithetic(self, model: Any) -> bool:
        return self.scheme.is_antithetic(model.continuous)

    def is_logarithmic(self, model: Any) -> bool:
        return self.scheme.is_logarithmic(model.continuous)


def _compensated(
    own: OwnNoise, growth: float, t: Value, h: Value, others: Vector, dw: Vector
) -> tuple[Vector, Value, Value]:
    others, mean, variance = own.step(t, h, others, dw)
    return others, mean - growth * h, variance


def scheme_for(model: Model, scheme: Scheme) -> Scheme:
    """Return the scheme that steps a model, given one that steps its continuous part."""
    return Compensated(scheme) if isinstance(model, JumpDiffusion) else scheme
