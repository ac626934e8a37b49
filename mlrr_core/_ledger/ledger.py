"""The ledger: every sample of a run is asked for here, and counted here."""

import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache, cached_property, partial

import attrs

from mlrr_core._backends.threads import Work
from mlrr_core._backends.workers import Backend, Workers
from mlrr_core._hierarchy import hierarchy_of
from mlrr_core._hierarchy.base import Hierarchy
from mlrr_core._ledger.groups import Groups, Key
from mlrr_core._ledger.journal import Journal, Record
from mlrr_core._ledger.worker_check import with_check
from mlrr_core._problem.problem import Problem, require_outputs
from mlrr_core._sampling.call_sampler import rows_of_chunk, sample_chunk
from mlrr_core._sampling.jobs import Block, Chunk, Job, blocks_of, chunks_of
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import PointSet, is_optional
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._sampling.sampler import Sampler, slowdown_of
from mlrr_core._util.arrays import Floats, Resolutions

Progress = Callable[[float, float], object]

_APART = 2**40  # above the level of any job


@attrs.frozen(slots=False)
class Ledger:
    """Samples one problem under one seed. A copy with another problem shares its `journal`.

    `progress` hears the cost done and due in each call.
    """

    problem: Problem
    seed: int = 0
    workers: Workers = attrs.Factory(Workers)
    progress: Progress | None = None
    point_set: PointSet | None = None
    journal: Journal = attrs.Factory(Journal)
    first_level: int = 0  # added to each job's level
    _backends: list[Backend] = attrs.field(factory=list, init=False)

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler.of(self.problem.sample)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return hierarchy_of(self.problem)

    def draw(self, jobs: Sequence[Job]) -> list[Batch]:
        """The moments of each job: the same bits for any workers, and after any interruption."""
        journal, jobs = self.journal, [_moved(job, self.first_level) for job in jobs]
        for job in jobs:
            journal.begin(job)
        costs = {job: self.price(job.resolutions) for job in jobs}
        done = sum(journal.batch(job).count * costs[job] for job in jobs)
        due = sum(job.count * costs[job] for job in jobs)
        # The levels advance together, so that there is an estimate whenever the run is stopped.
        blocks = heapq.merge(
            *map(self._blocks_left, jobs), key=lambda b: b.first.offset / b.job.count
        )
        with closing(self._backend(jobs).results(blocks, costs, due - done)) as results:
            for block, batch in results:
                require_outputs(self.problem, len(batch.outputs))
                journal.add(block.job, batch, block.chunk_count)
                done += block.size * costs[block.job]
                if self.progress:
                    self.progress(done, due)
        return [journal.batch(job) for job in jobs]

    def extend(self, groups: Groups[Key], jobs: Mapping[Key, Job], in_part: bool = True) -> None:
        """Draw each job into its group. What Ctrl-C leaves of them counts too, if `in_part`."""
        try:
            self.draw([*jobs.values()])
            in_part = True
        finally:
            for key, job in jobs.items() if in_part else ():
                groups.add(key, job, self.journal.batch(_moved(job, self.first_level)))

    def rows(self, job: Job) -> Iterator[tuple[Floats, float]]:
        """Yield the values and the cost of each chunk. They are not kept, so the caller pays."""
        labels, price = self.hierarchy.labels(job.resolutions), self.price(job.resolutions)
        work = partial(rows_of_chunk, self.sampler, self.seed)
        blocks = (Block(chunk, chunk.size) for chunk in chunks_of(self.sampler, job, labels))
        backend = self.workers.backend(work, self.sampler.serial)
        with closing(backend.results(blocks, {job: price}, job.count * price)) as results:
            for block, samples in results:
                yield samples.values, block.size * price if samples.cost is None else samples.cost
                if self.progress:
                    self.progress((block.first.offset + block.size) * price, job.count * price)

    def probe(self, job: Job, *, seed: int = 0, index: int = 0, size: int = 0) -> Batch:
        """The moments of one chunk, by default the whole job, drawn on the calling thread.

        A probe tests the sampler, and serves no estimate. It is counted apart from `cost`, or a run
        with a checkpoint would plan otherwise than one without.
        """
        chunk = Chunk(job, self.hierarchy.labels(job.resolutions), index, size or job.count)
        self.journal.probed[job.resolutions] += chunk.size
        return sample_chunk(self.sampler, seed, chunk, self.point_set)

    def inherited(self) -> list[Record]:
        """What a checkpoint or an earlier round has left, in the order in which it was drawn."""
        own = (r for r in self.journal.inherited if 0 <= r.job.level - self.first_level < _APART)
        return [attrs.evolve(record, job=_moved(record.job, -self.first_level)) for record in own]

    def inherit(self, key_of: Callable[[Record], Key | None]) -> Groups[Key]:
        """The inherited samples under their keys, but for those whose key is None."""
        groups = Groups[Key]()
        for record in self.inherited():
            if (key := key_of(record)) is not None:
                groups.add(key, record.job, record.batch)
        groups.earlier.clear()
        return groups

    def cost(self, scans: bool = True) -> float:
        """All that has been spent, on a checkpoint's samples too."""
        return self.journal.cost(self.price, scans) + self.journal.surcharge(self.price, scans)

    @cached_property
    def price(self) -> Callable[..., float]:
        """The cost of one sample at some resolutions, or at a multiple of them."""
        cost = self.hierarchy.cost
        return cache(lambda keys, times=1: cost(tuple(times * key for key in keys)))

    def slowdown(self, resolutions: Resolutions) -> float:
        return slowdown_of(self.sampler, self.hierarchy.labels(resolutions))

    @property
    def may_choose_points(self) -> bool:
        return is_optional(self.point_set)

    def on_random_points(self) -> "Ledger":
        return attrs.evolve(self, point_set=None)

    def apart(self) -> "Ledger":
        """A copy whose jobs share no random numbers with this one's, however they are numbered."""
        return attrs.evolve(self, first_level=self.first_level + _APART)

    def _blocks_left(self, job: Job) -> Iterator[Block]:
        record, labels = self.journal.records[job.streams], self.hierarchy.labels(job.resolutions)
        return blocks_of(self.sampler, job, labels, record.chunks, record.batch.count)

    def _backend(self, jobs: Sequence[Job]) -> Backend:
        """Made for the first jobs, whose cheapest resolutions then serve to check the workers."""
        if not self._backends:
            work: Work = partial(sample_chunk, self.sampler, self.seed, point_set=self.point_set)
            keys = min(filter(None, (job.resolutions for job in jobs)), key=self.price, default=())

            def probe(rows: int) -> tuple[Chunk, Batch]:
                job = Job(keys, rows, Purpose.PROBE)
                chunk = Chunk(job, self.hierarchy.labels(keys), 0, rows)
                return chunk, self.probe(job, seed=self.seed)

            work = with_check(work, probe) if self.workers.are_remote and keys else work
            self._backends.append(self.workers.backend(work, self.sampler.serial))
        return self._backends[0]


def _moved(job: Job, levels: int) -> Job:
    return attrs.evolve(job, level=job.level + levels) if levels else job
