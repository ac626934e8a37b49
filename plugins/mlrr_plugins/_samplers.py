"""A program as a sampler: compiled where it can be traced, and run by NumPy otherwise."""

import attrs
import numpy as np

from mlrr_core import MlrrError, Points, checks
from mlrr_plugins import _numpy_path
from mlrr_plugins._compiled.blueprint import Blueprint, blueprint_of
from mlrr_plugins._compiled.layout import LANES
from mlrr_plugins._grid import MAX_RESOLUTION, Integers
from mlrr_plugins._program import Program, Walk
from mlrr_plugins._skeleton import skeleton
from mlrr_plugins._values import Floats

_NUMPY_ROWS = 2**14  # a few arrays of this length stay in the second-level cache
_STEPS_PER_CHUNK = 2**22  # some milliseconds compiled, against 0.1 ms of Python for each chunk
_SHARES = 4


@attrs.frozen
class NumpySampler:
    name: str
    program: Program

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        grids = checked(resolutions)
        source = _numpy_path.Source(
            rng.standard_normal, size, _given(self.program, grids, size, points)
        )
        return _numpy_path.simulate(self.program, source, grids)

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return numpy_chunk_size(resolutions)


def numpy_chunk_size(resolutions: tuple[int, ...]) -> int:
    """For samplers that take one step at a time, on arrays over paths."""
    return min(_NUMPY_ROWS, max(_NUMPY_ROWS // 8, _STEPS_PER_CHUNK // resolutions[-1]))


@attrs.frozen
class CompiledSampler:
    """The code is compiled or loaded when the first sample is asked for."""

    name: str
    program: Program = attrs.field(repr=False)
    blueprint: Blueprint

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        from mlrr_plugins._compiled import launch

        size, grids = checks.integer("size", size, at_least=0), checked(resolutions)
        given = _given(self.program, grids, size, points)
        return launch.samples(self.blueprint, rng, grids, size, given)

    def moments(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> tuple[Floats, Floats]:
        from mlrr_plugins._compiled import launch

        return launch.moments(self.blueprint, rng, checked(resolutions), size)

    def reference(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> Floats:
        """The same samples, worked out by NumPy from the compiled path's normals."""
        from mlrr_plugins._compiled import launch

        source, grids = _numpy_path.Source(launch.normals_of(rng), LANES), checked(resolutions)
        tiles = range(0, size, LANES)
        rows = [_numpy_path.simulate(self.program, source, grids) for _ in tiles]
        return np.concatenate(rows)[:size]

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        """Chunks shorten towards the end, so that no worker is left alone with a long one."""
        longest = _STEPS_PER_CHUNK // sum(resolutions)
        size = min(longest, max(longest // _SHARES, remaining // 2))
        return LANES * max(1, -(-size // LANES))


def sampler_for(
    name: str, program: Program, backend: str
) -> tuple[NumpySampler | CompiledSampler, tuple[str, ...]]:
    """The sampler, and a warning if it had to fall back on NumPy."""
    if checks.choice("backend", backend, ("auto", "compiled", "numpy")) == "numpy":
        return NumpySampler(name, program), ()
    try:
        return CompiledSampler(name, program, blueprint_of(program)), ()
    except MlrrError:
        raise
    except Exception as error:  # parts may do anything with arrays, so any failure means NumPy
        reason = f"The problem cannot be compiled ({type(error).__name__}: {error})"
        if backend == "compiled":
            raise MlrrError(f'{reason}; set backend = "numpy", or change that part.') from error
        return NumpySampler(name, program), (f"{reason}, so it runs on the slower NumPy path.",)


def _given(
    program: Program, resolutions: Integers, size: int, points: Points | None
) -> tuple[Floats, Integers] | None:
    if points is None:
        return None
    if points.size != size:
        raise MlrrError(f"size is {size}, but there are {points.size} points; make them equal.")
    finest = int(resolutions[-1])
    horizon = program.noise.horizon if program.walk in (Walk.GRIDS, Walk.MIRRORED) else finest
    return skeleton(points, program.start_normals, program.noise.size, finest, horizon)


def checked(resolutions: tuple[int, ...]) -> Integers:
    """Compiled code checks no bounds, so nothing out of range may reach it."""
    counts = [
        checks.integer("A resolution", n, at_least=1, at_most=MAX_RESOLUTION)
        for n in checks.sequence("resolutions", resolutions)
    ]
    if counts != sorted(set(counts)):
        raise MlrrError(f"resolutions are {resolutions}; give them in increasing order.")
    return np.array(counts, dtype=np.int64)
