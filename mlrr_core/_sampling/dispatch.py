"""Chunks through a pool's `submit`, with the results in order. Only moments come back."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import attrs

from mlrr_core._sampling.jobs import QUEUED_PER_WORKER, Chunk, Job, Results, Work
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.pools import is_dask
from mlrr_core._util.errors import MlrrError, describe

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
        in_flight = self.workers * QUEUED_PER_WORKER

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
