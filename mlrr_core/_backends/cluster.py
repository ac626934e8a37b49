"""What a Dask cluster needs beyond any pool: work to wait for it, and lost work sent again."""

import logging
import math
import time
from typing import Any

import attrs

from mlrr_core._backends.parcels import Parcel, packed
from mlrr_core._backends.pools import is_dask, pool_faults

POLL = 1.0  # seconds between counts of a cluster's workers
# An adaptive cluster asks for a worker for every 5 s of work that it holds, so this lets it triple.
DEMAND_SECONDS = 15.0

_RESENDS = 3  # of one task, each after Dask has given up on it: by default that takes four workers
_SMALL_PARCEL = 2**15  # bytes; as a dependency it would draw tasks to the workers that have it

_log = logging.getLogger("mlrr")


@attrs.define
class Headcount:
    """Call it for the number of a cluster's workers, which it asks for once a second at most."""

    _cluster: Any
    _counted: tuple[float, int] = (-math.inf, 1)

    def __call__(self) -> int:
        if time.monotonic() > self._counted[0] + POLL:
            with pool_faults():
                count = int(sum(self._cluster.nthreads().values()))
            if self._counted[1] and not count:
                _log.warning("The cluster has no workers; the run waits for some.")
            self._counted = time.monotonic(), count
        return self._counted[1]


@attrs.define
class Shipment:
    """Call it for the work's parcel, or a future of it, to give to a task."""

    _pool: Any
    _parcel: Parcel = attrs.field(converter=packed)
    _future: Any = None

    def __call__(self) -> Any:
        if not (is_dask(self._pool) and len(self._parcel.contents) > _SMALL_PARCEL):
            return self._parcel
        if self._future is None or self._future.status == "error":
            with pool_faults():  # as a task, it goes to each worker once and outlives any of them
                self._future = self._pool.submit(_same, self._parcel, pure=False)
        return self._future


def should_resend(pool: Any, future: Any, resent: int) -> bool:
    """Whether a task ended with the workers that held it, and has not been `resent` too often."""
    if not is_dask(pool) or future.status != "error" or resent >= _RESENDS:
        return False
    from distributed import KilledWorker

    if is_lost := isinstance(future.exception(), KilledWorker):
        _log.warning(
            "A task was lost with its workers; it is sent again (%d of %d).", resent + 1, _RESENDS
        )
    return is_lost


def _same(parcel: Parcel) -> Parcel:
    return parcel
