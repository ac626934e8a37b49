"""What a measure is: it finds an anchor, has some means estimated there, and reads them."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
from numpy.typing import ArrayLike

from mlrr_core import checks
from mlrr_core._measures.pilot import Pilot
from mlrr_core._problem.problem import MEAN, Problem
from mlrr_core._problem.tables import signature_of
from mlrr_core._registry.registry import installed
from mlrr_core._results.result import Estimate, Result
from mlrr_core._sampling.sampler import Focus
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, blaming, instance, located, show
from mlrr_core._util.fields import checked_field
from mlrr_core._util.spelling import unquoted

_SMOOTHNESS = partial(checks.choice, choices=("linear", "smooth", "kinked", "rough"))


@attrs.frozen(eq=False)
class Transform:
    """The functions of Y whose means a planner is to estimate, to the measure's own tolerance.

    Args:
        function: Takes values of shape (size,) or (size, outputs), and returns (size,) or
            (size, k). Scale it so that an error in its mean is as large as one in the measure.
        smoothness: "linear", "smooth", "kinked" (Lipschitz) or "rough" (with a jump).
        focus: Intervals (low, high) outside which the function is constant. A sampler may spend
            less on values far from them.
        points: For each output of the problem, increasing points at which the same samples are to
            give its distribution function. They play no part in the planning.
        coarsest: The least resolution that is worth sampling.
        loosest: The largest error in these means from which the measure can be read.
        parts: How many means each figure rests on. For a figure of the means of f and g, give 2,
            and return `np.column_stack([f, g])`. With several figures, that puts every f first,
            and `read` gets the means in the same order. Each is held to its figure's tolerance.
    """

    function: Callable[[Floats], ArrayLike]
    smoothness: str = checked_field(_SMOOTHNESS, default="kinked")
    focus: Focus = ()
    points: Sequence[Floats] = ()
    coarsest: int = 1
    loosest: float | Sequence[float] = float("inf")
    parts: int = checked_field(partial(checks.integer, at_least=1), default=1)


@attrs.frozen
class Reading:
    """What a measure makes of a pilot or a run.

    Args:
        estimates: One for each figure. A pilot may give none.
        anchor: What `transform` needs for the next run, as plain values for JSON.
        is_off: Whether the run's anchor was too far off for its error bar to be relied on. With
            no anchor, the pilot is then run again, from the resolutions that the run needed.
        warnings: The result repeats them.
    """

    estimates: Sequence[Estimate] = ()
    anchor: Any = None
    is_off: bool = False
    warnings: Sequence[str] = ()


class Measure:
    """The mean of Y_0.

    For another figure of its law, subclass this and override what differs. Like a planner's, a
    measure's choices must depend on its arguments alone.
    """

    def locate(self, pilot: Pilot) -> Reading:
        """Return a `Reading` with a first anchor, and any rough estimates.

        An anchor is whatever `transform` must know of the law, such as a rough quantile.

        Args:
            pilot: Draws single samples.
        """
        return Reading()

    def transform(self, anchor: Any) -> Transform | None:
        """Return what to take the mean of, or None for Y itself.

        Args:
            anchor: That of the latest `Reading`, or None.
        """
        return None

    def read(self, anchor: Any, means: Sequence[Estimate], cdfs: Sequence[Floats]) -> Reading:
        """Return a `Reading` with an `Estimate` of each figure. By default they are the means.

        Args:
            anchor: The one that `transform` was given.
            means: The estimate of the mean of each output of the transform.
            cdfs: An array for each output of the problem, with its distribution function at each of
                the transform's `points`. With no points, the list is empty.
        """
        return Reading(means, anchor)

    def draw(
        self, axes: Any, result: Result, pilot: Pilot, estimate: Callable[..., Result]
    ) -> None:
        """Draw beside the usual picture of a result.

        Args:
            axes: matplotlib's axes.
            result: The result of the run.
            pilot: Draws further samples.
            estimate: `estimate(measure, epsilon)` returns a result for another measure of the
                problem.
        """


def as_measure(given: str | Measure, problem: Problem) -> Measure:
    """Return the measure that some text names, such as "quantile:0.99"."""
    measure = _named(given) if isinstance(given, str) else given
    if type(measure) is Measure and problem.measure is not None:
        measure = _named(problem.measure) if isinstance(problem.measure, str) else problem.measure
    remedy = 'give text such as "quantile:0.99", or an instance of mlrr_core.measures.Measure'
    return instance("The measure", measure, Measure, remedy)


def is_mean(given: str | Measure, problem: Problem) -> bool:
    return type(as_measure(given, problem)) is Measure


def usage_of(name: str, factory: Callable[..., object]) -> str:
    """How a registered measure is written, such as "quantile:LEVEL"."""
    keys = signature_of(factory).values()
    numbers = ",".join("..." if p.kind is p.VAR_POSITIONAL else p.name.upper() for p in keys)
    return f"{name}:{numbers}" if numbers else name


def _named(text: str) -> Any:
    if text == MEAN:  # the usual run need not ask every plugin for its measures
        return Measure()
    name, _, rest = text.partition(":")
    factory, entries = installed().get("measure", name), rest.split(",") if rest.strip() else []
    with located(f"The measure {show(text)}"):
        numbers = [checks.number("An entry", unquoted(name, entry)) for entry in entries]
        try:
            inspect.signature(factory).bind(*numbers)
        except TypeError:
            form = usage_of(name, factory)
            raise MlrrError(f"Write it as {form}, with a point in any decimal number.") from None
        with blaming("Its plugin", "Check its numbers."):
            return factory(*numbers)
