"""Chunks on threads, with their results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

from mlrr_core._sampling.jobs import Block, Chunk
from mlrr_core._sampling.moments import Batch

Work = Callable[[Chunk], Batch]
Results = Generator[tuple[Chunk, Batch], None, None]
_Queue = deque[tuple[Chunk, Future[Batch]]]

_QUEUED = 4  # chunks for each thread, so that none waits for the next


def blocks_on_threads(
    work: Work, blocks: Iterable[Block], workers: int
) -> Generator[tuple[Block, Batch], None, None]:
    """Yield each block with its moments. The threads take single chunks, so Ctrl-C is prompt."""
    begun: deque[Block] = deque()

    def chunks() -> Iterator[Chunk]:
        for block in blocks:
            begun.append(block)
            yield from block.chunks()

    total = Batch()
    with closing(on_threads(work, chunks(), workers)) as results:
        for _, batch in results:
            if (total := total.merge(batch)).count == begun[0].size:
                yield begun.popleft(), total
                total = Batch()


def on_threads(work: Work, chunks: Iterable[Chunk], workers: int) -> Results:
    """Yield each chunk with its moments. `Executor.map` would queue them all at once."""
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
            future: Future[Batch] = Future()
            try:
                future.set_result(work(chunk))
            except Exception as error:  # raised in its turn, so that a seed gives one error
                future.set_exception(error)
            queue[index] = chunk, future
            return True
    return False
