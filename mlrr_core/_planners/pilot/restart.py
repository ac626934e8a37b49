"""Plans and estimates that have passed the check, or say why they have not."""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

import attrs

from mlrr_core._planners import tuning
from mlrr_core._planners.goal import Goal
from mlrr_core._planners.pilot.check import Extrapolation, Verdict, check
from mlrr_core._planners.pilot.samples import FailedCheck, SampleStore
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result, interrupted
from mlrr_core._results.summary import widened, with_more_bias
from mlrr_core._util.errors import MlrrError

Outcome = TypeVar("Outcome", Plan, Result)


class Planner(Protocol):
    goal: Goal

    @property
    def store(self) -> SampleStore: ...

    def cost(self) -> float:
        """All that has been spent."""

    def extrapolation(self) -> Extrapolation:
        """What the latest design rests on."""

    def restarted(self, levels: int) -> Self:
        """The planner, begun again this many levels further up."""


P = TypeVar("P", bound=Planner)


def checked(planner: P, finish: Callable[[P], Outcome]) -> Outcome:
    """`finish(planner)`, done again from finer up for as long as the check refutes it."""
    goal = planner.goal
    if goal.budget is not None:
        planner.goal = attrs.evolve(goal, budget=(1 - tuning.CHECK_SHARE) * goal.budget)
    outcome, restarts = finish(planner), 0
    while True:
        found, verdict = _checked_once(planner, outcome, goal)
        outcome = _amended(outcome, verdict, planner.cost())
        if not verdict.gaps.any():
            return outcome
        if obstacle := _obstacle(planner.store, goal, restarts):
            return _refuted(outcome, verdict, obstacle)
        planner.store.failed_check = FailedCheck(verdict.resolution or 1, verdict.gaps)
        try:
            planner = planner.restarted(
                max(tuning.FIRST_LEVELS, found.reach(planner.store.root) - tuning.FIRST_LEVELS)
            )
            outcome, restarts = finish(planner), restarts + 1
        except MlrrError as error:
            outcome = _amended(outcome, verdict, max(planner.cost(), planner.store.cost()))
            return _refuted(outcome, verdict, f"Planning again from finer up failed: {error}")


def _checked_once(planner: Planner, outcome: Outcome, goal: Goal) -> tuple[Extrapolation, Verdict]:
    spent = planner.cost()
    cost = min(outcome.cost, tuning.PLAN_OVER_PILOT * spent) if isinstance(outcome, Plan) else spent
    try:
        found = planner.extrapolation()
        return found, check(planner.store, found, goal, cost, spent)
    except KeyboardInterrupt:
        if isinstance(outcome, Plan):
            raise
        raise interrupted(attrs.evolve(outcome, cost=planner.cost())) from None


def _obstacle(store: SampleStore, goal: Goal, restarts: int) -> str | None:
    if store.executor.problem.exact:
        return "The problem is declared exact, and is not; declare its rates instead."
    if goal.budget is not None:
        return "Give an epsilon in place of the budget, or set `coarsest` near that resolution."
    if restarts == tuning.MAX_RESTARTS:
        return (
            "Starting from finer up did not help. Set `coarsest` to a resolution that resolves "
            f"every feature, or root={store.root} if the sampler serves its powers alone."
        )
    return None


def _amended(outcome: Outcome, verdict: Verdict, cost: float) -> Outcome:
    """With the resolution checked, or the reason why none was."""
    notes: list[str] = [verdict.warning] if verdict.warning else []
    if isinstance(outcome, Plan):
        warnings = *outcome.warnings, *notes
        return attrs.evolve(outcome, checked_resolution=verdict.resolution, warnings=warnings)
    if not outcome.converged:  # it already says what is wrong
        verdict, notes = attrs.evolve(verdict, warning=None), []
    plan = _amended(outcome.plan, verdict, cost)
    return attrs.evolve(outcome, plan=plan, cost=cost, warnings=(*outcome.warnings, *notes))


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
    warnings = *outcome.warnings, warning
    return attrs.evolve(
        widened(outcome, verdict.gaps), plan=plan, converged=False, warnings=warnings
    )
