"""What a planner sees of an exploration."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.design import Design
from mlrr_core._design.refiners import as_refiners, levels_to
from mlrr_core._exploration.check import Verdict, check, obstacle_to_restart
from mlrr_core._exploration.covariances import Covariances
from mlrr_core._exploration.faults import Fault, find_fault, scan_warnings
from mlrr_core._exploration.loop import Loop
from mlrr_core._exploration.pilot import FailedCheck, Pilot
from mlrr_core._exploration.point_sets.loop import PointSetLoop, RandomIsQuickerError
from mlrr_core._exploration.point_sets.samples import has_gone_random
from mlrr_core._exploration.random_points.loop import RandomLoop
from mlrr_core._exploration.scan import draw_scan
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._request.goal import Goal
from mlrr_core._request.options import Request
from mlrr_core._results.accuracy import misses
from mlrr_core._results.outcomes import Outcome, amended, per_output, plan_of, widened
from mlrr_core._results.plan import PerOutput, Plan
from mlrr_core._results.result import Result, interrupted, not_converged
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError


class Exploration:
    """A pilot, and the fit of the bias to its level means. It comes from `Task.explore`.

    The pilot starts where the bias falls regularly, and searches for rare events. It grows when it
    is first asked for something, to a few percent of the cost that it predicts.
    """

    def __init__(self, ledger: Ledger, request: Request, goal: Goal) -> None:
        self._goal, goal = goal, _after_scans(goal, ledger)
        self._pilot = Pilot.start(_on_its_points(ledger, request), request, goal)
        self._own: Plan | Result | None = None  # the latest that `plan` or `result` gave
        try:
            self._enter(PointSetLoop if self._pilot.store.ledger.point_set else RandomLoop)
        except RandomIsQuickerError:
            self._enter(RandomLoop)
        self._pilot.goal = attrs.evolve(goal, budget=(1 - tuning.CHECK_SHARE) * goal.budget)

    @property
    def resolutions(self) -> tuple[int, ...]:
        """Those that have been measured. No design may use one below the first."""
        levels = len(self._explored().by_level())
        return self._pilot.store.actual(self._pilot.chain(levels))

    def covariance(self, resolutions: Iterable[int]) -> tuple[Floats, ...]:
        """Return each output's covariance of Y_1, Y_2 - Y_1, ... in one sample on random points.

        It allows for large values not yet met, and is extrapolated past the levels measured.

        Args:
            resolutions: Any, in increasing order.
        """
        relative, pilot = self._relative(resolutions), self._pilot
        found = Covariances.of(pilot, levels_to(relative[-1], pilot.store.root))
        return tuple(found.expected(relative, o) * x**2 for o, x in enumerate(pilot.tolerances))

    def bias(self, design: Design, h_inverse: int = 1) -> PerOutput:
        """Return the size of any design's bias under the fit, as `Plan` takes it.

        Args:
            design: Any `Design` that starts no lower than `resolutions` do.
            h_inverse: The resolution of its refiner 1.
        """
        self._relative(h_inverse * n for n in design.refiners)
        models, row_sums = self._loop.fit_for(design, h_inverse)
        biases = np.sqrt([model.squared_biases(row_sums[np.newaxis])[0] for model in models])
        return per_output(biases * self._pilot.tolerances, self._loop.by_level()[0].is_vector)  # type: ignore[no-any-return]

    def plan(self) -> Plan:
        """Return the cheapest design that the fit allows, with its bias, for a fresh run."""
        self._own = plan = self._on_either(lambda loop: loop.plan())
        return plan  # type: ignore[no-any-return]

    def advance(self) -> bool:
        """Return whether it sampled a further stage of the best design, and fitted again.

        It returns False once the goal is met or the limit on cost is reached. Unlike `Task.run`,
        its stages reuse the pilot's samples.
        """
        try:
            return bool(self._on_either(lambda loop: next(self._stages, False)))
        except KeyboardInterrupt:
            raise interrupted(self._loop.result(is_interrupted=True)) from None

    def result(self) -> Result:
        """Return the estimate from the stages so far, after any that it takes to have one."""
        while not (result := self._loop.result()):
            if not self.advance() and not self._loop.result():
                raise self._pilot.goal.too_little(self._pilot.spent + self._loop.choice.cost)
        self._own = result
        return result

    def _enter(self, kind: Callable[[Pilot], Loop[Any]]) -> None:
        if kind is RandomLoop and self._pilot.store.ledger.point_set:
            self._pilot.store.ledger = self._pilot.store.ledger.on_random_points()
        self._loop, self._restarts, self._rescans = kind(self._pilot), 0, 0
        self._stages: Iterator[bool] = self._loop.stages()
        # After a failed check: what is left to return, if an error ends the planning.
        self._refuted: Callable[[MlrrError], Any] | None = None

    def _on_either(self, action: Callable[[Loop[Any]], Any]) -> Any:
        try:
            return action(self._loop)
        except RandomIsQuickerError:
            self._enter(RandomLoop)
            return action(self._loop)

    def _explored(self) -> Loop[Any]:
        if not self._loop.has_chosen:
            self.plan()
        return self._loop

    def _relative(self, resolutions: Iterable[int]) -> tuple[Any, ...]:
        given, first = as_refiners(resolutions), self.resolutions[0]
        if given[0] < first:
            raise MlrrError(
                f"The resolution {given[0]:,} is below {first:,}, where the bias starts to fall "
                "regularly; begin the design at Exploration.resolutions[0] or above."
            )
        return tuple(n / first for n in given)

    def _checked(self, outcome: Outcome) -> Outcome | None:
        self._refuted, finest = None, None
        if outcome is not self._own:
            plan, outcome = plan_of(outcome), self._held_to_fit(outcome)
            finest = plan.h_inverse * plan.refiners[-1]
        try:
            fault, notes = self._scanned(outcome)
            if fault:
                return self._after(fault, outcome)
            verdict = check(self._loop, self._goal, outcome, finest)
        except KeyboardInterrupt:
            raise interrupted(outcome if isinstance(outcome, Result) else None) from None
        notes += verdict.warnings
        outcome = amended(outcome, notes, checked_resolution=verdict.resolution)
        if not verdict.gaps.any():
            return outcome
        if obstacle := obstacle_to_restart(self._pilot.store, self._goal, self._restarts):
            return _refuted(outcome, verdict, obstacle)
        self._pilot.failed_check = FailedCheck(verdict.resolution or 1, verdict.gaps)
        self._restarts += 1
        return self._restart(self._loop.levels_to_skip, outcome, verdict)

    def _scanned(self, outcome: Plan | Result) -> tuple[Fault | None, list[str]]:
        """Scan for an outcome that claims to meet a tolerance. Return any fault, and warnings."""
        plan, pilot, ledger = plan_of(outcome), self._pilot, self._pilot.store.ledger
        is_claimed = plan.reliable if isinstance(outcome, Plan) else outcome.converged
        is_sure = ledger.problem.exact and ledger.problem.variance == 0
        if ledger.problem.scan_seconds == 0 or self._goal.epsilon is None or is_sure:
            return None, []
        if not is_claimed or self._goal.is_missed(self._loop.choice.target_mse):
            return None, []
        finest, left = plan.h_inverse * plan.refiners[-1], self._goal.limit - ledger.cost()
        scan = draw_scan(pilot, finest, pilot.spent, left)
        pilot.goal = _after_scans(self._goal, ledger)
        fault = find_fault(self._loop, scan, outcome)
        if fault.gaps.any():
            pilot.scan = scan
            return fault, []
        return None, scan_warnings(self._loop, scan, finest)

    def _after(self, fault: Fault, outcome: Outcome) -> Outcome | None:
        if self._rescans == tuning.SCAN_RESTARTS:
            return _refuted(outcome, fault, "Planning again with what it found did not help.")
        self._rescans += 1
        self._pilot.store.wanted |= fault.wanted
        return self._restart(fault.skipped, outcome, fault)

    def _restart(self, levels: int, outcome: Outcome, found: Verdict | Fault) -> Outcome | None:
        failed = "Planning again from finer up failed" if levels else "Planning again failed"
        self._refuted = lambda error: _refuted(outcome, found, f"{failed}: {error}")
        try:
            self._loop.restart(levels)
            self._stages = self._loop.stages()
        except RandomIsQuickerError:
            self._enter(RandomLoop)
        return None

    def _findings(self) -> tuple[bool, list[str]]:
        loop = self._explored()
        return loop.findings(loop.choice)

    def _held_to_fit(self, outcome: Outcome) -> Outcome:
        """The check tests the fit. So it vouches for no less bias than that gives the design."""
        plan, (reliable, warnings) = plan_of(outcome), self._findings()
        try:
            gaps = np.atleast_1d(self.bias(plan.design, plan.h_inverse)) - np.array(plan.bias or 0)
            outcome = widened(outcome, gaps.clip(0))
        except MlrrError as error:
            reliable = False
            warnings.append(str(error))
        new = [warning for warning in warnings if warning not in plan.warnings]
        outcome = amended(outcome, new, reliable=plan.reliable and reliable)
        if not (isinstance(outcome, Result) and outcome.converged):
            return outcome
        missed = misses(outcome.rmse, plan.epsilon, plan.norm, plan.outputs)
        return not_converged(outcome, *missed) if missed else outcome


def _refuted(outcome: Outcome, found: Verdict | Fault, obstacle: str) -> Outcome:
    return amended(widened(outcome, found.gaps), [found.failure(obstacle)], reliable=False)


def _after_scans(goal: Goal, ledger: Ledger) -> Goal:
    """A pilot does not count what scans have cost, so that comes off its limit."""
    scans = ledger.cost() - ledger.cost(scans=False)
    return attrs.evolve(goal, max_cost=goal.max_cost - scans, budget=goal.budget - scans)


def _on_its_points(ledger: Ledger, request: Request) -> Ledger:
    """The ledger, on random points if an optional point set is of no use."""
    name = request.measured_columns
    if ledger.may_choose_points:
        takes_none = ledger.slowdown((ledger.problem.coarsest,)) == math.inf
        if name or takes_none or has_gone_random(ledger):
            return ledger.on_random_points()
    if ledger.point_set and name:
        raise MlrrError(
            f"The {name} design rests on the covariances of random points; leave design out."
        )
    return ledger
