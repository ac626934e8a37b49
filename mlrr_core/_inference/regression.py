"""What each model of a chain adds to those before it, judged with caution from few samples.

A chain is some resolutions, from the cheapest up. Each of its increments is regressed on the last
few before it, over all the samples that have them. What is left is its residual. Any combination of
the models is a sum of residuals, and each residual can be averaged over all its samples.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import takewhile
from typing import NamedTuple, Self

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats, Resolutions

_JITTER = 1e-12  # of a variance: keeps equal models from dividing by 0
_NEGLIGIBLE = 1e-10  # of a variance: a regressor with less would get too large a coefficient
_NORMAL_KURTOSIS = 3.0
_TWO_VALUES = 1e-6  # of a kurtosis, for rounding
_TIED = 0.75  # a squared correlation that six samples seldom show by chance


class Tails(NamedTuple):
    """Of Y at a key, or of its correction: the kurtosis, and the square of a jump that it has."""

    kurtosis: Floats
    jump: Floats


class Pool(NamedTuple):
    """The samples that have some resolutions, and the co-moments of their increments."""

    size: int
    freedom: int
    comoment: Floats


class Residual(NamedTuple):
    """The last residual of a chain. Its figures have one entry an output.

    `row` gives it from the increments. `correlations` are with the residuals before it, and
    `unexplained` is its variance given them all. `cautious` is the variance `seen`, raised for the
    fitted coefficients, for the tails, by a `floor` for unseen jumps, and by the factor by which
    its samples have `missed` the variance of the residual before.
    """

    row: Floats
    size: int
    freedom: int
    seen: Floats
    cautious: Floats
    floor: Floats
    correlations: Floats
    kurtosis: Floats
    unexplained: Floats
    missed: Floats


@attrs.frozen(eq=False)
class Evidence:
    """The scatter of some groups of samples, for every output or for one blend of them.

    Args:
        firsts, laters: The tails at each key from the cheapest up, as the first of a chain and
            after another.
        is_chained: Only the leading resolutions of a group have their own law.
    """

    counts: Mapping[Resolutions, int]
    comoments: Mapping[Resolutions, Floats]
    firsts: Mapping[int, Tails]
    laters: Mapping[int, Tails]
    is_chained: bool = False
    _pools: dict[Resolutions, Pool] = attrs.field(factory=dict, init=False)
    _residuals: dict[Resolutions, Residual] = attrs.field(factory=dict, init=False)

    def blended(self, weights: Floats) -> Self:
        """That of a weighted sum of the outputs' variances."""

        def blend(tails: Mapping[int, Tails]) -> dict[int, Tails]:
            shares = (weights > 0) / max(int(np.count_nonzero(weights)), 1)
            return {
                k: Tails(x.kurtosis[None] @ shares, x.jump[None] @ weights)
                for k, x in tails.items()
            }

        own = {keys: np.einsum("o,oij->ij", weights, x)[None] for keys, x in self.comoments.items()}
        return attrs.evolve(
            self, comoments=own, firsts=blend(self.firsts), laters=blend(self.laters)
        )

    def serves(self, group: Resolutions, chain: Resolutions) -> bool:
        return group[: len(chain)] == chain if self.is_chained else set(chain) <= set(group)

    def size(self, chain: Resolutions) -> int:
        return sum(count for group, count in self.counts.items() if self.serves(group, chain))

    def pool(self, chain: Resolutions) -> Pool:
        """Each group is centred on its own mean, which costs it one degree of freedom."""
        if chain not in self._pools:
            groups = [group for group in self.counts if self.serves(group, chain)]
            total = sum(_mapped(self.comoments[g], increments_in(g, chain)) for g in groups)
            size = sum(self.counts[group] for group in groups)
            self._pools[chain] = Pool(size, size - len(groups), np.asarray(total))
        return self._pools[chain]

    def residuals(self, chain: Resolutions, rows: Sequence[Floats] = ()) -> list[Residual]:
        """Those of each model in turn: for the given `rows`, or for the best of a single output."""
        found: list[Residual] = []
        for j in range(len(chain)):
            if rows or (own := self._residuals.get(chain[: j + 1])) is None:
                pool = self.pool(chain[: j + 1])
                row = rows[j] if rows else _best_row(pool, self.laters[chain[j]].jump[0])
                own = self._residual(chain[: j + 1], row, found)
                self._residuals[chain[: j + 1]] = own
            found.append(own)
        return found

    def _residual(self, chain: Resolutions, row: Floats, earlier: list[Residual]) -> Residual:
        pool = self.pool(chain)
        comoment = _mapped(pool.comoment, rows_of([*(own.row for own in earlier), row]))
        squares = comoment.diagonal(axis1=1, axis2=2).clip(0)
        correlations = _ratio(comoment, np.sqrt(squares[:, np.newaxis] * squares[..., np.newaxis]))
        kurtosis, jump = (self.laters if earlier else self.firsts)[chain[-1]]
        kurtosis, fitted = np.maximum(kurtosis, _NORMAL_KURTOSIS), int(np.count_nonzero(row)) - 1
        freedom, is_jumpy = pool.freedom - fitted, self.laters[chain[-1]].jump > 0
        seen = self._raised(chain, squares[:, -1] / freedom, jump * is_jumpy)
        unexplained = squares * _unexplained(correlations, pool.freedom)
        floor, missed = tuning.UNSEEN_JUMPS * jump / pool.size, np.ones(len(seen))
        if earlier:
            # These samples may have missed the inputs where the model before is hard to predict.
            is_free = pool.freedom - len(earlier) >= tuning.LEAST_FREEDOM
            before = earlier[-1].unexplained if is_free else earlier[-1].seen
            here = unexplained[:, -2] if is_free else squares[:, -2] / pool.freedom
            missed = _ratio(before * earlier[-1].missed, here).clip(1, tuning.MOST_UNDERSAMPLED)
            missed[is_jumpy] = 1  # the floor allows for what they missed
        else:
            floor = floor * (seen <= _NEGLIGIBLE * jump)
        likely = (
            seen * _leverage(fitted, freedom) * missed ** (tuning.EXTRAPOLATION if fitted else 1)
        )
        likely *= 1 + (tuning.FEW_FOR_RESIDUAL / freedom) ** 2 * bool(earlier)
        tails = likely * kurtosis / freedom
        figures = seen, likely + np.maximum(tails, floor), (floor - tails).clip(0)
        others = correlations[:, -1, :-1], kurtosis, unexplained[:, -1], missed
        return Residual(row, pool.size, freedom, *figures, *others)

    def _raised(self, chain: Resolutions, seen: Floats, jump: Floats) -> Floats:
        """A residual's variance, in view of a model with far more samples that the chain skips.

        Its own may be few, and yet tie the two together; or too few to have met the other's jumps.
        """
        *start, key = chain
        skipped = [other for other in takewhile(key.__ne__, self.firsts) if other not in start]
        best = max(skipped, key=lambda other: self.size((*start, other)), default=key)
        both, known = (*start, best, key), (*start, best)
        if self.size(known) < 2 * self.size(chain) or self.size(both) < tuning.FEWEST_SOLVES:
            return seen
        shared = self.pool(both).comoment[:, -2:, -2:].cumsum(axis=1).cumsum(axis=2)
        is_tied = shared[:, 0, 1] ** 2 > _TIED * shared[:, 0, 0] * shared[:, 1, 1]
        slopes = _ratio(shared[:, 0, 1], shared[:, 0, 0]) * is_tied
        theirs, own = (x.comoment[:, -1, -1] / x.freedom for x in map(self.pool, (known, chain)))
        events = tuning.EVENTS if start else tuning.HEAVY_EVENTS
        is_unmet = self.size(chain) * theirs < events * jump
        factors = _ratio(slopes**2 * theirs, own).clip(1, tuning.MOST_UNDERSAMPLED)
        return np.where(is_unmet, np.maximum(seen, theirs), seen * factors)


def _unexplained(correlations: Floats, freedom: int) -> Floats:
    """The factors from sums of squares to the variances that are left, given all before each."""
    size = correlations.shape[-1]
    left, shares = correlations.copy(), np.zeros(correlations.shape[:2])
    for j in range(size):  # Cholesky's steps, which here must pass over a variance of 0
        shares[:, j] = pivot = left[:, j, j] * (left[:, j, j] > _JITTER)
        left -= _ratio(left[:, j], pivot[:, np.newaxis])[..., np.newaxis] * left[:, np.newaxis, j]
    return shares / np.maximum(freedom - np.arange(size), 1)


@cache
def increments_in(group: Resolutions, chain: Resolutions) -> Floats:
    """The matrix that takes the increments of a group to those of a chain within it."""
    return np.diff(np.tri(len(group))[[*map(group.index, chain)]], axis=0, prepend=0)


def rows_of(rows: Sequence[Floats]) -> Floats:
    """The triangular matrix that takes a chain's increments to its residuals."""
    matrix = np.zeros((len(rows), len(rows)))
    for j, row in enumerate(rows):
        matrix[j, : j + 1] = row
    return matrix


def tails_of(
    groups: Mapping[Resolutions, Moments], order: Resolutions, constants: Floats
) -> tuple[dict[int, Tails], dict[int, Tails]]:
    """Return the `firsts` and the `laters` of some keys, which come from the cheapest up.

    Where resolutions differ only now and then, as for a probability, few samples may all agree. A
    jump that a cheaper correction has shown is therefore expected of the costlier ones.

    Args:
        constants: The square of a jump to expect of each output, if it has never varied.
    """
    by_size = sorted(groups.items(), key=lambda pair: -pair[1].count)
    most = by_size[0][1]
    # A variable with two values has this square of the gap between them.
    sizes = [m.squares[:, 0] / m.count * (m.kurtosis()[:, 0] + 3) for _, m in by_size]
    whole = np.max([*sizes, *(m.variances()[:, -1] for _, m in by_size), constants], axis=0)
    firsts, laters = {}, {}
    jump, kurtosis = whole * has_two_values(most), np.zeros(len(whole))
    for key in order:
        own = next((m for keys, m in by_size if keys[0] == key), most)
        firsts[key] = laters[key] = Tails(_with_tails_of(most.kurtosis()[:, 0], own, 0), whole)
        for keys, moments in [(keys, m) for keys, m in by_size if key in keys[1:]][:1]:
            place = keys.index(key)
            jump = np.maximum(jump, _jump(moments, place, whole))
            kurtosis = _with_tails_of(kurtosis, moments, place)
            laters[key] = Tails(kurtosis, jump)
        if laters[key] is firsts[key]:
            laters[key] = Tails(firsts[key].kurtosis, jump)
    return firsts, laters


def has_two_values(moments: Moments) -> np.ndarray:
    """Whether the first Y has, as an indicator does. Its kurtosis is then its skewness^2 + 1."""
    assert moments.higher is not None
    variances = moments.squares[:, 0] / moments.count
    skewness = _ratio(
        _ratio(moments.higher[:, 0, 0] / moments.count, variances), np.sqrt(variances)
    )
    is_least = moments.kurtosis()[:, 0] < (1 + _TWO_VALUES) * (skewness**2 + 1)
    return np.asarray(is_least & (variances > 0) & (moments.count > 2))


def _with_tails_of(cheaper: Floats, moments: Moments, place: int) -> Floats:
    """An increment's kurtosis; or a cheaper one's, if its own samples are too few to show that."""
    return np.maximum(
        cheaper * (moments.count < tuning.EVENTS * cheaper), moments.kurtosis()[:, place]
    )


def _jump(moments: Moments, place: int, whole: Floats) -> Floats:
    """The square of a correction's large values, if it is nearly always far smaller; or else 0."""
    squares, kurtosis, count = (
        moments.squares[:, place],
        moments.kurtosis()[:, place],
        moments.count,
    )
    is_nil = (squares == 0) & (moments.mean[:, place] == 0)
    if moments.magnitudes is None:
        is_sparse = kurtosis > tuning.EVENT_KURTOSIS
    else:
        raw = squares + count * moments.mean[:, place] ** 2
        share = _ratio(moments.magnitudes[:, place] ** 2, count * raw)  # the chance of a pure jump
        is_sparse = (share < tuning.SPARSE) & (share * kurtosis < tuning.ALIKE_JUMPS)
    return np.where(is_nil, whole, squares / count * kurtosis * is_sparse)


def _best_row(pool: Pool, jump: float) -> Floats:
    """Regress the last increment on as many of those before it as should predict it best.

    One that jumps is left as it is until it has met enough jumps, since a few always fit.
    """
    comoment, freedom = pool.comoment[0], pool.freedom
    last, squares = len(comoment) - 1, comoment.diagonal()
    row: Floats = np.eye(last + 1)[-1]
    most = min(last, freedom - tuning.LEAST_FREEDOM, freedom // 2)
    used = [i for i in range(last)[::-1][: max(most, 0)] if squares[i] > _NEGLIGIBLE * squares[-1]]
    if not (used and squares[-1] > tuning.EVENTS * jump):
        return row
    scale = np.sqrt(squares[places := [*used, last]])
    values, vectors = np.linalg.eigh(comoment[places][:, places] / np.outer(scale, scale))
    factor = np.linalg.cholesky((vectors * values.clip(_JITTER)) @ vectors.T)
    left = np.cumsum(factor[-1, ::-1] ** 2)[::-1]
    errors = [rest * _leverage(q, freedom - q) / (freedom - q) for q, rest in enumerate(left)]
    if count := int(np.argmin(errors)):
        slopes = np.linalg.solve(factor[:count, :count].T, factor[-1, :count])
        row[used[:count]] = -slopes * scale[-1] / scale[:count]
    return row


def _leverage(fitted: int, freedom: int) -> float:
    """The factor on a residual's variance for the errors in so many fitted coefficients.

    Normal regressors would make it linear in them. Models of few inputs are more like polynomials,
    whose fit is worst at the edges, where few samples fall.
    """
    return 1 + fitted * (2 * fitted - 1) / max(freedom - 1, 1)


def _mapped(comoment: Floats, matrix: Floats) -> Floats:
    return np.asarray(matrix @ comoment @ matrix.T)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0))
