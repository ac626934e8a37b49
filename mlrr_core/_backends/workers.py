"""The choice of a back end.

Each has `results(blocks, costs, due)`, which yields every block with the merged results of its
chunks, in order. `costs` has that of one sample of each job, and `due` is that of all the blocks.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs

from mlrr_core._backends.cluster import Headcount
from mlrr_core._backends.dispatch import Dispatcher
from mlrr_core._backends.pools import as_workers, is_dask, resolve_workers
from mlrr_core._backends.solves import Solves
from mlrr_core._backends.threads import Threads, Work

Backend = Threads | Dispatcher | Solves


@attrs.frozen
class Workers:
    """So many threads, or a `pool` that has `submit`. None stands for as many as there are."""

    count: int | None = attrs.field(default=None, converter=as_workers)
    pool: Any = None

    @property
    def are_remote(self) -> bool:
        """Whether they may be other processes."""
        return not (self.pool is None or isinstance(self.pool, ThreadPoolExecutor))

    def backend(self, work: Work, serial: bool) -> Backend:
        if serial or self.pool is None:
            return Threads(work, 1 if serial else resolve_workers(self.count))
        return Dispatcher.to(self.pool, work, self.counter())

    def counter(self) -> Callable[[], int]:
        """Return a way to learn how many there are now."""
        if self.count is None and is_dask(self.pool):
            return Headcount(self.pool)
        count = self.count if self.count and self.pool is not None else resolve_workers(self.count)
        return lambda: count
