"""Runs for a time. Trial runs turn it into a budget, so no planner ever reads a clock."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._measures.points import points_for
from mlrr_core._planners.base import as_planner
from mlrr_core._planners.goal import as_max_cost
from mlrr_core._problem.cost import unit_cost
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._sampling.checkpoint import as_path, read_checkpoint
from mlrr_core._sampling.pools import open_pool
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._sampling.run_options import RunOptions
from mlrr_core._util.errors import MlrrError

Arguments = dict[str, Any]  # all those of `estimate` or `plan`

_FIRST_BUDGET = 1000  # times the cost of the coarsest sample: about the least that a pilot takes
_GROWTH = 4  # of a budget that is too small
_MAX_GROWTH = 30  # from one trial to the next, since a short one tells little of the pace
_TRIAL_SHARE = 0.1  # of the time: enough to measure the pace, and little to lose
_FIXED_SHARE = 0.8  # of the quickest trial, which is taken to be planning and not sampling
_AIM = 0.95  # of the time, since the command takes a moment to start
_LATE = 1.5  # times the seconds asked for, at which a result says so


def estimate_in_time(estimate: Callable[..., Result], given: Arguments) -> Result:
    """A checkpoint that has a budget goes on with it, so that a run resumes to the same bits."""
    path = given["checkpoint"]
    saved = None if path is None else read_checkpoint(as_path(path))
    given = given | {"seed": saved.seed} if saved and given["seed"] is None else given
    with _prepared(given) as (arguments, seconds, started):
        deadline = started + _AIM * seconds
        budget = (saved and saved.goal.get("budget")) or _budget(
            estimate, arguments, seconds, lambda: deadline - time.perf_counter()
        )
        result = estimate(**arguments | {"budget": budget})
    taken = time.perf_counter() - started
    late = f"It took {taken:.3g} s, where {seconds:g} s were asked for."
    warnings = *result.warnings, *[late] * (taken > _LATE * seconds)
    return attrs.evolve(result, seconds=taken, warnings=warnings)


def plan_for_time(
    plan: Callable[..., Plan], estimate: Callable[..., Result], given: Arguments
) -> Plan:
    with _prepared(given) as (arguments, seconds, _):
        return plan(
            **arguments | {"budget": _budget(estimate, arguments, seconds, lambda: seconds)}
        )


@contextmanager
def _prepared(given: Arguments) -> Iterator[tuple[Arguments, float, float]]:
    """Compile, and start any workers. Yield the other arguments, the seconds, and the start."""
    seconds, problem = checks.number("seconds", given["seconds"], above=0), given["problem"]
    for name in ("epsilon", "relative", "budget"):
        if given[name] is not None:
            raise MlrrError(f"seconds is {seconds:g}, and {name} is given too; keep one.")
    if "budget" not in (planner := as_planner(given["planner"])).options:
        raise MlrrError("This planner takes no budget, and so no seconds; give an epsilon.")
    points, seed = points_for(given["points"], problem, given["measure"], planner), given["seed"]
    RunOptions(problem, points, seed, None, None, None, None).compile()
    started = time.perf_counter()
    with open_pool(given["executor"], given["scheduler"], given["workers"]) as pool:
        fixed = {"seconds": None, "set": (), "seed": resolve_seed(seed)}
        yield given | fixed | {"executor": pool, "scheduler": None}, seconds, started


def _budget(
    estimate: Callable[..., Result], arguments: Arguments, seconds: float, left: Callable[[], float]
) -> float:
    """Return the budget for which a run should take the seconds that are `left`."""
    problem, limit, times = arguments["problem"], as_max_cost(arguments["max_cost"]), []

    def rounded(budget: float) -> float:
        return min(float(f"{budget:.3g}"), limit)

    budget = least = rounded(_FIRST_BUDGET * unit_cost(problem.complexity, (problem.coarsest,)))
    while True:
        started = time.perf_counter()
        try:
            trial = estimate(**arguments | {"budget": budget, "checkpoint": None, "progress": None})
        except MlrrError as error:
            if "budget is" not in str(error) or budget >= limit:
                raise
            budget = least = rounded(_GROWTH * budget)
            continue
        times.append(time.perf_counter() - started)
        fixed = _FIXED_SHARE * min(times) * (len(times) > 1)
        pace = trial.cost / (sampling := max(times[-1] - fixed, 1e-6))
        affordable = pace * (left() - fixed)
        is_measured = sampling > _TRIAL_SHARE * seconds / 2 and len(times) > 1
        is_spent = trial.cost < budget / _MAX_GROWTH  # as for a sure value: more would go unused
        if is_measured or is_spent or budget >= limit or affordable < _GROWTH * budget:
            return budget if is_spent else rounded(max(affordable, least))
        budget = rounded(min(max(pace * _TRIAL_SHARE * seconds, 2 * budget), _MAX_GROWTH * budget))
