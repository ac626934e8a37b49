"""Blocks through a pool, in tasks that suit the run and the pool. Only moments come back."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial, reduce
from queue import Empty, SimpleQueue
from typing import Any

import attrs

from mlrr_core._backends.cluster import DEMAND_SECONDS, POLL, Shipment, should_resend
from mlrr_core._backends.parcels import Parcel, unpacked
from mlrr_core._backends.pools import cancel, is_dask, pool_faults
from mlrr_core._backends.threads import Work
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Block, Job
from mlrr_core._util.errors import MlrrError

Outcome = tuple[list[Batch], float]  # one batch a block, and the seconds that they took

_SCHEDULING = 0.004  # seconds that Dask and the caller spend on a task
_SHORTEST_TASK = 0.05  # seconds: well above that
_SECONDS_A_WORKER = 0.1  # of the longest task, so that the tasks a second do not grow with a pool
_LONGEST_TASK = 30.0  # seconds: what a lost worker or Ctrl-C may waste
_SPARE = 0.25  # tasks a worker that wait in the pool, so that none is idle while the next is sent
_LEAST_SPARE = 4  # also for a cluster that has no workers yet, and scales with the demand
_BACKLOG = 8  # times the tasks in flight may be done, and wait for an earlier one


@attrs.frozen
class _Order:
    """A class of its own, since Dask would search a tuple for its own keys."""

    blocks: tuple[Block, ...]


@attrs.define(eq=False)
class _Task:
    order: _Order
    cost: float
    future: Any = None
    batches: list[Batch] | None = None
    error: MlrrError | None = None
    resent: int = 0


@attrs.define
class Dispatcher:
    """Bundles blocks into tasks. They are still merged one by one, so bundling changes no bit."""

    _pool: Any
    _call: Callable[[Any, _Order], Outcome]
    _work: Callable[[], Any]
    _count_workers: Callable[[], int]
    _cost: float = 0.0  # of the latest tasks, and their seconds
    _seconds: float = 0.0

    @classmethod
    def to(cls, pool: Any, work: Work, count_workers: Callable[[], int]) -> "Dispatcher":
        if isinstance(pool, ThreadPoolExecutor):
            return cls(pool, _timed, lambda: work, count_workers)
        return cls(pool, _carry_out, Shipment(pool, work), count_workers)

    def results(
        self, blocks: Iterable[Block], costs: Mapping[Job, float], due: float
    ) -> Generator[tuple[Block, Any], None, None]:
        waiting, queue, running = iter(blocks), deque[_Task](), set[_Task]()
        ended: SimpleQueue[_Task] = SimpleQueue()
        try:
            while True:
                workers, fresh = self._count_workers(), list[_Task]()
                window = workers + max(int(_SPARE * workers), _LEAST_SPARE)
                wanted = self._demand(workers) - sum(task.cost for task in running)
                while (sent := len(running) + len(fresh)) < window or wanted > 0:
                    if len(queue) >= _BACKLOG * max(window, sent):
                        break
                    if not (task := _bundle(waiting, costs, self._task_cost(due, workers))):
                        break
                    due, wanted = due - task.cost, wanted - task.cost
                    fresh.append(task)
                    queue.append(task)
                self._submit(fresh, ended)
                running.update(fresh)
                if not queue:
                    return
                running.difference_update(self._collect(ended))
                while queue and queue[0] not in running:
                    if (task := queue.popleft()).error:  # in its turn: a seed gives one error
                        raise task.error
                    yield from zip(task.order.blocks, task.batches or (), strict=True)
        finally:
            cancel(self._pool, [task.future for task in running])

    def _demand(self, workers: int) -> float:
        """The cost to keep in a cluster, by which it can tell that it should grow."""
        is_known = is_dask(self._pool) and self._seconds
        return DEMAND_SECONDS * workers * self._cost / self._seconds if is_known else 0.0

    def _task_cost(self, due: float, workers: int) -> float:
        """Tasks shrink towards the end of a stage, so that the workers end it together."""
        if not self._seconds:
            return 0.0
        pace, share = self._cost / self._seconds, due / (2 * max(workers, 1))
        longest = min(_SECONDS_A_WORKER * max(workers, _LEAST_SPARE), _LONGEST_TASK)
        # Many short tasks would wait for the scheduler longer than one long task takes.
        shortest = max(_SHORTEST_TASK, math.sqrt(_SCHEDULING * max(due, 0) / pace))
        return min(max(share, pace * shortest), pace * longest)

    def _submit(self, tasks: Sequence[_Task], ended: "SimpleQueue[_Task]") -> None:
        orders = [task.order for task in tasks]
        with pool_faults():
            if is_dask(self._pool) and orders:  # one message for them all
                futures = self._pool.map(
                    self._call, [self._work()] * len(orders), orders, pure=False
                )
            else:
                futures = [self._pool.submit(self._call, self._work(), order) for order in orders]
        for task, future in zip(tasks, futures, strict=True):
            task.future = future
            future.add_done_callback(partial(_report, ended, task))

    def _collect(self, ended: "SimpleQueue[_Task]") -> list[_Task]:
        """Wait a while for some tasks to end, and fetch what they gave."""
        tasks = []
        with suppress(Empty):
            tasks.append(ended.get(timeout=POLL))
            while True:
                tasks.append(ended.get_nowait())
        for task in [x for x in tasks if should_resend(self._pool, x.future, x.resent)]:
            task.resent += 1
            tasks.remove(task)
            self._submit([task], ended)
        outcomes: list[Outcome | None] = [None] * len(tasks)
        if is_dask(self._pool) and tasks:
            with suppress(Exception):  # each is then asked for its own error
                outcomes = self._pool.gather([task.future for task in tasks])
        for task, outcome in zip(tasks, outcomes, strict=True):
            try:
                with pool_faults():
                    task.batches, seconds = outcome or task.future.result()
            except MlrrError as error:
                task.error = error
            else:  # earlier tasks fade, since the pace differs from level to level
                self._cost = self._cost / 2 + task.cost
                self._seconds = self._seconds / 2 + max(seconds, 1e-6)
            task.future = None  # which lets a cluster forget the result
        return tasks


def _bundle(blocks: Iterator[Block], costs: Mapping[Job, float], least: float) -> _Task | None:
    taken, cost = [], 0.0
    for block in blocks:
        taken.append(block)
        if (cost := cost + block.size * costs[block.job]) >= least:
            break
    return _Task(_Order(tuple(taken)), cost) if taken else None


def _report(ended: "SimpleQueue[_Task]", task: _Task, _: object) -> None:
    ended.put(task)


def _carry_out(parcel: Parcel, order: _Order) -> Outcome:
    return _timed(unpacked(parcel), order)


def _timed(work: Work, order: _Order) -> Outcome:
    started = time.perf_counter()
    batches = [reduce(Batch.merge, map(work, block.chunks())) for block in order.blocks]
    return batches, time.perf_counter() - started
