"""The nested sampler: a coarse resolution uses the first inner samples of a finer one."""

import attrs

from mlrr_core import Problem, checks
from mlrr_plugins._parts import Model, NestedPayoff, Value, Vector
from mlrr_plugins._program import as_vector, require, tainted
from mlrr_plugins._samplers import sampler_for


@attrs.frozen
class NestedProgram:
    """The state is the total of the inner samples, followed by the scenario."""

    model: Model
    payoff: NestedPayoff
    horizon: float = 1.0
    nested: bool = True

    @property
    def noises(self) -> tuple[int, int]:
        counts = as_vector(self.payoff, "noises", self.payoff.noises(self.model), 2)
        outer, inner = (checks.integer("A number of noises", n, at_least=0) for n in counts)
        return outer, inner

    def start(self, noise: Vector) -> Vector:
        return [0.0, *as_vector(self.payoff, "scenario", self.payoff.scenario(self.model, noise))]

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        total, *scenario = state
        return [total + self.payoff.inner(self.model, scenario, noise), *scenario]

    def finish(self, steps: Value, state: Vector) -> Value:
        return tainted(self.payoff.outer(self.model, state[0] / steps), state[:1])


def nested(*, model: Model, payoff: NestedPayoff, backend: str = "auto") -> Problem:
    """Resolution n is n inner samples."""
    require(model, Model, "nested")
    require(payoff, NestedPayoff, "nested")
    sampler, warnings = sampler_for("nested", NestedProgram(model, payoff), backend)
    alpha, beta = payoff.rates(1.0, 1.0)
    return Problem(sampler, alpha, beta, complexity="max", warnings=warnings)
