"""Chunks on this process's threads, with the results in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from mlrr_core._sampling.jobs import QUEUED_PER_WORKER, Chunk, Results, Work
from mlrr_core._sampling.moments import Batch

_Queue = deque[tuple[Chunk, Future[Batch]]]


def on_threads(work: Work, chunks: Iterable[Chunk], workers: int) -> Results:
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
            yield from drain(keep=workers * QUEUED_PER_WORKER)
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
