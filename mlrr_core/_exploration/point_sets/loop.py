"""The loop for point sets: choose row sums, double the levels that pay most, and look again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NoReturn

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.doublings import Levels, doublings
from mlrr_core._design.design import Column, Design
from mlrr_core._design.estimators import is_geometric
from mlrr_core._design.templates import telescopic
from mlrr_core._exploration.loop import Loop
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._exploration.point_sets import choose
from mlrr_core._exploration.point_sets.samples import Key, Sequences, doubled
from mlrr_core._inference.rare_events import outputs_lack_events
from mlrr_core._request.goal import Budget, Tolerance, too_costly
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._util.arrays import Floats


class RandomIsQuickerError(Exception):
    """Ends a loop whose point set is optional, for that on random points to take over."""


@attrs.frozen(eq=False)
class _Layout:
    """A design, and the level that serves each of its columns."""

    design: Design
    h_inverse: int
    keys: list[Key]

    @cached_property
    def used(self) -> list[tuple[Key, Column]]:
        pairs = zip(self.keys, self.design.columns(self.h_inverse), strict=True)
        return [(key, column) for key, column in pairs if column.resolutions]


class PointSetLoop(Loop[choose.PairChoice]):
    _layout: _Layout

    def __init__(self, pilot: Pilot) -> None:
        super().__init__(pilot)
        pilot.space_levels(choose.root_for_pairs(pilot))
        self._sequences = Sequences(pilot.store, pilot.root)
        self._sequences.inherit()
        self._is_slower = False  # than random points, at the last look
        self._begin()

    def by_level(self) -> list[Batch]:
        return self._sequences.by_level()

    def restart(self, levels: int) -> None:
        coarsest = self.store.coarsest
        super().restart(levels)
        if self.store.coarsest != coarsest:
            self.pilot.space_levels(choose.root_for_pairs(self.pilot))
            self._sequences = Sequences(self.store, self.pilot.root, self._sequences.scrambles)
        self._begin()

    def plan(self) -> Plan:
        for _ in self._choose(settle=False):
            pass
        layout, goal = self._layout, self.pilot.goal
        levels, counts = self._state(layout)
        costs, room = levels.costs / counts, tuning.POINT_PLAN_AIM * self.choice.room
        targets = levels.cheapest(room).max(axis=0) / costs
        if isinstance(goal, Budget):
            targets *= goal.budget / max(float(targets @ costs), 1e-300) / 2
        else:
            targets = np.maximum(targets, counts)
            targets[0] = max(targets[0], self._enough_for_events())
        sizes = {k: doubled(REPLICATES, n) for (k, _), n in zip(layout.used, targets, strict=True)}
        samples = [sizes.get(key, 0) for key in layout.keys]
        plan = self._as_plan(self.choice, layout.design, layout.h_inverse, samples)
        return self._with_points(plan, layout)

    def stages(self) -> Iterator[bool]:
        yield from self._choose(settle=True)
        while self._improve(self._layout):
            yield True

    def result(self, is_interrupted: bool = False) -> Result:
        if is_interrupted or not self.has_chosen:
            self._look(self._sequences.levels)
            self._layout = self._pairs()
        held, layout = self._sequences.batches, self._layout
        columns = layout.design.columns(layout.h_inverse)
        batches = [
            held[key].restricted([*map(key[0].index, column.resolutions)])
            for key, column in zip(layout.keys, columns, strict=True)
        ]
        variances = np.zeros((len(self.pilot.tolerances), len(batches)))
        variances[:, [bool(batch.count) for batch in batches]] = self._state(layout)[0].variances
        result = self._as_result(self.choice, layout.design, layout.h_inverse, batches, variances)
        return attrs.evolve(result, plan=self._with_points(result.plan, layout))

    def _begin(self) -> None:
        """Give each level as many samples as the pilot found that it needs."""
        sequences, goal = self._sequences, self.pilot.goal
        piloted = self.store.by_level()
        levels = len(piloted) if self.pilot.root == self.store.root else tuning.FIRST_WIDE_LEVELS
        pairs = {sequences.pair(level): piloted[level] for level in range(levels)}
        sizes = {key: doubled(sequences.min_samples(key), own.count) for key, own in pairs.items()}
        totals = {key: size for key, size in sizes.items() if sequences.count(key) < size}
        is_afforded = self.pilot.spent + sequences.cost_to(totals) <= goal.max_cost
        if self.store.ledger.may_choose_points and (
            not is_afforded or any(outputs_lack_events(self.store, self.pilot.given))
        ):
            self._leave_to_random()  # which keeps the pilot's samples
        if sequences.cost_to(totals) > tuning.POINT_PILOT_SHARE * goal.budget:
            totals = {key: sequences.min_samples(key) for key in totals if not sequences.count(key)}
        self._require(totals)
        first = sequences.by_level()[0]
        deviations = np.sqrt([moments.variances()[0] for moments in first.outputs])
        ratio = float((deviations / self.pilot.tolerances).max())
        wanted = min(ratio**2, tuning.RARE_DEVIATIONS * ratio, tuning.RARE_SAMPLES)
        if first.count < wanted and isinstance(goal, Tolerance):
            self._grow({sequences.pair(0): doubled(1, wanted)})

    def _leave_to_random(self) -> NoReturn:
        self.pilot.space_levels(self.store.root)
        raise RandomIsQuickerError

    def _with_points(self, plan: Plan, layout: _Layout) -> Plan:
        if not self.store.ledger.may_choose_points:
            return plan
        columns = (j for j, key in enumerate(layout.keys) if not self._sequences.is_random(key))
        return attrs.evolve(plan, point_columns=tuple(columns))

    def _choose(self, settle: bool) -> Iterator[bool]:
        """Grow the levels to the end if they are to be the estimate, and otherwise as a pilot."""
        pilot, goal, sequences = self.pilot, self.pilot.goal, self._sequences
        self.has_chosen = False
        while True:
            self._measure_noisy_levels()
            choice, spent = self._look(pilot.reach, settle), pilot.spent
            self._give_up_unless_worthwhile()
            deeper = len(choice.tails) > sequences.levels
            deeper |= goal.is_missed(choice.target_mse) and sequences.levels < pilot.reach
            if settle and pilot.reach == 1 and spent + choice.cost < goal.max_cost:
                break  # there is nothing to choose
            is_pilot = not (settle and self._uses_pairs())
            if is_pilot and not deeper and spent > tuning.POINT_PILOT_SHARE * choice.cost:
                break
            following = sequences.pair(sequences.levels)
            new = {following: sequences.min_samples(following)} if deeper else {}
            is_cheap = sequences.cost_to(new) <= tuning.NEW_LEVEL_SHARE * spent
            if not (
                (is_cheap and self._grow(new)) or self._improve(self._pairs()) or self._grow(new)
            ):
                break
            if not is_pilot:
                self._improve_while_quick(spent)
            yield True
        if len(choice.tails) > sequences.levels:  # the limit on cost came first
            self._look(sequences.levels)
        layout = self._pairs() if self._uses_pairs() else self._own()
        unsampled = (key for key, _ in layout.used if not sequences.count(key))
        self._require({key: sequences.min_samples(key) for key in unsampled})
        self._layout, self.has_chosen = layout, True

    def _improve_while_quick(self, spent: float) -> None:
        """Go on with the choice made at a cost of `spent`, while a look takes longer than that."""
        store, is_short = self.store, self.store.ledger.sampler.short_job
        if is_short is None or isinstance(self.pilot.goal, Budget):
            return
        layout = self._pairs()
        while self.pilot.spent < tuning.UNLOOKED_GROWTH * spent:
            rows = math.ceil((self.pilot.spent - spent) / store.price((1,)) * tuning.JOB_TO_LOOK)
            if not (is_short(store.actual((1,)), rows) and self._improve(layout)):
                return

    def _measure_noisy_levels(self) -> None:
        pilot, sequences = self.pilot, self._sequences
        while pilot.store.problem.outputs and sequences.levels > 1:
            levels = range(1, sequences.levels)
            variances = (
                np.array([*map(sequences.correction_variances, levels)]) / pilot.tolerances**2
            )
            costs = sequences.spent()[1:]
            if not pilot.is_too_noisy(variances, costs):
                return
            noisy = (j for j in levels if variances[j - 1].max() > tuning.NOISY_MEAN)
            if not self._grow({k: 2 * sequences.count(k) for k in map(sequences.pair, noisy)}):
                return

    def _give_up_unless_worthwhile(self) -> None:
        pilot, goal, choice, spent = self.pilot, self.pilot.goal, self.choice, self.pilot.spent
        steps = spent / self.store.price((1,)) * self.store.coarsest
        is_open = self.store.ledger.may_choose_points and isinstance(goal, Tolerance)
        is_timed = steps > tuning.TIMED_STEPS and spent < choice.due.sum()
        was_slower, self._is_slower = self._is_slower, False
        if is_open and is_timed:
            self._is_slower = choose.is_quicker_on_random(pilot, self._sequences, choice)
        if was_slower and self._is_slower:  # noise in the means makes one prediction leap at times
            self._leave_to_random()
        # A run that has had much of its limit goes on to it, and reports what it has.
        is_early = pilot.can_predict_cost() and spent < tuning.POINT_PILOT_SHARE * goal.max_cost
        excess = tuning.EARLY_EXCESS if spent < tuning.EARLY_LIMIT_SHARE * goal.max_cost else 1
        if is_early and choice.cost > excess * goal.max_cost:
            raise too_costly(choice.cost, goal.epsilon, goal.max_cost)

    def _look(self, max_levels: int, reuses: bool = False) -> choose.PairChoice:
        pilot, sequences = self.pilot, self._sequences
        # A budget needs only a unit of error: about what it would give on the finest level.
        errors = np.sqrt(sequences.correction_variances(sequences.levels - 1))
        errors *= math.sqrt(sequences.spent()[-1] / pilot.goal.budget)
        pilot.tolerances = np.where(errors > 0, errors, pilot.tolerances)
        self.choice = choose.best_pairs(pilot, sequences, max_levels, reuses)
        return self.choice

    def _uses_pairs(self) -> bool:
        request = self.pilot.candidates.request
        is_free = request.depth is None and is_geometric(request.estimator)
        return is_free and self.choice.candidate.layout.columns in (None, telescopic)

    def _pairs(self) -> _Layout:
        """The choice as pairs of neighbouring levels, as far as those have been sampled."""
        first = self.choice.first
        tails = [1.0, *self.choice.tails[first + 1 : self._sequences.levels]]
        design = Design(telescopic(-np.diff(tails, append=0)), self.pilot.chain(len(tails)))
        keys = [self._sequences.pair(first + j) for j in range(len(tails))]
        return _Layout(design, self.pilot.root**first, keys)

    def _own(self) -> _Layout:
        """The choice in the columns that the user asked for."""
        chosen, start = self.choice.candidate.layout, self.choice.candidate.h_inverse
        design = self.pilot.candidates.design_of(chosen)
        design = design or Design.from_weights(chosen.weights, chosen.refiners)
        columns = [column.resolutions for column in design.columns(start)]
        return _Layout(design, start, [(c, columns[:j].count(c)) for j, c in enumerate(columns)])

    def _state(self, layout: _Layout) -> tuple[Levels, Floats]:
        """The columns as they stand, with a row for each output; and their samples."""
        sequences, variances, rates = self._sequences, [], []
        for key, column in layout.used:
            entries = dict(zip(column.resolutions, column.coefficients, strict=True))
            tails = Column(key[0], tuple(entries.get(n, 0.0) for n in key[0])).tails
            variances.append(sequences.variances(key, tails) / self.pilot.tolerances**2)
            rates.append(sequences.rates(key, tails))
            sequences.uses[key] = tails
        counts = np.array([sequences.count(key) for key, _ in layout.used], float)
        costs = counts * [self.store.price(key[0]) for key, _ in layout.used]
        return Levels(np.array(variances).T, costs, np.array(rates).T), counts

    def _improve(self, layout: _Layout) -> bool:
        """Sample further unless the goal is met or the funds are spent. Return whether it did."""
        levels, counts = self._state(layout)
        variances, room, keys = levels.variances, self.choice.room, [key for key, _ in layout.used]
        worst = int((variances.sum(axis=1) / room).argmax())
        if not (own := variances[worst]).any():
            return False
        steps = doublings(levels, room, worst)
        if isinstance(self.pilot.goal, Budget):  # what is left may only pay for a cheaper level
            singles = np.eye(len(own), dtype=int)
            steps += [singles[j] for j in np.argsort(-own / levels.costs) if own[j]]
        elif own.sum() <= room[worst]:
            enough = self._enough_for_events()
            return counts[0] < enough and self._grow({keys[0]: enough})
        return any(self._grow(_totals(keys, counts, step)) for step in steps)

    def _enough_for_events(self) -> int:
        """Samples of the first column that meet the rare events which the first level has shown."""
        first = self._sequences.by_level()[0]
        kurtosis = max(moments.kurtosis()[-1] for moments in first.outputs)
        return doubled(1, min(tuning.EVENTS * kurtosis, first.count))

    def _grow(self, totals: Mapping[Key, int]) -> bool:
        is_possible = bool(totals) and self._can_afford(self._sequences.cost_to(totals))
        if is_possible:
            self._sequences.grow(totals)
        return is_possible

    def _require(self, totals: Mapping[Key, int]) -> None:
        if totals and not self._grow(totals):
            raise self.pilot.goal.too_little(self.pilot.spent + self._sequences.cost_to(totals))


def _totals(keys: Sequence[Key], counts: Floats, step: np.ndarray) -> dict[Key, int]:
    """The samples after a step. A level that Ctrl-C left between powers of 2 goes to the next."""
    levels = zip(keys, counts.tolist(), step.tolist(), strict=True)
    return {key: doubled(1, count + 1) << (times - 1) for key, count, times in levels if times}
