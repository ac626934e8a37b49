"""The journal: how far each job has got. It is all that a checkpoint needs to hold.

A planner's next jobs depend on the moments so far alone. So a resumed run plans again from the
start, finds its jobs here already done, and arrives at the same state bit for bit.
"""

from collections.abc import Callable

import attrs

from mlrr_core._problem.cost import Complexity, unit_cost
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.random_streams import Purpose


@attrs.frozen(eq=False)
class Record:
    """The merged moments of a job's first `chunks` chunks."""

    job: Job
    chunks: int = 0
    batch: Batch = attrs.Factory(Batch)


@attrs.define(eq=False)
class Journal:
    """`inherited` was drawn for earlier goals, and is there for a planner to start from."""

    inherited: list[Record] = attrs.Factory(list)
    records: dict[Job, Record] = attrs.Factory(dict)
    on_change: Callable[[], None] = lambda: None
    _begun: set[Job] = attrs.Factory(set)

    @property
    def next_round(self) -> int:
        """The first whose streams no inherited job has used."""
        return max((record.job.round + 1 for record in self.inherited), default=0)

    def begin(self, job: Job) -> None:
        self._begun.add(job)
        if job in self.records:
            return
        # The paper's pilot is the same job whatever the goal.
        pilots = (record for record in self.inherited if record.job.purpose is Purpose.PILOT)
        earlier = next((record for record in pilots if record.job == job), Record(job))
        # Another processor may round its way to other jobs. Two must never share a stream.
        kept = {j: r for j, r in self.records.items() if j.streams != job.streams}
        inherited = [record for record in self.inherited if record is not earlier]
        self.records, self.inherited = {**kept, job: earlier}, inherited

    def add(self, job: Job, batch: Batch) -> None:
        before = self.records[job]
        self.records[job] = Record(job, before.chunks + 1, before.batch.merge(batch))
        self.on_change()

    def batch(self, job: Job) -> Batch:
        return self.records[job].batch if job in self.records else Batch()

    def cost(self, rule: Complexity) -> float:
        """Of the samples inherited, and of the jobs that this run has reached."""
        records = [*self.inherited, *(r for job, r in self.records.items() if job in self._begun)]
        return sum(r.batch.count * unit_cost(rule, r.job.resolutions) for r in records)
