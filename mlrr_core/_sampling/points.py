"""Point sets: quasi-random numbers for samplers that opt in, in independent replicates."""

from collections.abc import Callable

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.spelling import Default

PointSet = Callable[[np.random.Generator, int, range, int, bool], Floats]

RANDOM = "random"
DEFAULT_POINTS = Default("auto")
REPLICATES = 16


@attrs.define(eq=False)
class Points:
    """The points for one call of a sampler, which opts in by taking the keyword `points`.

    That keyword is None under random points. Each call of a method gives the next coordinates, so
    ask first for those that matter most. Past the last that the point set has (256 for Sobol
    points) they are random numbers, and `rng` remains for anything else.
    """

    _point_set: PointSet
    _scrambler: Callable[[], np.random.Generator]
    _rows: range
    _replicates: int
    _rng: np.random.Generator
    _used: int = attrs.field(default=0, init=False)

    @property
    def size(self) -> int:
        """The number of rows, which is the `size` that the sampler was given."""
        return len(self._rows)

    def uniforms(self, dimension: int) -> Floats:
        """Return `dimension` uniforms in (0, 1) for each of the `size` rows.

        Args:
            dimension: How many coordinates to take.
        """
        return self._next(dimension, False, self._rng.random)

    def normals(self, dimension: int) -> Floats:
        """Return `dimension` standard normals for each of the `size` rows.

        Args:
            dimension: How many coordinates to take.
        """
        return self._next(dimension, True, self._rng.standard_normal)

    def _next(
        self, dimension: int, normal: bool, padding: Callable[[tuple[int, int]], Floats]
    ) -> Floats:
        used, dimension = self._used, checks.integer("dimension", dimension, at_least=1)
        self._used += dimension
        given = self._point_set(self._scrambler(), self._used, self._rows, self._replicates, normal)
        given = np.asarray(given, dtype=np.float64)
        if given.shape[1:] != (self.size,) or len(given) > self._used:
            raise MlrrError(
                f"The point set returned shape {given.shape}; it must return "
                f"({self._used}, {self.size}), or fewer rows."
            )
        fresh = given[used:]
        if missing := dimension - len(fresh):
            fresh = np.concatenate([fresh, padding((missing, self.size))])
        return fresh.T


def replicates_for(count: int) -> int:
    """How many replicates to use: a power of two, so that whole points fit in any chunk."""
    return min(REPLICATES, 1 << max(count.bit_length() - 1, 0))


def is_optional(point_set: PointSet | None) -> bool:
    """Whether a planner may take random points in its place, wherever those are quicker."""
    return getattr(point_set, "is_optional", False) is True
