"""The ledger: every sample of a run is asked for here, and counted here."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache, cached_property, partial
from typing import Any

import attrs

from mlrr_core._backends.solves import Solves
from mlrr_core._backends.threads import Work
from mlrr_core._backends.workers import Backend, Workers
from mlrr_core._hierarchy import hierarchy_of
from mlrr_core._hierarchy.base import Hierarchy
from mlrr_core._ledger.groups import Groups, Key
from mlrr_core._ledger.journal import Journal, Record
from mlrr_core._ledger.prices import Measured
from mlrr_core._ledger.worker_check import require_same_solve, with_check
from mlrr_core._problem.cost import Complexity
from mlrr_core._problem.problem import Problem, is_measured, require_outputs
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.call_sampler import rows_of_chunk, sample_chunk
from mlrr_core._sampling.jobs import Block, Chunk, Job, blocks_of, chunks_of
from mlrr_core._sampling.points import PointSet, is_optional
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._sampling.sampler import Sampler, slowdown_of
from mlrr_core._sampling.solves import Solve
from mlrr_core._util.arrays import Floats, Resolutions

Progress = Callable[[float, float], object]

_APART = 2**40  # above the level of any job
_TIMED_ROWS = 2  # of the first resolutions, so that one slow start shows as such
_ALONE_ROWS = 1, 8, 64, 512, 4096  # tried in turn, until a call takes
_TIMED_SECONDS = 0.002  # this long, beside which its overhead is small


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

    @property
    def counts_probes(self) -> bool:
        """Whether any call may be costly. Its probes are then few, and count in a result's cost."""
        return bool(self.problem.resolutions or self.problem.costs or self.sampler._solved)

    def draw(self, jobs: Sequence[Job]) -> list[Batch]:
        """The moments of each job: the same bits for any workers, and after any interruption."""
        journal, jobs = self.journal, [_moved(job, self.first_level) for job in jobs]
        costs = {job: self.price(job.resolutions) for job in jobs}
        for job in jobs:
            journal.begin(job)
        done = sum(journal.batch(job).count * costs[job] for job in jobs)
        due = sum(job.count * costs[job] for job in jobs)
        # The levels advance together, so that there is an estimate whenever the run is stopped.
        blocks = heapq.merge(
            *map(self._blocks_left, jobs), key=lambda b: b.first.offset / b.job.count
        )
        backend, heard = self._backend(jobs), 0.0

        def report(solved: float = 0.0) -> None:
            nonlocal heard  # solves are heard of before their chunks are
            if self.progress:
                self.progress(heard := max(heard, min(done + solved, due)), due)

        if isinstance(backend, Solves):
            backend.report = report
        with closing(backend.results(blocks, costs, due - done)) as results:
            for block, batch in results:
                require_outputs(self.problem, batch.width)
                journal.add(block.job, batch, block.chunk_count)
                done += block.size * costs[block.job]
                report()
        if is_measured(self.problem):
            self._time(jobs)
        return [journal.batch(job) for job in jobs]

    def time_first(self, keys: Resolutions) -> None:
        """Give the first resolutions their prices, if those are to be measured."""
        if is_measured(self.problem):
            self.draw([_timing(keys, _TIMED_ROWS)])

    def _time(self, drawn: Sequence[Job]) -> None:
        """Time alone each resolution that has only been drawn with others. It is warm by now."""
        self.journal.update_prices()
        used = (job for job in drawn if job.purpose not in (Purpose.CHECK, Purpose.SCAN))
        keys = {key for job in used if len(job.resolutions) > 1 for key in job.resolutions}
        for key in sorted(keys - self.journal.prices.keys()):
            for rows in _ALONE_ROWS:
                if self.draw([_timing((key,), rows)])[0].seconds > _TIMED_SECONDS:
                    break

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
        blocks = (Block(chunk, chunk.size) for chunk in chunks_of(self.sampler, job, labels))
        backend = self._running(partial(rows_of_chunk, self.sampler, self.seed))
        with closing(backend.results(blocks, {job: price}, job.count * price)) as results:
            for block, (values, taken) in results:
                self.journal.failures += taken.failures
                cost = (block.size + taken.failures) * price if taken.cost is None else taken.cost
                yield values, taken.seconds if is_measured(self.problem) else cost
                if self.progress:
                    self.progress((block.first.offset + block.size) * price, job.count * price)
        self.journal.solves.is_in_use = True  # until a later draw, since no record has them

    def probe(self, job: Job, *, seed: int = 0, index: int = 0, size: int = 0) -> Batch:
        """The moments of one chunk, by default the whole job, drawn on the calling thread.

        A probe tests the sampler, and serves no estimate. It is counted apart from `cost`, or a run
        with a checkpoint would plan otherwise than one without.
        """
        chunk = Chunk(job, self.hierarchy.labels(job.resolutions), index, size or job.count)
        self.journal.probed[job.resolutions] += chunk.size
        batch = sample_chunk(self.sampler, seed, chunk, point_set=self.point_set)
        self.journal.probed[job.resolutions] += batch.failures
        self.journal.probe_seconds += batch.seconds
        return batch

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
        if is_measured(self.problem):
            return math.fsum(record.batch.seconds for record in self.journal.reached(scans))
        return self.journal.cost(self.price, scans) + self.journal.surcharge(self.price, scans)

    def cost_of_probes(self) -> float:
        """What a result adds to `cost`."""
        if not self.counts_probes:
            return 0.0
        if is_measured(self.problem):
            return self.journal.probe_seconds
        return sum((n * self.price(keys) for keys, n in self.journal.probed.items()), 0.0)

    @cached_property
    def price(self) -> Callable[..., float]:
        """The cost of one sample at some resolutions, or at a multiple of them."""
        if is_measured(self.problem):
            return lambda keys, times=1: Measured(self.journal.prices)([times * n for n in keys])
        cost = self.hierarchy.cost
        return cache(lambda keys, times=1: cost(tuple(times * key for key in keys)))

    @property
    def complexity(self) -> Complexity:
        """`price` as it stands, as a rule that a plan can hold."""
        if is_measured(self.problem):
            return Measured(self.journal.prices)
        return self.hierarchy.complexity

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
            if keys and self.counts_probes:
                keys = min(((key,) for key in keys), key=self.price)

            def probe(rows: int) -> tuple[Chunk, Batch]:
                job = Job(keys, rows, Purpose.PROBE)
                chunk = Chunk(job, self.hierarchy.labels(keys), 0, rows)
                return chunk, self.probe(job, seed=self.seed)

            if self.workers.are_remote and keys and not self.sampler._solved:
                work = with_check(work, probe, self.counts_probes)
            self._backends.append(self._running(work))
        return self._backends[0]

    def _running(self, work: Work) -> Backend:
        if (solved := self.sampler._solved) is None:
            return self.workers.backend(work, self.sampler.serial)
        workers = Workers(1) if self.sampler.serial else self.workers

        def solve_here(x: Any, label: Any) -> Solve:
            self.journal.probed[(self.hierarchy.key_of(label),)] += 1
            solve = solved.attempt(x, label)
            self.journal.probe_seconds += solve.seconds
            return solve

        def price(label: Any) -> float:
            return self.price((self.hierarchy.key_of(label),))

        log, check = self.journal.solves, partial(require_same_solve, solve_here)
        return Solves(work, solved, log, workers.pool, workers.counter(), price, check)


def _timing(keys: Resolutions, rows: int) -> Job:
    return Job(keys, rows, Purpose.TIMING, sum(keys) % _APART, rows)


def _moved(job: Job, levels: int) -> Job:
    return attrs.evolve(job, level=job.level + levels) if levels else job
