"""Carrying out a plan as it stands."""

from collections.abc import Iterator

import attrs

from mlrr_core._results.plan import Plan, columns_in
from mlrr_core._results.result import Result, interrupted
from mlrr_core._results.summary import summarise
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.journal import Record
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.points import replicates_for
from mlrr_core._sampling.random_streams import Purpose


def carry_out(executor: Executor, plan: Plan) -> Result:
    """Samples that a checkpoint has at a column's resolutions count towards that column."""
    journal = executor.journal
    jobs, earlier = zip(*_jobs(executor, plan), strict=True)

    def result() -> Result | None:
        batches = [have.merge(journal.batch(job)) for have, job in zip(earlier, jobs, strict=True)]
        if any(
            job.resolutions and not batch.count for job, batch in zip(jobs, batches, strict=True)
        ):
            return None
        counts = [batch.count or n for batch, n in zip(batches, plan.samples, strict=True)]
        found = summarise(
            executor.problem, attrs.evolve(plan, samples=counts), batches, executor.seed
        )
        return attrs.evolve(found, cost=journal.cost(plan.complexity))

    try:
        executor.measure(jobs)
    except KeyboardInterrupt:
        raise interrupted(result()) from None
    whole = result()
    assert whole is not None
    return whole


def _jobs(executor: Executor, plan: Plan) -> Iterator[tuple[Job, Batch]]:
    """For each column, what is still to draw and what is there."""
    levels, round_ = _by_level(executor.journal.inherited), executor.journal.next_round
    columns = zip(columns_in(plan), plan.samples, strict=True)
    for unused, (column, count) in enumerate(columns, start=max(levels, default=-1) + 1):
        replicates = replicates_for(count) if executor.point_set else 0
        job = Job(column.resolutions, count, Purpose.RUN, unused, round_, replicates=replicates)
        level = next((level for level, found in levels.items() if _continues(found, job)), unused)
        have = levels.pop(level, Record(job)).batch
        rest = max(count - have.count, 0)
        yield attrs.evolve(job, count=rest, level=level, first_row=have.count), have


def _by_level(records: list[Record]) -> dict[int, Record]:
    levels: dict[int, Record] = {}
    for record in records:
        if record.job.purpose is Purpose.RUN:
            before = levels.get(record.job.level, Record(record.job))
            levels[record.job.level] = Record(record.job, 0, before.batch.merge(record.batch))
    return levels


def _continues(found: Record, job: Job) -> bool:
    """A point set goes on only from the end of a whole point."""
    same = (found.job.resolutions, found.job.replicates) == (job.resolutions, job.replicates)
    return same and found.batch.count % (job.replicates or 1) == 0
