"""The stages of an SDE's sample: a model, a scheme and a payoff, joined."""

from collections.abc import Sequence
from itertools import pairwise
from typing import cast

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._engine.noise import Areas, Noise, first_of
from mlrr_plugins._engine.program import NO_DATE, Walk
from mlrr_plugins._parts.bound import clipped
from mlrr_plugins._parts.bounded_scheme import unbounded
from mlrr_plugins._parts.bridge import excursion_of
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.jumps import Compensated, continuous_part
from mlrr_plugins._parts.path_parts import PathParts
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import (
    Value,
    Vector,
    as_vector,
    dot,
    is_zero,
    nan_unless_finite,
    scaled,
)


@attrs.frozen
class Events:
    """The model's or the payoff's date at time 0, and at the end of each base interval."""

    of_model: bool
    today: float
    later: tuple[float, ...] = attrs.field(repr=False)


@attrs.frozen(kw_only=True)
class SdeProgram:
    """The stages of an SDE's sample. The state is the components, then the payoff's memory.

    The extras of `noise` are the scheme's, the payoff's, the jumps' totals, the extreme and
    the areas.
    """

    model: Model
    scheme: Scheme
    payoff: Payoff
    initial: tuple[float, ...]
    noise: Noise
    side: int
    walk: Walk
    base: tuple[float, ...] = attrs.field(repr=False)
    events: tuple[Events, ...]
    levels: tuple[float, ...] = ()  # the payoff's `touch_levels`, in increasing order
    is_centred: bool = False
    start_normals: int = 0

    @property
    def dates(self) -> Sequence[Sequence[float]]:
        return tuple(events.later for events in self.events)

    @property
    def jump_rate(self) -> float:
        return float(self.model.jump_rate) if self.walk is Walk.JUMP_TIMES else 0.0

    @property
    def parts(self) -> PathParts:
        scheme = self.scheme.scheme if isinstance(self.scheme, Compensated) else self.scheme
        return PathParts(
            model=continuous_part(self.model),
            scheme=unbounded(scheme),
            nodes=tuple(self.noise.horizon * share for share in self.base),
            payoff=self.payoff,
            has_events=bool(self.events or self.model.jump_rate or any(self.model.state_bounds())),
            is_plain=type(self) is SdeProgram and self.walk is Walk.GRIDS,
        )

    def start(self, normals: Vector) -> Vector:
        x: Vector = self.initial
        if self.start_normals:
            x = as_vector(self.model, "random_start", self.model.random_start(normals), len(x))
            x = clipped(self.model.state_bounds(), x)
        state: Vector = [*x, *as_vector(self.payoff, "start", self.payoff.start(x))]
        for events in self.events:
            if events.today != NO_DATE:
                with np.errstate(all="ignore"):
                    state = [np.float64(y) if isinstance(y, int | float) else y for y in state]
                    state = self._met(events, events.today, state)
        return state

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        x, memory = self._split(state)
        dw, extra, spare, jumps, extreme, areas = self.noise.split(noise)
        after = self.scheme.step(self.model, t, h, x, [*dw, *extra])
        after = as_vector(self.scheme, "step", after, len(x))
        if jumps:
            after = as_vector(self.model, "jump", self.model.jump(after, *jumps), len(x))
            after = clipped(self.model.state_bounds(), after)
        after = self._unless_stopped(memory, x, after)
        logarithmic = self.scheme.is_logarithmic(self.model)
        step = Step(
            t=t,
            h=h,
            before=x,
            after=after,
            normals=[w * (1 / np.sqrt(h)) for w in spare],
            variance=lambda: self._variance_rate(t, self._frozen_at(x, after)) * h,
            logarithmic=logarithmic,
            side=self.side,
            excursion=excursion_of(extreme[0], first_of(dw), h) if extreme else None,
            area=(lambda: self._area(t, x, areas)) if self.payoff.watches == "area" else None,
        )
        return self._updated(memory, step)

    def jump(self, t: Value, state: Vector, mark: Value) -> Vector:
        x, _ = self._split(state)
        jumped = self.model.jump(x, np.ones_like(mark), mark)
        return self._moved(t, state, as_vector(self.model, "jump", jumped, len(x)))

    def on_date(self, kind: int, t: Value, state: Vector) -> Vector:
        return self._met(self.events[kind], t, state)

    def _met(self, events: Events, t: Value, state: Vector) -> Vector:
        x, memory = self._split(state)
        if events.of_model:
            after = as_vector(self.model, "on_date", self.model.on_date(t, x), len(x))
            return self._moved(t, state, after)
        remembered = self.payoff.on_date(memory, t, x)
        return [*x, *as_vector(self.payoff, "on_date", remembered, len(memory))]

    def finish(self, steps: Value, state: Vector) -> Value:
        x, memory = self._split(state)
        return self._discounted(self.payoff.value(x, memory), x)

    def _discounted(self, value: Value, x: Vector) -> Value:
        discount = self.model.discount_to(self.noise.horizon, x) if self.payoff.discounted else 1.0
        return nan_unless_finite(scaled(discount, value), x)

    def _area(self, t: Value, x: Vector, areas: Vector) -> Value:
        loadings, kind = self._loadings(t, x), cast(Areas, self.noise.extras[-1])
        return dot((loadings[k] for k in kind.components), areas)

    def _split(self, state: Vector) -> tuple[Vector, Vector]:
        return state[: len(self.initial)], state[len(self.initial) :]

    def _moved(self, t: Value, state: Vector, after: Vector) -> Vector:
        """Return the state after a move that takes no time, which the payoff sees as a step."""
        x, memory = self._split(state)
        step = Step(
            t=t,
            h=0.0,
            before=x,
            after=self._unless_stopped(memory, x, clipped(self.model.state_bounds(), after)),
            normals=[0.0] * self.payoff.step_normals,
            variance=lambda: 0.0,
            logarithmic=self.scheme.is_logarithmic(self.model),
            side=self.side,
            excursion=0.0,
            area=lambda: 0.0,
        )
        return self._updated(memory, step)

    def _unless_stopped(self, memory: Vector, before: Vector, after: Vector) -> Vector:
        if (has_stopped := self.payoff.stops_path(memory)) is None:
            return after
        return [np.where(has_stopped, a, b) for a, b in zip(before, after, strict=True)]

    def _updated(self, memory: Vector, step: Step) -> Vector:
        updated = self.payoff.update(memory, step)
        return [*step.after, *as_vector(self.payoff, "update", updated, len(memory))]

    def _frozen_at(self, before: Vector, after: Vector) -> Vector:
        """The state whose diffusion a step's bridge takes: its start, unless it `is_centred`.

        A path that touches a level goes out to it and back, so it is halfway there on average.
        """
        if not self.is_centred:
            return before
        middle, *others = (0.5 * (a + b) for a, b in zip(before, after, strict=True))
        if not self.levels:
            return [middle, *others]
        nearest: Value = self.levels[0]
        for lower, upper in pairwise(self.levels):
            nearest = np.where(middle > (lower + upper) / 2, upper, nearest)
        return [0.5 * (middle + nearest), *others]

    def _variance_rate(self, t: Value, x: Vector) -> Value:
        if self.model.jump_rate and self.walk is not Walk.JUMP_TIMES:
            raise MlrrError(
                f"The model jumps, and {type(self.payoff).__name__} uses the bridge in some steps "
                "but not in the first, so the steps were not cut at the jumps. Use it in all."
            )
        row = self.model.diffusion(t, x)[0]
        is_logarithmic = self.scheme.is_logarithmic(self.model)
        return dot(row, row) / (x[0] * x[0]) if is_logarithmic else dot(row, row)

    def _loadings(self, t: Value, x: Vector) -> Vector:
        """The diffusion of the bridge, one value a noise."""
        row = self.model.diffusion(t, x)[0]
        if not self.scheme.is_logarithmic(self.model):
            return row
        unit = 1 / x[0]
        return [b if is_zero(b) else b * unit for b in row]
