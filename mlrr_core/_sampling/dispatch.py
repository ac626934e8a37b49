"""Chunks on threads or through a pool's `submit`, in order. Only moments come back."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import attrs

from mlrr_core._sampling.jobs import Chunk, Job
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.pools import is_dask
from mlrr_core._util.errors import MlrrError, describe

Work = Callable[[Chunk], Batch]
Results = Generator[tuple[Chunk, Batch], None, None]
_Queue = deque[tuple[Chunk, Future[Batch]]]

_QUEUED = 4  # chunks or tasks for each worker, so that none waits for the next
_TASK_SECONDS = 0.25  # long beside a scheduler's cost, and short beside a checkpoint's interval


@attrs.frozen
class _Task:
    chunks: tuple[Chunk, ...]


@attrs.define
class Dispatcher:
    """Bundles chunks into tasks. They are still merged one by one, so bundling changes no bit."""

    submit: Callable[[_Task], Any]
    workers: int
    cancels: bool = True
    _cost_a_second: float = 0.0

    @classmethod
    def to(cls, pool: Any, work: Work, workers: int) -> "Dispatcher":
        if isinstance(pool, ThreadPoolExecutor):
            return cls(lambda task: pool.submit(_timed, work, task), workers)
        parcel = packed(work)
        if not is_dask(pool):
            # loky prints a traceback if it is shut down with a cancelled task in its queue.
            cancels = not type(pool).__module__.startswith("loky")
            return cls(partial(pool.submit, _carry_out, parcel), workers, cancels)
        with _pool_faults():  # as a task, it goes to each worker once and outlives any of them
            shared = pool.submit(_same, parcel, pure=False)
        return cls(partial(pool.submit, _carry_out, shared, pure=False), workers)

    def results(self, chunks: Iterable[Chunk], costs: Mapping[Job, float], due: float) -> Results:
        queue: deque[tuple[_Task, float, Any]] = deque()
        in_flight = self.workers * _QUEUED

        def drain(keep: int) -> Iterator[tuple[Chunk, Batch]]:
            while len(queue) > keep:
                task, cost, future = queue[0]
                with _pool_faults():
                    batches, seconds = future.result()
                queue.popleft()
                self._cost_a_second = cost / max(seconds, 1e-6)
                yield from zip(task.chunks, batches, strict=True)

        try:
            for task, cost in self._tasks(chunks, costs, due / in_flight):
                with _pool_faults():
                    queue.append((task, cost, self.submit(task)))
                yield from drain(keep=in_flight)
            yield from drain(keep=0)
        finally:
            for *_, future in queue if self.cancels else ():
                future.cancel()

    def _tasks(
        self, chunks: Iterable[Chunk], costs: Mapping[Job, float], most: float
    ) -> Iterator[tuple[_Task, float]]:
        bundle, cost = [], 0.0
        for chunk in chunks:
            bundle.append(chunk)
            cost += chunk.size * costs[chunk.job]
            if cost >= min(most, self._cost_a_second * _TASK_SECONDS):
                yield _Task(tuple(bundle)), cost
                bundle, cost = [], 0.0
        if bundle:
            yield _Task(tuple(bundle)), cost


@attrs.frozen
class _Parcel:
    """The work, pickled once with its closures."""

    contents: bytes = attrs.field(repr=False)


def packed(work: object) -> _Parcel:
    import cloudpickle

    try:
        return _Parcel(cloudpickle.dumps(work))
    except Exception as error:
        raise MlrrError(
            f"The sampler cannot be sent to another process ({describe(error)}). Let it open any "
            'file or lock when it is called, or use the executor "threads".'
        ) from error


@lru_cache(maxsize=1)
def unpacked(parcel: _Parcel) -> Any:
    import cloudpickle

    return cloudpickle.loads(parcel.contents)


def _same(parcel: _Parcel) -> _Parcel:
    return parcel


def _carry_out(parcel: _Parcel, task: _Task) -> tuple[list[Batch], float]:
    return _timed(unpacked(parcel), task)


def _timed(work: Work, task: _Task) -> tuple[list[Batch], float]:
    started = time.perf_counter()
    return [work(chunk) for chunk in task.chunks], time.perf_counter() - started


@contextmanager
def _pool_faults() -> Iterator[None]:
    """Blame the pool for any exception but `MlrrError`, which is how a sampler's arrive."""
    try:
        yield
    except MlrrError:
        raise
    except Exception as error:
        raise MlrrError(
            f"The workers failed ({describe(error).splitlines()[0]}). Check that they are running, "
            "have enough memory, and can import mlrr and the sampler's modules."
        ) from error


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
