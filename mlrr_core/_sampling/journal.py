"""The journal: how far each job has got. It is all that a checkpoint needs to hold.

A planner's next jobs depend on the moments so far alone. So a resumed run plans again from the
start, finds its jobs here already done, and arrives at the same state bit for bit.
"""

from collections import Counter
from collections.abc import Callable, Iterable

import attrs

from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.random_streams import Purpose


@attrs.frozen(eq=False)
class Record:
    """The merged moments of a job's first `chunks` chunks."""

    job: Job
    chunks: int = 0
    batch: Batch = attrs.Factory(Batch)


class Journal:
    """The records of this run's jobs, and those `inherited` from earlier goals."""

    def __init__(self, inherited: Iterable[Record] = (), records: Iterable[Record] = ()) -> None:
        self.inherited = list(inherited)
        self.records = {record.job.streams: record for record in records}
        self.on_change: Callable[[], None] = lambda: None
        self._drawn = Counter[tuple[int, ...]]()  # samples, by their resolutions
        self._first = next((r.batch for r in self.inherited if r.batch.count), Batch())
        for record in self.inherited:
            self._drawn[record.job.resolutions] += record.batch.count

    def begin(self, job: Job) -> None:
        # Another processor may round its way to other jobs. Two must never share a stream.
        if job.streams in self.records and self.records[job.streams].job == job:
            self._drawn[job.resolutions] += self.batch(job).count
            return
        # A pilot of fixed size is the same job whatever the goal.
        same = (r for r in self.inherited if job.purpose is Purpose.PILOT and r.job == job)
        self.records[job.streams] = earlier = next(same, Record(job))
        self.inherited = [record for record in self.inherited if record is not earlier]

    def add(self, job: Job, batch: Batch) -> None:
        before, self._first = self.records[job.streams], self._first.require_alike(batch)
        self.records[job.streams] = Record(job, before.chunks + 1, before.batch.merge(batch))
        self._drawn[job.resolutions] += batch.count
        self.on_change()

    def batch(self, job: Job) -> Batch:
        record = self.records.get(job.streams)
        return record.batch if record and record.job == job else Batch()

    def cost(self, price: Callable[[tuple[int, ...]], float]) -> float:
        """The cost of the samples inherited, and of the jobs that this run has reached."""
        return sum((n * price(resolutions) for resolutions, n in self._drawn.items()), 0.0)
