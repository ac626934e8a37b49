"""The executor: hands chunks to workers, and merges their moments in a fixed order."""

import heapq
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import cache, cached_property, partial
from typing import Any

import attrs

from mlrr_core._problem.cost import unit_cost
from mlrr_core._problem.problem import Problem, is_serial, require_outputs
from mlrr_core._sampling.call_sampler import sample_chunk
from mlrr_core._sampling.dispatch import Dispatcher
from mlrr_core._sampling.jobs import Block, Chunk, Job, blocks_of, chunks_of
from mlrr_core._sampling.journal import Journal
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import PointSet, is_optional, slowdown_of
from mlrr_core._sampling.pools import as_workers, is_dask, resolve_workers
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._sampling.threads import Work, blocks_on_threads, on_threads

Progress = Callable[[float, float], object]


@attrs.frozen(slots=False)
class Executor:
    """Samples one problem under one seed, on threads or through a `pool` that has `submit`.

    `progress` hears the cost done and due in each call.
    """

    problem: Problem
    seed: int = attrs.field(converter=resolve_seed)
    workers: int | None = attrs.field(converter=as_workers)
    progress: Progress | None = None
    point_set: PointSet | None = None
    pool: Any = None
    journal: Journal = attrs.Factory(Journal)

    def measure(self, jobs: Sequence[Job]) -> list[Batch]:
        """The moments of each job: the same bits for any workers, and after any interruption."""
        journal = self.journal
        for job in jobs:
            journal.begin(job)
        costs = {job: self.unit_cost(job.resolutions) for job in jobs}
        done = sum(journal.batch(job).count * costs[job] for job in jobs)
        due = sum(job.count * costs[job] for job in jobs)
        # The levels advance together, so that there is an estimate whenever the run is stopped.
        blocks = heapq.merge(
            *map(self._blocks_left, jobs), key=lambda b: b.first.offset / b.job.count
        )
        if self.pool is not None:
            results = self._dispatcher.results(blocks, costs, due - done)
        else:
            results = blocks_on_threads(self._work, blocks, self._threads)
        with closing(results):
            for block, batch in results:
                require_outputs(self.problem, len(batch.outputs))
                journal.add(block.job, batch, block.chunk_count)
                done += block.size * costs[block.job]
                if self.progress:
                    self.progress(done, due)
        return [journal.batch(job) for job in jobs]

    def each_chunk(self, work: Callable[[Chunk], Any], job: Job) -> Iterator[tuple[Chunk, Any]]:
        """Yield what `work` makes of each chunk of a job, in order, past the journal."""
        chunks, price = chunks_of(self.problem.sample, job), self.unit_cost(job.resolutions)
        results: Generator[tuple[Chunk | Block, Any], None, None]
        if self.pool is not None:
            dispatcher = Dispatcher.to(self.pool, work, self._slots)
            blocks = (Block(chunk, chunk.size) for chunk in chunks)
            results = dispatcher.results(blocks, {job: price}, job.count * price)
        else:
            results = on_threads(work, chunks, self._threads)
        with closing(results):
            for part, found in results:
                yield (chunk := part.first if isinstance(part, Block) else part), found
                if self.progress:
                    self.progress((chunk.offset + chunk.size) * price, job.count * price)

    @property
    def may_choose_points(self) -> bool:
        return is_optional(self.point_set)

    def on_random_points(self) -> "Executor":
        return attrs.evolve(self, point_set=None)

    def slowdown(self, resolutions: tuple[int, ...]) -> float:
        return slowdown_of(self.problem.sample, resolutions)

    def cost(self) -> float:
        """All that has been spent, on a checkpoint's samples too."""
        return self.journal.cost(self.unit_cost) + self.journal.surcharge(self.unit_cost)

    @cached_property
    def unit_cost(self) -> Callable[..., float]:
        """The cost of one sample at some resolutions, or at a multiple of them."""
        rule = self.problem.complexity
        return cache(lambda ns, times=1: unit_cost(rule, tuple(times * n for n in ns)))

    def _blocks_left(self, job: Job) -> Iterator[Block]:
        record = self.journal.records[job.streams]
        return blocks_of(self.problem.sample, job, record.chunks, record.batch.count)

    @property
    def _work(self) -> Work:
        return partial(sample_chunk, self.problem.sample, self.seed, point_set=self.point_set)

    @property
    def _threads(self) -> int:
        return 1 if is_serial(self.problem) else resolve_workers(self.workers)

    @property
    def _slots(self) -> int | None:
        """How many tasks a pool runs at once; None if it is to be asked as the run goes."""
        return self.workers or (None if is_dask(self.pool) else resolve_workers(None))

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return Dispatcher.to(self.pool, self._work, self._slots)
