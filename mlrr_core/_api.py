"""`plan`, `run` and `estimate`."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._design.estimators import Estimator
from mlrr_core._planners.adaptive.planner import Adaptive
from mlrr_core._planners.goal import MAX_RESOLUTION, Goal, as_max_cost, too_costly
from mlrr_core._planners.paper import paper_plan
from mlrr_core._planners.pilot.restart import Outcome, checked
from mlrr_core._planners.quasi.planner import QuasiAdaptive
from mlrr_core._planners.request import (
    DEFAULT_ESTIMATOR,
    DesignOption,
    Request,
    as_estimator,
    as_request,
    prepared,
)
from mlrr_core._planners.run_plan import carry_out
from mlrr_core._problem.problem import Problem, as_problem, description_of
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Interrupted, Result
from mlrr_core._results.revisions import for_checkpoint, for_plan
from mlrr_core._sampling.executor import Executor, Progress
from mlrr_core._sampling.points import RANDOM
from mlrr_core._sampling.run_options import FileName, Session, as_points
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.saved_files import versions

MAX_RUN_COST = 1e13  # some hours of one core on the compiled path
MAX_PLAN_COST = 1e18  # a plan is cheap to look at, so only the absurd is refused

_PLANNERS = ("adaptive", "paper")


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
    executor: Any = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The cheapest plan that a pilot can find. See `estimate` for the options."""
    planner, points = checks.choice("planner", planner, _PLANNERS), as_points(points)
    request = as_request(as_problem(problem), estimator, design, depth, root)
    goal = _goal(planner, epsilon, budget, max_cost, max_resolution, pilot_samples)
    sampled, spent = prepared(problem, estimator)
    session = Session(problem, sampled, points, seed, workers, executor, scheduler, progress)
    with session.opened() as sampling:
        if planner == "paper":
            chosen = paper_plan(sampling, request, goal.after(spent), pilot_samples)
        else:
            chosen = _adaptive(sampling, request, goal.after(spent), lambda p: p.plan())
    return _signed(chosen, session, estimator)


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

    See `estimate` for the options.
    """
    started, problem = time.perf_counter(), as_problem(problem)
    if not isinstance(plan, Plan):
        raise MlrrError(f"plan is {show(plan)}; give a Plan, such as one from mlrr.plan.")
    points = as_points(plan.points if points is None else points)
    estimator = plan.prepared_by or DEFAULT_ESTIMATOR
    problem, plan = for_plan(problem, plan)
    problem = for_checkpoint(problem, checkpoint)
    sampled, spent = prepared(problem, estimator)
    plan = attrs.evolve(plan, complexity=sampled.complexity)
    if plan.cost > as_max_cost(max_cost):
        raise too_costly(plan.cost, plan.epsilon, max_cost)
    session = Session(problem, sampled, points, seed, workers, executor, scheduler, progress)
    options = {"planner": None, "prepared_by": plan.prepared_by}
    goal = {key: getattr(plan, key) for key in ("matrix", "refiners", "h_inverse", "samples")}

    def sample() -> Result:
        with session.opened(checkpoint, options, goal) as sampling:
            return carry_out(sampling, plan)

    return _completed(sample, session, estimator, spent, started)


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
    executor: Any = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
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
        workers: Threads or processes; by default one for each usable core.
        executor: "threads" (the default), "processes", "dask" (a local cluster), a Dask client, or
            a `concurrent.futures.Executor`. The result does not depend on it.
        scheduler: The address of a Dask cluster to join.
        checkpoint: A file to save to every few seconds, and to go on from if it exists.
        progress: Called with the cost done and the cost due in the current stage.

    Ctrl-C raises `Interrupted`, which holds the estimate so far.
    """
    started = time.perf_counter()
    planner, points = checks.choice("planner", planner, _PLANNERS), as_points(points)
    request = as_request(as_problem(problem), estimator, design, depth, root)
    goal = _goal(planner, epsilon, budget, max_cost, max_resolution, pilot_samples)
    problem = for_checkpoint(problem, checkpoint)
    sampled, spent = prepared(problem, estimator)
    session = Session(problem, sampled, points, seed, workers, executor, scheduler, progress)
    options = {"planner": planner, **attrs.asdict(request, recurse=False), "estimator": estimator}
    aims = {key: None if x == math.inf else x for key, x in attrs.asdict(goal).items()}

    def sample() -> Result:
        with session.opened(
            checkpoint, options | {"pilot_samples": pilot_samples}, aims
        ) as sampling:
            if planner == "paper":
                return carry_out(
                    sampling, paper_plan(sampling, request, goal.after(spent), pilot_samples)
                )
            return _adaptive(sampling, request, goal.after(spent), lambda p: p.estimate())

    return _completed(sample, session, estimator, spent, started)


def _adaptive(
    executor: Executor,
    request: Request,
    goal: Goal,
    finish: Callable[[Adaptive | QuasiAdaptive], Outcome],
) -> Outcome:
    kind = QuasiAdaptive if executor.point_set else Adaptive
    return checked(kind.start(executor, request, goal), finish)


def _completed(
    sample: Callable[[], Result],
    session: Session,
    estimator: str | Estimator,
    spent: float,
    started: float,
) -> Result:
    """The result, or that of an interrupted run, with what the planners know nothing of."""

    def complete(result: Result) -> Result:
        return attrs.evolve(
            result,
            plan=_signed(result.plan, session, estimator),
            cost=result.cost + spent,
            seconds=time.perf_counter() - started,
        )

    try:
        return complete(sample())
    except KeyboardInterrupt as stop:
        so_far = stop.result if isinstance(stop, Interrupted) else None
        raise Interrupted(so_far and complete(so_far)) from None


def _signed(plan: Plan, session: Session, estimator: str | Estimator) -> Plan:
    return attrs.evolve(
        plan,
        points=session.points,
        prepared_by=estimator if as_estimator(estimator).prepare else None,
        problem=description_of(session.problem),
        revision=session.problem.revision,
        versions=versions(),
    )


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
    for name, value in unused[planner].items():
        if value is not None:
            raise MlrrError(
                f"{name} is {show(value)}, but the {planner} planner has no use for it; leave it "
                "out, or choose the other planner."
            )
    finest = MAX_RESOLUTION if max_resolution is None else max_resolution
    return Goal(epsilon=epsilon, budget=budget, max_cost=max_cost, max_resolution=finest)
