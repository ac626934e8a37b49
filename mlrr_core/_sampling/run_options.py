"""All that surrounds a run: its points, its workers and its checkpoint."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._problem.problem import Problem, is_serial
from mlrr_core._registry.registry import installed
from mlrr_core._sampling import checkpoint
from mlrr_core._sampling.call_sampler import sample_chunk
from mlrr_core._sampling.executor import Executor, Progress
from mlrr_core._sampling.identity import identity_of, named, require_same
from mlrr_core._sampling.jobs import Chunk, Job
from mlrr_core._sampling.points import RANDOM, REPLICATES, is_optional, require_opt_in, slowdown_of
from mlrr_core._sampling.pools import is_own_pool, open_pool
from mlrr_core._sampling.random_streams import Purpose, resolve_seed
from mlrr_core._util.errors import MlrrError, located

FileName = str | os.PathLike[str]


def _as_points(name: str) -> str:
    others = () if name == RANDOM else installed().entries("point")
    return checks.choice("points", name, [RANDOM, *others])


def _is_optional(name: Any) -> bool:
    is_known = isinstance(name, str) and name in installed().entries("point")
    return is_known and is_optional(installed().get("point", name))


def _for_random_points(saved: checkpoint.Saved) -> checkpoint.Saved:
    """Optional points allow random ones, so their checkpoint may go on with those alone."""
    if not _is_optional(saved.options.get("points")):
        return saved
    options, held = {**saved.options, "points": RANDOM}, (*saved.inherited, *saved.records)
    return saved._replace(options=options, inherited=held, records=())


@attrs.frozen
class RunOptions:
    """The user's problem, and how its samples are to be drawn."""

    problem: Problem
    points: str = attrs.field(converter=_as_points)
    seed: int | None
    workers: int | None
    executor: Any
    scheduler: str | None
    progress: Progress | None

    @property
    def is_optional(self) -> bool:
        return _is_optional(self.points)

    def points_of(self, point_columns: tuple[int, ...]) -> str:
        """The name of the points that a plan with these columns was drawn on."""
        return RANDOM if self.is_optional and not point_columns else self.points

    def compile(self) -> None:
        """Make a sampler that puts off compiling do it now, by a few rows of a long job."""
        problem = self.problem
        if hasattr(problem.sample, "point_slowdown"):
            point_set = None if self.points == RANDOM else installed().get("point", self.points)
            is_taken = point_set and slowdown_of(problem.sample, (problem.coarsest,)) < math.inf
            job = Job(
                (problem.coarsest,), 2**40, Purpose.PROBE, replicates=REPLICATES * bool(is_taken)
            )
            with suppress(MlrrError):  # the run will report it, with its own seed
                sample_chunk(problem.sample, 0, Chunk(job, 0, REPLICATES), point_set)

    @contextmanager
    def opened(
        self,
        sampled: Problem,
        file: FileName | None = None,
        options: Mapping[str, Any] | None = None,
        goal: object = None,
    ) -> Iterator[Executor]:
        """Yield an executor for `sampled`, which is what the estimator has made of the problem.

        A checkpoint is refused for other `options`, and continued for another `goal`.
        """
        point_set = None
        if self.points != RANDOM:
            point_set = installed().get("point", self.points)
            if not is_optional(point_set):
                require_opt_in(sampled.sample, self.points)
            elif slowdown_of(sampled.sample, (sampled.coarsest,)) == math.inf:
                point_set = None
        if is_serial(sampled) and (self.scheduler or self.executor not in (None, "threads")):
            raise MlrrError("The sampler must run on the calling thread; leave the executor out.")
        path = None if file is None else checkpoint.as_path(file)
        saved = None if path is None else checkpoint.read_checkpoint(path)
        if saved and self.points == RANDOM:
            saved = _for_random_points(saved)
        seed = saved.seed if saved and self.seed is None else resolve_seed(self.seed)
        executor = Executor(sampled, seed, self.workers, self.progress, point_set)
        with ExitStack() as stack:
            if path is not None:
                fixed = {key: named(value) for key, value in (options or {}).items()}
                fixed["points"], identity = self.points, identity_of(self.problem)
                now = checkpoint.header_of(seed, self.problem.revision, identity, fixed, goal)
                if saved:
                    with located(f"The checkpoint {path}"):
                        require_same(saved, now, self.problem)
                executor = attrs.evolve(executor, journal=checkpoint.journal_from(saved, now))
            if is_own_pool(self.executor, self.scheduler):
                self.compile()  # once and in view, and not in every worker
            pool = stack.enter_context(open_pool(self.executor, self.scheduler, self.workers))
            if path is not None:  # entered last, so that it saves before the workers are ended
                stack.enter_context(checkpoint.keeping(path, now, executor.journal))
            yield attrs.evolve(executor, pool=pool)
