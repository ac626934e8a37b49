"""Runs for a time. Trial runs turn it into a budget, so no planner ever reads a clock."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._backends.pools import open_pool
from mlrr_core._hierarchy import hierarchy_of
from mlrr_core._ledger.checkpoint import read_checkpoint
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._ledger.run_options import RunOptions
from mlrr_core._request.goal import as_max_cost
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._task.planner import as_planner
from mlrr_core._util.errors import CostError, MlrrError

Arguments = dict[str, Any]  # all those of `estimate` or `plan`

_FIRST_BUDGET = 1000  # times the cost of the coarsest sample: about the least that a pilot takes
_GROWTH = 4  # of a budget that is too small
_MAX_GROWTH = 30  # from one trial to the next, since a short one tells little of the pace
_TRIAL_SHARE = 0.2  # of the time, at most, for the last trial
_TRIAL_SECONDS, _LONG_SHARE = 0.5, 0.03  # past the planning's fixed time; little of a long run
_ENOUGH = 0.6  # of that time, for a trial to count as the last
_MAX_SPEED_UP = 3  # of the marginal pace over the mean one: more is the clock's noise
_WORTH_REPEATING = 1.2  # times the budget, if a run has left the time for that
_LATE = 1.5  # times the seconds asked for, at which a result says so


@attrs.define
class _Pace:
    """The cost and the seconds of each run so far."""

    _estimate: Callable[..., Result]
    _arguments: Arguments
    _runs: list[tuple[float, float]] = attrs.Factory(list)
    _least: float = 0.0  # the budgets that a run can use
    _most: float = math.inf

    def run(self, budget: float, **changes: Any) -> Result:
        started = time.perf_counter()
        result = self._estimate(**self._arguments | {"budget": budget} | changes)
        self._runs.append((result.cost, max(time.perf_counter() - started, 1e-6)))
        if result.cost < budget / _MAX_GROWTH:  # as for a sure value: more would go unused
            self._most = budget
        return result

    def measure(self, seconds: float) -> None:
        """Run ever larger trials, until one is long enough to show the pace of so many seconds."""
        problem, self._most = self._arguments["problem"], as_max_cost(self._arguments["max_cost"])
        aim = min(_TRIAL_SHARE * seconds, _TRIAL_SECONDS + _LONG_SHARE * seconds)
        budget = _FIRST_BUDGET * Ledger(problem).price((hierarchy_of(problem).first(),))
        while True:
            try:
                self.run(budget := self._rounded(budget), checkpoint=None, progress=None)
            except CostError:
                if budget >= self._most:
                    raise
                budget *= _GROWTH
                continue
            self._least = self._least or budget
            if self._runs[-1][1] > _ENOUGH * aim or budget >= self._most:
                return
            budget = min(max(self.budget_for(aim), 2 * budget), _MAX_GROWTH * budget)

    def budget_for(self, seconds: float) -> float:
        """Extrapolate from the last run and a much smaller one, so that fixed times cancel."""
        cost, taken = self._runs[-1]
        small, quick = next((run for run in self._runs[::-1] if run[0] < cost / 2), (0.0, 0.0))
        pace = (cost - small) / max(taken - quick, taken / _MAX_SPEED_UP)
        return self._rounded(cost + max(pace, cost / taken) * (seconds - taken))

    def _rounded(self, budget: float) -> float:
        return min(max(float(f"{budget:.3g}"), self._least), self._most)


def estimate_in_time(estimate: Callable[..., Result], given: Arguments) -> Result:
    """A checkpoint that has a budget goes on with it, so that a run resumes to the same bits."""
    saved = read_checkpoint(path := given["checkpoint"])
    given = given | {"seed": saved.seed} if saved and given["seed"] is None else given
    with _prepared(given) as (arguments, seconds, started):
        pace, deadline = _Pace(estimate, arguments), started + seconds
        if not (budget := saved and saved.goal.get("budget")):
            pace.measure(seconds)
            budget = pace.budget_for(deadline - time.perf_counter())
        result = pace.run(budget)
        while path is None:  # a checkpoint's samples would join the next run's, and change it
            more = pace.budget_for(deadline - time.perf_counter())
            if more < _WORTH_REPEATING * budget:
                break
            result = pace.run(budget := more)
    taken = time.perf_counter() - started
    late = f"It took {taken:.3g} s, where {seconds:g} s were asked for."
    warnings = *result.warnings, *[late] * (taken > _LATE * seconds)
    return attrs.evolve(result, seconds=taken, warnings=warnings)


def plan_for_time(
    plan: Callable[..., Plan], estimate: Callable[..., Result], given: Arguments
) -> Plan:
    with _prepared(given) as (arguments, seconds, _):
        (pace := _Pace(estimate, arguments)).measure(seconds)
        return plan(**arguments | {"budget": pace.budget_for(seconds)})


@contextmanager
def _prepared(given: Arguments) -> Iterator[tuple[Arguments, float, float]]:
    """Compile, and start any workers. Yield the other arguments, the seconds, and the start."""
    seconds, problem = checks.number("seconds", given["seconds"], above=0), given["problem"]
    for name in ("epsilon", "relative", "budget"):
        if given[name] is not None:
            raise MlrrError(f"seconds is {seconds:g}, and {name} is given too; keep one.")
    if "budget" not in as_planner(given["planner"]).options:
        raise MlrrError("This planner takes no budget, and so no seconds; give an epsilon.")
    RunOptions(problem, given["points"]).compile()
    started = time.perf_counter()
    with open_pool(given["executor"], given["scheduler"], given["workers"]) as pool:
        fixed = {"seconds": None, "set": (), "seed": resolve_seed(given["seed"])}
        yield given | fixed | {"executor": pool, "scheduler": None}, seconds, started
