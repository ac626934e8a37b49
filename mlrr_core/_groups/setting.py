"""What stays the same through a run by groups, and the samples that it holds."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._inference.regression import Evidence, tails_of
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._problem.problem import Problem
from mlrr_core._problem.resolutions import are_names
from mlrr_core._request.goal import Goal
from mlrr_core._request.options import Request
from mlrr_core._results.plan import RMS
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import OF_GROUPS
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats, Resolutions

Groups = Mapping[Resolutions, Batch]

_TIGHTEST = 1e-100  # its square stays in range


def first_keys(ledger: Ledger, request: Request, goal: Goal) -> Resolutions:
    """The resolutions that the first samples have."""
    problem, keys = ledger.problem, ledger.hierarchy.chain(goal.max_resolution, request.root)
    if problem.exact and not are_names(problem.resolutions):
        return keys[:1]
    if ledger.hierarchy.target:
        return keys
    return keys[: tuning.FIRST_MESHES if problem.resolutions else tuning.FIRST_LEVELS]


@attrs.frozen(eq=False, slots=False)
class Held:
    """The samples of a run as it stands.

    Args:
        order: The keys that may be used, from the cheapest up. Any `target` comes last.
        first: How many of them the pilot has.
        groups, on_points: The samples by their keys: on random points, and on a point set.
        spent: The cost so far.
    """

    ledger: Ledger
    request: Request
    goal: Goal
    order: Resolutions
    target: int | None
    first: int
    groups: Groups
    on_points: Groups
    spent: float

    @classmethod
    def of(cls, ledger: Ledger, request: Request, goal: Goal) -> Self:
        hierarchy, first = ledger.hierarchy, first_keys(ledger, request, goal)
        order = hierarchy.chain(goal.max_resolution, request.root)
        target = hierarchy.target or (first[-1] if ledger.problem.exact else None)
        if target:  # a model that costs as much cannot help it
            cheaper = (key for key in first if ledger.price((key,)) < ledger.price((target,)))
            order = (*sorted(cheaper, key=lambda key: ledger.price((key,))), target)
        held: tuple[dict[Resolutions, Batch], ...] = {}, {}
        for record in ledger.journal.reached():
            job, keys = record.job, record.job.resolutions
            if record.batch.count and job.purpose in (Purpose.PILOT, *OF_GROUPS):
                own = held[bool(job.replicates)]
                own[keys] = own.get(keys, Batch()).merge(record.batch)
        unstable = _unstable(held[0], goal) - {order[-1]}
        groups, on_points = ({k: b for k, b in x.items() if unstable.isdisjoint(k)} for x in held)
        order = tuple(key for key in order if key not in unstable)
        count = min(len(first), len(order))
        return cls(ledger, request, goal, order, target, count, groups, on_points, ledger.cost())

    @property
    def problem(self) -> Problem:
        return self.ledger.problem

    @cached_property
    def price(self) -> Callable[[Resolutions], float]:
        return lambda chain: self.ledger.price(tuple(sorted(chain)))

    def added_costs(self, chain: Resolutions) -> Floats:
        """What each model adds to the cost of a sample of those before it."""
        totals = np.array([self.price(chain[: j + 1]) for j in range(len(chain))])
        return np.asarray(np.maximum(np.diff(totals, prepend=0), 1e-9 * totals))

    def size(self, chain: Resolutions) -> int:
        """The samples that have these resolutions."""
        return self.evidence.size(chain) if self.merged else 0

    def sizes(self, chain: Resolutions) -> list[int]:
        return [self.size(chain[: j + 1]) for j in range(len(chain))]

    @cached_property
    def merged(self) -> Groups:
        both = {**self.on_points, **self.groups}
        return both | {k: b.merge(both[k]) for k, b in self.on_points.items() if k in self.groups}

    @cached_property
    def seen(self) -> Resolutions:
        """The leading keys that enough samples have together to show a variance."""
        enough = (n for n in range(len(self.order), 0, -1) if self.is_measured(self.order[:n]))
        return self.order[: next(enough, 0)]

    def is_measured(self, chain: Resolutions) -> bool:
        serving = (
            n for keys, n in self.evidence.counts.items() if self.evidence.serves(keys, chain)
        )
        return sum(count - 1 for count in serving) > 1

    @cached_property
    def largest(self) -> Batch:
        return max(self.merged.values(), key=lambda batch: batch.count)

    @cached_property
    def varies(self) -> np.ndarray:
        """For each output, whether it has ever."""
        return np.asarray(np.any([b.moments.squares.any(axis=1) for b in self.merged.values()], 0))

    @cached_property
    def constant(self) -> np.ndarray:
        """For each output, whether it is taken to be sure."""
        problem, is_random = self.problem, any(batch.is_random for batch in self.merged.values())
        is_sure = problem.variance == 0 or not is_random
        is_believed = is_sure or (problem.constant_outputs and self.varies.any())
        return np.asarray(~self.varies & is_believed)

    @cached_property
    def evidence(self) -> Evidence:
        stacks = {keys: batch.moments for keys, batch in self.merged.items()}
        # An event that no sample has met is taken to make a constant 0.
        means = [stack.mean.sum(axis=1) for stack in stacks.values()]
        constants = np.abs(means).max(axis=0) ** 2 * ~(self.varies | self.constant)
        return Evidence(
            {keys: stack.count for keys, stack in stacks.items()},
            {keys: stack.comoment for keys, stack in stacks.items()},
            *tails_of(stacks, self.order, constants),
            self.ledger.sampler.chained,
        )

    @cached_property
    def tolerances(self) -> Floats:
        """The unit of each output's error. Under a budget it is its deviation."""
        if self.goal.epsilon is not None:
            return self.goal.tolerances(self.largest.width).clip(_TIGHTEST)
        pool = self.evidence.pool(self.seen[-1:] if self.target else self.seen[:1])
        variances = pool.comoment[:, 0, 0].clip(0) / max(pool.freedom, 1) / self.largest.count
        usual = variances.mean() or 1.0
        return np.sqrt(np.where((variances > 0) & (self.goal.norm != RMS), variances, usual))


def _unstable(groups: Groups, goal: Goal) -> set[int]:
    """The keys whose values are so large that a group loses the others' variances in rounding."""
    found = set[int]()
    for keys, batch in groups.items() if goal.epsilon is not None else ():
        deviations = np.sqrt(batch.moments.variances())
        least = np.maximum(goal.tolerances(batch.width), 1e-3 * deviations[:, -1])
        is_huge = (deviations > tuning.UNSTABLE * least[:, np.newaxis]).any(axis=0)
        found.update(np.array(keys, object)[is_huge])
    return found
