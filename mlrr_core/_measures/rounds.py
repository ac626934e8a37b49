"""A measure, or a relative tolerance, by rounds: each has the planner estimate some means."""

import math
from contextlib import AbstractContextManager
from typing import Any

import attrs
import numpy as np

from mlrr_core._ledger.ledger import Ledger
from mlrr_core._measures import schedule
from mlrr_core._measures.base import Measure, Reading
from mlrr_core._measures.pilot import Pilot
from mlrr_core._measures.schedule import Round, figures_of, targets_for, tolerances_for
from mlrr_core._measures.transformed import Transformed, locate
from mlrr_core._measures.verdict import judged, too_near_zero
from mlrr_core._problem.outputs import by_kind
from mlrr_core._problem.problem import names_of
from mlrr_core._request.goal import Goal, too_costly
from mlrr_core._results.accuracy import in_norm
from mlrr_core._results.plan import EACH, PerOutput, Plan, label_of
from mlrr_core._results.result import Estimate, Interrupted, Result, not_converged
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._sampling.sampler import require_points
from mlrr_core._task.planner import Settings, estimate_with, plan_with
from mlrr_core._task.task import Task
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, located

_MAX_ROUNDS = 16  # enough to narrow an error by 1e9
_MAX_MISSES = 3  # rounds whose anchor was off
_GUESS_ROWS = 32  # give the order of a size
_WORTH_KEEPING = 3.2  # a round with at most this many times the next one's error did a tenth of it
_STALLED_STEP = 4  # by which the tolerance falls while the error does not
_ENOUGH_SAMPLES = 2**20  # tell a value of a 300th of its samples' deviation from 0
_ENOUGH_SOLVES = 2**14  # a 40th, for a simulator whose every solve may be slow
_ENOUGH_WORK = 2**28  # in samples of the coarsest resolution: seconds, compiled
_PLAN_AIM = 0.9  # a plan gets no further round to mend a misjudged density
_BUDGET_AIM = 0.95  # a random cost may be some percent above its mean

_NO_PROGRESS = (
    "More samples no longer reduce the error, as when the level falls in a gap of the "
    "distribution. The interval still holds; choose a nearby level, or a larger epsilon."
)


@attrs.define
class Rounds:
    """One call of `plan` or `estimate`. `base` samples the user's problem."""

    base: Ledger
    settings: Settings
    goal: Goal
    measure: Measure
    points: str
    _state: Round = attrs.field(init=False)
    _current: Transformed = attrs.field(init=False)

    def plan(self) -> Plan:
        """Return the plan of the last round, after the rough ones that place it."""
        self._begin()
        while not self._tolerances()[1] and self._state.number < _MAX_ROUNDS:
            if ended := self._round():
                raise MlrrError(" ".join(ended.warnings[-2:]))
        state, transform = self._state, self._current.transform
        for index in np.flatnonzero(state.at_zero).tolist():
            found = [(index, too_near_zero(state.values[index], state.errors[index]))]
            raise MlrrError(*by_kind(names_of(self._current.problem), len(state.values) > 1, found))
        aim = _PLAN_AIM if self.goal.relative or (transform and transform.points) else 1
        with self._named():
            plan = plan_with(self.settings.planner, self._task(aim))
        return self._signed(plan, self._state.values)

    def estimate(self) -> Result:
        self._begin()
        while not (result := self._round()):
            pass
        return result

    def _begin(self) -> None:
        if (saved := self.base.journal.round) is not None:
            self._enter(Round(**saved), is_fresh=False)
        else:
            self._locate(Round(None, [], [], 0.0))
        if self.goal.relative is not None and not self._state.values:
            self._continue(self._guessed())

    def _locate(self, state: Round, coarsest: int = 1) -> None:
        pilot = Pilot(self.base, self.goal.after(state.spent), coarsest)
        reading = locate(self.measure, pilot)
        figures, spent = figures_of(reading.estimates, self.goal.norm), state.spent + pilot.cost
        state = attrs.evolve(state, anchor=reading.anchor, spent=spent, **figures)
        self._enter(state, is_fresh=state.number > 0)  # a mean's checkpoint may have no round

    def _enter(self, state: Round, is_fresh: bool = True) -> None:
        """Go to another anchor, or to the one whose samples a checkpoint has."""
        estimator = self.settings.estimator
        self._current = Transformed.of(self.base, self.measure, state.anchor, estimator)
        if self.base.point_set and not self.base.may_choose_points:
            require_points(self._ledger().sampler, self.points)
        self._state = state
        self.base.journal.set_round(attrs.asdict(state), "drop" if is_fresh else "resume")

    def _continue(self, state: Round) -> None:
        self._state = state
        self.base.journal.set_round(attrs.asdict(state), "inherit")

    def _guessed(self) -> Round:
        """The state with an order of size for each figure, all of it taken as error."""
        ledger = self._ledger()
        job = Job((ledger.hierarchy.first(),), _GUESS_ROWS, Purpose.LOCATE)
        spent = self._state.spent
        if ledger.counts_probes:
            outputs = ledger.draw([job])[0].outputs
        else:
            outputs = ledger.probe(job, seed=ledger.seed).outputs
            spent += job.count * ledger.price(job.resolutions)
        sizes = [math.hypot(m.mean[0], m.last_variance() ** 0.5) for m in outputs]
        means = [Estimate.rough(0.0, x) for x in np.reshape(sizes, (self._parts, -1)).max(axis=0)]
        return attrs.evolve(self._state, spent=spent, **figures_of(means, self.goal.norm))

    def _named(self) -> AbstractContextManager[None]:
        """The planner's messages speak of the round's tolerance and limit, not of the user's."""
        label = label_of(self.settings.measure)
        return located(f"In round {self._state.number + 1} of the measure {label!r}")

    def _ledger(self) -> Ledger:
        return attrs.evolve(self.base, problem=self._current.problem)

    def _tolerances(self, aim: float = 1.0) -> tuple[PerOutput | None, bool]:
        """The planner's epsilon, and whether this round may be the last."""
        state, transform = self._state, self._current.transform
        if self.goal.epsilon is None:
            return None, True
        if state.values:
            targets, is_last = tolerances_for(state, self.goal)
        else:
            targets, is_last = schedule.aim_of(state) * np.atleast_1d(self.goal.epsilon), True
        loosest = transform.loosest if transform else math.inf
        loosest = loosest if self.goal.norm == EACH else float(np.min(loosest))
        targets = np.minimum(aim * targets * state.gains, loosest)
        is_single = (targets == targets[0]).all() and np.ndim(self.goal.epsilon) == 0
        return float(targets[0]) if is_single else tuple(targets.tolist()) * self._parts, is_last

    @property
    def _parts(self) -> int:
        return self._current.transform.parts if self._current.transform else 1

    def _task(self, aim: float = 1.0) -> Task:
        goal, (epsilon, is_last) = self.goal.after(self._spent), self._tolerances(aim)
        goal = attrs.evolve(goal, epsilon=epsilon, budget=_BUDGET_AIM * goal.budget)
        ledger = self._ledger()
        if not is_last:  # its result only places the next round
            ledger = attrs.evolve(ledger, problem=attrs.evolve(ledger.problem, scan_seconds=0))
        return Task(ledger, self.settings.request, goal)

    @property
    def _spent(self) -> float:
        """The cost of all but this round's samples."""
        return self._state.spent + self._current.cost

    def _round(self) -> Result | None:
        """Sample one round. Return the result if it is the last, and otherwise set up the next."""
        epsilon, is_last = self._tolerances()
        try:
            with self._named():
                means = estimate_with(self.settings.planner, self._task())
        except Interrupted as stop:
            raise Interrupted(stop.result and self._judged(*self._read(stop.result))) from None
        result, reading = self._read(means)
        state = self._after(means, result, reading)
        is_met = (np.array(state.errors) <= targets_for(self.goal, state.values)) | state.at_zero
        is_done = is_last and (is_met.all() or not result.converged) and not reading.is_off
        is_over = state.number >= _MAX_ROUNDS or state.misses > _MAX_MISSES or epsilon is None
        can_go_on = (means.plan.reliable or reading.is_off) and np.isfinite(state.errors).all()
        if is_done or is_over or not can_go_on:
            return self._judged(result, reading)
        if not schedule.has_stalled(self._state, state, self.goal) or reading.is_off:
            self._require_affordable(result, state)
            self._advance(state, means, reading)
        elif self._has_tried(means):
            return not_converged(self._judged(result, reading), _NO_PROGRESS)
        else:  # the level may only be near a gap, which a few more samples would show
            tolerances = tolerances_for(state, self.goal)[0]
            self._go_on(state, means, _STALLED_STEP * tolerances)
        return None

    def _read(self, means: Result) -> tuple[Result, Reading]:
        result, reading = self._current.read(means, self.base.journal)
        cost = self._spent + self._ledger().cost()
        if self._current.transform:  # plain sampling of the last round is no fair baseline
            result = attrs.evolve(result, _plain=(0, 0.0))
        return attrs.evolve(result, cost=cost), reading

    def _after(self, means: Result, result: Result, reading: Reading) -> Round:
        """The next round's state, if it begins afresh."""
        figures, state = figures_of(reading.estimates, self.goal.norm), self._state
        may_settle = self.goal.relative is not None and self._has_tried(means)
        at_zero = schedule.is_near_zero(**figures) & may_settle
        return Round(
            reading.anchor,
            spent=result.cost,
            number=state.number + 1,
            misses=state.misses + reading.is_off,
            at_zero=at_zero.tolist(),
            **figures,
        )

    def _has_tried(self, means: Result) -> bool:
        """Whether a round was long enough to give up after."""
        ledger = self._ledger()
        work = ledger.cost(scans=False) / ledger.price((ledger.hierarchy.first(),))
        enough = _ENOUGH_SOLVES if ledger.sampler._solved else _ENOUGH_SAMPLES
        return sum(means.plan.samples) >= enough or work >= _ENOUGH_WORK

    def _advance(self, state: Round, means: Result, reading: Reading) -> None:
        """Enter the next round: on the same samples, if they are a good part of it."""
        errors, plan = np.array(state.errors), means.plan
        tolerances, _ = tolerances_for(state, self.goal)
        if reading.is_off and reading.anchor is None:
            self._locate(state, plan.h_inverse * plan.refiners[len(plan.refiners) // 2])
        elif reading.is_off or (errors > _WORTH_KEEPING * tolerances).any():
            self._enter(state)
        else:
            self._go_on(state, means, errors)

    def _go_on(self, state: Round, means: Result, errors: Floats) -> None:
        """Keep the anchor and the samples, whose means are taken to give these errors."""
        own = in_norm(means.rmse, self.goal.norm)
        own = own.reshape(self._parts, -1).max(axis=0) if len(own) > 1 else own
        own = own if len(own) == len(errors) else np.full(len(errors), own.max())
        gains = np.divide(own, errors, out=np.ones(len(errors)), where=own * errors > 0)
        earlier = {"anchor": self._state.anchor, "spent": self._state.spent}
        self._continue(attrs.evolve(state, gains=gains.tolist(), **earlier))

    def _require_affordable(self, result: Result, state: Round) -> None:
        """Refuse a goal that is out of reach now, and not after the rounds that lead up to it."""
        sizes = np.abs(state.values) + 3 * np.array(state.errors)
        errors = in_norm(result.std_error, self.goal.norm) * np.logical_not(state.at_zero)
        ratio = float((errors / targets_for(self.goal, sizes.tolist()).clip(1e-100)).max())
        power = 2 / 3 if self.base.point_set else 2  # the best that each can do
        least = sum(level.cost for level in result.levels) * min(ratio, 1e100) ** power
        if ratio > _WORTH_KEEPING and least > self.goal.max_cost:
            epsilon = self._epsilon(state.values)
            raise too_costly(least, epsilon, self.goal.max_cost, at_least=True)

    def _judged(self, result: Result, reading: Reading) -> Result:
        names = names_of(self._current.problem)
        result = judged(result, reading, names, self.goal)
        plan = self._signed(result.plan, figures_of(reading.estimates, self.goal.norm)["values"])
        return attrs.evolve(result, plan=plan)

    def _signed(self, plan: Plan, values: list[float]) -> Plan:
        goal: dict[str, Any] = {"epsilon": self._epsilon(values), "relative": self.goal.relative}
        return attrs.evolve(plan, measure=self.settings.measure, anchor=self._state.anchor, **goal)

    def _epsilon(self, values: list[float]) -> PerOutput | None:
        if self.goal.relative is None:
            return self.goal.epsilon
        targets = targets_for(self.goal, values).clip(1e-300).tolist()
        return tuple(targets) if len(targets) > 1 else targets[0]
