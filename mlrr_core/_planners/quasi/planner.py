"""The loop for point sets: choose row sums, double the levels that pay most, and look again."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mlrr_core._design.design import Column, Design, columns_of
from mlrr_core._design.templates import telescopic
from mlrr_core._planners.adaptive.planner import Adaptive, pilot_limit
from mlrr_core._planners.goal import Goal, too_costly
from mlrr_core._planners.pilot.candidates import Menu
from mlrr_core._planners.pilot.check import Extrapolation
from mlrr_core._planners.pilot.samples import Store
from mlrr_core._planners.pilot.warnings import (
    NOT_DECAYING,
    bias_doubts,
    collected,
    is_uncoupled,
    stopped_by_cost,
)
from mlrr_core._planners.quasi.choose import Outlook, outlook
from mlrr_core._planners.quasi.doubling import doubled, doublings, targets_for
from mlrr_core._planners.quasi.samples import Key, Levels
from mlrr_core._planners.request import OPTIMAL, Request
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result, interrupted
from mlrr_core._results.summary import summarise
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

_NEW_RUNG_SHARE = 0.1  # of the cost so far: noise makes deep designs look necessary
_PILOT_SHARE = 0.2  # of the predicted cost
_PLAN_AIM = 0.6  # a plan gets no further look, and its variance is known from few replicates
# Replicates agree after so few samples that all of them may have missed a rare event. So the first
# rung takes enough to meet one of this many deviations that would matter, up to a count that
# meets one of probability 1e-4; and never more than random points would.
_RARE_DEVIATIONS = 64
_RARE_SAMPLES = 2**15
_EVENTS = 8  # expected in the first column, so that it is all but sure to meet one


@attrs.frozen(eq=False)
class _Layout:
    """A design, and the level that serves each of its columns."""

    design: Design
    h_inverse: int
    keys: list[Key]

    @property
    def used(self) -> list[tuple[Key, Column]]:
        pairs = zip(self.keys, columns_of(self.design, self.h_inverse), strict=True)
        return [(key, column) for key, column in pairs if column.resolutions]


@attrs.define
class QuasiAdaptive:
    """One estimate in the making."""

    scout: Adaptive
    levels: Levels
    menu: Menu
    goal: Goal
    max_rungs: int
    tolerances: Floats
    _stops: list[str] = attrs.Factory(list)
    _chosen: Outlook | None = None

    @classmethod
    def start(cls, executor: Executor, request: Request, goal: Goal) -> "QuasiAdaptive":
        if request.design == OPTIMAL:
            raise MlrrError(
                "The optimal design rests on the covariances of random points; leave design out."
            )
        # Random points find the coarsest sound resolution, and how rare the events are.
        scout = Adaptive.start(executor, request, goal)
        levels = Levels(scout.store)
        levels.inherit()
        return cls._after(scout, levels)

    @classmethod
    def _after(cls, scout: Adaptive, levels: Levels) -> "QuasiAdaptive":
        """With as many samples on each rung as the scout found that it needs."""
        self = cls(scout, levels, scout.menu, scout.goal, scout.max_rungs, scout.tolerances)
        sizes = {
            levels.pair(rung): doubled(levels.least(levels.pair(rung)), batch.count)
            for rung, batch in enumerate(scout.store.by_rung())
        }
        totals = {key: size for key, size in sizes.items() if levels.count(key) < size}
        if levels.cost_to(totals) > _PILOT_SHARE * (self.goal.budget or math.inf):
            totals = {key: levels.least(key) for key in totals if not levels.count(key)}
        if totals and not self._grow(totals):
            raise self.goal.too_little(levels.cost() + levels.cost_to(totals))
        first = levels.pair(0)
        deviations = np.sqrt([m.variances()[0] for m in levels.batches[first].outputs])
        ratio = float((deviations / self.tolerances).max())
        wanted = min(ratio**2, _RARE_DEVIATIONS * ratio, _RARE_SAMPLES)
        if levels.count(first) < wanted and self.goal.budget is None:
            self._grow({first: doubled(1, wanted)})
        return self

    @property
    def store(self) -> Store:
        return self.levels.store

    def cost(self) -> float:
        return self.levels.cost()

    def extrapolation(self) -> Extrapolation:
        assert self._chosen is not None
        finest = self._chosen.option.resolutions[-1]
        return Extrapolation(self.levels.by_rung(), self._chosen.fit, self.tolerances, finest)

    def restarted(self, rungs: int) -> "QuasiAdaptive":
        self.levels.write_off()
        return self._after(self.scout.restarted(rungs), self.levels)

    def plan(self) -> Plan:
        """The design after a pilot, with samples that would do even at the random rate."""
        view, layout = self._choose(settle=False)
        variances, counts, costs = self._state(layout)
        targets = targets_for(variances, counts, costs, _PLAN_AIM * self._room(view), 1.0)
        if self.goal.budget is not None:
            targets *= self.goal.budget / max(float(targets @ costs), 1e-300) / 2
        sizes = {
            key: doubled(REPLICATES, n) for (key, _), n in zip(layout.used, targets, strict=True)
        }
        if self.goal.budget is None:
            sizes = {key: max(size, self.levels.count(key)) for key, size in sizes.items()}
            first = layout.used[0][0]
            sizes[first] = max(sizes[first], self._enough_for_events())
        plan = self._as_plan(view, layout, [sizes.get(key, 0) for key in layout.keys])
        if plan.cost > self.goal.max_cost:
            raise too_costly(plan.cost, self.goal.epsilon, self.goal.max_cost)
        return plan

    def estimate(self) -> Result:
        try:
            view, layout = self._choose(settle=True)
            while self._improve(view, layout):
                pass
        except KeyboardInterrupt:
            view = self._look(self.levels.rungs)
            raise interrupted(self._result(view, self._pairs(view))) from None
        return self._result(view, layout)

    def _result(self, view: Outlook, layout: _Layout) -> Result:
        batches = [
            self.levels.batches[key].restricted([key[0].index(n) for n in column.resolutions])
            if column.resolutions
            else Batch()
            for key, column in zip(
                layout.keys, columns_of(layout.design, layout.h_inverse), strict=True
            )
        ]
        plan = self._as_plan(view, layout, [batch.count for batch in batches])
        problem = self.menu.problem
        variances = np.zeros((len(self.tolerances), len(batches)))
        variances[:, [bool(batch.count) for batch in batches]] = self._state(layout)[0]
        variances *= self.tolerances[:, np.newaxis] ** 2
        result = summarise(problem, plan, batches, self.store.executor.seed, variances)
        return attrs.evolve(
            result,
            cost=self.levels.cost(),
            alpha=problem.alpha if problem.exact else view.order,
            warnings=(*result.warnings, *self._stops[:1]),
        )

    def _choose(self, settle: bool) -> tuple[Outlook, _Layout]:
        """Grow the ladder to the end if it is to be the estimate, and otherwise as a pilot."""
        levels = self.levels
        while True:
            view = self._look(self.max_rungs, settle)
            # A run that has had much of its limit goes on to it, and reports what it has.
            is_early = pilot_limit(self.store) < levels.cost() < _PILOT_SHARE * self.goal.max_cost
            if is_early and view.cost > self.goal.max_cost:
                raise too_costly(view.cost, self.goal.epsilon, self.goal.max_cost)
            deeper = len(view.tails) > levels.rungs or (
                view.goal > 1 and self.goal.budget is None and levels.rungs < self.max_rungs
            )
            if settle and self.max_rungs == 1 and levels.cost() + view.cost < self.goal.max_cost:
                break  # there is nothing to choose
            is_pilot = not (settle and self._uses_pairs(view))
            if is_pilot and not deeper and levels.cost() > _PILOT_SHARE * view.cost:
                break
            rung = {(key := levels.pair(levels.rungs)): levels.least(key)} if deeper else {}
            cheap = levels.cost_to(rung) <= _NEW_RUNG_SHARE * levels.cost()
            grown = deeper and cheap and self._grow(rung)
            if not (grown or self._improve(view, self._pairs(view)) or self._grow(rung)):
                break
        if len(view.tails) > levels.rungs:  # the limit on cost came first
            view = self._look(levels.rungs)
        layout = self._pairs(view) if self._uses_pairs(view) else self._own(view)
        totals = {key: levels.least(key) for key, _ in layout.used if not levels.count(key)}
        if totals and not self._grow(totals):
            raise self.goal.too_little(levels.cost() + levels.cost_to(totals))
        self._chosen = view
        return view, layout

    def _look(self, max_rungs: int, reuses: bool = False) -> Outlook:
        if self.goal.budget is not None:  # only a unit of error is needed
            key = self.levels.pair(self.levels.rungs - 1)
            errors = np.sqrt(self.levels.variances(key, (0.0, 1.0)[len(key[0]) == 1 :]))
            errors *= math.sqrt(
                self.levels.count(key) * self.levels.unit_cost(key) / self.goal.budget
            )
            self.tolerances = np.where(errors > 0, errors, self.tolerances)
        return outlook(self.levels, self.menu, self.tolerances, max_rungs, self.goal.budget, reuses)

    def _uses_pairs(self, view: Outlook) -> bool:
        free = self.menu.request.depth is None and self.menu.request.estimator.spacing != "linear"
        return free and view.option.layout.columns in (None, "telescopic")

    def _pairs(self, view: Outlook) -> _Layout:
        """As far up as the ladder has been sampled."""
        tails = [1.0, *view.tails[view.foot + 1 : self.levels.rungs]]
        design = Design(telescopic(-np.diff(tails, append=0)), self.levels.store.ladder(len(tails)))
        keys = [self.levels.pair(view.foot + j) for j in range(len(tails))]
        return _Layout(design, self.levels.store.base**view.foot, keys)

    def _own(self, view: Outlook) -> _Layout:
        chosen, h_inverse = view.option.layout, view.option.h_inverse
        design = self.menu.design_of(chosen) or Design.from_weights(chosen.weights, chosen.refiners)
        columns = [column.resolutions for column in columns_of(design, h_inverse)]
        return _Layout(
            design, h_inverse, [(c, columns[:j].count(c)) for j, c in enumerate(columns)]
        )

    def _state(self, layout: _Layout) -> tuple[Floats, Floats, Floats]:
        """Of each column: the variance of its mean (one row an output), its samples, their cost."""
        levels, variances = self.levels, []
        for key, column in layout.used:
            entries = dict(zip(column.resolutions, column.coefficients, strict=True))
            tails = Column(key[0], tuple(entries.get(n, 0.0) for n in key[0])).tails
            variances.append(levels.variances(key, tails) / self.tolerances**2)
        counts, costs = (
            [f(key) for key, _ in layout.used] for f in (levels.count, levels.unit_cost)
        )
        return np.array(variances).T, np.array(counts, float), np.array(costs)

    def _room(self, view: Outlook) -> Floats:
        return np.maximum(view.goal - view.squared_bias, 1e-9 * view.goal)

    def _improve(self, view: Outlook, layout: _Layout) -> bool:
        """Sample further, unless the goal is met or the funds are spent."""
        variances, counts, costs = self._state(layout)
        room, keys = self._room(view), [key for key, _ in layout.used]
        worst = int((variances.sum(axis=1) / room).argmax())
        own = variances[worst]
        if not own.any():
            return False
        if own.sum() <= room[worst] and self.goal.budget is None:
            enough = self._enough_for_events()
            return counts[0] < enough and self._grow({keys[0]: enough})
        steps = doublings(variances, counts, costs, room, worst)
        if self.goal.budget is not None:  # what is left of it may only pay for a cheaper level
            steps += [
                np.eye(len(own), dtype=int)[j] for j in np.argsort(-own / counts / costs) if own[j]
            ]
        return any(self._grow(_totals(keys, counts, step)) for step in steps)

    def _enough_for_events(self) -> int:
        """Samples of the first column that meet the rare events which the first rung has shown."""
        first = self.levels.batches[self.levels.pair(0)]
        kurtosis = max(moments.kurtosis()[-1] for moments in first.outputs)
        return doubled(1, min(_EVENTS * kurtosis, first.count))

    def _grow(self, totals: Mapping[Key, int]) -> bool:
        cost = self.levels.cost_to(totals)
        if self.levels.cost() + cost > self.goal.limit:
            if self.goal.budget is None:
                self._stops.append(stopped_by_cost(cost))
            return False
        if totals:
            self.levels.grow(totals)
        return bool(totals)

    def _as_plan(self, view: Outlook, layout: _Layout, counts: Sequence[int]) -> Plan:
        store, problem = self.levels.store, self.menu.problem
        bias = (np.sqrt(view.squared_bias) * self.tolerances).tolist()
        top = self.levels.batches[self.levels.pair(self.levels.rungs - 1)]
        found = [
            [
                *bias_doubts(model, problem),
                *[NOT_DECAYING] * is_uncoupled(moments),
            ]
            for model, moments in zip(view.biases, top.outputs, strict=True)
        ]
        reliable, warnings = collected(store, self.goal, view.goal, found)
        return Plan(
            layout.design,
            counts,
            store.unit * layout.h_inverse,
            epsilon=self.goal.epsilon,
            complexity=problem.complexity,
            bias=bias if top.is_vector else bias[0],
            reliable=reliable,
            warnings=tuple(warnings),
        )


def _totals(keys: Sequence[Key], counts: Floats, step: np.ndarray) -> dict[Key, int]:
    """A level that an interruption left between two powers of 2 first goes to the next."""
    levels = zip(keys, counts.tolist(), step.tolist(), strict=True)
    return {key: doubled(1, count + 1) << (times - 1) for key, count, times in levels if times}
