"""The picture of a run, with its measure's own."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from mlrr_core._api import MAX_RUN_COST, estimate
from mlrr_core._ledger.run_options import RunOptions
from mlrr_core._measures.base import Measure, as_measure
from mlrr_core._measures.pilot import Pilot
from mlrr_core._problem.problem import Problem
from mlrr_core._request.goal import as_goal
from mlrr_core._results.picture import picture_of, picture_under
from mlrr_core._results.result import Result
from mlrr_core._sampling.points import RANDOM
from mlrr_core._util.errors import located
from mlrr_core._util.figures import Figure

_POOL = "workers", "executor", "scheduler"


def of_result(problem: Problem, settings: Mapping[str, Any], result: Result) -> Figure:
    """The levels; and above them the measure's own picture, which may draw more samples."""
    measure = as_measure(result.measure, problem)
    if type(measure).draw is Measure.draw:
        return picture_of(result)
    return picture_under(result, partial(_draw_measure, measure, problem, settings, result))


def _draw_measure(
    measure: Measure, problem: Problem, settings: Mapping[str, Any], result: Result, axes: Any
) -> None:
    workers, executor, scheduler = pool = [settings.get(key) for key in _POOL]
    goal = as_goal(
        1.0, None, settings.get("max_cost", MAX_RUN_COST), settings.get("max_resolution")
    )

    def further(other: Measure, epsilon: Any) -> Result:
        limits: dict[str, Any] = {"max_cost": goal.max_cost, "max_resolution": goal.max_resolution}
        limits |= dict(zip(_POOL, pool, strict=True))
        return estimate(problem, epsilon, measure=other, seed=result.seed, **limits)

    options = RunOptions(problem, RANDOM, result.seed, workers, executor, scheduler, None)
    with located("The result stands, but its picture failed"), options.opened(problem) as sampling:
        measure.draw(axes, result, Pilot(sampling, goal), further)
