"""What the level means say about the bias of any design.

Differences between a design and its neighbours misjudge ML2R's bias by factors of 10 to 100. So
the bias is given a prior (`bias_prior`), and its mean square is taken under the posterior. Noisy
means then leave a large estimate, and never a small one by luck.
"""

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_core import _tuning as tuning
from mlrr_core._inference.bias_prior import kernels, shapes_for
from mlrr_core._inference.covariance import Variances, increments_of, shrunk_correlation
from mlrr_core._problem.bias_terms import Expansion
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats

_PRECISION = 1e-3  # in tolerances: no mean is taken as better known, which bounds the conditioning
_RELATIVE_PRECISION = 1e-6  # the same, as a share of a large mean


@attrs.frozen(eq=False)
class BiasModel:
    """The posterior of one output's bias, in units of its tolerance.

    Under shape m, w' `squares[m]` w is the expected squared bias of row sums w, and `caution[m]`
    a factor on its root. `means` is the expected bias at each of the `resolutions`.
    A design that ends at one of them may also miss its share in `missed` of the bias there, and
    is taken to be off by its entry in `unseen`.
    `order` is the likeliest alpha. `support` is the chance that the declared expansion holds,
    and `regularity` the chance that some expansion does.
    """

    resolutions: tuple[int, ...]
    chances: Floats
    squares: Floats
    caution: Floats
    means: Floats
    order: float
    support: float
    regularity: float
    missed: Floats | float = 0.0
    unseen: Floats | float = 0.0

    def squared_biases(self, weights: Floats) -> Floats:
        """The squared bias of each row of row sums: the shapes' root mean squares, averaged."""
        by_shape = np.abs(np.einsum("mop,op->mo", weights @ self.squares, weights))
        short = (weights != 0).sum(axis=1) // 2 == 1
        fitted = (self.chances * self.caution) @ np.sqrt(by_shape)
        fitted *= np.where(short, tuning.SHORT_CAUTION, 1)
        ends = np.argmax((weights != 0) * np.array(self.resolutions, float), axis=1)
        squares: Floats = fitted**2 + self.unremoved()[ends] ** 2
        return squares

    def likely_bias(self, weights: Floats) -> float:
        """The size of the bias of some row sums, with no margin for caution."""
        return float(self.chances @ np.sqrt(np.abs(self.squares @ weights @ weights)))

    def restricted(self, places: Sequence[int], factor: float) -> "BiasModel":
        """The model at some of its resolutions, with its biases multiplied by a factor."""
        resolutions, means = tuple(self.resolutions[i] for i in places), self.means[places] * factor
        squares = self.squares[:, places][:, :, places] * factor**2
        return attrs.evolve(self, resolutions=resolutions, means=means, squares=squares)

    def unremoved(self) -> Floats:
        """The bias that any extrapolation is taken to leave, if it ends at each resolution."""
        plain = self.chances @ np.sqrt(np.abs(np.einsum("mpp->mp", self.squares)))
        return np.asarray(self.missed * plain + self.unseen)

    def change(self, start: int, end: int) -> tuple[float, float]:
        """The expected change of the mean between two places in `resolutions`, and its error."""
        contrast = np.diff(np.eye(len(self.means))[[start, end]], axis=0)[0]
        mean = float(contrast @ self.means)
        square = float(self.chances @ (self.squares @ contrast @ contrast))
        return mean, math.sqrt(max(square - mean**2, 0))


def no_bias(alpha: float | None, resolutions: tuple[int, ...]) -> BiasModel:
    one, zeros = np.ones(1), np.zeros((1, len(resolutions), len(resolutions)))
    return BiasModel(resolutions, one, zeros, one, zeros[0, 0], alpha or 1.0, 1.0, 1.0)


def precision_floor(means: Floats) -> Floats:
    return _PRECISION**2 + (_RELATIVE_PRECISION * means) ** 2


def increment_means(
    groups: Iterable[tuple[Sequence[int], Moments]],
    variances: Variances,
    cautious: Floats,
    tolerance: float,
    root: int,
    known: Sequence[int] = (),
) -> tuple[Floats, Floats]:
    """The mean of each measured correction, by least squares; and a whitener for their errors.

    They are in tolerances, as is the `cautious` covariance of all the increments. The corrections
    are between the `known` resolutions, which by default are the pilot's levels.
    """
    known = known or [root**level for level in range(len(variances.counts))]
    levels = len(known)
    information, score = np.zeros((levels - 1, levels - 1)), np.zeros(levels - 1)
    for resolutions, moments in groups:
        rows = np.diff(1.0 * np.greater_equal.outer(resolutions, known), axis=0)[:, 1:]
        means = moments.mean[1:] / tolerance
        expected = increments_of(cautious, resolutions, root)[1:, 1:]
        covariance = _covariance(moments, expected * tolerance**2, variances) / tolerance**2
        floor = np.diag(precision_floor(means))
        weighted = np.linalg.solve(covariance / moments.count + floor, rows).T
        information += weighted @ rows
        score += weighted @ means
    solved: Floats = np.linalg.solve(information, score).astype(float)
    return solved, np.linalg.cholesky(information).T.astype(float)


def _covariance(moments: Moments, expected: Floats, variances: Variances) -> Floats:
    """The covariance of one group's corrections: its own if that can be trusted."""
    own: Floats = moments.comoment[1:, 1:] / moments.count
    if not (own.diagonal() > 0).all():
        return expected
    spread = np.sqrt(own.diagonal())
    if len(own) > 1 and _is_typical(moments, own, expected):
        # Where each sample has a smooth error, as on a mesh, its corrections move in step. A few
        # samples then give the ratios of their means, and so the order, far better than the means.
        correlation = own / np.outer(spread, spread) - np.eye(len(own))
        apart = (1 - (correlation**2).max(axis=1)) * (1 + tuning.SHRINKAGE / moments.count)
        if apart[-1] < tuning.IN_STEP:
            own = own + np.diag(own.diagonal() * apart.clip(_RELATIVE_PRECISION, 1))
            scaled: Floats = own * max(expected[0, 0] / own[0, 0], 1)
            return scaled
    if not variances.is_trusted(moments.count):
        return expected
    shrunk: Floats = shrunk_correlation(moments)[1:, 1:] * np.outer(spread, spread)
    return shrunk


def _is_typical(moments: Moments, own: Floats, expected: Floats) -> bool:
    """Whether a group has neither missed the events that make up a variance, nor met just one."""
    if moments.higher is None or moments.count < tuning.MIN_COSTLY_SAMPLES:
        return False
    if moments.kurtosis()[-1] > tuning.ONE_EVENT * moments.count:
        return False
    return bool((own.diagonal() > tuning.LEAST_VARIANCE * expected.diagonal()).all())


def fit_bias(
    means: Floats, whitener: Floats, expansion: Expansion | None, resolutions: tuple[int, ...]
) -> BiasModel:
    """Return the posterior of the bias at `resolutions`, which begin with the measured ones."""
    shapes, prior = shapes_for(expansion), kernels(expansion, resolutions)
    levels = len(means) + 1
    contrasts = whitener @ (np.eye(levels - 1, levels, 1) - np.eye(levels - 1, levels))
    cross = _times(prior[:, :, :levels], contrasts.T)
    strengths, axes = np.linalg.eigh(_times(cross[:, :levels].swapaxes(1, 2), contrasts.T))
    observed = (whitener @ means) @ axes

    # The size of the bias has a prior that is flat in its logarithm, from one tolerance up.
    reach = np.abs(means).sum() + np.linalg.norm(np.linalg.inv(whitener)[0])
    scales = (30 * (1 + reach)) ** (np.arange(tuning.SCALES)[:, None] * (2 / (tuning.SCALES - 1)))
    # The shapes go last, since NumPy is slow on a short last axis.
    spreads = 1 + scales * np.maximum(strengths.T, 0, order="C")[:, None, :]
    misfits = (
        (np.square(observed.T, order="C")[:, None, :] / spreads + np.log(spreads)).sum(axis=0).T
    )
    spreads = spreads.T
    log_odds = shapes.log_prior[:, None] - 0.5 * misfits
    chances = np.exp(log_odds - log_odds.max())
    chances /= chances.sum()
    by_shape = chances.sum(axis=1)

    kept = _credible(by_shape)
    chances = chances[kept] / by_shape[kept, None]
    gains, loadings = scales / spreads[kept], cross[kept] @ axes[kept]
    pulls = gains * observed[kept, None, :]
    explained = np.einsum("ms,msl->ml", chances, scales * gains)
    inner = (pulls * chances[:, :, None]).transpose(0, 2, 1) @ pulls
    inner -= explained[:, :, None] * np.eye(levels - 1)
    squares = (chances @ scales)[:, :, None] * prior[kept]
    squares += loadings @ inner @ loadings.transpose(0, 2, 1)

    orders, which = shapes.by_order
    shares = by_shape[kept] / by_shape[kept].sum()
    return BiasModel(
        resolutions=resolutions,
        chances=shares,
        squares=squares,
        caution=np.where(shapes.bends[kept] >= 1, tuning.BENT_CAUTION, 1.0),
        means=np.einsum("m,mpl,ml->p", shares, loadings, np.einsum("ms,msl->ml", chances, pulls)),
        order=float(orders[np.bincount(which, by_shape).argmax()]),
        support=float(by_shape @ shapes.declared),
        regularity=float(by_shape @ shapes.regular),
    )


def _times(stack: Floats, matrix: Floats) -> Floats:
    """`stack @ matrix`, as one product in place of hundreds of small ones."""
    return np.asarray(stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)


def _credible(chances: Floats) -> NDArray[np.intp]:
    """The likeliest shapes. A mean square over all would be set by the one-in-a-million ones."""
    order = np.argsort(-chances, kind="stable")
    return order[: np.searchsorted(np.cumsum(chances[order]), tuning.CREDIBLE) + 1]
