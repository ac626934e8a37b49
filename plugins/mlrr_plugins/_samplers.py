"""A program as a sampler: compiled where it can be traced, and run by NumPy otherwise."""

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins import _numpy_path
from mlrr_plugins._compiled.blueprint import LANES, Blueprint, blueprint_of
from mlrr_plugins._grid import MAX_RESOLUTION, Integers
from mlrr_plugins._program import Program
from mlrr_plugins._values import Floats

_NUMPY_ROWS = 2**14  # a few arrays of this length stay in the second-level cache
_STEPS_PER_CHUNK = 2**22  # some milliseconds compiled, against 0.1 ms of Python for each chunk
_SHARES = 4


@attrs.frozen
class NumpySampler:
    name: str
    program: Program

    def __call__(self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Floats:
        return _numpy_path.simulate(self.program, rng.standard_normal, checked(resolutions), size)

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return numpy_chunk_size(resolutions)


def numpy_chunk_size(resolutions: tuple[int, ...]) -> int:
    """For samplers that take one step at a time, on arrays over paths."""
    return min(_NUMPY_ROWS, max(_NUMPY_ROWS // 8, _STEPS_PER_CHUNK // resolutions[-1]))


@attrs.frozen
class CompiledSampler:
    """Numba is imported, and the code compiled or loaded, when the first sample is asked for."""

    name: str
    program: Program = attrs.field(repr=False)
    blueprint: Blueprint

    def __call__(self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Floats:
        from mlrr_plugins._compiled import launch

        size = checks.integer("size", size, at_least=0)
        return launch.samples(self.blueprint, rng, checked(resolutions), size)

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

        normals, grids = launch.normals_of(rng), checked(resolutions)
        tiles = range(0, size, LANES)
        rows = [_numpy_path.simulate(self.program, normals, grids, LANES) for _ in tiles]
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


def checked(resolutions: tuple[int, ...]) -> Integers:
    """Compiled code checks no bounds, so nothing out of range may reach it."""
    counts = [
        checks.integer("A resolution", n, at_least=1, at_most=MAX_RESOLUTION)
        for n in checks.sequence("resolutions", resolutions)
    ]
    if counts != sorted(set(counts)):
        raise MlrrError(f"resolutions are {resolutions}; give them in increasing order.")
    return np.array(counts, dtype=np.int64)
