"""The samples from which a measure finds its first anchor."""

import itertools
from collections.abc import Iterable, Iterator
from functools import partial
from typing import cast

import attrs

from mlrr_core import checks
from mlrr_core._design.refiners import as_refiners
from mlrr_core._measures.mapped import Focus, Mapped, for_law
from mlrr_core._planners.goal import Goal
from mlrr_core._problem.problem import Sampler, first_resolution
from mlrr_core._sampling.call_sampler import blaming_sampler
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.jobs import Chunk, Job
from mlrr_core._sampling.random_streams import Purpose, stream
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

_SHARE = 0.5  # of the limit on cost, as for a planner's pilot


class CostError(MlrrError):
    """A pilot's samples would take more than half of the limit on cost."""


class Pilot:
    """Draws single samples, which no result uses.

    Attributes:
        problem: The user's problem.
        first_resolution: The coarsest that may be drawn.
        max_resolution: The finest.
        cost: What has been spent so far.
    """

    def __init__(self, executor: Executor, goal: Goal, coarsest: int = 1) -> None:
        self.problem = problem = executor.problem
        self.first_resolution = max(first_resolution(problem, problem.root), coarsest)
        self.max_resolution, self.cost = goal.max_resolution, 0.0
        self._executor, self._goal, self._jobs = executor, goal, itertools.count()
        self._by_focus: dict[Focus, Executor] = {}

    def draw(self, resolutions: Iterable[int], size: int, focus: Focus = ()) -> Iterator[Floats]:
        """Yield `size` fresh rows, a few thousand at a time, with one column for each resolution.

        With a `focus`, values far outside it may be rough. It may raise `CostError`.
        """
        executor = self._focused(tuple(focus))
        size = checks.integer("size", size, at_least=1)
        job = Job(as_refiners(resolutions), size, Purpose.LOCATE, next(self._jobs))
        price = executor.unit_cost(job.resolutions)
        if (least := (self.cost + size * price) / _SHARE) > self._goal.limit:
            raise CostError(self._goal.too_little(least))
        work = partial(_rows, executor.problem.sample, executor.seed)
        for chunk, (rows, cost) in executor.each_chunk(work, job):
            self.cost += chunk.size * price if cost is None else cost
            yield rows

    def _focused(self, focus: Focus) -> Executor:
        if focus not in self._by_focus:
            problem, cost = for_law(self.problem, focus, weighted=False)
            problem = attrs.evolve(problem, sample=Mapped(problem.sample))
            self._by_focus[focus] = attrs.evolve(self._executor, problem=problem)
            self.cost += cost
        return self._by_focus[focus]


def _rows(sampler: Sampler, seed: int, chunk: Chunk) -> tuple[Floats, float | None]:
    rng = stream(seed, *chunk.job.streams, chunk.index)
    with blaming_sampler(sampler, seed, chunk):
        return cast(Mapped, sampler).latest(rng, chunk.job.resolutions, chunk.size)
