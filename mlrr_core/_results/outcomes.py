"""A plan or a result, amended by what was found after it was made."""

from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from mlrr_core._results.plan import Plan
from mlrr_core._results.result import NORMAL_FACTOR, Result
from mlrr_core._util.arrays import Floats

Outcome = TypeVar("Outcome", Plan, Result)


def plan_of(outcome: Plan | Result) -> Plan:
    return outcome if isinstance(outcome, Plan) else outcome.plan


def amended(outcome: Outcome, warnings: Sequence[str], **of_plan: Any) -> Outcome:
    """The outcome with further warnings, and with these fields of its plan changed."""
    plan: Plan = plan_of(outcome)
    plan = attrs.evolve(plan, warnings=(*plan.warnings, *warnings), **of_plan)
    if isinstance(outcome, Plan):
        return plan
    converged, warnings = outcome.converged and plan.reliable, (*outcome.warnings, *warnings)
    return attrs.evolve(outcome, plan=plan, converged=converged, warnings=warnings)


def widened(outcome: Outcome, gaps: Floats) -> Outcome:
    """The outcome with a further bias of these sizes, one for each output, in its error bar."""
    if isinstance(outcome, Plan):
        is_vector = isinstance(outcome.bias, tuple) or len(gaps) > 1
        return attrs.evolve(outcome, bias=per_output(np.add(outcome.bias or 0, gaps), is_vector))
    bias, is_vector = np.add(outcome.bias, gaps), isinstance(outcome.value, tuple)
    ends = np.reshape(outcome.interval, (-1, 2)) + np.outer(gaps, [-NORMAL_FACTOR, NORMAL_FACTOR])
    intervals = tuple(map(tuple, ends.tolist()))
    return attrs.evolve(
        outcome,
        plan=widened(outcome.plan, gaps),
        bias=per_output(bias, is_vector),
        rmse=per_output(np.hypot(outcome.std_error, bias), is_vector),
        interval=intervals if is_vector else intervals[0],
    )


def per_output(figures: Floats, is_vector: bool) -> Any:
    return tuple(figures.tolist()) if is_vector else figures.item()
