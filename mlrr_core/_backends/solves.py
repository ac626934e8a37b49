"""Chunks that are made of solves, which the workers share one by one.

The sampler runs on the calling thread. Where it needs solves, it is left; and once the workers have
done those of several chunks, it is called again, and finds them. So a wrapper needs no change.
"""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from mlrr_core._backends.cluster import DEMAND_SECONDS, POLL, Shipment, should_resend
from mlrr_core._backends.parcels import Parcel, packed, unpacked
from mlrr_core._backends.pools import cancel, is_dask, pool_faults
from mlrr_core._sampling.jobs import Block, Chunk, Job
from mlrr_core._sampling.solves import Call, Order, Solve, Solved, Table

_WAVE = 16  # chunks whose solves are shared out together, unless there are more workers
_TASK_SECONDS = 0.05  # of quick solves in one task: well above the time to send it
_SAVED_TASK_SECONDS = 0.005  # the same where a checkpoint waits for them, in another process
_MOST_IN_TASK = 1024
_MOST_WAITING = 64  # tasks for each worker of a cluster: more would only slow its scheduler
_NOTICE_SECONDS = 30  # between notices of progress
_WORTH_A_NOTICE = 1.0  # seconds of waiting for the solves that are running

_log = logging.getLogger("mlrr")


class Log(Protocol):
    """Keeps finished solves, under their keys."""

    path: Any
    is_in_use: bool

    def claim(self, key: str) -> Solve | None: ...
    def add(self, key: str, solve: Solve) -> None: ...


class _Wanted(NamedTuple):
    key: str
    x: Any
    label: Any


class _Unsolved(BaseException):
    """Leaves a sampler that needs an order carried out. No `except Exception` must take it."""


@attrs.define(eq=False)
class Solves:
    """A back end. With no `pool` it has `count()` threads.

    Args:
        work: Calls the sampler on a chunk.
        price: Gives the cost of a solve at a label.
        report: Hears the cost of the solves that have ended, since the last blocks were yielded.
        check: Is given one solve from another process: its input, its label and its outcome.
    """

    work: Callable[[Chunk, Call], Any]
    solved: Solved
    log: Log
    pool: Any
    count: Callable[[], int]
    price: Callable[[Any], float]
    check: Callable[[Any, Any, Solve], None] | None
    report: Callable[[float], object] = lambda cost: None
    _seconds: dict[Any, float] = attrs.Factory(dict)  # of the latest solves at each label
    _parcel: Any = None

    def results(
        self, blocks: Iterable[Block], costs: Mapping[Job, float], due: float
    ) -> Generator[tuple[Block, Any], None, None]:
        waiting = iter(blocks)
        while wave := list(islice(waiting, max(_WAVE, self.count()))):
            self.log.is_in_use = True
            *others, last = zip(wave, self._wave([b.first for b in wave]), strict=True)
            yield from others
            self.log.is_in_use = False  # the journal takes the last before it next saves
            yield last

    def _wave(self, chunks: Sequence[Chunk]) -> list[Any]:
        done, found, spent = dict[str, Solve](), dict[int, Any](), 0.0
        while len(found) < len(chunks):
            wanted: list[_Wanted] = []
            for index, chunk in enumerate(chunks):
                if index not in found:
                    table_of = partial(self._table, done, wanted)
                    with suppress(_Unsolved):
                        found[index] = self.work(chunk, Call(table_of))
            spent = self._share_out(wanted, done, spent)
        return [found[index] for index in range(len(chunks))]

    def _table(self, done: dict[str, Solve], wanted: list[_Wanted], order: Order) -> Table:
        ends = [f":{label}" for label in order.labels]
        keys = [[f"{order.name}:{row}{end}" for end in ends] for row in range(order.size)]
        with suppress(KeyError):
            return [[done[key] for key in row] for row in keys]
        for x, row in zip(order.inputs(), keys, strict=True):
            for key, label in zip(row, order.labels, strict=True):
                if (saved := self.log.claim(key)) and not (saved.reason and self.solved.stops):
                    done[key] = saved
                else:
                    wanted.append(_Wanted(key, x, label))
        raise _Unsolved

    def _share_out(self, wanted: list[_Wanted], done: dict[str, Solve], spent: float) -> float:
        """Carry out the solves, the slowest first so that the workers end together."""
        queue = deque(sorted(wanted, key=lambda own: -self._seconds.get(own.label, np.inf)))
        running: dict[Any, list[_Wanted]] = {}
        ended: SimpleQueue[Any] = SimpleQueue()
        notice, left = time.monotonic() + _NOTICE_SECONDS, len(queue)
        resent = Counter[str]()
        with ExitStack() as stack:
            submit = self._submitter(stack, running, ended)
            while queue or running:
                workers = self.count()
                while queue and len(running) < self._window(workers):
                    task = self._task(queue, workers)
                    running[submit(task)] = task
                with suppress(Empty):
                    task = running.pop(future := ended.get(timeout=POLL))
                    if should_resend(self.pool, future, resent[task[0].key]):
                        resent[task[0].key] += 1
                        running[submit(task)] = task
                        continue
                    for own, solve in self._taken(future, task):
                        done[own.key] = solve
                    counts, left = Counter(own.label for own in task), left - len(task)
                    spent += sum(count * self.price(label) for label, count in counts.items())
                    self.report(spent)
                if time.monotonic() > notice:
                    notice = time.monotonic() + _NOTICE_SECONDS
                    _log.info("%d of the next %d solves are done.", len(wanted) - left, len(wanted))
        if self.check and self._is_remote and wanted:
            quickest = min(wanted, key=lambda own: done[own.key].seconds)
            check, self.check = self.check, None
            check(quickest.x, quickest.label, done[quickest.key])
        return spent

    @property
    def _is_remote(self) -> bool:
        return not (self.pool is None or isinstance(self.pool, ThreadPoolExecutor))

    def _window(self, workers: int) -> int:
        """The tasks in flight. A cluster can tell by those that wait that it should grow."""
        each = (
            DEMAND_SECONDS / max(_TASK_SECONDS, *self._seconds.values(), 0) if self._seconds else 2
        )
        each = min(max(each, 2), _MOST_WAITING) if is_dask(self.pool) else 2
        return 1 if self.pool is None and workers == 1 else int(each) * max(workers, 1)

    def _task(self, queue: deque[_Wanted], workers: int) -> list[_Wanted]:
        limit = _SAVED_TASK_SECONDS if self._is_remote and self.log.path else _TASK_SECONDS
        most = min(len(queue) // (2 * max(workers, 1)), _MOST_IN_TASK)
        task = [queue.popleft()]
        while len(task) < most and (limit := limit - self._seconds.get(task[-1].label, np.inf)) > 0:
            task.append(queue.popleft())
        return task

    def _taken(self, future: Any, task: list[_Wanted]) -> list[tuple[_Wanted, Solve]]:
        with pool_faults():
            solves, error = future.result()
        taken = list(zip(task, solves, strict=False))
        for own, solve in taken:
            self._seconds[own.label] = solve.seconds
            if self._is_remote:
                self.log.add(own.key, solve)
        if error:
            raise error
        return taken

    def _submitter(
        self, stack: ExitStack, running: dict[Any, list[_Wanted]], ended: "SimpleQueue[Any]"
    ) -> Callable[[list[_Wanted]], Any]:
        """Return a way to start a task. However the stack is left, what has ended is kept."""
        pool, stop = self.pool, threading.Event()
        if self._is_remote:
            self._parcel = self._parcel or Shipment(pool, self.solved)
            stack.callback(self._leave_remote, running)
        else:
            if pool is None and (count := self.count()) > 1:
                pool = stack.enter_context(ThreadPoolExecutor(count, thread_name_prefix="mlrr"))
            stack.callback(self._leave_threads, running, stop)

        def submit(task: list[_Wanted]) -> Any:
            if pool is None:
                future: Any = Future()
                future.set_result(_solve_all(self.solved, task, self.log, stop))
            else:
                with pool_faults():
                    if self._is_remote:
                        options = {"pure": False} if is_dask(pool) else {}
                        future = pool.submit(_solve_sent, self._parcel(), packed(task), **options)
                    else:
                        future = pool.submit(_solve_all, self.solved, task, self.log, stop)
            future.add_done_callback(lambda _: ended.put(future))
            return future

        return submit

    def _leave_remote(self, running: dict[Any, list[_Wanted]]) -> None:
        for future, task in running.items():
            with suppress(Exception, KeyboardInterrupt):  # the run is already ending with an error
                if future.done():
                    self._taken(future, task)
        cancel(self.pool, list(running))

    def _leave_threads(self, running: dict[Any, list[_Wanted]], stop: threading.Event) -> None:
        """A thread cannot be ended, so its solve may as well be kept."""
        stop.set()
        if wait(running, _WORTH_A_NOTICE).not_done:
            _log.info("Waiting for the solves that have begun.")
            wait(running)


def _solve_all(
    solved: Solved,
    task: Sequence[_Wanted],
    log: Log | None = None,
    stop: threading.Event | None = None,
) -> tuple[list[Solve], BaseException | None]:
    """The solves that were finished, and whatever ended the task before the rest."""
    solves: list[Solve] = []
    try:
        for own in task:
            if stop and stop.is_set():
                break
            solves.append(solved.attempt(own.x, own.label))
            # Ctrl-C also ends a solver's own processes, and that is no fault of its input.
            if log and not (solves[-1].reason and stop and stop.is_set()):
                log.add(own.key, solves[-1])
    except (Exception, KeyboardInterrupt) as error:
        return solves, error
    return solves, None


def _solve_sent(solved: Parcel, task: Parcel) -> tuple[list[Solve], BaseException | None]:
    return _solve_all(unpacked(solved), unpacked.__wrapped__(task))
