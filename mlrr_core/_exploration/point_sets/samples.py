"""The levels on a point set. Each is one set of scrambled sequences, lengthened by doubling."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.refiners import levels_to
from mlrr_core._inference.covariance import variances_by_output
from mlrr_core._ledger.groups import Groups
from mlrr_core._ledger.journal import Record
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._ledger.pilot_samples import PilotSamples, powers
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats, Resolutions

Key = tuple[Resolutions, int]  # the second entry tells apart equal columns, which must not share

OPTIONAL_STREAMS = 2**10  # the first: those below are left to the loop for random points


class _Scatter(NamedTuple):
    """The figures of a combination of a level's increments, with an entry for each output."""

    seen: Floats  # the variance of a sample
    own: Floats  # that of the mean, as the replicates show it
    spread: Floats  # the same, but fallen only so fast since the last look
    gains: Floats  # the variance of a mean on random points, over that
    rates: Floats


@attrs.define
class Sequences:
    """The samples on a point set. `store` has the pilot, and so the units of resolution.

    A job's level is its scramble. Where the point set is optional, a level may go on with random
    points, and its samples then all count as random ones.
    """

    store: PilotSamples
    root: int
    scrambles: int = 0  # how many have been used
    batches: Groups[Key] = attrs.Factory(Groups)
    uses: dict[Key, tuple[float, ...]] = attrs.Factory(dict)  # the combination that each serves
    _levels: int = 0
    _expectations: tuple[Floats, Floats, Floats] | None = None
    _variances: dict[tuple[Key, tuple[float, ...]], Floats] = attrs.Factory(dict)
    _scatters: dict[tuple[Batch, tuple[float, ...]], _Scatter] = attrs.Factory(dict)

    def __attrs_post_init__(self) -> None:
        if self.store.ledger.may_choose_points:
            self.scrambles = max(self.scrambles, OPTIONAL_STREAMS)

    def inherit(self) -> None:
        """Take over what a checkpoint holds."""
        keys: dict[int, Key] = {}

        def key_of(record: Record) -> Key | None:
            job = record.job
            is_own = job.replicates or job.level >= OPTIONAL_STREAMS
            if job.purpose is not Purpose.RUN or not is_own:
                return None
            self.scrambles, own = max(self.scrambles, job.level + 1), self.store.relative(job)
            copy = sum(key[0] == own for key in keys.values())
            return keys.setdefault(job.level, (own, copy)) if own else None

        self.batches = self.store.ledger.inherit(key_of)

    def is_random(self, key: Key) -> bool:
        return key in self.batches.jobs and not self.batches.jobs[key].replicates

    def by_level(self) -> list[Batch]:
        return [self.batches[self.pair(level)] for level in range(self.levels)]

    def min_samples(self, key: Key) -> int:
        """The samples that a level starts with."""
        share = self.store.min_samples(key[0]) / tuning.MIN_SAMPLES
        return doubled(REPLICATES, tuning.FIRST_POINTS * share)

    def pair(self, level: int) -> Key:
        return powers(self.root, level + 1)[-2:], 0

    @property
    def levels(self) -> int:
        self._levels = self._levels or next(
            level for level in itertools.count() if not self.count(self.pair(level))
        )
        return self._levels

    def count(self, key: Key) -> int:
        return self.batches[key].count

    def cost_to(self, totals: Mapping[Key, int]) -> float:
        return sum((n - self.count(k)) * self.store.price(k[0]) for k, n in totals.items())

    def spent(self) -> Floats:
        """The cost of each level's pair so far."""
        pairs = map(self.pair, range(self.levels))
        return np.array([self.count(key) * self.store.price(key[0]) for key in pairs])

    def correction_variances(self, level: int) -> Floats:
        """The variance of the mean of a level's correction, for each output."""
        return self.variances(self.pair(level), (0.0, 1.0) if level else (1.0,))

    def grow(self, totals: Mapping[Key, int]) -> None:
        jobs = {}
        for key, total in totals.items():
            if last := self.batches.jobs.get(key):
                scramble = last.level
            else:
                scramble, self.scrambles = self.scrambles, self.scrambles + 1
            have, pair = self.count(key), self.store.actual(key[0])
            replicates = 0 if self.is_random(key) or self._is_quicker_on_random(key) else REPLICATES
            jobs[key] = Job(pair, total - have, Purpose.RUN, scramble, have, have, replicates)
        self.store.ledger.extend(self.batches, jobs, in_part=False)  # replicates need powers of 2
        self._levels, self._expectations, self._variances = 0, None, {}

    def slowdown(self, key: Key) -> float:
        """The time of a level's next samples, over that on random points."""
        return 1.0 if self.is_random(key) else self.store.ledger.slowdown(self.store.actual(key[0]))

    def rates(self, key: Key, tails: tuple[float, ...]) -> Floats:
        """For each output, the power of N at which a mean's variance has fallen since N = 1."""
        return self._scatter(key, tails).rates

    def _is_quicker_on_random(self, key: Key) -> bool:
        steps, width = self.count(key) * sum(self.store.actual(key[0])), len(key[0])
        if not self.store.ledger.may_choose_points or steps < tuning.TIMED_STEPS:
            return False
        gain = self._scatter(key, self.uses.get(key, (1.0,) * width)).gains.max()
        return bool(tuning.RANDOM_MARGIN * gain < self.slowdown(key))

    def variances(self, key: Key, tails: tuple[float, ...]) -> Floats:
        """The variance of the mean of a combination, for each output, with unmet events allowed."""
        if (key, tails) not in self._variances:
            own = self._scatter(key, tails)
            self._variances[key, tails] = own.spread + self._unseen(key, tails, own.seen)
        return self._variances[key, tails]

    def _unseen(self, key: Key, tails: tuple[float, ...], seen: Floats) -> Floats:
        now = self.batches[key]
        wholes, corrections, events = self._expected()
        levels = [min(levels_to(n, self.root), len(wholes)) - 1 for n in key[0]]
        expected = tails[0] ** 2 * wholes[levels[0]]
        expected += sum(tails[1:][-1:]) ** 2 * corrections[levels[-1]]
        least = np.minimum(expected, 3 * events / now.count)
        return np.where(least > 2 * seen, least - seen, 0.0) / now.count

    def _expected(self) -> tuple[Floats, Floats, Floats]:
        """The least variances of Y and of its correction, one row a level; and an event's square.

        A level with few samples may have met none of the events that make up its variance.
        """
        if self._expectations is None:
            outputs = [*zip(*(batch.outputs for batch in self.by_level()), strict=True)]
            wholes = np.array([[m.variances()[-1] for m in levels] for levels in outputs]).T
            for level in range(1, len(wholes)):  # pure noise halves with each doubling
                wholes[level] = np.maximum(wholes[level], wholes[level - 1] / self.root**2)
            found = variances_by_output(self.store.problem, self.by_level(), self.root)
            corrections = np.array([own.cautious for own in found]).T
            events = [max(m.event_size() for m in levels) ** 2 for levels in outputs]
            self._expectations = wholes, corrections, np.array(events)
        return self._expectations

    def _scatter(self, key: Key, tails: tuple[float, ...]) -> _Scatter:
        now, earlier = self.batches[key], self.batches.earlier.get(key)
        if (now, tails) not in self._scatters:
            seen, spread = now.moments.variance_of(tails), now.moments.variance_of_mean(tails)
            if earlier and earlier.count:
                # Stopping as soon as a few replicates happen to agree would understate the error.
                known = self._scatters.get((earlier, tails))
                before = known.own if known else earlier.moments.variance_of_mean(tails)
                least = (earlier.count / now.count) ** tuning.FASTEST_RATE * before
            else:
                least = 0.0
            own, spread = spread, np.maximum(spread, least)
            gains = (seen / now.count + 1e-300) / (spread + 1e-300)
            rates = 1 + np.log(gains) / math.log(max(now.count / REPLICATES, 2))
            rates = np.maximum(np.minimum(rates, 1 if self.is_random(key) else tuning.BEST_RATE), 1)
            self._scatters[now, tails] = _Scatter(seen, own, spread, gains, rates)
        return self._scatters[now, tails]


def has_gone_random(ledger: Ledger) -> bool:
    """Whether a checkpoint's run has left an optional point set for random points."""
    jobs = (record.job for record in ledger.inherited())
    return any(job.purpose is Purpose.RUN and job.level < OPTIONAL_STREAMS for job in jobs)


def doubled(count: int, target: float) -> int:
    while count < target:
        count *= 2
    return count
