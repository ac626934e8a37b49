"""The stages of an SDE's sample: a model, a scheme and a payoff, joined."""

import math

import attrs

from mlrr_core import MlrrError
from mlrr_plugins._engine.noise import Noise
from mlrr_plugins._engine.program import Walk
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.step import Step, excursion_of
from mlrr_plugins._parts.values import Value, Vector, as_vector, dot, nan_unless_finite, scaled


@attrs.frozen
class SdeProgram:
    """The stages of an SDE's sample. The state is the components, then the payoff's memory."""

    model: Model
    scheme: Scheme
    payoff: Payoff
    initial: tuple[float, ...]
    noise: Noise
    walk: Walk
    base: tuple[float, ...]
    start_normals: int = 0

    def start(self, normals: Vector) -> Vector:
        return [*self.initial, *as_vector(self.payoff, "start", self.payoff.start(self.initial))]

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        (x, memory), count = self._split(state), self.noise.brownians
        after = self.scheme.step(self.model, t, h, x, noise[:count])
        after = as_vector(self.scheme, "step", after, len(x))
        if self.noise.jump_rate:
            jumped = self.model.jump(after, noise[count], noise[count + 1])
            after = as_vector(self.model, "jump", jumped, len(x))
        logarithmic, side = self.scheme.is_logarithmic(self.model), self.noise.side
        step = Step(
            t=t,
            h=h,
            before=x,
            after=after,
            variance=lambda: self._variance_rate(t, x, logarithmic) * h,
            logarithmic=logarithmic,
            side=side,
            excursion=excursion_of(noise[-1], self.noise.first(noise), h) if side else None,
        )
        updated = self.payoff.update(memory, step)
        return [*after, *as_vector(self.payoff, "update", updated, len(memory))]

    def finish(self, steps: Value, state: Vector) -> Value:
        x, memory = self._split(state)
        rate = self.model.discount_rate if self.payoff.discounted else 0.0
        discount = math.exp(-rate * self.noise.horizon)
        return nan_unless_finite(scaled(discount, self.payoff.value(x, memory)), x)

    def _split(self, state: Vector) -> tuple[Vector, Vector]:
        return state[: len(self.initial)], state[len(self.initial) :]

    def _variance_rate(self, t: Value, x: Vector, logarithmic: bool) -> Value:
        if self.noise.jump_rate:
            raise MlrrError(
                f"The model {type(self.model).__name__} jumps, so a Brownian bridge does not "
                'describe it between steps; take the extremum on the grid (extremum = "grid").'
            )
        row = self.model.diffusion(t, x)[0]
        return dot(row, row) / (x[0] * x[0]) if logarithmic else dot(row, row)
