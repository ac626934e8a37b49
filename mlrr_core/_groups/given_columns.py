"""Sampling the columns that a user has asked for, as a design or by a template."""

import math
from functools import cached_property, reduce
from typing import cast

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.counts import top_up
from mlrr_core._design.design import Column, Design, as_template
from mlrr_core._design.templates import Template, sees_measurements
from mlrr_core._groups.choose import judged
from mlrr_core._groups.columns import Columns
from mlrr_core._groups.review import Review
from mlrr_core._inference.regression import increments_in
from mlrr_core._request.goal import Budget
from mlrr_core._results.summary import Pooled
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats, Resolutions

_FEWEST = 2 * tuning.FEWEST_SOLVES  # of a column, whose variance the pilot's samples help to show


@attrs.frozen(eq=False, slots=False)
class GivenColumns:
    """They have samples of their own. The review's only give the row sums and their bias."""

    review: Review

    @cached_property
    def design(self) -> Design:
        held, choice = self.review.held, self.review.choice
        if isinstance(given := held.request.design, Design):
            return given
        template = as_template(cast(Template, given or held.request.estimator.template))
        is_single = held.request.estimator.template == "single" and given is None
        keys = tuple(sorted(choice.aim.weights if is_single else choice.chain))
        sums = [choice.aim.weights.get(key, 0.0) for key in keys]
        if not sees_measurements(template):
            return Design.from_weights(sums, keys, template)
        pool = held.evidence.blended(choice.blend / choice.blend.sum()).pool(keys)
        covariance = pool.comoment[0].cumsum(axis=0).cumsum(axis=1) / pool.freedom

        def laid_out(row_sums: Floats) -> Floats:
            return np.asarray(
                template(
                    row_sums, covariance, lambda rows: held.price(tuple({keys[i] for i in rows}))
                )
            )

        return Design.from_weights(sums, keys, laid_out)

    @cached_property
    def batches(self) -> list[Batch]:
        records = self.review.held.ledger.journal.reached()
        own = [(r.job, r.batch) for r in records if r.job.purpose is Purpose.RUN]
        return [
            reduce(
                Batch.merge, (b for job, b in own if (job.level, job.resolutions) == key), Batch()
            )
            for key in enumerate(column.resolutions for column in self.design.columns())
        ]

    @cached_property
    def variances(self) -> Floats:
        """Of one sample of each column, with one row an output."""
        pairs = zip(self.design.columns(), self.batches, strict=True)
        return np.array([self._variance(column, batch) for column, batch in pairs]).T

    def columns(self) -> Columns | None:
        """None until every column has samples."""
        counts = [batch.count for batch in self.batches]
        if any(
            column.resolutions and n < 2
            for column, n in zip(self.design.columns(), counts, strict=True)
        ):
            return None
        return Columns(
            self.design, self.batches, Pooled(self.variances / np.maximum(counts, 1), counts)
        )

    def counts(self, aim: float, have: list[int], funds: float) -> list[int]:
        """The samples of each column that meet the goal; or under a budget, that `funds` add."""
        held, keys = self.review.held, self._keys
        costs = [held.price(own) for own in keys]
        counts = [max(n, _FEWEST * bool(own)) for n, own in zip(have, keys, strict=True)]
        deviations = np.sqrt(judged(held, self.variances / held.tolerances[:, np.newaxis] ** 2))
        rooms = self.review.choice.rooms
        if isinstance(held.goal, Budget):
            deviations = deviations.max(axis=0, keepdims=True)
            total = max(funds + float(np.dot(have, costs)), 1e-300)
            rooms = (deviations @ np.sqrt(costs)) ** 2 / total + 1e-300
        for output in np.argsort(-deviations.sum(axis=1) / np.sqrt(rooms)):
            if (deviations[output] ** 2 / np.maximum(counts, 1)).sum() > rooms[output]:
                error = math.sqrt(aim * rooms[output])
                counts = top_up(counts, deviations[output].tolist(), costs, error)
        return counts

    def jobs(self, aim: float) -> list[Job]:
        """Each goes no further than the samples so far can vouch for."""
        held, have = self.review.held, [batch.count for batch in self.batches]
        wanted = self.counts(aim, have, held.goal.budget - held.spent)
        most = [tuning.SURE_GROWTH**2 * max(n, _FEWEST) for n in have]
        return [
            Job(keys, min(count, limit) - n, Purpose.RUN, level, n)
            for level, (keys, count, limit, n) in enumerate(
                zip(self._keys, wanted, most, have, strict=True)
            )
            if count > n
        ]

    @property
    def _keys(self) -> list[Resolutions]:
        return [column.resolutions for column in self.design.columns()]

    def _variance(self, column: Column, batch: Batch) -> Floats:
        """From its own samples and any others that have its resolutions, with the usual caution."""
        held, keys = self.review.held, column.resolutions
        if not keys:
            return np.zeros(held.largest.width)
        stacks = {
            group: own.moments for group, own in held.merged.items() if set(keys) <= set(group)
        }
        parts = [
            (m, (column.tails @ increments_in(group, keys)).tolist()) for group, m in stacks.items()
        ]
        parts += [(batch.moments, list(column.tails))] if batch.count else []
        freedom = max(sum(m.count - 1 for m, _ in parts), 1)
        seen = sum(m.variance_of(row) * (m.count - 1) for m, row in parts if m.count > 1) / freedom
        tails = held.evidence.laters if len(keys) > 1 else held.evidence.firsts
        kurtosis, jump = tails.get(keys[-1], held.evidence.firsts[held.order[-1]])
        unseen = tuning.UNSEEN_JUMPS * jump * column.tails[-1] ** 2 * (len(keys) > 1 or seen == 0)
        return np.asarray(seen + (seen * np.maximum(kurtosis, 3) + unseen) / freedom)
