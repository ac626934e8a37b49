"""A program as a sampler that runs as machine code."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core import Points, Problem, checks
from mlrr_plugins._engine import numpy_path
from mlrr_plugins._engine.checked_code import require_checked
from mlrr_plugins._engine.compiled.availability import NoMachineCodeError
from mlrr_plugins._engine.compiled.blueprint import Blueprint, blueprint_of, shares_code
from mlrr_plugins._engine.compiled.launch import Copies, Launch, launch_of
from mlrr_plugins._engine.compiled.layout import LANES, Skeleton
from mlrr_plugins._engine.compiled.timing import slowdown
from mlrr_plugins._engine.compiled.tracing import UntraceableError
from mlrr_plugins._engine.emulation import emulate, sources
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._engine.numpy_sampler import NumpySampler
from mlrr_plugins._engine.plain_law import sampled_by, with_plain_walk, without_smoothing
from mlrr_plugins._engine.program import Program, Walk
from mlrr_plugins._engine.replay import first_non_finite_path, rewound, with_checked_parts
from mlrr_plugins._engine.resolutions import STEPS_PER_CHUNK, skeleton_for, step_counts, steps_of
from mlrr_plugins._engine.tangents.program import differentiated
from mlrr_plugins._parts.values import Floats

_SHARES = 4  # the last chunks are this much shorter, and Python's share of them is still small
_SHORT_WORK = 2**23  # steps times paths: some hundredths of a second
_USUAL_SOURCE = 6000  # characters of a usual program; a longer one takes longer in proportion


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
        grids = step_counts(self.program, resolutions)
        return self.given(rng, grids, size, skeleton_for(self.program, grids, size, points))

    def for_law(self, problem: Problem, focus: Any, weighted: bool) -> tuple[Problem, float]:
        if self.unsmoothed:
            return without_smoothing(problem, *self.unsmoothed)
        program = with_plain_walk(self.program)
        blueprint = attrs.evolve(self.blueprint, walk=program.walk)
        plain = attrs.evolve(self, program=program, blueprint=blueprint)
        return sampled_by(plain, self, problem), 0.0

    def given(
        self, rng: np.random.Generator, grids: Integers, size: int, given: Skeleton | None
    ) -> Floats:
        """Return samples whose first random numbers are given."""
        if not self.has_code():
            return NumpySampler(self.name, self.program).given(rng, grids, size, given)
        state = rng.bit_generator.state
        samples = launch_of(self.blueprint, tuple(grids.tolist())).samples(rng, size, given)
        if (path := first_non_finite_path(samples)) is not None:
            self._replay(rewound(rng, state), grids, size, given, path)
        return samples

    def moments(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> tuple[Floats, Floats]:
        if not self.has_code():
            return _moments_of(self(rng, resolutions, size))
        state, grids = rng.bit_generator.state, step_counts(self.program, resolutions)
        mean, comoment = launch_of(self.blueprint, tuple(grids.tolist())).moments(rng, size)
        if not np.isfinite(mean).all():
            self(rewound(rng, state), resolutions, size)  # raises, with the cause
        return mean, comoment

    def reference(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> Floats:
        """The same samples, worked out by NumPy from the compiled path's normals."""
        return emulate(self.program, rng, step_counts(self.program, resolutions), size, None)

    def short_job(self, resolutions: tuple[int, ...], count: int) -> bool:
        weight = max(len(self.blueprint.source) / _USUAL_SOURCE, self.program.noise.size / 2, 1)
        return weight * steps_of(self.program, resolutions) * count <= _SHORT_WORK

    def has_code(self) -> bool:
        """Load the machine code, check it if it is new, and return whether it can be used."""
        try:
            require_checked(self.program, self.blueprint)
        except NoMachineCodeError:
            if self.must_compile:
                raise
            return False
        return True

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        """Return the next chunk's size: shorter towards the end, so that workers end together."""
        longest = STEPS_PER_CHUNK // steps_of(self.program, resolutions)
        size = min(longest, max(longest // _SHARES, remaining // 2))
        return LANES * max(1, -(-size // LANES))

    @property
    def parts(self) -> object:
        return getattr(self.program, "parts", None)

    @property
    def chained(self) -> bool:
        return self.program.walk.has_twins

    def point_slowdown(self, resolutions: tuple[int, ...]) -> float:
        return slowdown(self.blueprint, step_counts(self.program, resolutions).tolist())

    def with_differences(
        self, resolutions: Sequence[int], copies: Sequence[Sequence[object]], weights: Floats
    ) -> "JointSampler | None":
        """Return a sampler that steps each resolution's copies beside it, if they fit its code."""
        if (others := self._alike(copies)) is None:
            return None
        blueprints, walk = [other.blueprint for other in others], self.program.walk
        if (walk.holds_noise and len(set(resolutions)) < len(resolutions)) or not self.has_code():
            return None
        places = np.insert(np.arange(1, len(others) + 1).reshape(len(copies), -1), 0, 0, axis=1)
        grids = np.concatenate([step_counts(self.program, (n,)) for n in resolutions])
        joint = Copies(blueprints, places, np.ascontiguousarray(weights, float))
        return JointSampler(self, others, grids, joint)

    def with_tangents(
        self, pairs: Sequence[Sequence[object]], widths: Sequence[float]
    ) -> "CompiledSampler | None":
        """Return a sampler of the values and their pathwise derivatives, if those are right."""
        if (others := self._alike(pairs)) is None:
            return None
        programs = [(a.program, b.program) for a, b in zip(others[::2], others[1::2], strict=True)]
        if (program := differentiated(self.program, programs, widths)) is None:
            return None
        try:
            blueprint = blueprint_of(program)
        except UntraceableError:  # too long
            return None
        return attrs.evolve(self, program=program, blueprint=blueprint, unsmoothed=None)

    def _alike(self, copies: Sequence[Sequence[object]]) -> "list[CompiledSampler] | None":
        """The copies, if they differ from this one in constants alone, and walk fixed grids."""
        others = [other for row in copies for other in row if isinstance(other, CompiledSampler)]
        is_alike = all(shares_code(self.blueprint, other.blueprint) for other in others)
        is_fixed = self.program.walk.is_in_time and self.program.walk is not Walk.JUMP_TIMES
        return others if is_alike and is_fixed and len(others) == sum(map(len, copies)) else None

    def _replay(
        self,
        rng: np.random.Generator,
        grids: Integers,
        size: int,
        given: Skeleton | None,
        path: int,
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
    copies: Copies

    def __call__(
        self, rng: np.random.Generator, _: object, size: int, points: Points | None = None
    ) -> Floats:
        state, given = (
            rng.bit_generator.state,
            skeleton_for(self.own.program, self.grids, size, points),
        )
        samples = Launch.of(self.own.blueprint, self.grids, self.copies).samples(rng, size, given)
        if first_non_finite_path(samples) is not None:
            for sampler in (self.own, *self.others):  # the one at fault raises, with the cause
                sampler.given(rewound(rng, state), np.unique(self.grids), size, given)
        return samples

    def moments(self, rng: np.random.Generator, _: object, size: int) -> tuple[Floats, Floats]:
        state = rng.bit_generator.state
        mean, comoment = Launch.of(self.own.blueprint, self.grids, self.copies).moments(rng, size)
        if not np.isfinite(mean).all():
            self(rewound(rng, state), None, size)
        return mean, comoment


def _moments_of(samples: Floats) -> tuple[Floats, Floats]:
    """As `Launch.moments` gives them."""
    increments = np.diff(samples, axis=1, prepend=0)
    with np.errstate(all="ignore"):  # the executor reports these
        centred = increments - increments[0]  # so that a constant stays exact
        centred -= (offset := centred.mean(axis=0))
        return increments[0] + offset, np.einsum("ni...,nj...->ij...", centred, centred)
