"""A model's coefficients: with their shapes checked, and on whole tables of times and states."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from mlrr_plugins._parts.probing.traced_time import DecisionLog, TracedTime
from mlrr_plugins._parts.values import Floats, Value, Vector, as_vector, dot

_TRIAL_TIMES = (0.0618, 0.382, 0.927)  # fractions of the maturity, off any round date
_FAR_OUT = 3.5  # deviations: some paths of every run start as far out
_MOST_NORMALS = 16  # each takes a probe of its own


class Equation(Protocol):
    """What the probes read of a `Model`, whose own module uses them."""

    @property
    def noises(self) -> int: ...

    @property
    def jump_rate(self) -> float: ...

    def initial(self) -> Sequence[float]: ...

    def start_normal_count(self) -> int: ...

    def random_start(self, z: Vector) -> Vector: ...

    def random_parameter_count(self) -> int: ...

    def drift(self, t: Value, x: Vector) -> Vector: ...

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]: ...

    def jump(self, x: Vector, count: Value, marks: Value) -> Vector: ...


def drift_of(model: Equation, t: Value, x: Vector) -> Vector:
    return as_vector(model, "drift", model.drift(t, x), len(x))


def diffusion_of(model: Equation, t: Value, x: Vector) -> Sequence[Vector]:
    rows = as_vector(model, "diffusion", model.diffusion(t, x), len(x))
    return [as_vector(model, "diffusion, in each row,", row, model.noises) for row in rows]


def extreme_starts(model: Equation) -> list[tuple[float, ...]]:
    """The typical start; then, if it is random, those with one normal far out in either tail."""
    count = model.start_normal_count()
    z = _FAR_OUT * np.hstack([np.eye(count)[:, :_MOST_NORMALS], -np.eye(count)[:, :_MOST_NORMALS]])
    with np.errstate(all="ignore"):
        drawn = [y * np.ones(z.shape[1]) for y in model.random_start(list(z))] if count else []
    return [tuple(map(float, model.initial())), *map(tuple, np.transpose(drawn).tolist())]


@attrs.frozen
class StartedAt:
    """A model, as the probes are to see it on the paths that have one start."""

    model: Equation
    start: tuple[float, ...]

    def initial(self) -> Sequence[float]:
        return self.start

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "model"), name)


def relative_noises(model: Equation, t: float, count: int) -> Floats:
    """For the first components at their start, the size of the noise over that of the state."""
    start = np.array(model.initial(), float)[:, np.newaxis]
    try:
        with np.errstate(all="ignore"):
            rows = diffusion_of(model, t, list(start.copy()))[:count]
            sizes = [np.sqrt(np.max(dot(row, row))) for row in rows]
            return np.asarray(np.nan_to_num(sizes / np.abs(start[:count, 0])))
    except Exception:  # its scheme may never call the diffusion
        return np.zeros(count)


@attrs.frozen
class Coefficients:
    """A model's drift and noise, as tables with the axes (component, time, trial).

    `states` has those axes too, or lacks that of time. A model that `takes_arrays` of times is
    called once, and any other once a time.
    """

    model: Equation
    uses_time: bool
    takes_arrays: bool

    def drift(self, times: Floats, states: Floats) -> Floats:
        return self._table(lambda t, x: drift_of(self.model, t, x), times, states)

    def noise(self, times: Floats, states: Floats, seed: int = 0) -> Floats:
        """A mixture of the diffusion's columns, with positive weights that the seed fixes."""
        weights = np.random.default_rng(seed).uniform(1, 2, self.model.noises).tolist()
        return self._by_row(lambda row: dot(row, weights), times, states)

    def noise_size(self, times: Floats, states: Floats) -> Floats:
        """The length of each row of the diffusion."""
        return np.sqrt(self._by_row(lambda row: dot(row, row), times, states))

    def _by_row(self, reduce: Callable[[Vector], Value], times: Floats, states: Floats) -> Floats:
        def reduced(t: Value, x: Vector) -> Vector:
            return [reduce(row) for row in diffusion_of(self.model, t, x)]

        return self._table(reduced, times, states)

    def _table(
        self, function: Callable[[Value, Vector], Vector], times: Floats, states: Floats
    ) -> Floats:
        shape = len(states), len(times), states.shape[-1]
        x = np.broadcast_to(states if states.ndim == 3 else states[:, np.newaxis], shape).copy()
        if fixed := self.model.random_parameter_count():
            x[-fixed:] = np.reshape(self.model.initial()[-fixed:], (-1, 1, 1))
        table = np.empty(shape)
        with np.errstate(all="ignore"):
            if self.takes_arrays:
                entries = function(times.repeat(shape[2]), list(x.reshape(len(x), -1)))
                for row, entry in zip(table.reshape(len(x), -1), entries, strict=True):
                    row[:] = entry
            else:
                for k, t in enumerate(times):
                    for row, entry in zip(table[:, k], function(t, list(x[:, k])), strict=True):
                        row[:] = entry
        return table


def coefficients_of(model: Equation, maturity: float) -> Coefficients:
    """The model's coefficients, and how they take the time."""
    if not _uses_time(model):
        return Coefficients(model, uses_time=False, takes_arrays=False)
    at_once, in_turn = Coefficients(model, True, True), Coefficients(model, True, False)
    trial = maturity * np.array(_TRIAL_TIMES), np.array(model.initial(), float)[:, np.newaxis]
    try:
        tables = [[each.drift(*trial), each.noise(*trial)] for each in (at_once, in_turn)]
    except Exception:  # such as a Python branch on t
        return in_turn
    return at_once if np.allclose(tables[0], tables[1], atol=0, equal_nan=True) else in_turn


def _uses_time(model: Equation) -> bool:
    log = DecisionLog(paths=1)
    t, x = TracedTime(np.float64(0), log), list(np.array(model.initial(), float)[:, np.newaxis])
    try:
        with np.errstate(all="ignore"):
            rows = [model.drift(t, x), *model.diffusion(t, x)]
            return log.is_read or any(TracedTime in map(type, row) for row in rows)
    except Exception:  # the stand-in lacks something that a float has
        return True
