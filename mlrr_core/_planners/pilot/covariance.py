"""The covariance of the hierarchy's increments, measured with caution where samples are few."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._planners import tuning
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats

_LEAST_EIGENVALUE = 1e-6


@attrs.frozen(eq=False)
class Noise:
    """For one output, in units of its tolerance. Entry 0 is Y_1; entry l is Y_(l+1) - Y_l.

    `counts` and `kurtosis` cover the measured levels. `covariance` goes on past them.
    """

    covariance: Floats
    counts: Floats
    variances: Floats
    kurtosis: Floats
    worst_kurtosis: float

    def decay(self, root: int) -> tuple[float, float]:
        """Beta and its standard error, from the levels that have had enough samples."""
        enough = self.counts >= tuning.EVENTS * np.maximum.accumulate(self.kurtosis)
        return decay_rate(self.variances * enough, self.counts, self.kurtosis, root)

    def is_trusted(self, count: int) -> bool:
        """Whether so many samples measure a variance well, given the tails seen so far."""
        return bool(count >= tuning.TRUSTED_EVENTS * max(3.0, self.worst_kurtosis))


def measure_noise(
    levels: Sequence[Moments], tolerance: float, root: int, length: int, beta: float | None
) -> Noise:
    counts = np.array([float(level.count) for level in levels])
    variances = np.array([level.comoment[-1, -1] for level in levels]).clip(0) / (counts - 1)
    variances = variances / tolerance / tolerance
    kurtosis = np.array([level.kurtosis()[-1] for level in levels])
    cautious, tails = with_unseen_events(variances, kurtosis, counts, root, beta)
    rate = max(0.0, decay_rate(cautious, counts, kurtosis, root)[0])
    beyond = cautious[-1] * float(root) ** (-rate * np.arange(1, length - len(levels) + 1))
    correlation = np.eye(length)
    for row, level in enumerate(levels):
        correlation[row, :row] = correlation[:row, row] = shrunk_correlation(level)[-1, :-1]
    deviations = np.sqrt(np.concatenate([cautious, beyond]))
    covariance = _positive(correlation) * np.outer(deviations, deviations)
    return Noise(covariance, counts, variances, kurtosis, tails)


def cautious_variances(levels: Sequence[Moments], root: int, beta: float | None) -> Floats:
    """The variance of each level's last increment, with large values not yet seen allowed for."""
    counts = np.array([float(level.count) for level in levels])
    seen = np.array([level.comoment[-1, -1] for level in levels]).clip(0) / counts
    kurtosis = np.array([level.kurtosis()[-1] for level in levels])
    return with_unseen_events(seen, kurtosis, counts, root, beta)[0]


def with_unseen_events(
    variances: Floats, kurtosis: Floats, counts: Floats, root: int, beta: float | None
) -> tuple[Floats, float]:
    """Variances that allow for large values not yet seen, and the largest kurtosis that implies.

    A fine level's variance may lie in events so rare that its samples miss them all, and look
    perfectly ordinary. So it may fall no faster than beta and the levels before it suggest, unless
    three events of the largest size seen so far would add less than that.
    """
    sizes = np.maximum.accumulate(variances * kurtosis)
    cautious, tails = variances * (1 + kurtosis / counts), kurtosis.copy()
    # The variance of Y says little of the first correction's, unless that has shown none, or Y
    # itself is made of rare events.
    may_hide_events = not variances[1:2].any() or kurtosis[0] > tuning.EVENT_KURTOSIS
    for level in range(1, len(sizes)):
        rate = beta or tuning.USUAL_BETA
        if level > 3 and cautious[level - 3] > 0 and cautious[level - 1] > 0:
            seen = math.log(cautious[level - 3] / cautious[level - 1], root) / 2
            rate = min(max(seen, tuning.SLOW_BETA), beta or math.inf)
        floor = min(cautious[level - 1] * root**-rate, 3 * sizes[level] / counts[level])
        if floor > cautious[level] and (level > 1 or may_hide_events):
            if floor > 2 * cautious[level]:
                tails[level] = max(tails[level], tails[level - 1] * root**rate)
            cautious[level] = floor
    return cautious, float(tails.max())


def decay_rate(
    variances: Floats, counts: Floats, kurtosis: Floats, root: int
) -> tuple[float, float]:
    """Beta and its standard error, from the finest increments that vary."""
    levels = (np.flatnonzero(variances[1:]) + 1)[-tuning.FITTED_LEVELS :]
    precision = counts[levels] / np.maximum(kurtosis[levels] - 1, 2)
    return fitted_rate(levels, variances[levels], precision, root)


def fitted_rate(
    levels: np.ndarray, sizes: Floats, precision: Floats, root: int
) -> tuple[float, float]:
    """The rate at which sizes fall, and its standard error. `precision` is that of their logs."""
    if len(levels) < 2:
        return 0.0, math.inf
    x = (levels - np.average(levels, weights=precision)) * math.log(root)
    spread = float(precision @ x**2)
    return -float(precision @ (x * np.log(sizes))) / spread, spread**-0.5


def shrunk_correlation(moments: Moments) -> Floats:
    scale = np.sqrt(moments.comoment.diagonal().clip(0))
    scale[scale == 0] = math.inf
    correlation: Floats = moments.comoment / scale / scale[:, np.newaxis]
    correlation *= moments.count / (moments.count + tuning.SHRINKAGE)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _positive(correlation: Floats) -> Floats:
    """Rows come from different samples, so they need not fit together."""
    values, vectors = np.linalg.eigh(correlation)
    mended: Floats = (vectors * np.maximum(np.abs(values), _LEAST_EIGENVALUE)) @ vectors.T
    return mended


def on_hierarchy(resolutions: Sequence[int], root: int, length: int) -> Floats:
    """Row i writes Y at resolutions[i] in the hierarchy's increments, by interpolation off it."""
    levels = np.round(np.log(np.array(resolutions, float)) / math.log(root), 9)
    rows: Floats = (levels[:, np.newaxis] + 1 - np.arange(length)).clip(0, 1)
    return rows


def increments_of(covariance: Floats, resolutions: Sequence[int], root: int) -> Floats:
    """The covariance of Y_1, Y_2 - Y_1, ... at these resolutions, from the hierarchy's."""
    rows = on_hierarchy(resolutions, root, len(covariance))
    rows[1:] -= rows[:-1].copy()
    result: Floats = rows @ covariance @ rows.T
    return result


def column_variances(matrix: Floats, increments: Floats) -> Floats:
    tails = np.cumsum(matrix[::-1], axis=0)[::-1]
    variances: Floats = ((increments @ tails) * tails).sum(axis=0).clip(0)
    return variances
