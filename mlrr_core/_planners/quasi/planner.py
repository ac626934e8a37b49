"""The loop for point sets: choose row sums, double the levels that pay most, and look again."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mlrr_core._design.design import Column, Design, columns_of
from mlrr_core._design.templates import telescopic
from mlrr_core._planners import tuning
from mlrr_core._planners.adaptive.planner import Adaptive, pilot_limit
from mlrr_core._planners.goal import Goal, too_costly
from mlrr_core._planners.pilot.candidates import Candidates
from mlrr_core._planners.pilot.check import Extrapolation
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._planners.pilot.warnings import (
    NOT_DECAYING,
    bias_warnings,
    collected,
    is_uncoupled,
    stopped_by_cost,
)
from mlrr_core._planners.quasi.choose import Choice, choose
from mlrr_core._planners.quasi.doubling import doubled, doublings, targets_for
from mlrr_core._planners.quasi.samples import Key, Sequences
from mlrr_core._planners.request import OPTIMAL, Request
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result, interrupted
from mlrr_core._results.summary import summarise
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError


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

    pilot: Adaptive
    sequences: Sequences
    candidates: Candidates
    goal: Goal
    max_levels: int
    tolerances: Floats
    _stops: list[str] = attrs.Factory(list)
    _chosen: Choice | None = None

    @classmethod
    def start(cls, executor: Executor, request: Request, goal: Goal) -> "QuasiAdaptive":
        if request.design == OPTIMAL:
            raise MlrrError(
                "The optimal design rests on the covariances of random points; leave design out."
            )
        # Random points find the coarsest sound resolution, and how rare the events are.
        pilot = Adaptive.start(executor, request, goal)
        sequences = Sequences(pilot.store)
        sequences.inherit()
        return cls._after(pilot, sequences)

    @classmethod
    def _after(cls, pilot: Adaptive, sequences: Sequences) -> "QuasiAdaptive":
        """With as many samples on each level as the pilot found that it needs."""
        self = cls(
            pilot, sequences, pilot.candidates, pilot.goal, pilot.max_levels, pilot.tolerances
        )
        sizes = {
            sequences.pair(level): doubled(sequences.least(sequences.pair(level)), batch.count)
            for level, batch in enumerate(pilot.store.by_level())
        }
        totals = {key: size for key, size in sizes.items() if sequences.count(key) < size}
        if sequences.cost_to(totals) > tuning.POINT_PILOT_SHARE * (self.goal.budget or math.inf):
            totals = {key: sequences.least(key) for key in totals if not sequences.count(key)}
        if totals and not self._grow(totals):
            raise self.goal.too_little(sequences.cost() + sequences.cost_to(totals))
        first = sequences.pair(0)
        deviations = np.sqrt([m.variances()[0] for m in sequences.batches[first].outputs])
        ratio = float((deviations / self.tolerances).max())
        wanted = min(ratio**2, tuning.RARE_DEVIATIONS * ratio, tuning.RARE_SAMPLES)
        if sequences.count(first) < wanted and self.goal.budget is None:
            self._grow({first: doubled(1, wanted)})
        return self

    @property
    def store(self) -> SampleStore:
        return self.sequences.store

    def cost(self) -> float:
        return self.sequences.cost()

    def extrapolation(self) -> Extrapolation:
        assert self._chosen is not None
        finest = self._chosen.candidate.resolutions[-1]
        return Extrapolation(self.sequences.by_level(), self._chosen.fit, self.tolerances, finest)

    def restarted(self, levels: int) -> "QuasiAdaptive":
        self.sequences.write_off()
        return self._after(self.pilot.restarted(levels), self.sequences)

    def plan(self) -> Plan:
        """The design after a pilot, with samples that would do even at the random rate."""
        view, layout = self._choose(settle=False)
        variances, counts, costs = self._state(layout)
        targets = targets_for(
            variances, counts, costs, tuning.POINT_PLAN_AIM * self._room(view), 1.0
        )
        if self.goal.budget is not None:
            targets *= self.goal.budget / max(float(targets @ costs), 1e-300) / 2
        sizes = {
            key: doubled(REPLICATES, n) for (key, _), n in zip(layout.used, targets, strict=True)
        }
        if self.goal.budget is None:
            sizes = {key: max(size, self.sequences.count(key)) for key, size in sizes.items()}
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
            view = self._look(self.sequences.levels)
            raise interrupted(self._result(view, self._pairs(view))) from None
        return self._result(view, layout)

    def _result(self, view: Choice, layout: _Layout) -> Result:
        batches = [
            self.sequences.batches[key].restricted([key[0].index(n) for n in column.resolutions])
            if column.resolutions
            else Batch()
            for key, column in zip(
                layout.keys, columns_of(layout.design, layout.h_inverse), strict=True
            )
        ]
        plan = self._as_plan(view, layout, [batch.count for batch in batches])
        problem = self.candidates.problem
        variances = np.zeros((len(self.tolerances), len(batches)))
        variances[:, [bool(batch.count) for batch in batches]] = self._state(layout)[0]
        variances *= self.tolerances[:, np.newaxis] ** 2
        result = summarise(problem, plan, batches, self.store.executor.seed, variances)
        return attrs.evolve(
            result,
            cost=self.sequences.cost(),
            alpha=problem.alpha if problem.exact else view.order,
            warnings=(*result.warnings, *self._stops[:1]),
        )

    def _choose(self, settle: bool) -> tuple[Choice, _Layout]:
        """Grow the hierarchy to the end if it is to be the estimate, and otherwise as a pilot."""
        sequences = self.sequences
        while True:
            view = self._look(self.max_levels, settle)
            # A run that has had much of its limit goes on to it, and reports what it has.
            is_early = (
                pilot_limit(self.store)
                < sequences.cost()
                < tuning.POINT_PILOT_SHARE * self.goal.max_cost
            )
            if is_early and view.cost > self.goal.max_cost:
                raise too_costly(view.cost, self.goal.epsilon, self.goal.max_cost)
            deeper = len(view.tails) > sequences.levels or (
                view.goal > 1 and self.goal.budget is None and sequences.levels < self.max_levels
            )
            if (
                settle
                and self.max_levels == 1
                and sequences.cost() + view.cost < self.goal.max_cost
            ):
                break  # there is nothing to choose
            is_pilot = not (settle and self._uses_pairs(view))
            if is_pilot and not deeper and sequences.cost() > tuning.POINT_PILOT_SHARE * view.cost:
                break
            level = (
                {(key := sequences.pair(sequences.levels)): sequences.least(key)} if deeper else {}
            )
            cheap = sequences.cost_to(level) <= tuning.NEW_LEVEL_SHARE * sequences.cost()
            grown = deeper and cheap and self._grow(level)
            if not (grown or self._improve(view, self._pairs(view)) or self._grow(level)):
                break
        if len(view.tails) > sequences.levels:  # the limit on cost came first
            view = self._look(sequences.levels)
        layout = self._pairs(view) if self._uses_pairs(view) else self._own(view)
        totals = {key: sequences.least(key) for key, _ in layout.used if not sequences.count(key)}
        if totals and not self._grow(totals):
            raise self.goal.too_little(sequences.cost() + sequences.cost_to(totals))
        self._chosen = view
        return view, layout

    def _look(self, max_levels: int, reuses: bool = False) -> Choice:
        if self.goal.budget is not None:  # only a unit of error is needed
            key = self.sequences.pair(self.sequences.levels - 1)
            errors = np.sqrt(self.sequences.variances(key, (0.0, 1.0)[len(key[0]) == 1 :]))
            errors *= math.sqrt(
                self.sequences.count(key) * self.sequences.unit_cost(key) / self.goal.budget
            )
            self.tolerances = np.where(errors > 0, errors, self.tolerances)
        return choose(
            self.sequences, self.candidates, self.tolerances, max_levels, self.goal.budget, reuses
        )

    def _uses_pairs(self, view: Choice) -> bool:
        free = (
            self.candidates.request.depth is None
            and self.candidates.request.estimator.spacing != "linear"
        )
        return free and view.candidate.layout.columns in (None, "telescopic")

    def _pairs(self, view: Choice) -> _Layout:
        """As far up as the hierarchy has been sampled."""
        tails = [1.0, *view.tails[view.first + 1 : self.sequences.levels]]
        design = Design(
            telescopic(-np.diff(tails, append=0)), self.sequences.store.hierarchy(len(tails))
        )
        keys = [self.sequences.pair(view.first + j) for j in range(len(tails))]
        return _Layout(design, self.sequences.store.root**view.first, keys)

    def _own(self, view: Choice) -> _Layout:
        chosen, h_inverse = view.candidate.layout, view.candidate.h_inverse
        design = self.candidates.design_of(chosen) or Design.from_weights(
            chosen.weights, chosen.refiners
        )
        columns = [column.resolutions for column in columns_of(design, h_inverse)]
        return _Layout(
            design, h_inverse, [(c, columns[:j].count(c)) for j, c in enumerate(columns)]
        )

    def _state(self, layout: _Layout) -> tuple[Floats, Floats, Floats]:
        """Of each column: the variance of its mean (one row an output), its samples, their cost."""
        sequences, variances = self.sequences, []
        for key, column in layout.used:
            entries = dict(zip(column.resolutions, column.coefficients, strict=True))
            tails = Column(key[0], tuple(entries.get(n, 0.0) for n in key[0])).tails
            variances.append(sequences.variances(key, tails) / self.tolerances**2)
        counts, costs = (
            [f(key) for key, _ in layout.used] for f in (sequences.count, sequences.unit_cost)
        )
        return np.array(variances).T, np.array(counts, float), np.array(costs)

    def _room(self, view: Choice) -> Floats:
        return np.maximum(view.goal - view.squared_bias, 1e-9 * view.goal)

    def _improve(self, view: Choice, layout: _Layout) -> bool:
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
        """Samples of the first column that meet the rare events which the first level has shown."""
        first = self.sequences.batches[self.sequences.pair(0)]
        kurtosis = max(moments.kurtosis()[-1] for moments in first.outputs)
        return doubled(1, min(tuning.EVENTS * kurtosis, first.count))

    def _grow(self, totals: Mapping[Key, int]) -> bool:
        cost = self.sequences.cost_to(totals)
        if self.sequences.cost() + cost > self.goal.limit:
            if self.goal.budget is None:
                self._stops.append(stopped_by_cost(cost))
            return False
        if totals:
            self.sequences.grow(totals)
        return bool(totals)

    def _as_plan(self, view: Choice, layout: _Layout, counts: Sequence[int]) -> Plan:
        store, problem = self.sequences.store, self.candidates.problem
        bias = (np.sqrt(view.squared_bias) * self.tolerances).tolist()
        top = self.sequences.batches[self.sequences.pair(self.sequences.levels - 1)]
        found = [
            [*bias_warnings(model, problem), *[NOT_DECAYING] * is_uncoupled(moments)]
            for model, moments in zip(view.biases, top.outputs, strict=True)
        ]
        reliable, warnings = collected(store, self.goal, view.goal, found)
        return Plan(
            layout.design,
            counts,
            store.coarsest * layout.h_inverse,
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
