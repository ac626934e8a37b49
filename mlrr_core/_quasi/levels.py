"""The levels sampled so far. Each is one set of scrambled sequences, lengthened by doubling."""

from collections.abc import Mapping
from functools import reduce

import attrs
import numpy as np

from mlrr_core._adaptive.noise import with_unseen_events
from mlrr_core._adaptive.store import Resolutions, Store
from mlrr_core._arrays import Floats
from mlrr_core._chunks import Job
from mlrr_core._moments import Batch
from mlrr_core._points import REPLICATES
from mlrr_core._streams import Purpose

Key = tuple[Resolutions, int]  # the second entry tells apart equal columns, which must not share

_FASTEST = 2.5  # the power of N at which a variance is believed to have fallen since the last look


@attrs.define
class Levels:
    """`store` has the pilot on random points, and with it the units of resolution and cost."""

    store: Store
    batches: dict[Key, Batch] = attrs.Factory(dict)
    _earlier: dict[Key, Batch] = attrs.Factory(dict)
    _variances: dict[tuple[Batch, tuple[float, ...]], Floats] = attrs.Factory(dict)

    def inherit(self) -> None:
        """Take over what a checkpoint holds. A level's place among the batches is its scramble."""
        keys: dict[int, Key] = {}
        for record in self.store.executor.journal.inherited:
            if (job := record.job).replicates:
                resolutions = tuple(n // self.store.unit for n in job.resolutions)
                copy = sum(key[0] == resolutions for key in keys.values())
                key = keys.setdefault(job.level, (resolutions, copy))
                self._earlier[key] = Batch()
                self.batches[key] = self.batches.get(key, Batch()).merge(record.batch)

    def pair(self, rung: int) -> Key:
        return self.store.ladder(rung + 1)[-2:], 0

    @property
    def rungs(self) -> int:
        return next(
            rung for rung in range(len(self.batches) + 1) if not self.count(self.pair(rung))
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
            place = list(self.batches).index(key)
            resolutions = self.store.actual(key[0])
            jobs[key] = Job(resolutions, total - have, Purpose.RUN, place, have, have, REPLICATES)
        for key, batch in zip(jobs, self.store.executor.measure([*jobs.values()]), strict=True):
            self._earlier[key] = self.batches[key]
            self.batches[key] = self.batches[key].merge(batch)
        reduce(Batch.require_alike, [*self.store.groups.values(), *self.batches.values()])

    def unseen(self, beta: float | None) -> Floats:
        """What rare events not yet met may add to the variance of each rung's mean correction."""
        batches = [self.batches[self.pair(rung)] for rung in range(self.rungs)]
        counts, extras = np.array([float(batch.count) for batch in batches]), []
        for rungs in zip(*(batch.outputs for batch in batches), strict=True):
            seen = np.array([m.comoment[-1, -1] / m.count for m in rungs]).clip(0)
            kurtosis = np.array([m.kurtosis()[-1] for m in rungs])
            cautious, _ = with_unseen_events(seen, kurtosis, counts, self.store.base, beta)
            extras.append(np.where(cautious > 2 * seen, cautious - seen, 0.0) / counts)
        return np.array(extras).T

    def variances(self, key: Key, tails: tuple[float, ...]) -> Floats:
        """Of the mean of a combination, for each output.

        Stopping as soon as a few replicates happen to agree would understate the error. So a
        variance may fall only so fast since the last look.
        """
        now, earlier = self.batches[key], self._earlier[key]
        if (now, tails) not in self._variances:
            found = np.array([moments.variance_of_mean(tails) for moments in now.outputs])
            if earlier.count:
                before = np.array([moments.variance_of_mean(tails) for moments in earlier.outputs])
                found = np.maximum(found, (earlier.count / now.count) ** _FASTEST * before)
            self._variances[now, tails] = found
        return self._variances[now, tails]
