"""All that surrounds a run: its points, its workers and its checkpoint."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._backends.pools import is_own_pool, open_pool
from mlrr_core._backends.workers import Workers
from mlrr_core._ledger import checkpoint
from mlrr_core._ledger.identity import identity_of, named, require_same
from mlrr_core._ledger.ledger import Ledger, Progress
from mlrr_core._ledger.lock import locked
from mlrr_core._problem.problem import Problem
from mlrr_core._registry.registry import installed
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.points import RANDOM, REPLICATES, is_optional
from mlrr_core._sampling.random_streams import Purpose, resolve_seed
from mlrr_core._sampling.sampler import require_points
from mlrr_core._util.errors import MlrrError, SampleError, located
from mlrr_core._util.saved_files import FileName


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


@attrs.frozen(slots=False)
class RunOptions:
    """The user's problem, and how its samples are to be drawn."""

    problem: Problem
    points: str = attrs.field(converter=_as_points)
    seed: int | None = None
    workers: int | None = None
    executor: Any = None
    scheduler: str | None = None
    progress: Progress | None = None

    @cached_property
    def ledger(self) -> Ledger:
        """For probes of the user's problem, before any workers are started."""
        point_set = None if self.points == RANDOM else installed().get("point", self.points)
        return Ledger(self.problem, progress=self.progress, point_set=point_set)

    def compile(self) -> None:
        """Have the sampler load or compile any machine code now, by a few rows of a long job."""
        ledger, first = self.ledger, self._first(self.ledger)
        if ledger.sampler.point_slowdown:
            is_taken = bool(ledger.point_set) and ledger.slowdown(first) < math.inf
            job = Job(first, 2**40, Purpose.PROBE, replicates=REPLICATES * is_taken)
            with suppress(SampleError):  # the run will report it, with its own seed
                ledger.probe(job, size=REPLICATES)

    @staticmethod
    def _first(ledger: Ledger) -> tuple[int]:
        problem = ledger.problem
        return (ledger.hierarchy.first() if problem.resolutions else problem.coarsest,)

    @contextmanager
    def opened(
        self,
        sampled: Problem,
        file: FileName | None = None,
        options: Mapping[str, Any] | None = None,
        goal: object = None,
    ) -> Iterator[Ledger]:
        """Yield a ledger for `sampled`, which is what the estimator has made of the problem.

        A checkpoint is refused for other `options`, and continued for another `goal`.
        """
        ledger = attrs.evolve(self.ledger, problem=sampled)
        if ledger.point_set and not ledger.may_choose_points:
            require_points(ledger.sampler, self.points)
        elif ledger.point_set and ledger.slowdown(self._first(ledger)) == math.inf:
            ledger = ledger.on_random_points()
        if ledger.sampler.serial and (self.scheduler or self.executor not in (None, "threads")):
            raise MlrrError("The sampler must run on the calling thread; leave the executor out.")
        workers = Workers(self.workers)
        with ExitStack() as stack:
            if file is not None:
                stack.enter_context(locked(checkpoint.as_path(file)))
            if (saved := checkpoint.read_checkpoint(file)) and self.points == RANDOM:
                saved = _for_random_points(saved)
            seed = saved.seed if saved and self.seed is None else resolve_seed(self.seed)
            if file is not None:
                fixed = {key: named(value) for key, value in (options or {}).items()}
                fixed["points"], identity = self.points, identity_of(self.ledger)
                now = checkpoint.header_of(seed, self.problem.revision, identity, fixed, goal)
                if saved:
                    with located(f"The checkpoint {Path(file)}"):
                        require_same(saved, now, self.ledger)
                    checkpoint.restore(ledger.journal, saved, now)
            if is_own_pool(self.executor, self.scheduler):
                self.compile()  # once and in view, and not in every worker
            pool = stack.enter_context(open_pool(self.executor, self.scheduler, self.workers))
            if file is not None:  # entered last, so that it saves before the workers are ended
                is_resumed = bool(saved and saved.revision == now.revision)
                stack.enter_context(checkpoint.keeping(Path(file), now, ledger.journal, is_resumed))
            yield attrs.evolve(ledger, seed=seed, workers=attrs.evolve(workers, pool=pool))
