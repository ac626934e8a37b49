"""A compiled run's samples, worked out by NumPy from the same random numbers."""

import math
from collections.abc import Iterator

import numpy as np

from mlrr_plugins._engine import numpy_path
from mlrr_plugins._engine.compiled.layout import LANES, Skeleton
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._engine.numpy_kernels import Generator, bridge
from mlrr_plugins._engine.program import Program, Walk
from mlrr_plugins._parts.values import Floats

_AHEAD = 64  # rows that a single tile draws at once, to spread NumPy's cost of a call
_HELD = 2**14  # rows of tiles in memory at once: 32 MB


def emulate(
    program: Program, rng: np.random.Generator, grids: Integers, size: int, given: Skeleton | None
) -> Floats:
    parts = [
        numpy_path.simulate(program, x, grids) for x in sources(program, rng, grids, size, given)
    ]
    return np.concatenate(parts)[:size]


def sources(
    program: Program, rng: np.random.Generator, grids: Integers, size: int, given: Skeleton | None
) -> Iterator[numpy_path.Source]:
    """Yield the noise of some tiles at a time. Each must be used up before the next is taken.

    A compiled tile draws all its rows before the next tile's. So NumPy can take several tiles
    together only if it knows how many rows that is.
    """
    stream, tiles = _Stream(Generator(rng)), max(-(-size // LANES), 1)
    rows = 0 if tiles == 1 else _rows_of_a_tile(program, grids, given)
    decided = given and (bridge(given), given.ends)
    together = max(_HELD // rows, 1) if rows else 1
    for first in range(0, tiles, together):
        count, own = min(together, tiles - first), stream
        if count > 1:
            block = stream.take(count * rows).reshape(count, rows, LANES)
            own = _Stream(stream.generator, block.transpose(1, 0, 2).reshape(rows, -1))
        part = decided and (decided[0][:, first * LANES :], decided[1])
        yield numpy_path.Source(own.normals, count * LANES, part)


def _rows_of_a_tile(program: Program, grids: Integers, given: Skeleton | None) -> int:
    """Return 0 if that depends on the paths."""
    if program.walk is Walk.JUMP_TIMES:
        return 0
    counts, nodes = grids.tolist(), int(grids[-1])
    if program.walk.is_in_time:
        common = math.lcm(*counts)
        nodes = len({k for n in counts for k in range(0, common, common // n)})
    if given is None:
        return program.start_normals + nodes * program.noise.size
    return (nodes - len(given.ends)) * program.noise.size


class _Stream:
    def __init__(self, generator: Generator, held: Floats | None = None) -> None:
        self.generator, self._held = generator, np.empty((0, LANES)) if held is None else held

    def take(self, count: int) -> Floats:
        if (missing := count - len(self._held)) > 0:
            self._held = np.concatenate([self._held, self.generator.rows(max(missing, _AHEAD))])
        taken, self._held = self._held[:count], self._held[count:]
        return taken

    def normals(self, shape: tuple[int, int]) -> Floats:
        return self.take(shape[0])
