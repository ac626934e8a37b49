"""The loop for random points: explore, choose a design, sample part of it, and look again."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.counts import top_up
from mlrr_core._allocation.optimal_columns import best_matrix, column_variances
from mlrr_core._design.design import Design
from mlrr_core._exploration.loop import Loop
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._exploration.random_points import pilot_size
from mlrr_core._exploration.random_points.choose import PricedChoice, choose
from mlrr_core._inference.rare_events import search_for_events, variance_factors
from mlrr_core._request.goal import Budget, too_costly
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats


class RandomLoop(Loop[PricedChoice]):
    def __init__(self, pilot: Pilot) -> None:
        super().__init__(pilot)
        self._choices: dict[int, list[PricedChoice]] = {}  # by the coarsest resolution

    @property
    def _history(self) -> list[PricedChoice]:
        """The choices since the last restart."""
        return self._choices.setdefault(self.store.coarsest, [])

    def by_level(self) -> list[Batch]:
        return self.store.by_level()

    def plan(self) -> Plan:
        choice, goal = self._explore(), self.pilot.goal
        design, deviations, _ = self._lay_out(choice)
        counts = self._needed(deviations, [0] * len(choice.columns), tuning.PLAN_AIM)
        least = [2 if column else 0 for column in choice.columns]
        if (spare := goal.budget - self._cost(least)) < 0:
            raise goal.too_little(choice.cost)
        counts = list(map(max, self._within(counts, spare), least))
        return self._as_plan(choice, design, choice.candidate.h_inverse, counts)

    def stages(self) -> Iterator[bool]:
        self._explore()
        columns = None
        for _round in range(tuning.MAX_ROUNDS):
            _, deviations, batches = self._lay_out(choice := self.choice)
            extra = self._extra(deviations, [batch.count for batch in batches])
            if not (any(extra) and self._can_afford(cost := self._cost(extra))):
                return
            if columns and columns != choice.columns:
                share = min(tuning.TRIAL_SHARE * self.pilot.spent / cost, 1)
                extra = [math.ceil(share * count) for count in extra]
            self.store.draw_columns(columns := choice.columns, extra)
            self._explore()
            yield True

    def result(self, is_interrupted: bool = False) -> Result | None:
        """That of the latest design that has samples in all its columns."""
        for choice in reversed(self._history):
            counts = self.store.counts(choice.columns)
            if all(n > 1 for n, column in zip(counts, choice.columns, strict=True) if column):
                design, deviations, batches = self._lay_out(choice)
                start, variances = choice.candidate.h_inverse, deviations**2 / np.maximum(counts, 1)
                return self._as_result(choice, design, start, batches, variances)
        return None

    def _explore(self) -> PricedChoice:
        """Grow the pilot until it has had its share, and return the best candidate."""
        pilot, store, goal = self.pilot, self.store, self.pilot.goal
        while True:
            pilot.restart_if_coarse_levels_unstable()
            incumbent = self.choice.candidate if self._history else None
            self.choice = choice = choose(pilot, incumbent)
            self._history.append(choice)
            # Noise in the means makes a predicted cost leap at times, so the last one counts too.
            costs = [earlier.cost for earlier in self._history[-2:] if earlier.target_mse <= 1]
            noisy = pilot_size.samples_against_noise(pilot, choice)
            counts = noisy or pilot_size.extra_samples(pilot, choice, min([choice.cost, *costs]))
            # A pilot that has grown may have met a value that dwarfs the rest.
            counts = counts or search_for_events(store, pilot.given)
            is_costly = choice.cost > goal.max_cost and not store.cost_of(Purpose.RUN)
            if (is_costly and not noisy and pilot.can_predict_cost()) or not pilot.draw(counts):
                if is_costly:
                    raise too_costly(choice.cost, goal.epsilon, goal.max_cost)
                self.has_chosen = True
                return choice

    def _lay_out(self, choice: PricedChoice) -> tuple[Design, Floats, list[Batch]]:
        """The design, its columns' deviations (one row an output), and their samples so far."""
        candidate, design, layout = choice.candidate, choice.design, choice.candidate.layout
        batches, covariances = self.store.pooled(choice.columns), choice.covariances
        if design is None:
            increments = covariances.increments(candidate.resolutions)
            sizes = np.maximum(choice.counts, [batch.count for batch in batches]).tolist()
            design = Design(best_matrix(increments, layout.weights, sizes), layout.refiners)
        outputs = range(len(covariances.shares))
        by_output = [covariances.increments(candidate.resolutions, o) for o in outputs]
        variances = np.array([column_variances(np.array(design.matrix), x) for x in by_output])
        for j, column in enumerate(design.columns(candidate.h_inverse)):
            batches[j] = batches[j].restricted([*map(choice.columns[j].index, column.resolutions)])
            for o, moments in enumerate(batches[j].outputs if batches[j].count > 1 else ()):
                own = moments.variance_of(column.tails) / self.pilot.tolerances[o] ** 2
                trusted = covariances.variances[o].is_trusted(moments.count) and own > 0
                variances[o, j] = own if trusted else max(own, variances[o, j])
        count = max(sum(choice.counts), sum(batch.count for batch in batches))
        factors = variance_factors(self.store, count)
        return design, np.sqrt(variances * factors[:, np.newaxis]), batches

    def _needed(self, deviations: Floats, have: Sequence[int], aim: float) -> list[int]:
        """The samples of each column that keep every output within this share of its room."""
        columns = self.choice.columns
        costs = [self.store.price(column) for column in columns]
        counts = [max(n, self.store.min_samples(c)) for n, c in zip(have, columns, strict=True)]
        for own, room in zip(deviations.tolist(), self.choice.room, strict=True):
            counts = top_up(counts, own, costs, math.sqrt(aim * room))
        return counts

    def _extra(self, deviations: Floats, have: list[int]) -> list[int]:
        """The next samples to draw: none if the goal is met, and at first only a part."""
        goal = self.pilot.goal
        if isinstance(goal, Budget):
            left = goal.budget - self.pilot.spent
            is_sure = not deviations.any() and min(have) > 1
            if is_sure or left < (1 - tuning.VARIANCE_AIM) * goal.budget:
                return []
            needed, extra = self._next_stage([math.ceil(n) for n in self.choice.counts], have)
            return self._within(extra if any(extra) else needed, left)
        if self._needed(deviations, have, 1.0) == have:
            return []
        return self._next_stage(self._needed(deviations, have, tuning.VARIANCE_AIM), have)[1]

    def _next_stage(self, needed: list[int], have: list[int]) -> tuple[list[int], list[int]]:
        """The samples to have at the next look, and how many of them are missing."""
        stage = max(tuning.FIRST_STAGE, tuning.STAGE_GROWTH * self._cost(have) / self._cost(needed))
        if stage < tuning.LAST_STAGE:
            least = zip(needed, map(self.store.min_samples, self.choice.columns), strict=True)
            needed = [max(math.ceil(stage * n), min(n, few)) for n, few in least]
        return needed, [max(n - held, 0) for n, held in zip(needed, have, strict=True)]

    def _within(self, counts: Sequence[int], funds: float) -> list[int]:
        share = min(1.0, funds / max(self._cost(counts), 1e-300))
        return [math.floor(share * count) for count in counts]

    def _cost(self, counts: Sequence[int]) -> float:
        columns = self.choice.columns
        return sum(n * self.store.price(c) for n, c in zip(counts, columns, strict=True))
