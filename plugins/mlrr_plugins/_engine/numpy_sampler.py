"""A program as a sampler that runs on NumPy arrays."""

from typing import Any

import attrs
import numpy as np

from mlrr_core import Points, Problem
from mlrr_plugins._engine import numpy_path
from mlrr_plugins._engine.compiled.layout import Skeleton
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._engine.numpy_kernels import bridge
from mlrr_plugins._engine.plain_law import sampled_by, with_plain_walk, without_smoothing
from mlrr_plugins._engine.program import Program
from mlrr_plugins._engine.replay import first_non_finite_path, rewound, with_checked_parts
from mlrr_plugins._engine.resolutions import STEPS_PER_CHUNK, skeleton_for, step_counts, steps_of
from mlrr_plugins._parts.values import Floats

_NUMPY_ROWS = 2**14  # a few arrays of this length stay in the second-level cache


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
        grids = step_counts(self.program, resolutions)
        return self.given(rng, grids, size, skeleton_for(self.program, grids, size, points))

    @property
    def parts(self) -> object:
        return getattr(self.program, "parts", None)

    @property
    def chained(self) -> bool:
        return self.program.walk.has_twins

    def for_law(self, problem: Problem, focus: Any, weighted: bool) -> tuple[Problem, float]:
        if self.unsmoothed:
            return without_smoothing(problem, *self.unsmoothed)
        program = with_plain_walk(self.program)
        return sampled_by(attrs.evolve(self, program=program), self, problem), 0.0

    def given(
        self, rng: np.random.Generator, grids: Integers, size: int, given: Skeleton | None
    ) -> Floats:
        """Return samples whose first random numbers are given."""

        def simulate(program: Program, rng: np.random.Generator) -> Floats:
            source = numpy_path.Source(
                rng.standard_normal, size, given and (bridge(given), given.ends)
            )
            return numpy_path.simulate(program, source, grids)

        state = rng.bit_generator.state
        samples = simulate(self.program, rng)
        if (path := first_non_finite_path(samples)) is not None:
            with with_checked_parts(self.program, path) as checked:
                simulate(checked, rewound(rng, state))
        return samples

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return numpy_chunk_size((steps_of(self.program, resolutions[-1:]),))

    def point_slowdown(self, resolutions: tuple[int, ...]) -> float:
        return 1.0  # NumPy's normals take as long as a compiled point set's


def numpy_chunk_size(resolutions: tuple[int, ...]) -> int:
    """Return the chunk size of a sampler that takes one step at a time, on arrays over paths."""
    return min(_NUMPY_ROWS, max(_NUMPY_ROWS // 8, STEPS_PER_CHUNK // resolutions[-1]))
