"""Chunks on threads, with their results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import reduce
from itertools import islice, tee
from typing import Any

import attrs

from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Block, Chunk, Job

Work = Callable[..., Any]  # of a chunk; the results of a block's several chunks must be batches
_Queue = deque[tuple[Chunk, Future[Any]]]

_QUEUED = 4  # chunks for each thread, so that none waits for the next


@attrs.frozen
class Threads:
    work: Work
    count: int

    def results(
        self, blocks: Iterable[Block], costs: Mapping[Job, float], due: float
    ) -> Generator[tuple[Block, Any], None, None]:
        """The threads take single chunks, so that Ctrl-C is prompt."""
        ahead, behind = tee(blocks)
        chunks = (chunk for block in ahead for chunk in block.chunks())
        with closing(_in_order(self.work, chunks, self.count)) as results:
            for block in behind:
                yield block, reduce(Batch.merge, islice(results, block.chunk_count))


def _in_order(work: Work, chunks: Iterable[Chunk], workers: int) -> Generator[Any, None, None]:
    """Yield each chunk's result. `Executor.map` would queue them all at once."""
    if workers == 1:
        yield from map(work, chunks)
        return
    pool = ThreadPoolExecutor(workers - 1, thread_name_prefix="mlrr")
    queue: _Queue = deque()

    def drain(keep: int) -> Iterator[Any]:
        while len(queue) > keep:
            if queue[0][1].done() or not _take_over(work, queue):
                yield queue.popleft()[1].result()

    try:
        for chunk in chunks:
            queue.append((chunk, pool.submit(work, chunk)))
            yield from drain(keep=workers * _QUEUED)
        yield from drain(keep=0)
    finally:
        pool.shutdown(cancel_futures=True)


def _take_over(work: Work, queue: _Queue) -> bool:
    """Do the first chunk that no thread has begun, if there is one.

    The calling thread is a worker too: waking it for each result would disturb a busy core.
    """
    for index, (chunk, queued) in enumerate(queue):
        if queued.cancel():
            future: Future[Any] = Future()
            try:
                future.set_result(work(chunk))
            except Exception as error:  # raised in its turn, so that a seed gives one error
                future.set_exception(error)
            queue[index] = chunk, future
            return True
    return False
