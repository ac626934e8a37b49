"""A sampler that solves one input at one resolution at a time, and how its solves are asked for."""

import math
import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from mlrr_core._problem.resolutions import Labels
from mlrr_core._sampling.points import Points
from mlrr_core._sampling.samples import Samples
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, SampleError, describe, place_of, show

Solver = Callable[[Any, Any], Any]
Inputs = Callable[..., Sequence[Any]]

_INPUT_LENGTH = 600  # characters: every digit of some 25 numbers
_OVER_MEDIAN = 2  # the most for a few solves' mean time, since a first one may import or compile
_FEW = 64  # solves, among which one slow start would show


class Solve(NamedTuple):
    """One finished solve. If it failed it has no value, and a `reason`."""

    value: Any
    seconds: float
    reason: str = ""


class Order(NamedTuple):
    """`size` inputs, each to be solved at all the `labels`. `name` identifies those inputs."""

    name: str
    labels: Labels
    size: int
    inputs: Callable[[], Sequence[Any]]


Table = list[list[Solve]]  # one row an input, one column a label


@attrs.define
class Call:
    """One call of a sampler, as seen from inside any wrappers.

    A back end that shares out the solves gives `carry_out`. The rest is filled in by the call.
    """

    carry_out: Callable[[Order], Table] | None = None
    failures: int = 0
    seconds: float = 0.0
    seconds_by_label: dict[Any, float] = attrs.Factory(dict)


CALL = ContextVar[Call | None]("call", default=None)


@attrs.frozen(eq=False)
class Solved:
    """The `draw` of such a sampler. With `stops`, the first failure is an error."""

    solve: Solver
    inputs: Inputs
    stops: bool

    def __call__(
        self, rng: np.random.Generator, labels: Labels, size: int, points: Points | None = None
    ) -> Samples:
        # The inputs have a stream of their own, so `rng` moves alike if they need not be drawn.
        seed, call = int(rng.integers(2**63)), CALL.get() or Call()
        order = Order(str(seed), labels, size, partial(self._inputs, seed, size))
        if points is not None:
            drawn = self._inputs(seed, size, points=points)
            order = Order(f"{seed}+{points._rows.start}", labels, size, lambda: drawn)
        table = (call.carry_out or self._carry_out)(order)
        times = np.array([[solve.seconds for solve in row] for row in table])
        call.seconds += float(times.sum())
        usual = _OVER_MEDIAN * size * np.median(times, axis=0) if size <= _FEW else math.inf
        for label, own in zip(labels, np.minimum(times.sum(axis=0), usual).tolist(), strict=True):
            call.seconds_by_label[label] = call.seconds_by_label.get(label, 0.0) + own
        return _as_samples(table, labels)

    def attempt(self, x: Any, label: Any) -> Solve:
        """Solve one input. An `MlrrError` is no fault of that input, and passes through."""
        own = x.copy() if isinstance(x, np.ndarray) else x  # a solver may work in place
        started = time.perf_counter()
        try:
            returned = self.solve(own, label)
        except MlrrError as error:
            raise SampleError(f"At resolution {label!r}: {error}") from error
        except (Exception, SystemExit) as error:
            return self._failed(x, label, started, error)
        value = _as_value(returned, label)
        if not (math.isfinite(value) if isinstance(value, float) else np.isfinite(value).all()):
            return self._failed(x, label, started, None)
        return Solve(value, time.perf_counter() - started)

    def _failed(self, x: Any, label: Any, started: float, error: BaseException | None) -> Solve:
        cause = (
            "it returned NaN or infinity" if error is None else describe(error) + place_of(error)
        )
        reason = f"the input {_shown(x)} failed at resolution {label!r}: {cause}"
        if self.stops:
            raise SampleError(
                f'{reason}. Mend the cause; or give on_failure="redraw" for the '
                "mean over the inputs that succeed."
            ) from error
        return Solve(None, time.perf_counter() - started, reason)

    def _inputs(self, seed: int, size: int, **points: Points) -> Sequence[Any]:
        try:
            inputs = self.inputs(np.random.default_rng(seed), size, **points)
        except Exception as error:
            raise SampleError(
                f"Drawing an input raised {describe(error)}{place_of(error)}."
            ) from error
        if len(inputs) != size:
            raise SampleError(f"{len(inputs):,} inputs were drawn for {size:,}; draw one for each.")
        return inputs

    def _carry_out(self, order: Order) -> Table:
        return [[self.attempt(x, label) for label in order.labels] for x in order.inputs()]


def _as_value(returned: Any, label: Any) -> float | Floats:
    if isinstance(returned, float):
        return float(returned)
    try:
        array = np.array(returned)  # a copy, since a solver may reuse its array
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size:
        raise SampleError(
            f"At resolution {label!r} the simulator returned {show(returned)}; return a number or "
            "a one-dimensional array, or NaN for a failure."
        )
    return array.astype(float, copy=False) if array.ndim else float(array)


def _as_samples(table: Table, labels: Labels) -> Samples:
    reasons = [next((solve.reason for solve in row if solve.reason), "") for row in table]
    good = [[solve.value for solve in row] for row, x in zip(table, reasons, strict=True) if not x]
    try:
        values = np.array(good) if good else np.empty((0, len(labels)))
    except ValueError:
        sizes = sorted({np.size(value) for row in good for value in row})
        raise SampleError(
            f"The simulator returned {show(sizes)} values in different solves; return the same "
            "outputs at every resolution, such as a field at fixed points."
        ) from None
    if len(good) == len(table):
        return Samples(values)
    failed, rows = np.array([*map(bool, reasons)]), np.zeros((len(table), *values.shape[1:]))
    rows[~failed] = values
    return Samples(rows, failed=failed, reason=reasons[failed.argmax()])


def _shown(x: Any) -> str:
    text = " ".join(repr(x.tolist() if isinstance(x, np.ndarray | np.generic) else x).split())
    return text if len(text) <= _INPUT_LENGTH else f"{text[:_INPUT_LENGTH]}..."
