"""Carrying out plans as they stand, with no sample drawn twice."""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from mlrr_core._ledger.ledger import Ledger
from mlrr_core._results.plan import Plan, columns_in, unit_costs
from mlrr_core._results.result import Result, interrupted
from mlrr_core._results.summary import summarise
from mlrr_core._sampling.jobs import Job, field_width
from mlrr_core._sampling.points import REPLICATES, replicates_for
from mlrr_core._sampling.random_streams import Purpose


class PlanRunner:
    """Runs plans. Earlier samples at a column's resolutions, a checkpoint's too, count for it."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self._levels = ledger.inherit(
            lambda r: r.job.level if r.job.purpose is Purpose.RUN else None
        )

    def in_whole_points(self, plan: Plan) -> Plan:
        """The plan with its counts rounded up, since a level can go on only from a whole point."""
        counts = enumerate(plan.samples)
        samples = [n + -n % REPLICATES * self._is_on_points(plan, j) for j, n in counts]
        return attrs.evolve(plan, samples=samples)

    def further_cost(self, plan: Plan) -> float:
        return sum(j.count * c for j, c in zip(self._jobs(plan), unit_costs(plan), strict=True))

    def run(self, plan: Plan) -> Result:
        jobs = {job.level: job for job in self._jobs(plan)}
        try:
            self.ledger.extend(self._levels, jobs)
        except KeyboardInterrupt:
            is_whole = all(self._levels[j].count for j, job in jobs.items() if job.resolutions)
            raise interrupted(self._result(plan, jobs) if is_whole else None) from None
        return self._result(plan, jobs)

    def _jobs(self, plan: Plan) -> Iterator[Job]:
        """For each column, what is still to draw."""
        free = dict(self._levels.jobs)
        width = field_width(max(len(plan.outputs), np.size(plan.bias or 0)))
        first = max(free, default=-1) + 1
        round = max((job.round + 1 for job in free.values()), default=0)
        for j, (column, count) in enumerate(zip(columns_in(plan), plan.samples, strict=True)):
            replicates = replicates_for(count) if self._is_on_points(plan, j) else 0
            job = Job(
                column.resolutions, count, Purpose.RUN, first + j, round, 0, replicates, width
            )
            level = next((k for k, last in free.items() if self._continues(last, job)), first + j)
            free.pop(level, None)
            have = self._levels[level].count
            yield attrs.evolve(job, count=max(count - have, 0), level=level, first_row=have)

    def _result(self, plan: Plan, levels: Iterable[int]) -> Result:
        batches = [self._levels[level] for level in levels]
        counts = [batch.count or n for batch, n in zip(batches, plan.samples, strict=True)]
        return summarise(
            self.ledger,
            attrs.evolve(plan, samples=counts, complexity=self.ledger.complexity),
            batches,
        )

    def _is_on_points(self, plan: Plan, column: int) -> bool:
        ledger = self.ledger
        return column in plan.point_columns if ledger.may_choose_points else bool(ledger.point_set)

    def _continues(self, last: Job, job: Job) -> bool:
        """Whether the samples of the level that `last` ended serve a job."""
        same = (last.resolutions, last.replicates) == (job.resolutions, job.replicates)
        return same and self._levels[last.level].count % (job.replicates or 1) == 0
