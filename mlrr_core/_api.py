"""`plan`, `run` and `estimate`."""

import time
from collections.abc import Iterable

import attrs

from mlrr_core import checks
from mlrr_core._adaptive.planner import Adaptive
from mlrr_core._candidates import DEFAULT_ESTIMATOR, DesignOption, Request, as_request, prepared
from mlrr_core._chunks import Job
from mlrr_core._errors import MlrrError, show
from mlrr_core._estimators import Estimator
from mlrr_core._executor import Executor, Progress
from mlrr_core._goal import MAX_RESOLUTION, Goal, as_max_cost, too_costly
from mlrr_core._paper import paper_plan
from mlrr_core._plan import Plan, columns_in
from mlrr_core._points import RANDOM, replicates_for, require_opt_in
from mlrr_core._problem import Problem
from mlrr_core._quasi.planner import QuasiAdaptive
from mlrr_core._registry import installed
from mlrr_core._result import Result
from mlrr_core._streams import Purpose
from mlrr_core._summary import summarise

MAX_RUN_COST = 1e13  # some hours of one core on the compiled path
MAX_PLAN_COST = 1e18  # a plan is cheap to look at, so only the absurd is refused


def plan(
    problem: Problem,
    epsilon: float | Iterable[float] | None = None,
    *,
    budget: float | None = None,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str = "adaptive",
    depth: int | None = None,
    root: int | None = None,
    pilot_samples: int | None = None,
    max_cost: float = MAX_PLAN_COST,
    max_resolution: int | None = None,
    points: str = RANDOM,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The cheapest plan that a pilot can find. See `estimate` for the options."""
    task = _Task.of(
        executor_for(problem, points, seed, workers, progress),
        as_request(problem, estimator, design, depth, root),
        _goal(planner, epsilon, budget, max_cost, max_resolution, pilot_samples),
        estimator,
        points,
    )
    if planner == "paper":
        return task.marked(paper_plan(task.executor, task.request, task.goal, pilot_samples)[0])
    return task.marked(task.adaptive().plan())


def run(
    problem: Problem,
    plan: Plan,
    *,
    max_cost: float = MAX_RUN_COST,
    points: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Draw exactly the samples of `plan`. See `estimate` for the options."""
    started = time.perf_counter()
    if not isinstance(plan, Plan):
        raise MlrrError(f"plan is {show(plan)}; give a Plan, such as one from mlrr.plan.")
    points = plan.points if points is None else points
    executor = executor_for(problem, points, seed, workers, progress)
    problem, spent = prepared(problem, plan.prepared_by) if plan.prepared_by else (problem, 0.0)
    plan = attrs.evolve(plan, complexity=problem.complexity, points=points)
    if plan.cost > as_max_cost(max_cost):
        raise too_costly(plan.cost, plan.epsilon, max_cost)
    result = _carry_out(attrs.evolve(executor, problem=problem), plan)
    return attrs.evolve(result, cost=plan.cost + spent, seconds=time.perf_counter() - started)


def estimate(
    problem: Problem,
    epsilon: float | Iterable[float] | None = None,
    *,
    budget: float | None = None,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str = "adaptive",
    depth: int | None = None,
    root: int | None = None,
    pilot_samples: int | None = None,
    max_cost: float = MAX_RUN_COST,
    max_resolution: int | None = None,
    points: str = RANDOM,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate E[Y_0] to a root mean squared error of `epsilon`, or as well as `budget` allows.

    Args:
        epsilon: One tolerance, or one for each output.
        budget: A cost to spend, pilot included, in place of `epsilon`.
        estimator: "ml2r", "mlmc", "multistep", "crude", "unbiased", a plugin's name, or an
            `Estimator`.
        design: "optimal", or a template or its name, to lay out the estimator; or a `Design` or a
            design file, to use as it is.
        planner: "adaptive" measures the variances and the bias, and refines its plan as it goes.
            "paper" runs the paper's plan, with the bias assumed.
        depth: Fixes the number of refiners R.
        root: Fixes the ratio M of geometric refiners.
        pilot_samples: The size of the paper planner's pilot: 100,000 unless given.
        max_cost: A plan that costs more is refused.
        max_resolution: The finest that the adaptive planner may use: 2^20 unless given.
        points: "random", "sobol" (scrambled, in 16 replicates), or a plugin's name.
        seed: The same seed gives the same bits. Without one, one is drawn and reported.
        workers: Threads; by default one for each usable core.
        progress: Called with the cost done and the cost due in the current stage.
    """
    started = time.perf_counter()
    task = _Task.of(
        executor_for(problem, points, seed, workers, progress),
        as_request(problem, estimator, design, depth, root),
        _goal(planner, epsilon, budget, max_cost, max_resolution, pilot_samples),
        estimator,
        points,
    )
    if planner == "paper":
        chosen, pilot_cost = paper_plan(task.executor, task.request, task.goal, pilot_samples)
        result = attrs.evolve(_carry_out(task.executor, chosen), cost=chosen.cost + pilot_cost)
    else:
        result = task.adaptive().estimate()
    return attrs.evolve(
        result,
        plan=task.marked(result.plan),
        cost=result.cost + task.spent,
        seconds=time.perf_counter() - started,
    )


@attrs.frozen
class _Task:
    """What a planner is given, once the estimator has prepared the problem at a cost of `spent`."""

    executor: Executor
    request: Request
    goal: Goal
    points: str
    spent: float = 0.0
    prepared_by: str | Estimator | None = None

    @classmethod
    def of(
        cls,
        executor: Executor,
        request: Request,
        goal: Goal,
        estimator: str | Estimator,
        points: str,
    ) -> "_Task":
        if request.estimator.prepare is None:
            return cls(executor, request, goal, points)
        problem, spent = prepared(executor.problem, estimator)
        if executor.point_set:
            require_opt_in(problem.sample, points)
        executor = attrs.evolve(executor, problem=problem)
        return cls(executor, request, goal.after(spent), points, spent, estimator)

    def adaptive(self) -> Adaptive | QuasiAdaptive:
        kind = QuasiAdaptive if self.executor.point_set else Adaptive
        return kind.start(self.executor, self.request, self.goal)

    def marked(self, plan: Plan) -> Plan:
        return attrs.evolve(plan, points=self.points, prepared_by=self.prepared_by)


def executor_for(
    problem: Problem, points: str, seed: int | None, workers: int | None, progress: Progress | None
) -> Executor:
    if not isinstance(problem, Problem):
        raise MlrrError(
            f"problem is {show(problem)}; give Problem(sample, ...) or load_problem(source)."
        )
    if points == RANDOM:
        return Executor(problem, seed, workers, progress)
    checks.choice("points", points, [RANDOM, *installed().entries("point")])
    require_opt_in(problem.sample, points)
    return Executor(problem, seed, workers, progress, installed().get("point", points))


def _goal(
    planner: str,
    epsilon: float | Iterable[float] | None,
    budget: float | None,
    max_cost: float,
    max_resolution: int | None,
    pilot_samples: int | None,
) -> Goal:
    unused: dict[str, dict[str, object]] = {
        "adaptive": {"pilot_samples": pilot_samples},
        "paper": {"budget": budget, "max_resolution": max_resolution},
    }
    for name, value in unused[checks.choice("planner", planner, unused)].items():
        if value is not None:
            raise MlrrError(
                f"{name} is {show(value)}, but the {planner} planner has no use for it; leave it "
                "out, or choose the other planner."
            )
    finest = MAX_RESOLUTION if max_resolution is None else max_resolution
    return Goal(epsilon=epsilon, budget=budget, max_cost=max_cost, max_resolution=finest)


def _carry_out(executor: Executor, plan: Plan) -> Result:
    levels = enumerate(zip(columns_in(plan), plan.samples, strict=True))
    jobs = [
        Job(
            column.resolutions,
            n,
            Purpose.RUN,
            level,
            replicates=replicates_for(n) if executor.point_set else 0,
        )
        for level, (column, n) in levels
    ]
    return summarise(executor.problem, plan, executor.measure(jobs), executor.seed)
