"""Plans and estimates that have passed the check, or say why they have not."""

from collections.abc import Callable
from typing import TypeVar

import attrs

from mlrr_core._planners import tuning
from mlrr_core._planners.goal import Budget, Goal
from mlrr_core._planners.pilot.check import Verdict, check, levels_spanned
from mlrr_core._planners.pilot.loop import Loop
from mlrr_core._planners.pilot.samples import FailedCheck, SampleStore
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result, interrupted, not_converged
from mlrr_core._results.summary import widened, with_more_bias
from mlrr_core._util.errors import MlrrError

Outcome = TypeVar("Outcome", Plan, Result)


def checked(loop: Loop, finish: Callable[[Loop], Outcome]) -> Outcome:
    """Return `finish(loop)`, done again from a finer start for as long as the check refutes it."""
    goal = loop.pilot.goal
    loop.pilot.goal = attrs.evolve(goal, budget=(1 - tuning.CHECK_SHARE) * goal.budget)
    outcome, restarts = finish(loop), 0
    while True:
        verdict = _checked_once(loop, outcome, goal)
        outcome = _amended(outcome, verdict)
        if not verdict.gaps.any():
            return outcome
        if obstacle := _obstacle(loop.store, goal, restarts):
            return _refuted(outcome, verdict, obstacle)
        loop.store.failed_check = FailedCheck(verdict.resolution or 1, verdict.gaps)
        try:
            loop.restart(max(tuning.FIRST_LEVELS, levels_spanned(loop) - tuning.FIRST_LEVELS))
            outcome, restarts = finish(loop), restarts + 1
        except MlrrError as error:
            return _refuted(outcome, verdict, f"Planning again from finer up failed: {error}")


def _checked_once(loop: Loop, outcome: Outcome, goal: Goal) -> Verdict:
    if isinstance(outcome, Plan):
        return check(loop, goal, min(outcome.cost, tuning.PLAN_OVER_PILOT * loop.pilot.spent))
    try:
        return check(loop, goal, loop.pilot.spent)
    except KeyboardInterrupt:
        raise interrupted(outcome) from None


def _obstacle(store: SampleStore, goal: Goal, restarts: int) -> str | None:
    if store.problem.exact:
        return "The problem is declared exact, and is not; declare its rates instead."
    if isinstance(goal, Budget):
        return "Give an epsilon in place of the budget, or set `coarsest` near that resolution."
    if restarts == tuning.MAX_RESTARTS:
        return (
            "Starting from finer up did not help. Set `coarsest` to a resolution that resolves "
            f"every feature, or root={store.root} if the sampler serves its powers alone."
        )
    return None


def _amended(outcome: Outcome, verdict: Verdict) -> Outcome:
    """The outcome with the resolution checked, or with the reason why none was."""
    notes: list[str] = [verdict.warning] if verdict.warning else []
    if isinstance(outcome, Plan):
        warnings = *outcome.warnings, *notes
        return attrs.evolve(outcome, checked_resolution=verdict.resolution, warnings=warnings)
    if not outcome.converged:  # it already says what is wrong
        verdict, notes = attrs.evolve(verdict, warning=None), []
    plan = _amended(outcome.plan, verdict)
    return attrs.evolve(outcome, plan=plan, warnings=(*outcome.warnings, *notes))


def _refuted(outcome: Outcome, verdict: Verdict, obstacle: str) -> Outcome:
    warning = (
        f"The check failed: at resolution {verdict.resolution:,} the result moves by about "
        f"{verdict.gaps.max():.3g}, which the coarser resolutions gave no sign of. {obstacle}"
    )
    plan: Plan = outcome if isinstance(outcome, Plan) else outcome.plan
    plan = attrs.evolve(
        plan,
        bias=with_more_bias(plan.bias, verdict.gaps),
        reliable=False,
        warnings=(*plan.warnings, warning),
    )
    if isinstance(outcome, Plan):
        return plan
    return attrs.evolve(not_converged(widened(outcome, verdict.gaps), warning), plan=plan)
