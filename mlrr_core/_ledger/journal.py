"""The journal: how far each job has got. It is all that a checkpoint needs to hold.

A planner's next jobs depend on the moments so far alone. So a resumed run plans again from the
start, finds its jobs here already done, and arrives at the same state bit for bit.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, Literal

import attrs

from mlrr_core._ledger.prices import measured_prices
from mlrr_core._ledger.solve_log import SolveLog
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Resolutions

Price = Callable[[Resolutions], float]


@attrs.frozen(eq=False)
class Record:
    """The merged moments of a job's first `chunks` chunks."""

    job: Job
    chunks: int = 0
    batch: Batch = attrs.Factory(Batch)


class Journal:
    """The records of this run's jobs, and those `inherited` from earlier goals.

    A run in rounds keeps those of its current round alone, and in `round` what decided it.
    """

    def __init__(self) -> None:
        self.round: Any = None
        self.converged = False  # whether the run has met its goal
        self.probed = Counter[Resolutions]()  # the samples of probes, by their resolutions
        self.probe_seconds = 0.0
        self.failures = 0  # of inputs that no record has: those of earlier rounds, and of pilots
        self.prices: dict[int, float] = {}  # measured, as of the latest `update_prices`
        self.solves = SolveLog()
        self.on_change: Callable[[], None] = lambda: None
        self.hold((), ())

    @property
    def held(self) -> list[Record]:
        return [*self.inherited, *self.records.values()]

    def set_round(self, round: Any, samples: Literal["drop", "inherit", "resume"]) -> None:
        """Begin a round, and say what becomes of the samples so far."""
        if samples == "drop":
            self.failures += sum(record.batch.failures for record in self.held)
        if samples != "resume":
            self.hold(self.held if samples == "inherit" else (), ())
        self.round = round
        self.on_change()

    def hold(self, inherited: Iterable[Record], records: Iterable[Record]) -> None:
        """Replace all the records."""
        self.inherited = list(inherited)
        self.records = {record.job.streams: record for record in records}
        self._drawn = Counter[tuple[Resolutions, bool]]()  # samples, by resolutions and `is_scan`
        self._begun: set[tuple[Purpose, int, int]] = set()
        self._first = next((r.batch for r in self.inherited if r.batch.count), Batch())
        self._has_costs = any(_is_irregular(record.batch) for record in self.held)
        for record in self.inherited:
            self._drawn[_kind(record.job)] += record.batch.count

    def begin(self, job: Job) -> None:
        is_new = job.streams not in self._begun
        self._begun.add(job.streams)
        # Another processor may round its way to other jobs. Two must never share a stream.
        if job.streams in self.records and self.records[job.streams].job == job:
            self._drawn[_kind(job)] += self.batch(job).count * is_new
            return
        # A scan's job, or a pilot of fixed size, is the same whatever the goal.
        is_fixed = job.purpose in (Purpose.PILOT, Purpose.SCAN, Purpose.TIMING)
        same = (record for record in self.inherited if is_fixed and record.job == job)
        self.records[job.streams] = earlier = next(same, Record(job))
        self.inherited = [record for record in self.inherited if record is not earlier]

    def add(self, job: Job, batch: Batch, chunks: int = 1) -> None:
        before, self._first = self.records[job.streams], self._first.require_alike(batch)
        self.records[job.streams] = Record(job, before.chunks + chunks, before.batch.merge(batch))
        self._drawn[_kind(job)] += batch.count
        self._has_costs |= _is_irregular(batch)
        self.on_change()

    def batch(self, job: Job) -> Batch:
        record = self.records.get(job.streams)
        return record.batch if record and record.job == job else Batch()

    def has(self, job: Job) -> bool:
        return any(record.job == job and record.batch.count for record in self.held)

    def cost(self, price: Price, scans: bool = True) -> float:
        """The cost of the samples inherited, and of the jobs that this run has reached."""
        counted = ((keys, n) for (keys, is_scan), n in self._drawn.items() if scans or not is_scan)
        return sum((n * price(keys) for keys, n in counted), 0.0)

    def surcharge(self, price: Price, scans: bool = True) -> float:
        """How much more those samples took than their price, by chance or by failures."""
        if not self._has_costs:  # planners ask often
            return 0.0
        return math.fsum(
            _surcharge(record.batch, price(record.job.resolutions))
            for record in self.reached(scans)
            if _is_irregular(record.batch)
        )

    def update_prices(self) -> None:
        self.prices = measured_prices((r.job.resolutions, r.batch) for r in self.reached())

    def pace(self, price: Price) -> float:
        """The seconds for a unit of cost in the quickest job, since a first call may compile."""
        timed = (record for record in self.reached() if record.batch.seconds)
        paces = (r.batch.seconds / r.batch.count / price(r.job.resolutions) for r in timed)
        return min(paces, default=math.inf)

    def extent(self, coarsest: int) -> tuple[int, int]:
        """Their finest resolution, and how many of them reach `coarsest` or above."""
        drawn = [(keys[-1], n) for (keys, _), n in self._drawn.items() if n and keys]
        finest = max((key for key, _ in drawn), default=0)
        return finest, sum(n for key, n in drawn if key >= coarsest)

    def reached(self, scans: bool = True) -> list[Record]:
        """The records inherited, and those of the jobs that this run has come to."""
        own = [*self.inherited, *(r for key, r in self.records.items() if key in self._begun)]
        return own if scans else [r for r in own if r.job.purpose is not Purpose.SCAN]


def _is_irregular(batch: Batch) -> bool:
    return batch.cost is not None or batch.failures > 0


def _surcharge(batch: Batch, price: float) -> float:
    return batch.failures * price if batch.cost is None else batch.cost - batch.count * price


def _kind(job: Job) -> tuple[Resolutions, bool]:
    return job.resolutions, job.purpose is Purpose.SCAN
