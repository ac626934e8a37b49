"""The executor: runs chunks on threads and merges their moments in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial

import attrs

from mlrr_core import checks
from mlrr_core._chunks import Chunk, Job, chunks_of, sample_chunk
from mlrr_core._complexity import unit_cost
from mlrr_core._moments import Batch
from mlrr_core._points import PointSet
from mlrr_core._problem import Problem
from mlrr_core._streams import resolve_seed

Progress = Callable[[float, float], object]
_Queue = deque[tuple[Chunk, Future[Batch]]]

_MAX_WORKERS = 1024
_QUEUED_PER_WORKER = 4


def _resolve_workers(workers: int | None) -> int:
    if workers is not None:
        return checks.integer("workers", workers, at_least=1, at_most=_MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@attrs.frozen
class Executor:
    """Samples one problem under one seed. `progress` hears the cost done and due in each call."""

    problem: Problem
    seed: int = attrs.field(converter=resolve_seed)
    workers: int = attrs.field(converter=_resolve_workers)
    progress: Progress | None = None
    point_set: PointSet | None = None

    def measure(self, jobs: Sequence[Job]) -> list[Batch]:
        """The moments of each job: the same bits for any number of workers."""
        sampler = self.problem.sample
        totals = {job: Batch() for job in jobs}
        costs = {job: unit_cost(self.problem.complexity, job.resolutions) for job in jobs}
        done, due = 0.0, sum(job.count * costs[job] for job in jobs)
        chunks = (chunk for job in jobs for chunk in chunks_of(sampler, job))
        work = partial(sample_chunk, sampler, self.seed, point_set=self.point_set)
        workers = 1 if getattr(sampler, "serial", False) else self.workers
        with closing(_in_order(work, chunks, workers)) as results:
            for chunk, batch in results:
                totals[chunk.job] = totals[chunk.job].merge(batch)
                done += chunk.size * costs[chunk.job]
                if self.progress:
                    self.progress(done, due)
        return [totals[job] for job in jobs]


def _in_order(
    work: Callable[[Chunk], Batch], chunks: Iterable[Chunk], workers: int
) -> Generator[tuple[Chunk, Batch], None, None]:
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


def _take_over(work: Callable[[Chunk], Batch], queue: _Queue) -> bool:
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
