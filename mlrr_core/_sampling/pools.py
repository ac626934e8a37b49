"""Starting and ending other people's schedulers: local processes, and Dask."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor as FuturesExecutor
from contextlib import contextmanager
from typing import Any

from mlrr_core import checks
from mlrr_core._util.errors import MlrrError, describe, show

_MAX_WORKERS = 1024
_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


def resolve_workers(workers: int | None) -> int:
    if workers is not None:
        return checks.integer("workers", workers, at_least=1, at_most=_MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def open_pool(executor: Any, scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """Yield something with `submit`, or None for threads. What is started here is ended."""
    if isinstance(executor, str) or executor is None:
        name = executor or ("threads" if scheduler is None else "dask")
        executor = checks.choice("executor", name, ("threads", "processes", "dask"))
    elif not (isinstance(executor, FuturesExecutor) or is_dask(executor)):
        raise MlrrError(
            f'executor is {show(executor)}; give "threads", "processes", "dask", a Dask client '
            "or a concurrent.futures.Executor."
        )
    if scheduler is not None and executor != "dask":
        raise MlrrError(f'scheduler is {show(scheduler)}, which needs the executor "dask".')
    if executor in ("processes", "dask"):
        count = resolve_workers(workers)
        with _processes(count) if executor == "processes" else _dask(scheduler, count) as pool:
            yield pool
    else:
        yield None if executor == "threads" else executor


def slots_of(pool: Any, workers: int | None) -> int:
    """How many tasks can run at once, as far as that is known."""
    if workers is None and is_dask(pool):
        return max(1, int(sum(pool.nthreads().values())))
    return resolve_workers(workers)


def is_dask(pool: object) -> bool:
    return hasattr(pool, "submit") and hasattr(pool, "nthreads")


@contextmanager
def _processes(workers: int) -> Iterator[Any]:
    """Yield loky's pool, which unlike the standard library's does not rerun the user's script."""
    import loky

    pool = loky.ProcessPoolExecutor(workers, initializer=_follow, initargs=(os.getpid(),))
    finished = False
    try:
        yield pool
        finished = True
    finally:
        pool.shutdown(kill_workers=not finished)


def _ignore_ctrl_c() -> None:
    """Leave Ctrl-C to the parent, though a terminal sends it to the workers too."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _follow(parent: int) -> None:
    """Make a worker end if its parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    _ignore_ctrl_c()
    if os.getppid() == parent:  # some launchers put a process in between
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(scheduler: str | None, workers: int) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise MlrrError(
            'The executor "dask" needs dask.distributed; install the extra with pip install '
            '".[dask]" in mlrr\'s folder.'
        ) from None
    if scheduler is not None:
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise MlrrError(
                f"No Dask scheduler answers at {show(scheduler)} ({describe(error)}); give an "
                "address like tcp://127.0.0.1:8786."
            ) from None
        with client:
            yield client
        return
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",  # the scheduler serves HTTP even with no dashboard
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        client.run(_ignore_ctrl_c)
        yield client
