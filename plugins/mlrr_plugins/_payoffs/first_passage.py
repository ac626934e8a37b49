"""What a path does when it first leaves a region."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import is_list
from mlrr_plugins._parts.bound import clipped
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.formulas import (
    TIME,
    Formula,
    as_parameters,
    evaluate,
    mentions,
    parse,
)
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.probing.coefficients import diffusion_of
from mlrr_plugins._parts.slopes import Sloped, jumps_with, with_slopes
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Rates, Value, Vector, dot, is_zero
from mlrr_plugins._payoffs.crossing import crossing_of, likeliest, moment_of
from mlrr_plugins._payoffs.region_shape import Shape, shape_of
from mlrr_plugins._payoffs.strikes import MAX_STRIKES, as_extremum

_WHEN, _LEFT = "time", "left"


@attrs.frozen(kw_only=True)
class FirstPassageTerms:
    """A formula at the first time that the path leaves a region, or else at the maturity.

    A path can leave and come back between two nodes. So a Brownian bridge gives the chance of a
    crossing in each step, its time and its place (Gobet, 2000), and the bias falls like h. Where
    the noise dies away at the edge, or the region uses `step`, the planner measures the rates.

    A path stops once it has left, so the model need not be defined outside. It still costs its
    steps, so do not make the maturity far longer than it needs to be. With no noise at all the
    value meets its tolerance, but an error bar far below that may be too narrow.

    Args:
        inside: A formula in the state and t that is positive in the region. For corners write
            min(x, 1 - x, y, 1 - y): each argument is then an edge of its own.
        value: One formula or a list. It sees `time`, `left` (1 or 0) and the state at that time,
            and is not discounted.
        parameters: Named numbers for the formulas.
        extremum: "bridge"; or "grid", to look at the nodes alone, with a bias of order sqrt(h).
    """

    inside: Any
    value: Any
    parameters: Mapping[str, float] | None = None
    extremum: str | None = attrs.field(default=None, converter=as_extremum)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        own = as_parameters(self.parameters, [*model.names, *model.parameters])
        constants = {**model.parameters, **own}
        names = [*constants, *model.names, TIME]
        for name in (name for name in (_WHEN, _LEFT) if name in names):
            raise MlrrError(f"first_passage gives its value the name {name!r}; rename the model's.")
        texts = checks.sequence("value", self.value) if is_list(self.value) else [self.value]
        checks.integer("The length of value", len(texts), at_least=1, at_most=MAX_STRIKES)
        inside = parse("the payoff's inside", self.inside, names)
        if not any(mentions(inside, name) for name in (*model.names, TIME)):
            raise MlrrError(
                f"inside is {inside.text!r:.60}, which never changes; give a formula in the state "
                'that is positive in the region, such as "1 - x^2".'
            )
        payoff = FirstPassage(
            inside=inside,
            formulas=[parse("the payoff's value", x, [*names, _WHEN, _LEFT]) for x in texts],
            is_vector=is_list(self.value),
            model=model,
            constants=constants,
            maturity=maturity,
            is_bridged=self.extremum != "grid",
        )
        if not np.isfinite(depth := evaluate(inside, payoff.named(0.0, model.initial()))):
            raise MlrrError(f"inside is {depth} at the initial state; mend {inside.text!r:.60}.")
        if depth <= 0:
            return attrs.evolve(payoff, has_sure_value=not model.start_normal_count())
        shape = shape_of(payoff.faces, model, maturity)
        is_bridged = payoff.is_bridged and shape.needs_bridge
        is_sure = _has_no_noise(model, maturity)  # a chance is then 0 or 1 without any draw
        return attrs.evolve(
            payoff, shape=shape, is_bridged=is_bridged, is_weighted=is_sure, has_noise=not is_sure
        )


def _has_no_noise(model: Model, maturity: float) -> bool:
    x = [np.full(2, value) for value in model.initial()]
    with suppress(Exception), np.errstate(all="ignore"):  # it may need the time as a float
        rows = diffusion_of(model, np.array([0.0, maturity / 2]), x)
        return all(is_zero(entry) for row in rows for entry in row)
    return False


@attrs.frozen(kw_only=True)
class FirstPassage(Payoff):
    """The memory is the chance that the path is still inside, then what each output has paid.

    That chance is 0 or 1, unless the payoff `is_weighted` by it.
    """

    inside: Formula
    formulas: Sequence[Formula]
    is_vector: bool
    model: Model
    constants: Mapping[str, float]
    maturity: float
    is_bridged: bool
    shape: Shape = attrs.field(factory=Shape)
    is_weighted: bool = False
    has_noise: bool = True
    has_sure_value: bool = False

    discounted = False
    smoothness = "rough"

    @property
    def step_normals(self) -> int:  # type: ignore[override]
        """Two for the time of a crossing, and then one to decide whether there is any."""
        count = 2 * self._reads(_WHEN, TIME, *self.model.names) + (not self.is_weighted)
        return count if self.is_bridged and self.has_noise else 0

    def named(self, t: Value, x: Vector) -> dict[str, Value]:
        return {**self.constants, TIME: t, **dict(zip(self.model.names, x, strict=True))}

    def smoothed_form(self, model: Model) -> Payoff:
        return attrs.evolve(self, is_weighted=True) if self.is_bridged and self.has_noise else self

    def rates(self, alpha: float, beta: float) -> Rates:
        # With no noise, the error depends on where between two nodes the one exit falls.
        if self.shape.has_quiet_edge or not self.has_noise:
            return None, None
        if not self.is_bridged:
            return min(alpha, 0.5), min(beta, 1.0) / 2
        if jumps_with(self.inside, self.model.names):  # then it has no slope to find the edge by
            return None, None
        return min(alpha, 1.0), min(beta, 1.0) / 2

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        return self.shape.steps * float(np.diff(nodes).max()) / nodes[-1]

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        text = f'The path starts outside the region: inside = "{self.inside.text}" is not positive.'
        return [text] * self.has_sure_value

    def start(self, x: Vector) -> Vector:
        has_left = np.where(evaluate(self.inside, self.named(0.0, x)) > 0, 0.0, 1.0)
        return [1 - has_left, *self._paid(has_left, 0.0, 1.0, x)]

    def stops_path(self, memory: Vector) -> Value:
        return memory[0] == 0

    def update(self, memory: Vector, step: Step) -> Vector:
        (alive, *totals), end = memory, step.t + step.h
        if self.is_bridged:
            chance, time, x = self._crossing(step)
        else:
            depth = evaluate(self.inside, self.named(end, step.after))
            chance, time, x = np.where(depth > 0, 0.0, 1.0) + 0.0 * depth, end, step.after
        leaving = np.where(alive == 0, 0.0, alive * chance)
        paid = self._paid(leaving, time, 1.0, x)
        return [alive - leaving, *(a + b for a, b in zip(totals, paid, strict=True))]

    def value(self, x: Vector, memory: Vector) -> Value:
        paid = self._paid(memory[0], self.maturity, 0.0, x)
        values = [a + b for a, b in zip(memory[1:], paid, strict=True)]
        return values if self.is_vector else values[0]

    def _crossing(self, step: Step) -> tuple[Value, Value, Vector]:
        """The chance that the step leaves, and a draw of the time and the state if it does."""
        if self.model.jump_rate:
            _ = step.variance  # a payoff that asks for the bridge has its steps cut at the jumps
        rows, end = diffusion_of(self.model, step.t, step.before), step.t + step.h
        faces = zip(
            self.faces(step.t, step.before, rows), self.faces(end, step.after, rows), strict=True
        )
        crossing = likeliest([crossing_of(*face, step.h) for face in faces])
        chance = crossing.chance
        if not self.is_weighted:
            chance = np.where(normal_cdf(step.normals[-1]) < chance, 1.0, 0.0 * chance)
            chance = np.where(crossing.chance == 1, 1.0, chance)
        if not self._reads(_WHEN, TIME, *self.model.names):
            return chance, end, step.after
        share, offset = moment_of(crossing, step.h, step.normals or (0.0, 0.0))
        x = step.after
        if self._reads(*self.model.names):  # a jump takes no time, and ends wherever it lands
            x = [
                np.where(step.h > 0, a + share * (b - a) + offset * dot(row, crossing.normal), b)
                for a, b, row in zip(step.before, step.after, rows, strict=True)
            ]
        return chance, step.t + share * step.h, clipped(self.model.state_bounds(), x)

    def faces(self, t: Value, x: Vector, rows: Sequence[Vector]) -> Sequence[Sloped]:
        """The arguments of a minimum are separate edges, whatever their units."""
        along = dict(zip(self.model.names, rows, strict=True))
        whole = with_slopes(self.inside, self.named(t, x), along, self.model.noises)
        return whole.least_of or [whole]

    def _paid(self, weight: Value, time: Value, left: float, x: Vector) -> list[Value]:
        """A formula may have no value where it has no weight."""
        values = {**self.named(time, x), _WHEN: time, _LEFT: left}
        return [np.where(weight == 0, 0.0, weight * evaluate(f, values)) for f in self.formulas]

    def _reads(self, *names: str) -> bool:
        return any(mentions(formula, name) for formula in self.formulas for name in names)
