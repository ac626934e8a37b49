"""The covariance of the ladder's increments, measured with caution where samples are few."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats

_SHRINKAGE = 30  # a correlation from this many samples is halved
_TRUSTED_EVENTS = 50
_LEAST_EIGENVALUE = 1e-6
_FITTED_RUNGS = 4
_FITTED_EVENTS = 8
_USUAL_RATE = 1.0
_SLOW_RATE = 0.5
_EVENTFUL = 20  # the kurtosis of an event of probability 1/20


@attrs.frozen(eq=False)
class Noise:
    """For one output, in units of its tolerance. Entry 0 is Y_1; entry l is Y_(l+1) - Y_l.

    `counts` and `kurtosis` cover the measured rungs. `covariance` goes on past them.
    """

    covariance: Floats
    counts: Floats
    variances: Floats
    kurtosis: Floats
    worst_kurtosis: float

    def decay(self, base: int) -> tuple[float, float]:
        """Beta and its standard error, from the rungs that have had enough samples."""
        enough = self.counts >= _FITTED_EVENTS * np.maximum.accumulate(self.kurtosis)
        return decay_rate(self.variances * enough, self.counts, self.kurtosis, base)

    def is_trusted(self, count: int) -> bool:
        """Whether so many samples measure a variance well, given the tails seen so far."""
        return bool(count >= _TRUSTED_EVENTS * max(3.0, self.worst_kurtosis))


def measure_noise(
    rungs: Sequence[Moments], tolerance: float, base: int, length: int, beta: float | None
) -> Noise:
    counts = np.array([float(rung.count) for rung in rungs])
    variances = np.array([rung.comoment[-1, -1] for rung in rungs]).clip(0) / (counts - 1)
    variances = variances / tolerance / tolerance
    kurtosis = np.array([rung.kurtosis()[-1] for rung in rungs])
    cautious, tails = with_unseen_events(variances, kurtosis, counts, base, beta)
    rate = max(0.0, decay_rate(cautious, counts, kurtosis, base)[0])
    beyond = cautious[-1] * float(base) ** (-rate * np.arange(1, length - len(rungs) + 1))
    correlation = np.eye(length)
    for row, rung in enumerate(rungs):
        correlation[row, :row] = correlation[:row, row] = shrunk_correlation(rung)[-1, :-1]
    deviations = np.sqrt(np.concatenate([cautious, beyond]))
    covariance = _positive(correlation) * np.outer(deviations, deviations)
    return Noise(covariance, counts, variances, kurtosis, tails)


def cautious_variances(rungs: Sequence[Moments], base: int, beta: float | None) -> Floats:
    """The variance of each rung's last increment, with large values not yet seen allowed for."""
    counts = np.array([float(rung.count) for rung in rungs])
    seen = np.array([rung.comoment[-1, -1] for rung in rungs]).clip(0) / counts
    kurtosis = np.array([rung.kurtosis()[-1] for rung in rungs])
    return with_unseen_events(seen, kurtosis, counts, base, beta)[0]


def with_unseen_events(
    variances: Floats, kurtosis: Floats, counts: Floats, base: int, beta: float | None
) -> tuple[Floats, float]:
    """Variances that allow for large values not yet seen, and the largest kurtosis that implies.

    A fine rung's variance may lie in events so rare that its samples miss them all, and look
    perfectly ordinary. So it may fall no faster than beta and the rungs before it suggest, unless
    three events of the largest size seen so far would add less than that.
    """
    sizes = np.maximum.accumulate(variances * kurtosis)
    cautious, tails = variances * (1 + kurtosis / counts), kurtosis.copy()
    # The variance of Y says little of the first correction's, unless that has shown none, or Y
    # itself is made of rare events.
    may_hide_events = not variances[1:2].any() or kurtosis[0] > _EVENTFUL
    for rung in range(1, len(sizes)):
        rate = beta or _USUAL_RATE
        if rung > 3 and cautious[rung - 3] > 0 and cautious[rung - 1] > 0:
            seen = math.log(cautious[rung - 3] / cautious[rung - 1], base) / 2
            rate = min(max(seen, _SLOW_RATE), beta or math.inf)
        floor = min(cautious[rung - 1] * base**-rate, 3 * sizes[rung] / counts[rung])
        if floor > cautious[rung] and (rung > 1 or may_hide_events):
            if floor > 2 * cautious[rung]:
                tails[rung] = max(tails[rung], tails[rung - 1] * base**rate)
            cautious[rung] = floor
    return cautious, float(tails.max())


def decay_rate(
    variances: Floats, counts: Floats, kurtosis: Floats, base: int
) -> tuple[float, float]:
    """Beta and its standard error, from the finest increments that vary."""
    rungs = (np.flatnonzero(variances[1:]) + 1)[-_FITTED_RUNGS:]
    precision = counts[rungs] / np.maximum(kurtosis[rungs] - 1, 2)
    return fitted_rate(rungs, variances[rungs], precision, base)


def fitted_rate(
    rungs: np.ndarray, sizes: Floats, precision: Floats, base: int
) -> tuple[float, float]:
    """The rate at which sizes fall, and its standard error. `precision` is that of their logs."""
    if len(rungs) < 2:
        return 0.0, math.inf
    x = (rungs - np.average(rungs, weights=precision)) * math.log(base)
    spread = float(precision @ x**2)
    return -float(precision @ (x * np.log(sizes))) / spread, spread**-0.5


def shrunk_correlation(moments: Moments) -> Floats:
    scale = np.sqrt(moments.comoment.diagonal().clip(0))
    scale[scale == 0] = math.inf
    correlation: Floats = moments.comoment / scale / scale[:, np.newaxis]
    correlation *= moments.count / (moments.count + _SHRINKAGE)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _positive(correlation: Floats) -> Floats:
    """Rows come from different samples, so they need not fit together."""
    values, vectors = np.linalg.eigh(correlation)
    mended: Floats = (vectors * np.maximum(np.abs(values), _LEAST_EIGENVALUE)) @ vectors.T
    return mended


def on_ladder(resolutions: Sequence[int], base: int, length: int) -> Floats:
    """Row i writes Y at resolutions[i] in the ladder's increments, by interpolation off it."""
    heights = np.round(np.log(np.array(resolutions, float)) / math.log(base), 9)
    rows: Floats = (heights[:, np.newaxis] + 1 - np.arange(length)).clip(0, 1)
    return rows


def increments_of(covariance: Floats, resolutions: Sequence[int], base: int) -> Floats:
    """The covariance of Y_1, Y_2 - Y_1, ... at these resolutions, from the ladder's."""
    rows = on_ladder(resolutions, base, len(covariance))
    rows[1:] -= rows[:-1].copy()
    result: Floats = rows @ covariance @ rows.T
    return result


def column_variances(matrix: Floats, increments: Floats) -> Floats:
    tails = np.cumsum(matrix[::-1], axis=0)[::-1]
    variances: Floats = ((increments @ tails) * tails).sum(axis=0).clip(0)
    return variances
