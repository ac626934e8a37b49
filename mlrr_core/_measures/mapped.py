"""A problem with a function applied to its samples. It keeps its fast path and its points."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core import checks
from mlrr_core._problem.problem import Problem, Sampler
from mlrr_core._sampling.call_sampler import NOT_FINITE, as_reals
from mlrr_core._sampling.jobs import MAX_ROWS, usual_chunk_size
from mlrr_core._sampling.points import Points
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, name_of, show

Focus = Sequence[tuple[float, float]]

_SHARED_ROWS = 2**10  # a chunk of a plain sampler has at least these, unless they are costly


class Piece(NamedTuple):
    """Weighted values of some `rows`, each at most once, which count in some `columns`.

    For any g, the total of weight times g(value) in a row and a column has the mean of g(Y) at
    that resolution. `weights` is None for weights of 1.
    """

    columns: slice
    rows: Any
    values: Floats
    weights: Floats | None = None


def for_law(problem: Problem, focus: Focus, weighted: bool) -> tuple[Problem, float]:
    """Return a problem whose every column has the law of its resolution, and the cost of that.

    Unless it is `weighted`, a row's last values must have about that law without their weights.
    """
    if not hasattr(problem.sample, "for_law"):
        return problem, 0.0
    other, cost = problem.sample.for_law(problem, tuple(focus), weighted)
    if not isinstance(other, Problem):
        raise MlrrError(f"for_law returned {show(other)}; it must return a Problem and a cost.")
    return other, checks.number("The cost that for_law returned", cost, at_least=0)


@attrs.frozen(eq=False)
class Mapped:
    """Samples of `function(Y)`, with a tally of the values of Y at or below each of `points`."""

    sampler: Sampler
    function: Callable[[Floats], ArrayLike] = np.asarray
    points: Sequence[Floats] = ()

    @property
    def name(self) -> str:
        return name_of(self.sampler)

    @property
    def serial(self) -> bool:
        return bool(getattr(self.sampler, "serial", False))

    @property
    def is_weighted(self) -> bool:
        return hasattr(self.sampler, "weighted")

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        return self.tallied(rng, resolutions, size, points)[0]

    def tallied(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> tuple[Floats, Floats | None, float | None]:
        """Return the samples, the tally (one row a resolution), and the cost if it is random."""
        pieces, cost = self._pieces(rng, resolutions, size, points)
        tally = np.zeros((len(resolutions), sum(map(len, self.points))))
        columns = np.empty(0)
        for piece in pieces:
            mapped = self._mapped(piece.values)
            if not columns.size:
                columns = np.zeros((len(resolutions), size, *mapped.shape[1:]))
            weights = piece.weights
            columns[piece.columns, piece.rows] += (
                mapped if weights is None else (mapped.T * weights).T
            )
            if self.points:
                tally[piece.columns] += self._below(piece)
        return columns.swapaxes(0, 1), tally if self.points else None, cost

    def latest(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> tuple[Floats, float | None]:
        """Return the last value of Y that each row reached in each column, and any cost."""
        pieces, cost = self._pieces(rng, resolutions, size, None)
        columns = np.zeros((len(resolutions), size, *pieces[0].values.shape[1:]))
        for piece in pieces:
            columns[piece.columns, piece.rows] = piece.values
        return columns.swapaxes(0, 1), cost

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        if hasattr(self.sampler, "chunk_size"):  # it may be meant for moments, with no rows stored
            return min(int(self.sampler.chunk_size(resolutions, remaining)), 2 * MAX_ROWS)
        return usual_chunk_size(
            resolutions, remaining if remaining < _SHARED_ROWS else 4 * remaining
        )

    def _pieces(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None,
    ) -> tuple[Sequence[Piece], float | None]:
        given, cost = {} if points is None else {"points": points}, None
        if hasattr(self.sampler, "weighted"):
            pieces, cost = self.sampler.weighted(rng, resolutions, size, **given)
        else:
            drawn = self.sampler(rng, resolutions, size, **given)
            rows = as_reals(drawn, (size, len(resolutions)), vector=True)
            pieces = [
                Piece(slice(j, j + 1), slice(None), rows[:, j]) for j in range(len(resolutions))
            ]
        # A comparison would turn a NaN into a quiet 0.
        if not all(np.isfinite(piece.values).all() for piece in pieces):
            raise MlrrError(NOT_FINITE)
        return pieces, cost

    def _mapped(self, values: Floats) -> Floats:
        mapped = np.asarray(self.function(values), dtype=np.float64)
        if mapped.shape[:1] != values.shape[:1] or mapped.ndim > 2:
            raise MlrrError(
                f"the measure's function returned shape {mapped.shape} for {len(values)} values; "
                "return one row for each."
            )
        return mapped

    def _below(self, piece: Piece) -> Floats:
        outputs = zip(np.atleast_2d(piece.values.T), self.points, strict=True)
        if piece.weights is None:  # sorting is several times as fast as a search for each value
            counts = [np.searchsorted(np.sort(own), x, side="right") for own, x in outputs]
            return np.concatenate(counts, dtype=float)
        bins = (np.bincount(np.searchsorted(x, own), piece.weights, len(x)) for own, x in outputs)
        return np.concatenate(
            [own[: len(x)].cumsum() for own, x in zip(bins, self.points, strict=True)], dtype=float
        )
