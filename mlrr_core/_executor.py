"""The executor: hands chunks to workers, and merges their moments in a fixed order."""

import heapq
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cached_property, partial
from typing import Any

import attrs

from mlrr_core._chunks import Chunk, Job, chunks_of, sample_chunk
from mlrr_core._complexity import unit_cost
from mlrr_core._errors import MlrrError, describe
from mlrr_core._journal import Journal
from mlrr_core._moments import Batch
from mlrr_core._points import PointSet
from mlrr_core._pools import Submit, Work, resolve_workers, submitter
from mlrr_core._problem import Problem
from mlrr_core._streams import resolve_seed

Progress = Callable[[float, float], object]
_Queue = deque[tuple[Chunk, Future[Batch]]]
_Results = Generator[tuple[Chunk, Batch], None, None]

_QUEUED_PER_WORKER = 4


@attrs.frozen(slots=False)
class Executor:
    """Samples one problem under one seed, on threads or through a `pool` that has `submit`.

    `progress` hears the cost done and due in each call.
    """

    problem: Problem
    seed: int = attrs.field(converter=resolve_seed)
    workers: int = attrs.field(converter=resolve_workers)
    progress: Progress | None = None
    point_set: PointSet | None = None
    pool: Any = None
    journal: Journal = attrs.Factory(Journal)

    def measure(self, jobs: Sequence[Job]) -> list[Batch]:
        """The moments of each job: the same bits for any workers, and after any interruption."""
        journal = self.journal
        for job in jobs:
            journal.begin(job)
        costs = {job: unit_cost(self.problem.complexity, job.resolutions) for job in jobs}
        done = sum(journal.batch(job).count * costs[job] for job in jobs)
        due = sum(job.count * costs[job] for job in jobs)
        # The levels advance together, so that there is an estimate whenever the run is stopped.
        chunks = heapq.merge(*map(self._chunks_left, jobs), key=lambda c: c.offset / c.job.count)
        with closing(self._results(chunks)) as results:
            for chunk, batch in results:
                journal.add(chunk.job, batch)
                done += chunk.size * costs[chunk.job]
                if self.progress:
                    self.progress(done, due)
        return [journal.batch(job) for job in jobs]

    def _chunks_left(self, job: Job) -> Iterator[Chunk]:
        record = self.journal.records[job]
        return chunks_of(self.problem.sample, job, record.chunks, record.batch.count)

    def _results(self, chunks: Iterable[Chunk]) -> _Results:
        if self.pool is not None:
            return _through_pool(self._submit, chunks, self.workers)
        serial = getattr(self.problem.sample, "serial", False)
        return _on_threads(self._work, chunks, 1 if serial else self.workers)

    @property
    def _work(self) -> Work:
        return partial(sample_chunk, self.problem.sample, self.seed, point_set=self.point_set)

    @cached_property
    def _submit(self) -> Submit:
        with _pool_faults():
            return submitter(self.pool, self._work)


def _through_pool(submit: Submit, chunks: Iterable[Chunk], workers: int) -> _Results:
    queue: _Queue = deque()

    def drain(keep: int) -> Iterator[tuple[Chunk, Batch]]:
        while len(queue) > keep:
            with _pool_faults():
                batch = queue[0][1].result()
            yield queue.popleft()[0], batch

    try:
        for chunk in chunks:
            with _pool_faults():
                queue.append((chunk, submit(chunk)))
            yield from drain(keep=workers * _QUEUED_PER_WORKER)
        yield from drain(keep=0)
    finally:
        for _, future in queue:
            future.cancel()


@contextmanager
def _pool_faults() -> Iterator[None]:
    """A sampler's own faults arrive as `MlrrError`, so any other is the pool's."""
    try:
        yield
    except MlrrError:
        raise
    except Exception as error:
        raise MlrrError(
            f"The workers failed ({describe(error).splitlines()[0]}). Check that they are running, "
            "have enough memory, and can import mlrr and the sampler's modules."
        ) from error


def _on_threads(work: Work, chunks: Iterable[Chunk], workers: int) -> _Results:
    """Like `Executor.map`, which would queue every chunk at once and so grow with the run."""
    if workers == 1:
        yield from ((chunk, work(chunk)) for chunk in chunks)
        return
    pool = ThreadPoolExecutor(workers - 1, thread_name_prefix="mlrr")
    queue: _Queue = deque()

    def drain(keep: int) -> Iterator[tuple[Chunk, Batch]]:
        while len(queue) > keep:
            if queue[0][1].done() or not _take_over(work, queue):
                chunk, future = queue.popleft()
                yield chunk, future.result()

    try:
        for chunk in chunks:
            queue.append((chunk, pool.submit(work, chunk)))
            yield from drain(keep=workers * _QUEUED_PER_WORKER)
        yield from drain(keep=0)
    finally:
        pool.shutdown(cancel_futures=True)


def _take_over(work: Work, queue: _Queue) -> bool:
    """Do the first chunk that no thread has begun, if there is one.

    The calling thread is a worker too: waking it for each result would disturb a busy core.
    """
    for index, (chunk, queued) in enumerate(queue):
        if queued.cancel():
            future: Future[Batch] = Future()
            try:
                future.set_result(work(chunk))
            except Exception as error:  # raised in its turn, so that a seed gives one error
                future.set_exception(error)
            queue[index] = chunk, future
            return True
    return False
