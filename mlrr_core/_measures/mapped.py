"""A sampler with a function applied to its samples. It keeps its fast path and its points."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core._problem.problem import Problem, problem_and_cost
from mlrr_core._sampling.jobs import MAX_ROWS, usual_chunk_size
from mlrr_core._sampling.points import Points
from mlrr_core._sampling.sampler import Draw, Focus, Sampler
from mlrr_core._sampling.samples import Piece, Samples, require_finite
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError

Function = Callable[[Floats], ArrayLike]

_SHARED_ROWS = 2**10  # a chunk of a plain sampler has at least these, unless they are costly


def for_law(problem: Problem, focus: Focus, weighted: bool) -> tuple[Problem, float]:
    """Return a problem whose every column has the law of its resolution, and the cost of that.

    Unless it is `weighted`, a row's last values must have about that law without their weights.
    """
    if (convert := Sampler.of(problem.sample).for_law) is None:
        return problem, 0.0
    other, cost = convert(problem, tuple(focus), weighted)
    return problem_and_cost("for_law", other, cost)


def mapped(sample: Draw, function: Function = np.asarray, at: Sequence[Floats] = ()) -> Sampler:
    """The sampler of `function(Y)`, with a tally of the values of Y at or below each of `at`."""
    inner = Sampler.of(sample)
    return _wrapped(inner, _Mapped(inner, function, at))


def last_values(sample: Draw) -> Sampler:
    """The sampler of the last value of Y that each row reached in each column, with no weight."""
    inner = Sampler.of(sample)
    return _wrapped(inner, partial(_last_values, inner))


def _wrapped(inner: Sampler, draw: Draw) -> Sampler:
    return inner.wrapped(
        draw,
        chunk_size=partial(_chunk_size, inner),
        point_slowdown=None,  # the function takes a time of its own
        short_job=None,  # a function with a jump would turn a last bit into a whole sample
        _is_weighted=bool(inner.weighted),
    )


def _chunk_size(inner: Sampler, resolutions: Resolutions, remaining: int) -> int:
    if inner.chunk_size:  # it may be meant for moments, with no rows stored
        return min(int(inner.chunk_size(resolutions, remaining)), 2 * MAX_ROWS)
    return usual_chunk_size(resolutions, remaining if remaining < _SHARED_ROWS else 4 * remaining)


def _pieces(
    sampler: Sampler, rng: np.random.Generator, resolutions: Resolutions, size: int, points: Any
) -> tuple[Sequence[Piece], float | None]:
    cost: float | None
    if sampler.weighted:
        given = {} if points is None else {"points": points}
        pieces, cost = sampler.weighted(rng, resolutions, size, **given)
    else:
        samples = sampler.samples(rng, resolutions, size, points)
        columns, cost = enumerate(samples.values.swapaxes(0, 1)), samples.cost
        pieces = [Piece(slice(j, j + 1), slice(None), values) for j, values in columns]
    require_finite(*(piece.values for piece in pieces))  # a comparison would turn a NaN into a 0
    return pieces, cost


def _last_values(
    sampler: Sampler, rng: np.random.Generator, resolutions: Resolutions, size: int
) -> Samples:
    pieces, cost = _pieces(sampler, rng, resolutions, size, None)
    columns = np.zeros((len(resolutions), size, *pieces[0].values.shape[1:]))
    for piece in pieces:
        columns[piece.columns, piece.rows] = piece.values
    return Samples(columns.swapaxes(0, 1), cost)


@attrs.frozen(eq=False)
class _Mapped:
    sampler: Sampler
    function: Function
    at: Sequence[Floats]

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: Resolutions,
        size: int,
        points: Points | None = None,
    ) -> Samples:
        pieces, cost = _pieces(self.sampler, rng, resolutions, size, points)
        tally = np.zeros((len(resolutions), sum(map(len, self.at))))
        columns = np.empty(0)
        for piece in pieces:
            values, weights = self._mapped(piece.values), piece.weights
            if not columns.size:
                columns = np.zeros((len(resolutions), size, *values.shape[1:]))
            weighted = values if weights is None else (values.T * weights).T
            columns[piece.columns, piece.rows] += weighted
            if self.at:
                tally[piece.columns] += self._below(piece)
        return Samples(columns.swapaxes(0, 1), cost, _tally=tally if self.at else None)

    def _mapped(self, values: Floats) -> Floats:
        found = np.asarray(self.function(values), dtype=np.float64)
        if found.shape[:1] != values.shape[:1] or found.ndim > 2:
            raise MlrrError(
                f"the measure's function returned shape {found.shape} for {len(values)} values; "
                "return one row for each."
            )
        return found

    def _below(self, piece: Piece) -> Floats:
        outputs = zip(np.atleast_2d(piece.values.T), self.at, strict=True)
        if piece.weights is None:  # sorting is several times as fast as a search for each value
            counts = [np.searchsorted(np.sort(own), x, side="right") for own, x in outputs]
        else:
            counts = [
                np.bincount(np.searchsorted(x, own), piece.weights, len(x))[: len(x)].cumsum()
                for own, x in outputs
            ]
        return np.concatenate(counts, dtype=float)
