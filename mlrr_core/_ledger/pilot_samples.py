"""A pilot's view of the ledger: its samples by level, and their reuse under a new design."""

import math
from collections.abc import Iterable, Sequence
from functools import cache, reduce

import attrs

from mlrr_core import _tuning as tuning
from mlrr_core._design.refiners import levels_to
from mlrr_core._ledger.groups import Groups
from mlrr_core._ledger.journal import Record
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._problem.problem import Problem
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Resolutions

_CHECK_LEVELS = 2**20  # keeps the scrambles of the checks apart from those of the levels


@cache
def powers(root: int, count: int) -> Resolutions:
    return tuple(root**level for level in range(count))


@attrs.frozen
class Group:
    """Samples at the same resolutions. `copy` tells apart equal columns, which must not share."""

    resolutions: Resolutions
    purpose: Purpose
    copy: int = 0


@attrs.define
class PilotSamples:
    """The samples on random points. The pilot's group l has the resolutions 1, root, ..., root^l.

    Resolutions here, and throughout the planner, are in units of `coarsest`.
    """

    ledger: Ledger
    root: int
    coarsest: int
    groups: Groups[Group] = attrs.field(init=False)
    alone: Batch = attrs.Factory(Batch)  # a chained sampler's Y at the last of the first levels
    wanted: dict[int, float] = attrs.Factory(dict)  # by level: the samples that a scan calls for
    _by_level: list[Batch] = attrs.Factory(list)
    _rounds: int = 0

    def __attrs_post_init__(self) -> None:
        """Take over what a checkpoint holds from earlier goals, at the coarsest where it ended."""
        jobs = [r.job for r in self.ledger.inherited() if r.job.purpose is not Purpose.SCAN]
        pilots = [job for job in jobs if job.purpose is Purpose.PILOT]
        self.coarsest = max(self.coarsest, pilots[-1].resolutions[0] if pilots else 1)
        own = (job for job in jobs if not job.replicates or job.purpose is Purpose.CHECK)
        self._rounds = max((job.round + 1 for job in own), default=0)
        self.groups = self.ledger.inherit(self._group_of)

    def _group_of(self, record: Record) -> Group | None:
        job, own = record.job, self.relative(record.job)
        is_used = own and not job.replicates and job.purpose in (Purpose.PILOT, Purpose.RUN)
        return Group(own, job.purpose) if is_used and record.batch.count > 1 else None

    @property
    def problem(self) -> Problem:
        return self.ledger.problem

    def chain(self, levels: int) -> Resolutions:
        """The resolutions of so many levels."""
        return powers(self.root, levels)

    @property
    def levels(self) -> int:
        pilots = (group for group in self.groups if group.purpose is Purpose.PILOT)
        return max((len(group.resolutions) for group in pilots), default=0)

    def price(self, resolutions: Resolutions) -> float:
        return self.ledger.price(resolutions, self.coarsest)

    def min_samples(self, resolutions: Resolutions) -> int:
        """The fewest samples to take: fewer where the declared cost outgrows the steps."""
        if not resolutions:
            return 0
        by_steps = sum(resolutions) * self.price((1,))
        share = tuning.STEEP_COST * by_steps / self.price(resolutions)
        return max(math.ceil(tuning.MIN_SAMPLES * min(share, 1)), tuning.MIN_COSTLY_SAMPLES)

    def actual(self, resolutions: Resolutions) -> Resolutions:
        return tuple(self.coarsest * n for n in resolutions)

    def cost_of(self, purpose: Purpose) -> float:
        """The cost of the samples that are held for this purpose."""
        held = ((g.resolutions, b.count) for g, b in self.groups.items() if g.purpose is purpose)
        return sum(count * self.price(resolutions) for resolutions, count in held)

    def skip(self, levels: int) -> None:
        """Drop every sample, and make the coarsest resolution this many levels finer."""
        self.coarsest *= self.root**levels
        self.groups, self._by_level, self.alone, self.wanted = Groups(), [], Batch(), {}

    def draw_pilot(self, counts: Sequence[int]) -> None:
        """Add `counts[l]` pilot samples that reach level l."""
        groups = [Group(self.chain(level + 1), Purpose.PILOT) for level in range(len(counts))]
        self._by_level = []
        self._draw(groups, counts)

    def draw_columns(self, columns: Sequence[Resolutions], counts: Sequence[int]) -> None:
        self._draw(self._groups_of(columns), counts)

    def draw_check(self, pair: Resolutions, count: int, replicates: int) -> Batch:
        """Samples for a check, which serve no column."""
        level = _CHECK_LEVELS + self._rounds
        job = Job(self.actual(pair), count, Purpose.CHECK, level, self._rounds, 0, replicates)
        self._rounds += 1
        return self.ledger.draw([job])[0]

    def _draw(self, groups: Sequence[Group], counts: Sequence[int]) -> None:
        jobs = {
            group: Job(self.actual(group.resolutions), count, group.purpose, level, self._rounds)
            for level, (group, count) in enumerate(zip(groups, counts, strict=True))
            if count and group.resolutions
        }
        self._rounds += 1
        self.ledger.extend(self.groups, jobs)

    def relative(self, job: Job) -> Resolutions:
        """A job's resolutions in units of the coarsest, or none if they are no multiples of it."""
        is_whole = not any(n % self.coarsest for n in job.resolutions)
        return tuple(n // self.coarsest for n in job.resolutions if is_whole)

    def by_level(self) -> list[Batch]:
        """For each level, all the pilot samples that reach it, cut off there."""
        if not self._by_level:
            pooled = [Batch()]
            for levels in range(self.levels, 0, -1):
                own = self.groups[Group(self.chain(levels), Purpose.PILOT)]
                pooled.append(pooled[-1].restricted(range(levels)).merge(own))
            self._by_level = pooled[:0:-1]
        return self._by_level

    def of_output(self, output: int) -> list[Moments]:
        """One output's part of `by_level`."""
        return [batch.outputs[output] for batch in self.by_level()]

    def having(self, resolutions: Resolutions) -> Batch:
        """All the samples that have these resolutions, cut down to them."""
        held = (group for group in self.groups if set(resolutions) <= set(group.resolutions))
        return self._pooled(resolutions, held)

    def counts(self, columns: Sequence[Resolutions]) -> list[int]:
        return [sum(self.groups[g].count for g in share) for share in self._shares(columns)]

    def pooled(self, columns: Sequence[Resolutions]) -> list[Batch]:
        """The samples that each column can use. No sample serves two columns."""
        return list(map(self._pooled, columns, self._shares(columns)))

    def _pooled(self, column: Resolutions, groups: Iterable[Group]) -> Batch:
        parts = (self.groups[g].restricted([*map(g.resolutions.index, column)]) for g in groups)
        return reduce(Batch.merge, parts, Batch())

    def _shares(self, columns: Sequence[Resolutions]) -> list[list[Group]]:
        """The groups of each column. A group without its own serves the costliest that it can."""
        own = {group: j for j, group in enumerate(self._groups_of(columns))}
        costliest = sorted(range(len(columns)), key=lambda j: -self.price(columns[j]))
        shares: list[list[Group]] = [[] for _ in columns]
        for group in self.groups:
            has = set(group.resolutions)
            covered = (j for j in costliest if columns[j] and has.issuperset(columns[j]))
            j = own[group] if group in own else next(covered, -1)
            if j >= 0:
                shares[j].append(group)
        return shares

    def _groups_of(self, columns: Sequence[Resolutions]) -> list[Group]:
        filled = [self._filled(column) for column in columns]
        return [Group(c, Purpose.RUN, filled[:j].count(c)) for j, c in enumerate(filled)]

    def _filled(self, column: Resolutions) -> Resolutions:
        """A column with every coarser level added, if that is free: it then suits any design."""
        full = self.chain(levels_to(column[-1], self.root)) if column else ()
        is_free = set(column) <= set(full) and self.price(full) <= self.price(column)
        return full if is_free else column
