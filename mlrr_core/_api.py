"""`plan`, `run` and `estimate`."""

import json
import math
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

import attrs

from mlrr_core._design.design import Design
from mlrr_core._design.estimators import DEFAULT_ESTIMATOR, Estimator
from mlrr_core._design.templates import Template
from mlrr_core._loading import overridden
from mlrr_core._measures.base import Measure, as_measure
from mlrr_core._measures.points import points_for
from mlrr_core._measures.rounds import Rounds
from mlrr_core._measures.transformed import Transformed
from mlrr_core._measures.verdict import run_measured
from mlrr_core._planners.base import Planner, Task, as_planner, estimate_with, plan_with
from mlrr_core._planners.goal import Goal, as_goal, as_max_cost, too_costly
from mlrr_core._planners.request import Request, as_estimator, as_request, prepared
from mlrr_core._planners.run_plan import PlanRunner
from mlrr_core._problem.overrides import Overrides
from mlrr_core._problem.problem import MEAN, Problem, as_problem, description_of, names_of
from mlrr_core._results.plan import PerOutput, Plan, as_relative, label_of
from mlrr_core._results.result import Interrupted, Result
from mlrr_core._results.revisions import for_checkpoint, for_plan
from mlrr_core._sampling.executor import Executor, Progress
from mlrr_core._sampling.points import DEFAULT_POINTS
from mlrr_core._sampling.run_options import FileName, RunOptions
from mlrr_core._timed import estimate_in_time, plan_for_time
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.saved_files import versions
from mlrr_core._util.spelling import Default, plain_name

DesignOption = Design | Template | FileName | None

MAX_RUN_COST = 1e13  # some hours of one core on the compiled path
MAX_PLAN_COST = 1e18  # a plan is cheap to look at, so only the absurd is refused
_OPTIONS = (
    "estimator",
    "design",
    "depth",
    "root",
    "budget",
    "pilot_samples",
    "max_resolution",
    "h_inverse",
)


def plan(
    problem: Problem,
    epsilon: float | Iterable[float] | None = None,
    *,
    relative: float | Iterable[float] | None = None,
    budget: float | None = None,
    seconds: float | None = None,
    set: Overrides = (),
    measure: str | Measure = MEAN,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str | Planner = "adaptive",
    depth: int | None = None,
    root: int | None = None,
    h_inverse: int | None = None,
    pilot_samples: int | None = None,
    max_cost: float = MAX_PLAN_COST,
    max_resolution: int | None = None,
    points: str = DEFAULT_POINTS,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Return the cheapest plan that a pilot can find. The arguments are those of `estimate`."""
    problem = overridden(as_problem(problem), set)
    if seconds is not None:
        return plan_for_time(plan, estimate, dict(locals()))
    given = estimator, design, depth, root, budget, pilot_samples, max_resolution, h_inverse
    relative, epsilon = _tolerances(relative, epsilon, budget)
    chosen, estimator, request, goal = _checked(problem, planner, epsilon, max_cost, given)
    points = points_for(points, problem, measure, chosen)
    options = RunOptions(problem, points, seed, workers, executor, scheduler, progress)
    if rounds := _rounds(problem, measure, relative, options, chosen, request, estimator, goal):
        with options.opened(problem) as sampling:
            found = rounds(sampling).plan()
        return signed(found, options, estimator)
    sampled, spent = prepared(problem, estimator)
    with options.opened(sampled) as sampling:
        found = plan_with(chosen, Task(sampling, request, goal.after(spent)))
    return signed(found, options, estimator)


def run(
    problem: Problem,
    plan: Plan,
    *,
    max_cost: float = MAX_RUN_COST,
    points: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: Progress | None = None,
) -> Result:
    """Draw exactly the samples of `plan`, on its own `points` unless others are given.

    The other arguments are those of `estimate`.
    """
    started, problem = time.perf_counter(), as_problem(problem)
    if not isinstance(plan, Plan):
        raise MlrrError(f"plan is {show(plan)}; give a Plan, such as one from mlrr.plan.")
    points, estimator = plan.points if points is None else points, plan.prepared_by
    problem, plan = for_plan(problem, plan)
    problem = for_checkpoint(problem, checkpoint)
    options = RunOptions(problem, points, seed, workers, executor, scheduler, progress)
    measure = as_measure(plan.measure, problem)
    current = Transformed.of(problem, measure, plan.anchor, estimator or DEFAULT_ESTIMATOR)
    sampled, plan = current.problem, attrs.evolve(plan, complexity=current.problem.complexity)
    if plan.cost > as_max_cost(max_cost):
        raise too_costly(plan.cost, plan.epsilon, max_cost)
    aims = {key: getattr(plan, key) for key in ("matrix", "refiners", "h_inverse", "samples")}
    fixed = {"planner": None, "prepared_by": estimator, "measure": label_of(plan.measure)}
    fixed["anchor"] = json.dumps(plan.anchor)

    def sample(sampling: Executor) -> Result:
        if type(measure) is Measure and plan.relative is None:
            return PlanRunner(sampling).run(plan)
        return run_measured(current, plan, sampling)

    opened = options.opened(sampled, checkpoint, fixed, aims)
    return _result(sample, opened, options, estimator, current.cost, started)


def estimate(
    problem: Problem,
    epsilon: float | Iterable[float] | None = None,
    *,
    relative: float | Iterable[float] | None = None,
    budget: float | None = None,
    seconds: float | None = None,
    set: Overrides = (),
    measure: str | Measure = MEAN,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str | Planner = "adaptive",
    depth: int | None = None,
    root: int | None = None,
    h_inverse: int | None = None,
    pilot_samples: int | None = None,
    max_cost: float = MAX_RUN_COST,
    max_resolution: int | None = None,
    points: str = DEFAULT_POINTS,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate E[Y_0] to a root mean squared error of `epsilon`, or as well as `budget` allows.

    Args:
        problem: A `Problem`, such as one from `load_problem`.
        epsilon: One tolerance, or one for each output.
        relative: An RMSE as a share of the size of each output, in place of `epsilon`.
        budget: A cost to spend, pilot included, in place of `epsilon`.
        seconds: A time to spend, in place of `epsilon`. Trial runs turn it into a budget, which the
            result reports. The time that a first run takes to compile is not counted.
        set: Keys of a loaded problem to override, as `load_problem` takes them.
        measure: "mean", "quantile:LEVEL", "shortfall:LEVEL" or "cdf:X1,X2,...", of the law of Y_0;
            or a plugin's, or a `measures.Measure`.
        estimator: "ml2r", "mlmc", "multistep", "crude", "unbiased", a plugin's name, or an
            `Estimator`.
        design: "optimal", or a template or its name, to lay out the estimator; or a `Design` or a
            design file, to use as it is.
        planner: "adaptive" measures the variances and the bias, and refines its plan as it goes.
            "paper" runs the paper's plan, with the bias assumed. "giles" is the classic adaptive
            MLMC. A plugin's name or a `planning.Planner` may stand in their place.
        depth: Fixes the number of refiners R.
        root: Fixes the ratio M of geometric refiners.
        h_inverse: Fixes the first step at h_max / h_inverse.
        pilot_samples: The size of the paper planner's pilot: 100,000 unless given.
        max_cost: A plan that costs more is refused.
        max_resolution: The finest that an adaptive planner may use: 2^20 unless given.
        points: "random", "sobol" (scrambled, in 16 replicates), "auto" for the quicker of the two
            on each level, or a plugin's name. The default is "auto" for a built-in sampler's mean
            under the adaptive planner, and otherwise "random".
        seed: The same seed gives the same bits. Without one, one is drawn and reported.
        workers: Threads or processes; by default one for each usable core.
        executor: "threads" (the default), "processes", "dask" (a local cluster), a Dask client, or
            a `concurrent.futures.Executor`. The result does not depend on it.
        scheduler: The address of a Dask cluster to join.
        checkpoint: A file to save to every few seconds, and to go on from if it exists.
        progress: Called with the cost done and the cost due in the current stage.

    Ctrl-C raises `Interrupted`, which holds the estimate so far.
    """
    problem = overridden(as_problem(problem), set)
    if seconds is not None:
        return estimate_in_time(estimate, dict(locals()))
    started = time.perf_counter()
    given = estimator, design, depth, root, budget, pilot_samples, max_resolution, h_inverse
    relative, epsilon = _tolerances(relative, epsilon, budget)
    chosen, estimator, request, goal = _checked(problem, planner, epsilon, max_cost, given)
    problem = for_checkpoint(problem, checkpoint)
    points = points_for(points, problem, measure, chosen, checkpoint)
    options = RunOptions(problem, points, seed, workers, executor, scheduler, progress)
    name = planner if isinstance(planner, str) else type(planner).__qualname__
    fixed = attrs.asdict(request, recurse=False)
    aims = {key: None if x == math.inf else x for key, x in attrs.asdict(goal).items()}
    fixed = {"planner": name, **fixed, "estimator": estimator, "measure": label_of(measure)}
    if rounds := _rounds(problem, measure, relative, options, chosen, request, estimator, goal):
        opened = options.opened(problem, checkpoint, fixed, aims | {"relative": relative})
        result = _result(lambda e: rounds(e).estimate(), opened, options, estimator, None, started)
        return attrs.evolve(result, budget=budget and goal.budget)
    sampled, spent = prepared(problem, estimator)

    def sample(sampling: Executor) -> Result:
        return estimate_with(chosen, Task(sampling, request, goal.after(spent)))

    opened = options.opened(sampled, checkpoint, fixed, aims)
    result = _result(sample, opened, options, estimator, spent, started)
    return attrs.evolve(result, budget=budget and goal.budget)


def _checked(
    problem: Problem, name: str | Planner, epsilon: Any, max_cost: float, values: Iterable[Any]
) -> tuple[Planner, str | Estimator, Request, Goal]:
    """Return the planner, the estimator's name, and the options, if the planner heeds them all."""
    planner, given = as_planner(name), dict(zip(_OPTIONS, values, strict=True))
    if isinstance(given["estimator"], Default):
        given["estimator"] = Default(planner.estimator)
    request = as_request(as_problem(problem), given)
    for key, value in given.items():
        is_own = key == "estimator" and plain_name(value) == planner.estimator
        if not (value is None or is_own or key in planner.options):
            raise MlrrError(
                f"{key} is {show(value)}, but the {name if isinstance(name, str) else 'given'} "
                "planner has no use for it; leave it out, or choose another planner."
            )
    goal = as_goal(epsilon, given["budget"], max_cost, given["max_resolution"])
    return planner, given["estimator"], request, goal


def _tolerances(relative: Any, epsilon: Any, budget: Any) -> tuple[PerOutput | None, Any]:
    """Return the relative tolerance, and an epsilon that stands in for it until a size is known."""
    if (shares := as_relative(relative)) is None:
        return None, epsilon
    if epsilon is not None or budget is not None:
        other = "a budget" if epsilon is None else "an epsilon"
        raise MlrrError(f"relative is {show(relative)}, and {other} is given too; keep one.")
    return shares, shares


def _rounds(
    problem: Problem,
    measure: str | Measure,
    relative: PerOutput | None,
    options: RunOptions,
    planner: Planner,
    request: Request,
    estimator: str | Estimator,
    goal: Goal,
) -> Callable[[Executor], Rounds] | None:
    """Return what starts the rounds, or None for a mean that one run of the planner can give."""
    chosen = as_measure(measure, problem)
    if type(chosen) is Measure and relative is None:
        return None
    settings = planner, request, estimator, goal, chosen, measure, relative, options.points
    return lambda executor: Rounds(executor, *settings)


def _result(
    sample: Callable[[Executor], Result],
    opened: AbstractContextManager[Executor],
    options: RunOptions,
    estimator: str | Estimator | None,
    spent: float | None,
    started: float,
) -> Result:
    """Sample, and add what no planner knows to the result, or to that of an interrupted run.

    `spent` is the cost beside the executor's, or None if the result has it all.
    """

    def complete(result: Result) -> Result:
        plan, seconds = signed(result.plan, options, estimator), time.perf_counter() - started
        cost = result.cost if spent is None else executor.cost() + spent
        return attrs.evolve(result, plan=plan, cost=cost, seconds=seconds)

    try:
        with opened as executor:
            result = sample(executor)
        return complete(result)
    except KeyboardInterrupt as stop:
        so_far = stop.result if isinstance(stop, Interrupted) else None
        raise Interrupted(so_far and complete(so_far)) from None


def signed(plan: Plan, options: RunOptions, estimator: str | Estimator | None) -> Plan:
    is_mean = type(as_measure(plan.measure, options.problem)) is Measure
    return attrs.evolve(
        plan,
        outputs=names_of(options.problem) if is_mean else (),
        points=options.points_of(plan.point_columns),
        point_columns=plan.point_columns if options.is_optional else (),
        prepared_by=estimator if estimator and as_estimator(estimator).prepare else None,
        problem=description_of(options.problem),
        revision=options.problem.revision,
        versions=versions(),
    )
