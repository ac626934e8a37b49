"""All that surrounds a run: its points, its workers and its checkpoint."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import attrs

from mlrr_core import _checkpoint, _identity, _pools, checks
from mlrr_core._errors import MlrrError, located, show
from mlrr_core._executor import Executor, Progress
from mlrr_core._points import RANDOM, require_opt_in
from mlrr_core._problem import Problem, is_serial
from mlrr_core._registry import installed
from mlrr_core._streams import resolve_seed

FileName = str | os.PathLike[str]


def as_problem(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise MlrrError(
            f"problem is {show(problem)}; give Problem(sample, ...) or load_problem(source)."
        )
    return problem


def as_points(name: str) -> str:
    return (
        name
        if name == RANDOM
        else checks.choice("points", name, [RANDOM, *installed().entries("point")])
    )


@attrs.frozen
class Session:
    """`problem` is the user's, and `sampled` is what the estimator has made of it."""

    problem: Problem
    sampled: Problem
    points: str
    seed: int | None
    workers: int | None
    executor: Any
    scheduler: str | None
    progress: Progress | None

    @contextmanager
    def opened(
        self,
        checkpoint: FileName | None = None,
        options: Mapping[str, Any] | None = None,
        goal: object = None,
    ) -> Iterator[Executor]:
        """A checkpoint is refused for other `options`, and continued for another `goal`."""
        point_set = None
        if self.points != RANDOM:
            require_opt_in(self.sampled.sample, self.points)
            point_set = installed().get("point", self.points)
        if is_serial(self.sampled) and (self.scheduler or self.executor not in (None, "threads")):
            raise MlrrError("The sampler must run on the calling thread; leave the executor out.")
        path = None if checkpoint is None else _checkpoint.as_path(checkpoint)
        saved = None if path is None else _checkpoint.read(path)
        seed = saved.seed if saved and self.seed is None else resolve_seed(self.seed)
        executor = Executor(self.sampled, seed, self.workers, self.progress, point_set)
        with ExitStack() as stack:
            if path is not None:
                named = {key: _identity.named(value) for key, value in (options or {}).items()}
                identity = _identity.identity_of(self.problem)
                now = _checkpoint.header_of(
                    seed, self.problem.revision, identity, {**named, "points": self.points}, goal
                )
                if saved:
                    with located(f"The checkpoint {path}"):
                        _identity.require_same(saved, now, self.problem)
                executor = attrs.evolve(executor, journal=_checkpoint.journal_from(saved, now))
            pool = stack.enter_context(_pools.opened(self.executor, self.scheduler, self.workers))
            if path is not None:  # entered last, so that it saves before the workers are ended
                stack.enter_context(_checkpoint.keeping(path, now, executor.journal))
            yield attrs.evolve(executor, pool=pool, workers=_pools.slots_of(pool, self.workers))
