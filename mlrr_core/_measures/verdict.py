"""A measure's result, held to the user's tolerance, which the planner's was not."""

from collections.abc import Iterator, Sequence

import attrs

from mlrr_core._ledger.ledger import Ledger
from mlrr_core._measures.base import Reading
from mlrr_core._measures.schedule import is_near_zero, targets_for
from mlrr_core._measures.transformed import Transformed
from mlrr_core._problem.outputs import prefix_for
from mlrr_core._problem.problem import names_of
from mlrr_core._request.goal import Goal
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Estimate, Interrupted, Result
from mlrr_core._results.summary import NOT_REACHED, missed_accuracy
from mlrr_core._task.run_plan import PlanRunner

_OFF_ANCHOR = (
    "The measure's pilot placed it too far from where the run found it, so the error bar may be "
    "wrong. Run it again, with an epsilon in place of any budget or saved plan."
)


def judged(result: Result, reading: Reading, names: Sequence[str], goal: Goal | Plan) -> Result:
    missed = [
        prefix_for(names, index, isinstance(result.value, tuple)) + text
        for index, text in _misses(reading, goal)
    ]
    kept = [text for text in result.warnings if not (missed and NOT_REACHED in text)]
    faults = *missed, *[_OFF_ANCHOR] * reading.is_off
    return attrs.evolve(
        result, converged=result.converged and not faults, warnings=(*kept, *faults)
    )


def too_near_zero(estimate: Estimate) -> str:
    return (
        f"The value, {estimate.value:.3g} with an RMSE of {estimate.rmse:.3g}, cannot be told from "
        "0, so no relative accuracy can be reached; give an epsilon instead."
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
    targets = targets_for(goal, [x.value for x in reading.estimates])
    for index, (x, target) in enumerate(zip(reading.estimates, targets, strict=True)):
        if x.rmse > target:
            is_zero = goal.relative is not None and is_near_zero([x.value], [x.rmse])[0]
            text = too_near_zero(x) if is_zero else missed_accuracy(x.rmse, target)
            yield index, text
