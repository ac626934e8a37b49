"""The levels sampled so far. Each is one set of scrambled sequences, lengthened by doubling."""

from collections.abc import Mapping
from functools import reduce

import attrs
import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.covariance import cautious_variances
from mlrr_core._planners.pilot.samples import Resolutions, SampleStore
from mlrr_core._planners.quasi.doubling import doubled
from mlrr_core._problem.cost import unit_cost
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats

Key = tuple[Resolutions, int]  # the second entry tells apart equal columns, which must not share


@attrs.define
class Sequences:
    """`store` has the pilot on random points, and with it the units of resolution and cost."""

    store: SampleStore
    scrambles: int = 0  # how many have been used
    batches: dict[Key, Batch] = attrs.Factory(dict)
    _scramble_of: dict[Key, int] = attrs.Factory(dict)
    _earlier: dict[Key, Batch] = attrs.Factory(dict)
    _expectations: dict[tuple[Batch, ...], tuple[Floats, Floats, Floats]] = attrs.Factory(dict)
    _variances: dict[tuple[Batch, tuple[float, ...]], Floats] = attrs.Factory(dict)

    def inherit(self) -> None:
        """Take over what a checkpoint holds. A job's level is its scramble."""
        store, keys = self.store, dict[int, Key]()
        for record in store.executor.journal.inherited:
            if not (job := record.job).replicates or job.purpose is not Purpose.RUN:
                continue
            self.scrambles = max(self.scrambles, job.level + 1)
            if not store.holds(job):
                price = unit_cost(store.executor.problem.complexity, job.resolutions)
                store.write_off(record.batch.count * price)
                continue
            resolutions = tuple(n // store.coarsest for n in job.resolutions)
            copy = sum(key[0] == resolutions for key in keys.values())
            key = keys.setdefault(job.level, (resolutions, copy))
            self._earlier[key], self._scramble_of[key] = Batch(), job.level
            self.batches[key] = self.batches.get(key, Batch()).merge(record.batch)

    def write_off(self) -> None:
        """Drop every level, and leave its cost with the store."""
        self.store.write_off(self.cost() - self.store.cost())
        for table in (self.batches, self._scramble_of, self._earlier, self._variances):
            table.clear()

    def by_level(self) -> list[Batch]:
        return [self.batches[self.pair(level)] for level in range(self.levels)]

    def least(self, key: Key) -> int:
        """The samples that a level starts with."""
        return doubled(
            REPLICATES, tuning.FIRST_POINTS * self.store.least(key[0]) / tuning.MIN_SAMPLES
        )

    def pair(self, level: int) -> Key:
        return self.store.hierarchy(level + 1)[-2:], 0

    @property
    def levels(self) -> int:
        return next(
            level for level in range(len(self.batches) + 1) if not self.count(self.pair(level))
        )

    def count(self, key: Key) -> int:
        return self.batches[key].count if key in self.batches else 0

    def unit_cost(self, key: Key) -> float:
        return self.store.unit_cost(key[0])

    def cost(self) -> float:
        return self.store.cost() + sum(b.count * self.unit_cost(k) for k, b in self.batches.items())

    def cost_to(self, totals: Mapping[Key, int]) -> float:
        return sum((n - self.count(key)) * self.unit_cost(key) for key, n in totals.items())

    def grow(self, totals: Mapping[Key, int]) -> None:
        jobs = {}
        for key, total in totals.items():
            have = self.batches.setdefault(key, Batch()).count
            if key not in self._scramble_of:
                self._scramble_of[key], self.scrambles = self.scrambles, self.scrambles + 1
            place = self._scramble_of[key]
            resolutions = self.store.actual(key[0])
            jobs[key] = Job(resolutions, total - have, Purpose.RUN, place, have, have, REPLICATES)
        for key, batch in zip(jobs, self.store.executor.measure([*jobs.values()]), strict=True):
            self._earlier[key] = self.batches[key]
            self.batches[key] = self.batches[key].merge(batch)
        reduce(Batch.require_alike, [*self.store.groups.values(), *self.batches.values()])

    def variances(self, key: Key, tails: tuple[float, ...]) -> Floats:
        """Of the mean of a combination, for each output, with events not yet met allowed for."""
        now = self.batches[key]
        seen = np.array([moments.variance_of(tails) for moments in now.outputs])
        wholes, corrections, events = self._expected()
        first, last = (
            min(levels_to(n, self.store.root), len(wholes)) - 1 for n in (key[0][0], key[0][-1])
        )
        expected = tails[0] ** 2 * wholes[first] + sum(tails[1:][-1:]) ** 2 * corrections[last]
        least = np.minimum(expected, 3 * events / now.count)
        unseen = np.where(least > 2 * seen, least - seen, 0.0) / now.count
        variances: Floats = self._spread(key, tails) + unseen
        return variances

    def _expected(self) -> tuple[Floats, Floats, Floats]:
        """One row a level: the least variance of Y, and of its correction. Then an event's square.

        A level with few samples may have met none of the events that make up its variance.
        """
        batches = tuple(self.by_level())
        if batches not in self._expectations:
            outputs = [*zip(*(batch.outputs for batch in batches), strict=True)]
            root, beta = self.store.root, self.store.executor.problem.beta
            wholes = np.array([[m.variances()[-1] for m in levels] for levels in outputs]).T
            for level in range(1, len(wholes)):  # pure noise halves with each doubling
                wholes[level] = np.maximum(wholes[level], wholes[level - 1] / root**2)
            corrections = np.array([cautious_variances(levels, root, beta) for levels in outputs]).T
            events = [max(m.event_size() for m in levels) ** 2 for levels in outputs]
            self._expectations = {batches: (wholes, corrections, np.array(events))}
        return self._expectations[batches]

    def _spread(self, key: Key, tails: tuple[float, ...]) -> Floats:
        """The variance of a mean that its replicates show, for each output.

        Stopping as soon as a few replicates happen to agree would understate the error. So a
        variance may fall only so fast since the last look.
        """
        now, earlier = self.batches[key], self._earlier[key]
        if (now, tails) not in self._variances:
            found = np.array([moments.variance_of_mean(tails) for moments in now.outputs])
            if earlier.count:
                before = np.array([moments.variance_of_mean(tails) for moments in earlier.outputs])
                found = np.maximum(
                    found, (earlier.count / now.count) ** tuning.FASTEST_RATE * before
                )
            self._variances[now, tails] = found
        return self._variances[now, tails]
