"""The SDE sampler: a scheme run at several steps on one Brownian path."""

import math

import attrs

from mlrr_core import Problem, checks
from mlrr_plugins._euler import Euler
from mlrr_plugins._parts import Model, Payoff, Scheme, Step, Value, Vector
from mlrr_plugins._program import as_vector, require, tainted
from mlrr_plugins._samplers import sampler_for


@attrs.frozen
class SdeProgram:
    """The state is the model's components followed by the payoff's memory."""

    model: Model
    scheme: Scheme
    payoff: Payoff
    horizon: float
    initial: tuple[float, ...]
    nested: bool = False

    @property
    def noises(self) -> tuple[int, int]:
        return 0, checks.integer("The model's noises", self.model.noises, at_least=0)

    def start(self, noise: Vector) -> Vector:
        return [*self.initial, *as_vector(self.payoff, "start", self.payoff.start(self.initial))]

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        x, memory = self._split(state)
        after = as_vector(self.scheme, "step", self.scheme.step(self.model, t, h, x, noise), len(x))
        updated = self.payoff.update(memory, Step(t=t, h=h, before=x, after=after))
        return [*after, *as_vector(self.payoff, "update", updated, len(memory))]

    def finish(self, steps: Value, state: Vector) -> Value:
        x, memory = self._split(state)
        rate = self.model.discount_rate if self.payoff.discounted else 0.0
        return tainted(math.exp(-rate * self.horizon) * self.payoff.value(x, memory), x)

    def _split(self, state: Vector) -> tuple[Vector, Vector]:
        return state[: len(self.initial)], state[len(self.initial) :]


def sde(
    *,
    model: Model,
    payoff: Payoff,
    maturity: float,
    scheme: Scheme | None = None,
    backend: str = "auto",
) -> Problem:
    """Resolution n is n equal steps up to `maturity`."""
    scheme = Euler() if scheme is None else scheme
    require(model, Model, "sde")
    require(scheme, Scheme, "sde")
    require(payoff, Payoff, "sde")
    maturity = checks.number("maturity", maturity, above=0)
    initial = tuple(
        checks.number("The initial state", value)
        for value in checks.sequence("The initial state", model.initial())
    )
    sampler, warnings = sampler_for(
        "sde", SdeProgram(model, scheme, payoff, maturity, initial), backend
    )
    alpha, beta = payoff.rates(*scheme.rates)
    return Problem(sampler, alpha, beta, h_max=maturity, complexity="sum", warnings=warnings)
