"""Starting and ending other people's schedulers: local processes, and Dask."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor as FuturesExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from mlrr_core import checks
from mlrr_core._util.errors import MlrrError, describe, show
from mlrr_core._util.spelling import plain_name

_MAX_LOCAL = 1024  # threads or processes on one machine
_MAX_ON_WINDOWS = 60  # processes: it cannot wait on more handles
_MAX_WORKERS = 10**6
_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
# Without these, each process starts a thread for every core. Dask sets the first three itself.
_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS"),
)


def as_workers(workers: int | None) -> int | None:
    if workers is None:
        return None
    return checks.integer("workers", workers, at_least=1, at_most=_MAX_WORKERS)


def resolve_workers(workers: int | None) -> int:
    """How many to start on this machine: by default its usable cores, within any CPU quota."""
    if workers is not None:
        return checks.integer("workers", workers, at_least=1, at_most=_MAX_LOCAL)
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min(_usable_cores(len(cores)), _MAX_LOCAL)


@cache
def _usable_cores(affinity: int) -> int:
    """loky reads the quota from files, so it is asked again only if the affinity changes."""
    import loky

    return int(loky.cpu_count())


def is_own_pool(executor: Any, scheduler: str | None) -> bool:
    """Whether the workers are processes that `open_pool` starts on this machine."""
    return isinstance(executor, str) and plain_name(executor) != "threads" and scheduler is None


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
        count = 0 if scheduler else resolve_workers(workers)
        with _processes(count) if executor == "processes" else _dask(scheduler, count) as pool:
            yield pool
    else:
        yield None if executor == "threads" else executor


def is_dask(pool: object) -> bool:
    return hasattr(pool, "submit") and hasattr(pool, "nthreads")


@contextmanager
def _processes(workers: int) -> Iterator[Any]:
    """Yield loky's pool, which unlike the standard library's does not rerun the user's script."""
    import loky

    theirs, ours = loky.backend.get_context().Pipe(duplex=False)
    workers = min(workers, _MAX_ON_WINDOWS) if sys.platform == "win32" else workers
    limits = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
    pool = loky.ProcessPoolExecutor(workers, initializer=_follow, initargs=(theirs,), env=limits)
    finished = False
    try:
        yield pool
        finished = True
    finally:
        with theirs, ours:
            pool.shutdown(kill_workers=not finished)


def _ignore_ctrl_c() -> None:
    """Leave Ctrl-C to the parent, though a terminal sends it to the workers too."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _follow(lifeline: Any) -> None:
    """Make a worker end with its parent, whose end of a pipe then closes, on every system."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    _ignore_ctrl_c()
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


def cancel(pool: Any, futures: Sequence[Any]) -> None:
    # loky prints a traceback if it is shut down with a cancelled task in its queue.
    if type(pool).__module__.startswith("loky") or not futures:
        return
    with suppress(Exception):  # a pool that has gone has nothing left to cancel
        if is_dask(pool):
            pool.cancel(list(futures))
        else:
            for future in futures:
                future.cancel()


@contextmanager
def pool_faults() -> Iterator[None]:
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
