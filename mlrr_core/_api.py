"""`plan`, `run` and `estimate`."""

import json
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import attrs
import numpy as np

from mlrr_core._design.design import Design
from mlrr_core._design.estimators import DEFAULT_ESTIMATOR, Estimator
from mlrr_core._design.templates import Template
from mlrr_core._hierarchy import hierarchy_of
from mlrr_core._ledger.checkpoint import read_checkpoint
from mlrr_core._ledger.ledger import Ledger, Progress
from mlrr_core._ledger.run_options import RunOptions
from mlrr_core._legacy.revisions import for_checkpoint, for_plan
from mlrr_core._loading import overridden
from mlrr_core._measures.base import Measure, as_measure, is_mean
from mlrr_core._measures.rounds import Rounds
from mlrr_core._measures.transformed import Transformed
from mlrr_core._measures.verdict import run_measured
from mlrr_core._problem.overrides import Overrides
from mlrr_core._problem.problem import (
    MEAN,
    Problem,
    as_problem,
    description_of,
    is_measured,
    names_of,
)
from mlrr_core._request.goal import Goal, as_goal, as_max_cost, tighter_of, too_costly
from mlrr_core._request.options import Request, as_estimator, as_request, prepared
from mlrr_core._results.accuracy import in_norm
from mlrr_core._results.failures import with_failures
from mlrr_core._results.outcomes import Outcome, amended, per_output
from mlrr_core._results.plan import EACH, Plan, label_of
from mlrr_core._results.provenance import with_reach
from mlrr_core._results.result import Interrupted, Result
from mlrr_core._sampling.points import DEFAULT_POINTS, RANDOM
from mlrr_core._sampling.sampler import Sampler
from mlrr_core._task.planner import (
    DEFAULT_PLANNER,
    Planner,
    Settings,
    as_planner,
    estimate_with,
    plan_with,
)
from mlrr_core._task.run_plan import PlanRunner
from mlrr_core._task.task import Task
from mlrr_core._timed import estimate_in_time, plan_for_time
from mlrr_core._util.errors import MlrrError, instance, show
from mlrr_core._util.keywords import checking_keywords
from mlrr_core._util.saved_files import FileName, versions
from mlrr_core._util.spelling import Default, plain_name

DesignOption = Design | Template | FileName | None

MAX_RUN_COST = 1e13  # some hours of one core on the compiled path
MAX_PLAN_COST = 1e18  # a plan is cheap to look at, so only the absurd is refused
_OPTIONS = (*attrs.fields_dict(Request), "budget", "max_resolution")  # a planner may heed these
_GOAL = "epsilon", "budget", "max_cost", "max_resolution", "relative", "norm"


@checking_keywords
def plan(
    problem: Problem,
    epsilon: float | Iterable[float] | None = None,
    *,
    relative: float | Iterable[float] | None = None,
    budget: float | None = None,
    seconds: float | None = None,
    norm: str = EACH,
    set: Overrides = (),
    measure: str | Measure = MEAN,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str | Planner = DEFAULT_PLANNER,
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
    """Return the cheapest `Plan` that a pilot can find.

    A run of a plan cannot be topped up. So it aims 15% under the variance allowed, or 40% on Sobol
    points, and asks for more samples than `estimate` spends.

    Args:
        problem, epsilon, relative, budget, seconds, norm, set, measure: As for `estimate`.
        estimator, design, planner, depth, root, h_inverse, pilot_samples: Likewise.
        max_cost, max_resolution, points, seed, workers, executor, scheduler, progress: Likewise.
    """
    given = dict(locals()) | {"problem": overridden(as_problem(problem), set)}
    if seconds is not None:
        return plan_for_time(plan, estimate, _with_points(given))
    return _planned(given, plan_with, Rounds.plan)


@checking_keywords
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
    """Return the `Result` of exactly the samples of a plan.

    Args:
        problem: A `Problem`.
        plan: A `Plan`. On Sobol points its counts should be powers of 2.
        points: By default, the plan's own.
        max_cost, seed, workers, executor, scheduler, checkpoint, progress: As for `estimate`.
    """
    started, problem = time.perf_counter(), as_problem(problem)
    plan = instance("plan", plan, Plan, "give a Plan, such as one from mlrr.plan")
    points, estimator = plan.points if points is None else points, plan.prepared_by
    problem, plan = for_plan(problem, plan)
    problem = for_checkpoint(problem, checkpoint)
    options = RunOptions(problem, points, seed, workers, executor, scheduler, progress)
    measure = as_measure(plan.measure, problem)
    current = Transformed.of(options.ledger, measure, plan.anchor, estimator or DEFAULT_ESTIMATOR)
    if not is_measured(problem):  # or else the plan's own prices are the best that there are
        plan = attrs.evolve(plan, complexity=hierarchy_of(current.problem).complexity)
    if plan.cost > as_max_cost(max_cost):
        raise too_costly(plan.cost, plan.epsilon, max_cost)
    aims = {key: getattr(plan, key) for key in ("matrix", "refiners", "h_inverse", "samples")}
    fixed = {"planner": None, "prepared_by": estimator, "measure": label_of(plan.measure)}
    fixed["anchor"] = json.dumps(plan.anchor)

    def sample(ledger: Ledger) -> Result:
        if type(measure) is Measure and plan.relative is None:
            return PlanRunner(ledger).run(plan)
        return run_measured(current, plan, ledger)

    opened = options.opened(current.problem, checkpoint, fixed, aims)
    return _completed(sample, opened, options, estimator, current.cost, started)


@checking_keywords
def estimate(
    problem: Problem,
    epsilon: float | Iterable[float] | None = None,
    *,
    relative: float | Iterable[float] | None = None,
    budget: float | None = None,
    seconds: float | None = None,
    norm: str = EACH,
    set: Overrides = (),
    measure: str | Measure = MEAN,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str | Planner = DEFAULT_PLANNER,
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
    """Return a `Result` for E[Y_0], to an RMSE of `epsilon` or as well as `budget` allows.

    Args:
        problem: A `Problem`, such as one from `load_problem`.
        epsilon: One tolerance, or one for each output.
        relative: An RMSE as a share of the size of each output, in place of `epsilon`.
        budget: A cost to spend, pilot included, in place of `epsilon`.
        seconds: A time to spend, in place of `epsilon`. Trial runs turn it into a budget, which the
            result reports. The time that a first run takes to compile is not counted.
        norm: With several outputs, "each" must meet the tolerance; or under "rms", the root mean
            square of their errors must.
        set: Keys of a loaded problem to override, as `load_problem` takes them.
        measure: "mean", "variance", "quantile:LEVEL", "shortfall:LEVEL" or "cdf:X1,X2,...", of
            the law of Y_0; or a plugin's, or a `measures.Measure`.
        estimator: "ml2r", "mlmc", "multistep", "crude", "unbiased", a plugin's name, a file
            of a family's formulas, or an `Estimator`.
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
    given = dict(locals()) | {"problem": overridden(as_problem(problem), set)}
    if seconds is not None:
        return estimate_in_time(estimate, _with_points(given))
    result = _planned(given, estimate_with, Rounds.estimate)
    return attrs.evolve(result, budget=budget and float(budget))


def _planned(
    given: Mapping[str, Any],
    once: Callable[[Planner, Task], Outcome],
    in_rounds: Callable[[Rounds], Outcome],
) -> Outcome:
    """Call the planner `once` for a mean to an epsilon or a budget, and otherwise `in_rounds`."""
    started, settings, file = time.perf_counter(), _settings(given), given.get("checkpoint")
    asked, saved = settings.goal, read_checkpoint(file)
    if saved and saved.converged:  # its result meets any looser goal, with a smaller error
        settings = attrs.evolve(settings, goal=tighter_of(asked, saved.goal))
    problem, points = for_checkpoint(given["problem"], file), _with_points(given)["points"]
    keys = "seed", "workers", "executor", "scheduler", "progress"
    options, name = RunOptions(problem, points, *map(given.get, keys)), given["planner"]
    fixed: dict[str, Any] = {"planner": name if isinstance(name, str) else type(name).__qualname__}
    fixed |= attrs.asdict(settings.request, recurse=False) | {"estimator": settings.estimator}
    fixed["measure"], measure = label_of(settings.measure), as_measure(settings.measure, problem)
    aims = {key: None if x == math.inf else x for key, x in attrs.asdict(settings.goal).items()}
    if settings.goal.norm == EACH:  # as in a checkpoint from before there was a choice
        del aims["norm"]
    sampled, spent = problem, None
    if type(measure) is Measure and settings.goal.relative is None:
        sampled, spent = prepared(problem, settings.estimator)
        del aims["relative"]  # a checkpoint has it only from a run in rounds

    def sample(ledger: Ledger) -> Outcome:
        if spent is None:
            outcome = in_rounds(Rounds(ledger, settings, settings.goal, measure, options.points))
        else:
            task = Task(ledger, settings.request, settings.goal.after(spent))
            outcome = once(settings.planner, task)
        if isinstance(outcome, Result) and outcome.converged and not ledger.journal.converged:
            ledger.journal.converged = True
            ledger.journal.on_change()
        return outcome if settings.goal == asked else _for_goal(outcome, asked)

    opened = options.opened(sampled, file, fixed, aims)
    return _completed(sample, opened, options, settings.estimator, spent, started)


def _for_goal(outcome: Outcome, goal: Goal) -> Outcome:
    epsilon = goal.epsilon
    if goal.relative and isinstance(outcome, Result):
        sizes = np.abs(in_norm(outcome.value, goal.norm)) * np.array(goal.relative)
        is_vector = isinstance(outcome.value, tuple) and goal.norm == EACH
        epsilon = per_output(sizes.clip(1e-300), is_vector)
    return amended(outcome, (), epsilon=epsilon, relative=goal.relative)


def _settings(given: Mapping[str, Any]) -> Settings:
    """Return the arguments, checked, if the planner heeds them all."""
    planner, options = as_planner(name := given["planner"]), {key: given[key] for key in _OPTIONS}
    if isinstance(options["estimator"], Default):
        options["estimator"] = Default(planner.estimator)
    if isinstance(options["estimator"], os.PathLike):
        options["estimator"] = os.fspath(options["estimator"])
    request = as_request(given["problem"], options)
    for key, value in options.items():
        is_own = key == "estimator" and plain_name(value) == planner.estimator
        if not (value is None or is_own or key in planner.options):
            raise MlrrError(
                f"{key} is {show(value)}, but the {name if isinstance(name, str) else 'given'} "
                "planner has no use for it; leave it out, or choose another planner."
            )
    goal = as_goal(*(given[key] for key in _GOAL))
    return Settings(planner, request, goal, options["estimator"], given["measure"])


def _with_points(given: Mapping[str, Any]) -> dict[str, Any]:
    """Settle the points. By default they are random, unless the planner can find better ones."""
    points, problem = given["points"], given["problem"]
    if isinstance(points, Default):
        saved = read_checkpoint(given.get("checkpoint"))
        is_open = not (saved and saved.options.get("points") == RANDOM)
        can_choose = as_planner(given["planner"]).chooses_points
        may_gain = can_choose and is_mean(given["measure"], problem)
        is_timed = Sampler.of(problem.sample).point_slowdown
        points = str(points) if is_open and may_gain and is_timed else RANDOM
    return {**given, "points": points}


def _completed(
    sample: Callable[[Ledger], Outcome],
    opened: AbstractContextManager[Ledger],
    options: RunOptions,
    estimator: str | Estimator | None,
    spent: float | None,
    started: float,
) -> Outcome:
    """Sample, and add what no planner knows to the outcome, or to that of an interrupted run.

    `spent` is the cost beside the ledger's, or None if a result has it all.
    """

    ledger: Ledger

    def complete(result: Result) -> Result:
        plan = with_provenance(result.plan, ledger, options, estimator)
        cost = result.cost if spent is None else ledger.cost() + spent
        cost, seconds = cost + ledger.cost_of_probes(), time.perf_counter() - started
        result = with_failures(attrs.evolve(result, plan=plan, cost=cost, seconds=seconds), ledger)
        return _with_faults(result, options.problem)

    try:
        with opened as ledger:
            found = sample(ledger)
        if isinstance(found, Plan):
            return _with_faults(with_provenance(found, ledger, options, estimator), options.problem)
        return complete(found)
    except KeyboardInterrupt as stop:
        so_far = stop.result if isinstance(stop, Interrupted) else None
        raise Interrupted(so_far and complete(so_far)) from None


def _with_faults(outcome: Outcome, problem: Problem) -> Outcome:
    new = [fault for fault in problem.faults if fault not in outcome.warnings]
    return amended(outcome, new, reliable=False) if problem.faults else outcome


def with_provenance(
    plan: Plan, ledger: Ledger, options: RunOptions, estimator: str | Estimator | None
) -> Plan:
    """The plan with the problem, points and versions that made it, and how far it looked."""
    may_choose = options.ledger.may_choose_points
    return attrs.evolve(
        with_reach(plan, ledger),
        outputs=names_of(options.problem) if is_mean(plan.measure, options.problem) else (),
        points=RANDOM if may_choose and not plan.point_columns else options.points,
        point_columns=plan.point_columns if may_choose else (),
        prepared_by=estimator if estimator and as_estimator(estimator).prepare else None,
        problem=description_of(options.problem),
        revision=options.problem.revision,
        versions=versions(),
    )
