"""The levels on a point set. Each is one set of scrambled sequences, lengthened by doubling."""

import itertools
from collections.abc import Mapping

import attrs
import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.covariance import measure_variances
from mlrr_core._planners.pilot.samples import Resolutions, SampleStore
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats

Key = tuple[Resolutions, int]  # the second entry tells apart equal columns, which must not share


@attrs.define
class Sequences:
    """The samples on a point set. `store` has the pilot, and so the units of resolution."""

    store: SampleStore
    scrambles: int = 0  # how many have been used
    batches: dict[Key, Batch] = attrs.Factory(dict)
    _scramble_of: dict[Key, int] = attrs.Factory(dict)
    _earlier: dict[Key, Batch] = attrs.Factory(dict)
    _expectations: dict[tuple[Batch, ...], tuple[Floats, Floats, Floats]] = attrs.Factory(dict)
    _variances: dict[tuple[Batch, tuple[float, ...]], Floats] = attrs.Factory(dict)

    def inherit(self) -> None:
        """Take over what a checkpoint holds. A job's level is its scramble."""
        keys: dict[int, Key] = {}
        for record in self.store.executor.journal.inherited:
            if (job := record.job).replicates and job.purpose is Purpose.RUN:
                self.scrambles = max(self.scrambles, job.level + 1)
                if resolutions := self.store.relative(job):
                    copy = sum(key[0] == resolutions for key in keys.values())
                    key = keys.setdefault(job.level, (resolutions, copy))
                    self._earlier[key], self._scramble_of[key] = Batch(), job.level
                    self.batches[key] = self.batches.get(key, Batch()).merge(record.batch)

    def by_level(self) -> list[Batch]:
        return [self.batches[self.pair(level)] for level in range(self.levels)]

    def least(self, key: Key) -> int:
        """The samples that a level starts with."""
        share = self.store.least(key[0]) / tuning.MIN_SAMPLES
        return doubled(REPLICATES, tuning.FIRST_POINTS * share)

    def pair(self, level: int) -> Key:
        return self.store.hierarchy(level + 1)[-2:], 0

    @property
    def levels(self) -> int:
        return next(level for level in itertools.count() if not self.count(self.pair(level)))

    def count(self, key: Key) -> int:
        return self.batches[key].count if key in self.batches else 0

    def cost_to(self, totals: Mapping[Key, int]) -> float:
        return sum((n - self.count(k)) * self.store.unit_cost(k[0]) for k, n in totals.items())

    def spent(self) -> Floats:
        """The cost of each level's pair so far."""
        pairs = map(self.pair, range(self.levels))
        return np.array([self.count(key) * self.store.unit_cost(key[0]) for key in pairs])

    def correction_variances(self, level: int) -> Floats:
        """The variance of the mean of a level's correction, for each output."""
        return self.variances(self.pair(level), (0.0, 1.0) if level else (1.0,))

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

    def variances(self, key: Key, tails: tuple[float, ...]) -> Floats:
        """The variance of the mean of a combination, for each output, with unmet events allowed."""
        now = self.batches[key]
        seen = np.array([moments.variance_of(tails) for moments in now.outputs])
        wholes, corrections, events = self._expected()
        levels = [min(levels_to(n, self.store.root), len(wholes)) - 1 for n in key[0]]
        expected = tails[0] ** 2 * wholes[levels[0]]
        expected += sum(tails[1:][-1:]) ** 2 * corrections[levels[-1]]
        least = np.minimum(expected, 3 * events / now.count)
        unseen = np.where(least > 2 * seen, least - seen, 0.0) / now.count
        variances: Floats = self._spread(key, tails) + unseen
        return variances

    def _expected(self) -> tuple[Floats, Floats, Floats]:
        """The least variances of Y and of its correction, one row a level; and an event's square.

        A level with few samples may have met none of the events that make up its variance.
        """
        batches = tuple(self.by_level())
        if batches not in self._expectations:
            outputs = [*zip(*(batch.outputs for batch in batches), strict=True)]
            root, beta = self.store.root, self.store.problem.beta
            wholes = np.array([[m.variances()[-1] for m in levels] for levels in outputs]).T
            for level in range(1, len(wholes)):  # pure noise halves with each doubling
                wholes[level] = np.maximum(wholes[level], wholes[level - 1] / root**2)
            corrections = np.array([measure_variances(x, root, beta).cautious for x in outputs]).T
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
                fall = (earlier.count / now.count) ** tuning.FASTEST_RATE
                found = np.maximum(found, fall * before)
            self._variances[now, tails] = found
        return self._variances[now, tails]


def targets_for(
    variances: Floats, counts: Floats, costs: Floats, room: Floats, rate: float
) -> Floats:
    """The cheapest samples that bring the levels' `variances` within each output's room."""
    shares = (variances * (counts * costs) ** rate) ** (1 / (rate + 1))
    scale = (shares.sum(axis=1) / room) ** (1 / rate)
    targets: Floats = (shares * scale[:, np.newaxis]).max(axis=0) / costs
    return targets


def doublings(
    variances: Floats, counts: Floats, costs: Floats, room: Floats, worst: int
) -> list[np.ndarray]:
    """Steps to take, the best first. Each gives the number of doublings of every level."""
    targets = targets_for(variances, counts, costs, room, tuning.HOPED_RATE)
    jump = np.log2(np.maximum(targets / counts, 1)).astype(int).clip(max=tuning.MAX_DOUBLINGS)
    own, prices = variances[worst], counts * costs
    paying = np.argsort(-own / prices, kind="stable")[: tuning.DOUBLED_LEVELS]
    subsets = np.zeros((2 ** len(paying) - 1, len(own)), dtype=int)
    subsets[:, paying] = np.arange(1, len(subsets) + 1)[:, np.newaxis] >> np.arange(len(paying)) & 1
    gain = 1 - 2**-tuning.HOPED_RATE  # the share of a variance that one doubling may remove
    enough = subsets[gain * (subsets * own).sum(axis=1) >= own.sum() - room[worst]]
    if len(enough) and own.sum() > room[worst]:  # the end is in reach: take the cheapest way there
        return [enough[(enough * prices).sum(axis=1).argmin()], subsets[0]]
    return [jump, subsets[0]]


def doubled(count: int, target: float) -> int:
    while count < target:
        count *= 2
    return count
