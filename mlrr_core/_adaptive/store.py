"""Every sample drawn so far, as moments, and its reuse under a new design."""

from collections.abc import Sequence
from functools import reduce

import attrs

from mlrr_core._adaptive.options import rungs_to
from mlrr_core._chunks import Job
from mlrr_core._complexity import unit_cost
from mlrr_core._executor import Executor
from mlrr_core._moments import Batch
from mlrr_core._streams import Purpose

Resolutions = tuple[int, ...]


@attrs.frozen
class Group:
    """Samples at the same resolutions. `copy` tells apart equal columns, which must not share."""

    resolutions: Resolutions
    purpose: Purpose
    copy: int = 0


@attrs.define
class Store:
    """The pilot's group l holds the resolutions 1, base, ..., base^l: the rungs of the ladder.

    Resolutions here, and throughout the planner, are in units of `unit`, the coarsest sampled.
    """

    executor: Executor
    base: int
    unit: int
    groups: dict[Group, Batch] = attrs.Factory(dict)
    _rounds: int = 0
    _sunk: float = 0.0
    _unit_costs: dict[Resolutions, float] = attrs.Factory(dict)

    def ladder(self, rungs: int) -> Resolutions:
        return tuple(self.base**rung for rung in range(rungs))

    @property
    def rungs(self) -> int:
        return max(len(g.resolutions) for g in self.groups if g.purpose is Purpose.PILOT)

    def unit_cost(self, resolutions: Resolutions) -> float:
        if resolutions not in self._unit_costs:
            self._unit_costs[resolutions] = unit_cost(
                self.executor.problem.complexity, self.actual(resolutions)
            )
        return self._unit_costs[resolutions]

    def actual(self, resolutions: Resolutions) -> Resolutions:
        return tuple(self.unit * n for n in resolutions)

    def cost(self, purpose: Purpose | None = None) -> float:
        return (self._sunk if purpose is None else 0.0) + sum(
            batch.count * self.unit_cost(group.resolutions)
            for group, batch in self.groups.items()
            if purpose in (None, group.purpose)
        )

    def skip(self, rungs: int) -> None:
        """Begin again, this many rungs further up. What was spent still counts."""
        self._sunk = self.cost()
        self.unit *= self.base**rungs
        self.groups.clear()
        self._unit_costs.clear()

    def explore(self, counts: Sequence[int]) -> None:
        """Add `counts[l]` pilot samples that reach rung l."""
        groups = [Group(self.ladder(rung + 1), Purpose.PILOT) for rung in range(len(counts))]
        self._draw(groups, counts)

    def produce(self, columns: Sequence[Resolutions], counts: Sequence[int]) -> None:
        self._draw(self._groups_of(columns), counts)

    def _draw(self, groups: Sequence[Group], counts: Sequence[int]) -> None:
        jobs = {
            group: Job(self.actual(group.resolutions), count, group.purpose, level, self._rounds)
            for level, (group, count) in enumerate(zip(groups, counts, strict=True))
            if count and group.resolutions
        }
        self._rounds += 1
        try:
            self.executor.measure(list(jobs.values()))
        finally:  # what an interrupted round has drawn still counts
            for group, job in jobs.items():
                self._add(group, self.executor.journal.batch(job))
        reduce(Batch.require_alike, self.groups.values())

    def _add(self, group: Group, batch: Batch) -> None:
        if batch.count:
            self.groups[group] = self.groups.get(group, Batch()).merge(batch)

    def inherit(self) -> None:
        """Take over what a checkpoint holds from earlier goals, on the ladder where it ended."""
        journal = self.executor.journal
        records = [record for record in journal.inherited if not record.job.replicates]
        pilots = [record.job for record in records if record.job.purpose is Purpose.PILOT]
        self.unit = pilots[-1].resolutions[0] if pilots else self.unit
        self._rounds = max((record.job.round + 1 for record in records), default=0)
        for record in records:
            job, count = record.job, record.batch.count
            if job.resolutions[0] >= self.unit and count > 1:
                self._add(
                    Group(tuple(n // self.unit for n in job.resolutions), job.purpose), record.batch
                )
            else:
                self._sunk += count * unit_cost(self.executor.problem.complexity, job.resolutions)

    def by_rung(self) -> list[Batch]:
        """For each rung, all the pilot samples that reach it, cut off there."""
        pooled = [Batch()]
        for rungs in range(self.rungs, 0, -1):
            own = self.groups.get(Group(self.ladder(rungs), Purpose.PILOT), Batch())
            pooled.append(pooled[-1].restricted(range(rungs)).merge(own))
        return pooled[:0:-1]

    def counts(self, columns: Sequence[Resolutions]) -> list[int]:
        return [sum(self.groups[g].count for g in share) for share in self._shares(columns)]

    def pooled(self, columns: Sequence[Resolutions]) -> list[Batch]:
        """The samples that each column can use. No sample serves two columns."""
        return [
            reduce(
                Batch.merge,
                (
                    self.groups[g].restricted([g.resolutions.index(n) for n in column])
                    for g in share
                ),
                Batch(),
            )
            for column, share in zip(columns, self._shares(columns), strict=True)
        ]

    def _shares(self, columns: Sequence[Resolutions]) -> list[list[Group]]:
        """A group serves its own column, or else the dearest whose resolutions it has."""
        own = {group: j for j, group in enumerate(self._groups_of(columns))}
        dearest = sorted(range(len(columns)), key=lambda j: -self.unit_cost(columns[j]))
        shares: list[list[Group]] = [[] for _ in columns]
        for group in self.groups:
            has = set(group.resolutions)
            covered = (j for j in dearest if columns[j] and has.issuperset(columns[j]))
            j = own[group] if group in own else next(covered, -1)
            if j >= 0:
                shares[j].append(group)
        return shares

    def _groups_of(self, columns: Sequence[Resolutions]) -> list[Group]:
        filled = [self._filled(column) for column in columns]
        return [Group(c, Purpose.RUN, filled[:j].count(c)) for j, c in enumerate(filled)]

    def _filled(self, column: Resolutions) -> Resolutions:
        """With every rung below it, where they cost nothing: they inform, and suit any design."""
        full = self.ladder(rungs_to(column[-1], self.base)) if column else ()
        is_free = set(column) <= set(full) and self.unit_cost(full) <= self.unit_cost(column)
        return full if is_free else column
