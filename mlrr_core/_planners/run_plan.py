"""Carrying out plans as they stand, with no sample drawn twice."""

from collections.abc import Iterator, Sequence

import attrs

from mlrr_core._results.plan import Plan, columns_in, unit_costs
from mlrr_core._results.result import Result, interrupted
from mlrr_core._results.summary import summarise
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.journal import Record
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import replicates_for
from mlrr_core._sampling.random_streams import Purpose


class PlanRunner:
    """Runs plans. Earlier samples at a column's resolutions, a checkpoint's too, count for it."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._levels: dict[int, Record] = {}  # by `Job.level`: the last job, and all the samples
        self._round = 0
        for record in executor.journal.inherited:
            if record.job.purpose is Purpose.RUN:
                self._keep(record.job, record.batch)

    def further_cost(self, plan: Plan) -> float:
        return sum(j.count * c for j, c in zip(self._jobs(plan), unit_costs(plan), strict=True))

    def run(self, plan: Plan) -> Result:
        jobs = list(self._jobs(plan))
        try:
            self._executor.measure(jobs)
        except KeyboardInterrupt:
            raise interrupted(self._result(plan, jobs)) from None
        result = self._result(plan, jobs)
        assert result is not None
        return result

    def _jobs(self, plan: Plan) -> Iterator[Job]:
        """For each column, what is still to draw."""
        free, columns = dict(self._levels), zip(columns_in(plan), plan.samples, strict=True)
        first = max(free, default=-1) + 1
        for unused, (column, count) in enumerate(columns, start=first):
            replicates = (
                replicates_for(count) if on_points(self._executor, plan, unused - first) else 0
            )
            job = Job(column.resolutions, count, Purpose.RUN, unused, self._round, 0, replicates)
            level = next((level for level, r in free.items() if _continues(r, job)), unused)
            have = free.pop(level, Record(job)).batch.count
            yield attrs.evolve(job, count=max(count - have, 0), level=level, first_row=have)

    def _result(self, plan: Plan, jobs: Sequence[Job]) -> Result | None:
        executor = self._executor
        batches = [self._keep(job, executor.journal.batch(job)) for job in jobs]
        if any(job.resolutions and not b.count for job, b in zip(jobs, batches, strict=True)):
            return None
        counts = [batch.count or n for batch, n in zip(batches, plan.samples, strict=True)]
        plan = attrs.evolve(plan, samples=counts)
        return summarise(executor, plan, batches)

    def _keep(self, job: Job, batch: Batch) -> Batch:
        """Add a job's samples to those of its level, and return them all."""
        merged = self._levels.get(job.level, Record(job)).batch.merge(batch)
        self._levels[job.level] = Record(job, 0, merged)
        self._round = max(self._round, job.round + 1)
        return merged


def on_points(executor: Executor, plan: Plan, column: int) -> bool:
    """Whether a column is drawn on the executor's point set."""
    return column in plan.point_columns if executor.may_choose_points else bool(executor.point_set)


def _continues(found: Record, job: Job) -> bool:
    """Whether a level's samples serve a job. A point set goes on only from a whole point."""
    same = (found.job.resolutions, found.job.replicates) == (job.resolutions, job.replicates)
    return same and found.batch.count % (job.replicates or 1) == 0
