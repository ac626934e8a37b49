"""The covariance of the levels' increments, measured with caution where samples are few."""

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import mul

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core import _tuning as tuning
from mlrr_core._inference.rates import Rate, variance_rate
from mlrr_core._problem.problem import Problem, for_output, may_diverge
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats

_LEAST_EIGENVALUE = 1e-6  # keeps a Cholesky factor in reach of rounding


@attrs.frozen(eq=False)
class Variances:
    """One output's variances, one a level. Entry 0 is of Y_1; entry l is of Y_(l+1) - Y_l.

    `cautious` allows for large values not yet seen, and `worst_kurtosis` is what that implies.
    """

    counts: Floats
    seen: Floats
    cautious: Floats
    kurtosis: Floats
    worst_kurtosis: float
    may_grow: bool = False

    def beta(self, ratio: float) -> Rate:
        """Their rate of decay, from the levels that have had enough samples."""
        enough = self.counts >= tuning.EVENTS * np.maximum.accumulate(self.kurtosis)
        return variance_rate(self.seen * enough, self.counts, self.kurtosis, ratio)

    def ends_below(self, beta: float, ratio: float) -> bool:
        """Whether the last fall that is well measured is still far slower than beta."""
        last = max(
            level for level, count in enumerate(self.counts) if not level or self.is_trusted(count)
        )
        before, after = self.seen[max(last, 1) - 1 :][:2]
        return not (before and after) or Rate(math.log(before / after, ratio), 0).contradicts(beta)

    def is_trusted(self, count: float) -> bool:
        """Whether so many samples measure a variance well, given the tails seen so far."""
        return bool(count >= tuning.TRUSTED_EVENTS * max(3.0, self.worst_kurtosis))


def variances_by_output(problem: Problem, levels: Sequence[Batch], ratio: float) -> list[Variances]:
    """Return the level variances of each output, given what is declared of it."""
    outputs = zip(*(batch.outputs for batch in levels), strict=True)
    return [
        measure_variances(own, ratio, for_output(problem, o).beta, may_diverge(problem, o))
        for o, own in enumerate(outputs)
    ]


def measure_variances(
    levels: Sequence[Moments], ratio: float, beta: float | None, may_grow: bool = False
) -> Variances:
    """Return the variance of each level's last increment, as seen and with caution.

    A fine level's variance may lie in events so rare that its samples miss them all, and look
    perfectly ordinary. So it may fall no faster than beta and the levels before it suggest, unless
    three events of the largest size seen so far would add less than that.
    """
    figures = [(m.count, m.last_variance(), m.kurtosis()[-1]) for m in levels]
    counts, seen, kurtosis = (list(map(float, own)) for own in zip(*figures, strict=True))
    sizes = [*accumulate(map(mul, seen, kurtosis), max)]
    cautious = [v * (1 + k / n) for n, v, k in zip(counts, seen, kurtosis, strict=True)]
    tails = kurtosis.copy()
    # The variance of Y says little of the first correction's, unless that has shown none, or Y
    # itself is made of rare events.
    may_hide_events = not any(seen[1:2]) or kurtosis[0] > tuning.EVENT_KURTOSIS
    for level in range(1, len(sizes)):
        rate = 0.0 if may_grow else beta or tuning.USUAL_BETA
        if level > 3 and cautious[level - 3] > 0 and cautious[level - 1] > 0:
            so_far = math.log(cautious[level - 3] / cautious[level - 1], ratio) / 2
            slowest = -tuning.STEEPEST_GROWTH if may_grow else tuning.SLOW_BETA
            rate = min(max(so_far, slowest), beta or math.inf)
        floor = min(cautious[level - 1] * ratio**-rate, 3 * sizes[level] / counts[level])
        if floor > cautious[level] and (level > 1 or may_hide_events):
            if floor > 2 * cautious[level]:
                tails[level] = max(tails[level], tails[level - 1] * ratio**rate)
            cautious[level] = floor
    rows = np.array([counts, seen, cautious, kurtosis])
    return Variances(rows[0], rows[1], rows[2], rows[3], max(tails), may_grow)


def covariance_of(levels: Sequence[Moments], found: Variances, ratio: float, length: int) -> Floats:
    """The covariance of `length` increments. Past the measured levels it is extrapolated."""
    slowest = -tuning.STEEPEST_GROWTH * found.may_grow
    rate = max(slowest, variance_rate(found.cautious, found.counts, found.kurtosis, ratio).value)
    beyond = found.cautious[-1] * float(ratio) ** (-rate * np.arange(1, length - len(levels) + 1))
    correlation = np.eye(length)
    for row, level in enumerate(levels):
        correlation[row, :row] = correlation[:row, row] = shrunk_correlation(level)[-1, :-1]
    return _assembled(np.concatenate([found.cautious, beyond]), correlation)


def with_measured(expected: Floats, levels: Sequence[Moments | None], found: Variances) -> Floats:
    """The covariance of some increments, with each row measured where there are samples.

    `levels[j]` are those that have the first j + 1 resolutions. While they are few, and may have
    missed its events, a variance stays no lower than expected.
    """
    variances = expected.diagonal().copy()
    scale = np.where(variances > 0, variances, math.inf) ** -0.5
    correlation = expected * np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    for row, level in enumerate(levels):
        if level is not None and level.count >= tuning.MIN_COSTLY_SAMPLES:
            variances[row] = max(
                level.last_variance(), variances[row] * (not found.is_trusted(level.count))
            )
            correlation[row, :row] = correlation[:row, row] = shrunk_correlation(level)[-1, :-1]
    return _assembled(variances, correlation)


def _assembled(variances: Floats, correlation: Floats) -> Floats:
    # Rows come from different samples, so they need not make a positive matrix.
    values, vectors = np.linalg.eigh(correlation)
    correlation = (vectors * np.maximum(np.abs(values), _LEAST_EIGENVALUE)) @ vectors.T
    deviations = np.sqrt(variances)
    covariance: Floats = correlation * np.outer(deviations, deviations)
    return covariance


def shrunk_correlation(moments: Moments) -> Floats:
    scale = np.sqrt(moments.comoment.diagonal().clip(0))
    scale[scale == 0] = math.inf
    correlation: Floats = moments.comoment / scale / scale[:, np.newaxis]
    correlation *= moments.count / (moments.count + tuning.SHRINKAGE)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def on_chain(resolutions: ArrayLike, root: int, length: int) -> Floats:
    """Y at each resolution, as a sum of the levels' increments; interpolated between levels."""
    levels = np.round(np.log(np.array(resolutions, float)) / math.log(root), 9)
    rows: Floats = (levels[..., np.newaxis] + 1 - np.arange(length)).clip(0, 1)
    return rows


def increments_of(covariance: Floats, resolutions: ArrayLike, root: int) -> Floats:
    """The covariance of Y_1, Y_2 - Y_1, ... at these resolutions, or at each row of them.

    Between two levels, Y is taken to be a Brownian bridge in the logarithm of the resolution.
    """
    shares = on_chain(resolutions, root, len(covariance))
    steps = np.diff(shares, axis=-2, prepend=0)
    result: Floats = steps @ covariance @ steps.swapaxes(-1, -2)
    if (shares % 1).any():
        a, b = shares[..., :, np.newaxis, :], shares[..., np.newaxis, :, :]
        bridges = (np.minimum(a, b) - a * b) @ covariance.diagonal()
        result += np.diff(np.diff(bridges, axis=-1, prepend=0), axis=-2, prepend=0)
    return result
