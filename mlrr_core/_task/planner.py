"""What a planner is, and how one is called."""

from collections.abc import Callable, Sequence
from traceback import walk_tb
from typing import Any

import attrs

from mlrr_core._design.estimators import DEFAULT_ESTIMATOR, Estimator
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._registry.registry import installed
from mlrr_core._request.goal import Goal
from mlrr_core._request.options import Request
from mlrr_core._results.outcomes import Outcome
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Interrupted, Result, interrupted, not_converged
from mlrr_core._task.task import LimitError, Task
from mlrr_core._util.errors import MlrrError, describe, instance, name_of, place_of, show

DEFAULT_PLANNER = "adaptive"


class Planner:
    """Decides which samples to draw, and when to stop. Override `plan`, `estimate` or both.

    Its choices must depend on the task and the results so far alone: no clock, no random numbers,
    and no state from one task to the next. A resumed run calls it again from the start, and hands
    it the saved samples. A checkpoint knows it by its name, and does not notice a change of code.

    Heed the problem's `coarsest`, `root` and `exact`. A bias from resolutions below `coarsest` is
    not believed.

    Attributes:
        options: Those that it heeds, of "estimator", "design", "depth", "root", "h_inverse",
            "budget", "pilot_samples" and "max_resolution". A user who gives another gets an error.
        estimator: The name of the estimator that it uses unless the user chooses one.
        chooses_points: Whether the points are "auto" by default, where the sampler allows that.
            Set it if the planner's designs come from `Task.explore`, which then picks them.
    """

    options: Sequence[str] = ()
    estimator: str = DEFAULT_ESTIMATOR
    chooses_points: bool = False

    def plan(self, task: Task) -> Plan:
        """Return a plan that meets the task. The default is the plan that `estimate` ends with.

        Args:
            task: The `Task`, through which all samples are drawn.
        """
        return _as_result(self.estimate(task)).plan

    def estimate(self, task: Task) -> Result:
        """Return a result from the task. The default runs `plan` once.

        Args:
            task: The `Task`, through which all samples are drawn.
        """
        return task.run(self.plan(task))


@attrs.frozen
class Settings:
    """The checked arguments of `plan` or `estimate`. Names stay as they were given."""

    planner: Planner
    request: Request
    goal: Goal
    estimator: str | Estimator
    measure: Any


def as_planner(name: str | Planner) -> Planner:
    planner = installed().get("planner", name) if isinstance(name, str) else name
    kind, defaults = type(planner), (Planner.plan, Planner.estimate)
    if not isinstance(planner, Planner) or (kind.plan, kind.estimate) == defaults:
        raise MlrrError(
            f"The planner is {show(planner)}; give a name, or an instance of a subclass of "
            "mlrr_core.planning.Planner that overrides plan or estimate."
        )
    return planner


def plan_with(planner: Planner, task: Task) -> Plan:
    return task._affordable(task._completed(_called(planner, planner.plan, task)))


def estimate_with(planner: Planner, task: Task) -> Result:
    """Return the planner's result; or its latest, if the limit on cost or Ctrl-C stops it."""
    try:
        return _as_result(_called(planner, planner.estimate, task))
    except LimitError as stop:
        if task._latest is None:
            raise
        warnings = task._goal.stop_warnings(stop.cost)
        return not_converged(task._latest, *warnings) if warnings else task._latest
    except KeyboardInterrupt as stop:
        has_result = isinstance(stop, Interrupted) and stop.result
        raise (stop if has_result else interrupted(task._latest)) from None


def _as_result(result: object) -> Result:
    return instance("The planner's estimate", result, Result, "return what task.run returns")


def _called(planner: Planner, method: Callable[[Task], Outcome], task: Task) -> Outcome:
    """Locate an exception in a planner's code. One from the user's `progress` passes through."""
    try:
        return method(task)
    except MlrrError as error:
        if task._exploration and task._exploration._refuted:
            return task._exploration._refuted(error)  # type: ignore[no-any-return]
        raise
    except Exception as error:
        if any(frame.f_code is Ledger.draw.__code__ for frame, _ in walk_tb(error.__traceback__)):
            raise
        cause = describe(error) + place_of(error)
        raise MlrrError(f"The planner {name_of(planner)} raised {cause}.") from error
