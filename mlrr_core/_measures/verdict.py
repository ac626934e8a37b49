"""A measure's result, held to the user's tolerance, which the planner's was not."""

from collections.abc import Iterator, Sequence

import attrs

from mlrr_core._ledger.ledger import Ledger
from mlrr_core._measures.base import Reading
from mlrr_core._measures.schedule import figures_of, is_near_zero, targets_for
from mlrr_core._measures.transformed import Transformed
from mlrr_core._problem.outputs import by_kind
from mlrr_core._problem.problem import names_of
from mlrr_core._request.goal import Goal
from mlrr_core._results.accuracy import NOT_REACHED, missed_accuracy
from mlrr_core._results.plan import EACH, Plan
from mlrr_core._results.result import Interrupted, Result
from mlrr_core._task.run_plan import PlanRunner

_OFF_ANCHOR = (
    "The measure's pilot placed it too far from where the run found it, so the error bar may be "
    "wrong. Run it again, with an epsilon in place of any budget or saved plan."
)


def judged(result: Result, reading: Reading, names: Sequence[str], goal: Goal | Plan) -> Result:
    is_vector = isinstance(result.value, tuple) and goal.norm == EACH
    missed = by_kind(names, is_vector, _misses(reading, goal))
    kept = [text for text in result.warnings if not (missed and NOT_REACHED in text)]
    faults = *missed, *[_OFF_ANCHOR] * reading.is_off
    return attrs.evolve(
        result, converged=result.converged and not faults, warnings=(*kept, *faults)
    )


def too_near_zero(value: float, rmse: float) -> str:
    return (
        f"The value, {value:.3g} with an RMSE of {rmse:.3g}, cannot be told from 0, so no "
        "relative accuracy can be reached; give an epsilon instead."
    )


def run_measured(current: Transformed, plan: Plan, ledger: Ledger) -> Result:
    """Return the measure from a run of a plan, whose tolerances are those of its figures."""

    def read(means: Result) -> Result:
        result, reading = current.read(means, ledger.journal)
        converged = result.converged and (plan.epsilon is None or result.bias_source != "unknown")
        as_run = attrs.evolve(result.plan, epsilon=plan.epsilon)
        result = attrs.evolve(result, converged=converged, plan=as_run)
        return judged(result, reading, names_of(current.problem), plan)

    try:
        return read(PlanRunner(ledger).run(attrs.evolve(plan, epsilon=None)))
    except Interrupted as stop:
        raise Interrupted(stop.result and read(stop.result)) from None


def _misses(reading: Reading, goal: Goal | Plan) -> Iterator[tuple[int, str]]:
    values, errors = figures_of(reading.estimates, goal.norm).values()
    figures = zip(values, errors, targets_for(goal, values), strict=True)
    for index, (value, rmse, target) in enumerate(figures):
        if rmse > target:
            is_zero = goal.relative is not None and is_near_zero([value], [rmse])[0]
            yield index, too_near_zero(value, rmse) if is_zero else missed_accuracy(rmse, target)
