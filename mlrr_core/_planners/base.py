"""What a planner is, and all that it is given."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from traceback import walk_tb

import attrs

from mlrr_core import checks
from mlrr_core._design.estimators import DEFAULT_ESTIMATOR
from mlrr_core._design.refiners import as_refiners
from mlrr_core._planners.goal import Goal, too_costly
from mlrr_core._planners.request import Request
from mlrr_core._planners.run_plan import PlanRunner, on_points
from mlrr_core._registry.registry import installed
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Interrupted, Result, interrupted, not_converged
from mlrr_core._results.revisions import drop_bias_if_too_coarse
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, describe, name_of, place_of, show


@attrs.frozen(eq=False)
class Statistics:
    """One output's pilot samples. Entry 0 is Y at the first resolution, and entry i a correction.

    The correction i is Y at resolution i less Y at the one before. `covariance` is of one sample.
    """

    samples: int
    mean: Floats
    covariance: Floats
    kurtosis: Floats


class LimitError(MlrrError):
    """Raised in place of samples that the limit on cost does not allow."""

    def __init__(self, refusal: MlrrError, cost: float = 0.0) -> None:
        super().__init__(refusal)
        self.cost = cost


class Task:
    """One call of `plan` or `estimate`, through which a planner draws all its samples.

    Attributes:
        problem: The problem to sample.
        epsilon: The tolerance, or one for each output; None under a budget.
        max_cost: The limit on `cost`. Under a budget it is the budget.
        options: The checked values of "estimator" (an `Estimator`), "max_resolution", and, None
            unless the user or the problem set them, "design", "depth", "root", "h_inverse" and
            "pilot_samples".
    """

    def __init__(self, executor: Executor, request: Request, goal: Goal) -> None:
        self.problem, self.epsilon, self.max_cost = executor.problem, goal.epsilon, goal.limit
        self.options = attrs.asdict(request, recurse=False)
        self.options["max_resolution"] = goal.max_resolution
        self._executor, self._request, self._goal = executor, request, goal
        self._pilots = itertools.count()
        self._latest: Result | None = None

    @property
    def cost(self) -> float:
        """What has been spent so far, on a checkpoint's samples too."""
        return self._executor.cost()

    def run(self, plan: Plan) -> Result:
        """Return the result of a plan, drawing only the samples that earlier runs have not.

        Args:
            plan: Its `bias`, `reliable` and `warnings` go into the result. Its epsilon and its
                complexity rule are replaced by the task's.
        """
        plan = self._completed(plan)
        # A level can go on only from a whole point.
        units = [
            REPLICATES if on_points(self._executor, plan, j) else 1
            for j in range(len(plan.samples))
        ]
        plan = attrs.evolve(
            plan, samples=[n + -n % k for n, k in zip(plan.samples, units, strict=True)]
        )
        self._afford(self._runner.further_cost(plan))
        self._latest = self._runner.run(plan)
        return self._latest

    def pilot(self, resolutions: Iterable[int], samples: int) -> tuple[Statistics, ...]:
        """Return statistics of fresh samples on random points, one for each output.

        Args:
            resolutions: In increasing order. Each sample has them all, on shared randomness.
            samples: How many to draw. They are independent of all others, and no result uses them.
        """
        resolutions, size = as_refiners(resolutions), checks.integer("samples", samples, at_least=2)
        job = Job(resolutions, size, Purpose.PILOT, next(self._pilots))
        self._afford(size * self._executor.unit_cost(resolutions))
        return tuple(
            Statistics(size, m.mean.copy(), m.comoment / (size - 1), m.kurtosis())
            for m in self._executor.measure([job])[0].outputs
        )

    @cached_property
    def _runner(self) -> PlanRunner:
        """Made on first use: the samples that the adaptive planner inherits are no plan's."""
        return PlanRunner(self._executor)

    def _completed(self, plan: Plan) -> Plan:
        if not isinstance(plan, Plan):
            raise MlrrError(f"The planner gave {show(plan)} as its plan; it must give a Plan.")
        plan = attrs.evolve(plan, epsilon=self.epsilon, complexity=self.problem.complexity)
        return drop_bias_if_too_coarse(self.problem, plan)

    def _afford(self, cost: float) -> None:
        if cost and (total := self.cost + cost) > self.max_cost:
            refusal = too_costly(total, self.epsilon, self.max_cost)
            raise LimitError(refusal if self.epsilon else self._goal.too_little(total), cost)


class Planner:
    """Decides which samples to draw, and when to stop. Override `plan`, `estimate` or both.

    Its choices must depend on the task and the results so far alone: no clock, no random numbers,
    and no state from one task to the next. A checkpoint then resumes to the same bits.

    Attributes:
        options: Those that it heeds, of "estimator", "design", "depth", "root", "h_inverse",
            "budget", "pilot_samples" and "max_resolution". A user who gives another gets an error.
        estimator: The name of the estimator that it uses unless the user chooses one.
    """

    options: Sequence[str] = ()
    estimator: str = DEFAULT_ESTIMATOR

    def plan(self, task: Task) -> Plan:
        """Return a plan that meets the task. The default is the plan that `estimate` ends with."""
        return _as_result(self.estimate(task)).plan

    def estimate(self, task: Task) -> Result:
        """Return a result from `task.run`. The default runs `plan` once."""
        return task.run(self.plan(task))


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
    with _faults_of(planner):
        plan = task._completed(planner.plan(task))
    if plan.cost > task._goal.max_cost:
        raise too_costly(plan.cost, task.epsilon, task._goal.max_cost)
    return plan


def estimate_with(planner: Planner, task: Task) -> Result:
    """Return the planner's result; or its latest, if the limit on cost or Ctrl-C stops it."""
    try:
        with _faults_of(planner):
            return _as_result(planner.estimate(task))
    except LimitError as stop:
        if task._latest is None:
            raise
        warnings = task._goal.stop_warnings(stop.cost)
        return not_converged(task._latest, *warnings) if warnings else task._latest
    except KeyboardInterrupt as stop:
        has_result = isinstance(stop, Interrupted) and stop.result
        raise (stop if has_result else interrupted(task._latest)) from None


def _as_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise MlrrError(f"The planner's estimate is {show(result)}; return what task.run returns.")
    return result


@contextmanager
def _faults_of(planner: Planner) -> Iterator[None]:
    """Locate an exception in a planner's code. One from the user's `progress` passes through."""
    try:
        yield
    except Exception as error:
        calls = [frame.f_code for frame, _ in walk_tb(error.__traceback__)]
        if isinstance(error, MlrrError) or Executor.measure.__code__ in calls:
            raise
        cause = describe(error) + place_of(error)
        raise MlrrError(f"The planner {name_of(planner)} raised {cause}.") from error
