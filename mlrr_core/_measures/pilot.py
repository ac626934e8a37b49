"""The samples from which a measure finds its first anchor."""

import itertools
from collections.abc import Iterable, Iterator

import attrs

from mlrr_core import checks
from mlrr_core._design.refiners import as_refiners
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._measures.mapped import for_law, last_values
from mlrr_core._request.goal import Goal
from mlrr_core._sampling.jobs import Job, field_width
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._sampling.sampler import Focus
from mlrr_core._util.arrays import Floats

_SHARE = 0.5  # of the limit on cost, as for a planner's pilot


class Pilot:
    """Draws single samples, which no result uses.

    Attributes:
        problem: The user's problem.
        first_resolution: The coarsest that may be drawn.
        max_resolution: The finest.
        listed: All that may be drawn, if the problem has a list; as a design's refiners name them.
        cost: What has been spent so far.
    """

    def __init__(self, executor: Ledger, goal: Goal, coarsest: int = 1) -> None:
        ledger = executor  # the argument keeps its released name
        self.problem = ledger.problem
        self.first_resolution = max(ledger.hierarchy.first(), coarsest)
        self.max_resolution, self.cost = goal.max_resolution, 0.0
        chain = ledger.hierarchy.chain(goal.max_resolution) if self.problem.resolutions else ()
        self.listed = tuple(key for key in chain if key >= self.first_resolution)
        self._ledger, self._goal, self._jobs = ledger, goal, itertools.count()
        self._width = 0
        self._by_focus: dict[Focus, Ledger] = {}

    def draw(self, resolutions: Iterable[int], size: int, focus: Focus = ()) -> Iterator[Floats]:
        """Yield `size` fresh rows, a few thousand at a time, with one column for each resolution.

        Each array has the shape (rows, resolutions), or (rows, resolutions, outputs).
        It raises `CostError` rather than spend more than half of the limit on cost.

        Args:
            resolutions: In increasing order, from `first_resolution` up.
            size: How many rows in all.
            focus: Intervals (low, high). Values far outside them may be rough.
        """
        ledger = self._focused(tuple(focus))
        size = checks.integer("size", size, at_least=1)
        job = Job(
            as_refiners(resolutions), size, Purpose.LOCATE, next(self._jobs), width=self._width
        )
        price = ledger.price(job.resolutions)
        if (least := (self.cost + size * price) / _SHARE) > self._goal.limit:
            raise self._goal.too_little(least)
        for rows, cost in ledger.rows(job):
            self.cost, self._width = self.cost + cost, field_width(rows[0, 0].size)
            yield rows

    def _focused(self, focus: Focus) -> Ledger:
        if focus not in self._by_focus:
            problem, cost = for_law(self.problem, focus, weighted=False)
            problem = attrs.evolve(problem, sample=last_values(problem.sample))
            self._by_focus[focus] = attrs.evolve(self._ledger, problem=problem)
            self.cost += cost
        return self._by_focus[focus]
