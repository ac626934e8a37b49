"""Carrying out a plan as it stands."""

import attrs

from mlrr_core._chunks import Job
from mlrr_core._executor import Executor
from mlrr_core._journal import Record
from mlrr_core._moments import Batch
from mlrr_core._plan import Plan, columns_in
from mlrr_core._points import replicates_for
from mlrr_core._result import Result, interrupted
from mlrr_core._streams import Purpose
from mlrr_core._summary import summarise


def carry_out(executor: Executor, plan: Plan) -> Result:
    """Samples that a checkpoint has at a column's resolutions count towards that column."""
    journal, jobs, earlier = executor.journal, [], []
    levels = _by_level(journal.inherited)
    unused = max(levels, default=-1) + 1
    for index, (column, count) in enumerate(zip(columns_in(plan), plan.samples, strict=True)):
        replicates = replicates_for(count) if executor.point_set else 0
        job = Job(
            column.resolutions,
            count,
            Purpose.RUN,
            unused + index,
            journal.next_round,
            0,
            replicates,
        )
        level = next((level for level, found in levels.items() if _continues(found, job)), None)
        have = Batch() if level is None else levels.pop(level).batch
        if level is not None:
            job = attrs.evolve(
                job, count=max(count - have.count, 0), level=level, first_row=have.count
            )
        jobs.append(job)
        earlier.append(have)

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
