"""A program as a sampler: compiled where it can be traced, and run by NumPy otherwise."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from mlrr_core import MlrrError, Points, Problem, checks
from mlrr_plugins._engine import numpy_path
from mlrr_plugins._engine.checked_code import is_unchanged, require_checked
from mlrr_plugins._engine.compiled import launch
from mlrr_plugins._engine.compiled.availability import (
    NoMachineCodeError,
    deferring,
    is_short_job,
    may_defer,
    short_job,
)
from mlrr_plugins._engine.compiled.blueprint import Blueprint, blueprint_of, shares_code
from mlrr_plugins._engine.compiled.launch import Given
from mlrr_plugins._engine.compiled.layout import LANES
from mlrr_plugins._engine.compiled.timing import slowdown
from mlrr_plugins._engine.compiled.tracing import UntraceableError
from mlrr_plugins._engine.emulation import emulate, sources
from mlrr_plugins._engine.grid import MAX_RESOLUTION, Integers
from mlrr_plugins._engine.part_errors import describe_failure, place_of
from mlrr_plugins._engine.program import Program, Walk, point_rows
from mlrr_plugins._engine.replay import first_non_finite_path, with_checked_parts
from mlrr_plugins._engine.skeleton import skeleton
from mlrr_plugins._parts.values import Floats

_NUMPY_ROWS = 2**14  # a few arrays of this length stay in the second-level cache
_STEPS_PER_CHUNK = 2**22  # some milliseconds compiled, against 0.1 ms of Python for each chunk
_SHARES = 4  # the last chunks are this much shorter, and Python's share of them is still small
_PLAIN_BETA = 1.0  # without its antithetic partner: that of Euler, and of nested means
_SHORT_WORK = 2**23  # steps times paths: about half a second of NumPy
_CALL_PATHS = 1000  # NumPy's cost of a step, apart from its paths, is that of about so many
_USUAL_SOURCE = 6000  # characters of a usual program; a longer one takes longer in proportion
_CONSTANT = 1e-6  # of the mean: a smaller deviation is no scale to round the moments to
_TRIAL_PATHS = 7  # several, and unlikely to be the length of any array that a part holds


@attrs.frozen
class NumpySampler:
    name: str
    program: Program
    grid_faults: tuple[str, ...] = ()
    unsmoothed: tuple[Problem, int] | None = attrs.field(default=None, eq=False, repr=False)

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        grids = _step_counts(self.program, resolutions)
        return self.given(rng, grids, size, _skeleton_for(self.program, grids, size, points))

    @property
    def chained(self) -> bool:
        return self.program.walk.has_twins

    def for_law(self, problem: Problem, focus: Any, weighted: bool) -> tuple[Problem, float]:
        if self.unsmoothed:
            return _without_smoothing(problem, *self.unsmoothed)
        program = _with_plain_walk(self.program)
        return _sampled_by(attrs.evolve(self, program=program), self, problem), 0.0

    def given(
        self, rng: np.random.Generator, grids: Integers, size: int, given: Given | None
    ) -> Floats:
        """Return samples whose first random numbers are given."""

        def simulate(program: Program, rng: np.random.Generator) -> Floats:
            source = numpy_path.Source(rng.standard_normal, size, given)
            return numpy_path.simulate(program, source, grids)

        state = rng.bit_generator.state
        samples = simulate(self.program, rng)
        if (path := first_non_finite_path(samples)) is not None:
            with with_checked_parts(self.program, path) as checked:
                simulate(checked, _rewound(rng, state))
        return samples

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return numpy_chunk_size((_steps_of(self.program, resolutions[-1:]),))

    def point_slowdown(self, resolutions: tuple[int, ...]) -> float:
        return 1.0  # NumPy's normals take as long as a compiled point set's


def numpy_chunk_size(resolutions: tuple[int, ...]) -> int:
    """Return the chunk size of a sampler that takes one step at a time, on arrays over paths."""
    return min(_NUMPY_ROWS, max(_NUMPY_ROWS // 8, _STEPS_PER_CHUNK // resolutions[-1]))


@attrs.frozen
class CompiledSampler:
    """Runs a program as machine code, which is compiled or loaded for the first sample."""

    name: str
    program: Program = attrs.field(repr=False)
    blueprint: Blueprint
    grid_faults: tuple[str, ...] = ()
    unsmoothed: tuple[Problem, int] | None = attrs.field(default=None, eq=False, repr=False)
    must_compile: bool = attrs.field(default=False, eq=False)

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        size = checks.integer("size", size, at_least=0)
        grids = _step_counts(self.program, resolutions)
        return self.given(rng, grids, size, _skeleton_for(self.program, grids, size, points))

    def for_law(self, problem: Problem, focus: Any, weighted: bool) -> tuple[Problem, float]:
        if self.unsmoothed:
            return _without_smoothing(problem, *self.unsmoothed)
        program = _with_plain_walk(self.program)
        blueprint = attrs.evolve(self.blueprint, walk=program.walk)
        plain = attrs.evolve(self, program=program, blueprint=blueprint)
        return _sampled_by(plain, self, problem), 0.0

    def given(
        self, rng: np.random.Generator, grids: Integers, size: int, given: Given | None
    ) -> Floats:
        """Return samples whose first random numbers are given."""
        state = rng.bit_generator.state
        if (samples := self._deferred(rng, grids, size, given)) is None:
            rng.bit_generator.state = state
            if self.has_code():
                samples = launch.samples(self.blueprint, rng, grids, size, given)
            elif is_short_job():
                samples = emulate(self.program, rng, grids, size, given)
            else:
                return NumpySampler(self.name, self.program).given(rng, grids, size, given)
        if (path := first_non_finite_path(samples)) is not None:
            self._replay(_rewound(rng, state), grids, size, given, path)
        return samples

    def moments(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> tuple[Floats, Floats]:
        if self._may_defer() or not self.has_code():
            return _moments_of(self(rng, resolutions, size))
        state, grids = rng.bit_generator.state, _step_counts(self.program, resolutions)
        mean, comoment = launch.moments(self.blueprint, rng, grids, size)
        if not np.isfinite(mean).all():
            self(_rewound(rng, state), resolutions, size)  # raises, with the cause
        return mean, comoment

    def reference(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> Floats:
        """The same samples, worked out by NumPy from the compiled path's normals."""
        return emulate(self.program, rng, _step_counts(self.program, resolutions), size, None)

    def short_job(self, resolutions: tuple[int, ...], count: int) -> Callable[[], Any] | None:
        """Return a context in which NumPy may stand in, if the job would take it under a second."""
        weight = max(len(self.blueprint.source) / _USUAL_SOURCE, self.program.noise.size / 2, 1)
        work = weight * _steps_of(self.program, resolutions) * (count + _CALL_PATHS)
        return short_job if work <= _SHORT_WORK else None

    def has_code(self) -> bool:
        """Load the machine code, check it if it is new, and return whether it can be used."""
        try:
            require_checked(self.program, self.blueprint)
        except NoMachineCodeError:
            if self.must_compile:
                raise
            return False
        return True

    def _may_defer(self) -> bool:
        return not self.must_compile and may_defer(self.blueprint.source)

    def _deferred(
        self, rng: np.random.Generator, grids: Integers, size: int, given: Given | None
    ) -> Floats | None:
        """NumPy's samples, unless their rounding could show in the result: that of a constant."""
        if not (self._may_defer() and is_unchanged(self.program, self.blueprint)):
            return None
        with deferring(self.blueprint.source):
            samples = emulate(self.program, rng, grids, size, given)
        with np.errstate(all="ignore"):
            first = samples[:, 0]
            return (
                None if (first.std(axis=0) < _CONSTANT * abs(first.mean(axis=0))).any() else samples
            )

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        """Return the next chunk's size: shorter towards the end, so that workers end together."""
        longest = _STEPS_PER_CHUNK // _steps_of(self.program, resolutions)
        size = min(longest, max(longest // _SHARES, remaining // 2))
        return LANES * max(1, -(-size // LANES))

    @property
    def chained(self) -> bool:
        return self.program.walk.has_twins

    def point_slowdown(self, resolutions: tuple[int, ...]) -> float:
        return slowdown(self.blueprint, _step_counts(self.program, resolutions).tolist())

    def with_differences(
        self, resolutions: Sequence[int], copies: Sequence[Sequence[object]], weights: Floats
    ) -> "JointSampler | None":
        """Return a sampler that steps each resolution's copies beside it, if they fit its code."""
        others = [other for row in copies for other in row if isinstance(other, CompiledSampler)]
        blueprints, walk = [other.blueprint for other in others], self.program.walk
        is_alike = all(shares_code(self.blueprint, other) for other in blueprints)
        is_whole = len(others) == sum(map(len, copies))
        if not (is_alike and is_whole and walk.is_in_time) or walk is Walk.JUMP_TIMES:
            return None
        if (walk.holds_noise and len(set(resolutions)) < len(resolutions)) or not self.has_code():
            return None
        places = np.insert(np.arange(1, len(others) + 1).reshape(len(copies), -1), 0, 0, axis=1)
        grids = np.concatenate([_step_counts(self.program, (n,)) for n in resolutions])
        joint = launch.Copies(blueprints, places, np.ascontiguousarray(weights, float))
        return JointSampler(self, others, grids, joint)

    def _replay(
        self, rng: np.random.Generator, grids: Integers, size: int, given: Given | None, path: int
    ) -> None:
        """Run NumPy on the compiled path's normals, to raise at the call that breaks a path."""
        for source in sources(self.program, rng, grids, size, given):
            if path < source.size:
                with with_checked_parts(self.program, path) as checked:
                    numpy_path.simulate(checked, source, grids)
                return
            numpy_path.simulate(self.program, source, grids)
            path -= source.size


@attrs.frozen(eq=False)
class JointSampler:
    """A compiled sampler and its copies with other parameters, on fixed grids and one noise."""

    own: CompiledSampler
    others: Sequence[CompiledSampler]
    grids: Integers
    copies: launch.Copies

    def __call__(
        self, rng: np.random.Generator, _: object, size: int, points: Points | None = None
    ) -> Floats:
        state, given = (
            rng.bit_generator.state,
            _skeleton_for(self.own.program, self.grids, size, points),
        )
        samples = launch.samples(self.own.blueprint, rng, self.grids, size, given, self.copies)
        if first_non_finite_path(samples) is not None:
            for sampler in (self.own, *self.others):  # the one at fault raises, with the cause
                sampler.given(_rewound(rng, state), np.unique(self.grids), size, given)
        return samples

    def moments(self, rng: np.random.Generator, _: object, size: int) -> tuple[Floats, Floats]:
        state = rng.bit_generator.state
        mean, comoment = launch.moments(self.own.blueprint, rng, self.grids, size, self.copies)
        if not np.isfinite(mean).all():
            self(_rewound(rng, state), None, size)
        return mean, comoment


Sampler = NumpySampler | CompiledSampler


def _without_smoothing(problem: Problem, plain: Problem, declared: int) -> tuple[Problem, float]:
    """A smoothed value is a conditional mean, which has another law.

    `declared` is the smoothed problem's `coarsest`, unless the user has set another.
    """
    if problem.coarsest == declared:
        warnings = tuple(dict.fromkeys([*problem.warnings, *plain.warnings]))
        problem = attrs.evolve(problem, coarsest=plain.coarsest, warnings=warnings)
    problem = attrs.evolve(problem, sample=plain.sample, beta=plain.beta)
    return cast(Sampler, plain.sample).for_law(problem, (), False)


def _with_plain_walk(program: Program) -> Program:
    """An antithetic column is an average, which has the right mean and the wrong law."""
    walk = {Walk.MIRRORED: Walk.GRIDS, Walk.BLOCKS: Walk.PREFIXES}.get(program.walk, program.walk)
    plain: Program = attrs.evolve(cast(Any, program), walk=walk)
    return plain


def _sampled_by(plain: Sampler, own: Sampler, problem: Problem) -> Problem:
    if plain.program.walk is own.program.walk:
        return problem
    cost = getattr(problem.complexity, "without_mirror", problem.complexity)
    return attrs.evolve(problem, sample=plain, beta=_PLAIN_BETA, complexity=cost)


def sampler_for(name: str, program: Program, backend: str) -> tuple[Sampler, tuple[str, ...]]:
    """The sampler, and a warning if it had to fall back on NumPy."""
    if checks.choice("backend", backend, ("auto", "compiled", "numpy")) == "numpy":
        return NumpySampler(name, program), ()
    try:
        blueprint = blueprint_of(program)
        return CompiledSampler(name, program, blueprint, must_compile=backend == "compiled"), ()
    except MlrrError:
        raise
    except Exception as error:  # parts may do anything with arrays that a stand-in cannot
        if _fails_alike_on_numpy(program, error):
            raise MlrrError(describe_failure(error, program.model)) from error
        reason = f"The problem cannot be compiled ({type(error).__name__}: {error})"
        if backend == "compiled":
            raise MlrrError(f'{reason}; set backend = "numpy", or change that part.') from error
        return NumpySampler(name, program), (f"{reason}, so it runs on the slower NumPy path.",)


def _fails_alike_on_numpy(program: Program, error: Exception) -> bool:
    """Return whether arrays meet the same error at the same line, so tracing is not its cause."""
    if isinstance(error, UntraceableError):
        return False
    try:
        try_on_numpy(program)
    except MlrrError as trial:
        cause = trial.__cause__
        return type(cause) is type(error) and place_of(cause) == place_of(error)
    return False


def try_on_numpy(program: Program) -> None:
    """Run a few paths, to raise whatever the parts would. Two resolutions make the noise join."""
    source = numpy_path.Source(np.random.default_rng(0).standard_normal, _TRIAL_PATHS)
    numpy_path.simulate(program, source, _step_counts(program, (1, 2)))


def _skeleton_for(
    program: Program, resolutions: Integers, size: int, points: Points | None
) -> Given | None:
    if points is None:
        return None
    if points.size != size:
        raise MlrrError(f"size is {size}, but there are {points.size} points; make them equal.")
    finest = int(resolutions[-1])
    horizon = program.noise.horizon if program.walk.is_in_time else finest
    return skeleton(
        points, program.start_normals, point_rows(program), finest, horizon, program.base
    )


def _moments_of(samples: Floats) -> tuple[Floats, Floats]:
    """As `launch.moments` gives them."""
    increments = np.diff(samples, axis=1, prepend=0)
    with np.errstate(all="ignore"):  # the executor reports these
        centred = increments - increments[0]  # so that a constant stays exact
        centred -= (offset := centred.mean(axis=0))
        return increments[0] + offset, np.einsum("ni...,nj...->ij...", centred, centred)


def _rewound(rng: np.random.Generator, state: Mapping[str, Any]) -> np.random.Generator:
    """A copy of the generator as it was in that state."""
    earlier = copy.deepcopy(rng)
    earlier.bit_generator.state = state
    return earlier


def _interval_count(program: Program) -> int:
    return len(program.base) - 1


def _steps_of(program: Program, resolutions: tuple[int, ...]) -> int:
    """About how many steps a sample takes."""
    jumps = getattr(program, "jump_rate", 0.0) * program.noise.horizon
    return sum(resolutions) * _interval_count(program) + int(jumps) * len(resolutions)


def _step_counts(program: Program, resolutions: tuple[int, ...]) -> Integers:
    """How many steps each resolution takes in all."""
    intervals = _interval_count(program)
    return as_resolutions(resolutions, MAX_RESOLUTION // intervals) * intervals


def as_resolutions(resolutions: tuple[int, ...], limit: int = MAX_RESOLUTION) -> Integers:
    """Return the resolutions as a checked array, since compiled code checks no bounds."""
    counts = [
        checks.integer("A resolution", n, at_least=1, at_most=limit)
        for n in checks.sequence("resolutions", resolutions)
    ]
    if counts != sorted(set(counts)):
        raise MlrrError(f"resolutions are {resolutions}; give them in increasing order.")
    return np.array(counts, dtype=np.int64)
