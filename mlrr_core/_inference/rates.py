"""Fitted rates, and the two verdicts on them that the planners, `diagnose` and the kit share."""

import math
from statistics import fmean

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats

FLAT = 0.1  # a rate below this is no decay

NOT_DECAYING = (
    "The variance of the corrections does not decay as the resolution grows, so the levels save "
    "no work. Check that the columns of each row share their randomness."
)
SIGMAS = 3  # standard errors, which chance passes about once in 700 fits
# Multiples of a declared rate. Orders in use differ by 1.5 or 2 times. Coarse levels often beat a
# true rate, and that does no harm, so only the kit looks for it.
_SLOWEST, _FASTEST = 0.7, 1.5


@attrs.frozen
class Rate:
    """A power of h, with its standard error; that is infinite if there was too little to fit."""

    value: float = 0.0
    error: float = math.inf

    @property
    def low(self) -> float:
        return self.value - SIGMAS * self.error

    @property
    def high(self) -> float:
        return self.value + SIGMAS * self.error

    @property
    def fitted(self) -> float | None:
        return self.value if math.isfinite(self.error) else None

    def contradicts(self, declared: float, either_way: bool = False) -> bool:
        return self.high < _SLOWEST * declared or (either_way and self.low > _FASTEST * declared)


def fitted_rate(levels: np.ndarray, sizes: Floats, precision: Floats, ratio: float) -> Rate:
    """The rate at which the finest of these sizes fall. `precision` is that of their logarithms."""
    if len(levels) < 2:
        return Rate()
    levels, sizes, precision = (x[-tuning.FITTED_LEVELS :] for x in (levels, sizes, precision))
    x = (levels - np.average(levels, weights=precision)) * math.log(ratio)
    spread = float(precision @ x**2)
    return Rate(-float(precision @ (x * np.log(sizes))) / spread, spread**-0.5)


def variance_rate(
    variances: Floats, counts: Floats, kurtosis: Floats, ratio: float, places: Floats | None = None
) -> Rate:
    """Beta, from the finest corrections that vary. Uneven ones have `places`, in levels."""
    first = 1 if variances[0] else 2  # after a sure start, noise only begins at the next level
    levels = np.flatnonzero(variances[first:]) + first
    precision = counts[levels] / np.maximum(kurtosis[levels] - 1, 2)
    return fitted_rate(
        levels if places is None else places[levels], variances[levels], precision, ratio
    )


def is_uncoupled(finest: Moments, beta: Rate, is_settled: bool) -> bool:
    """Whether the levels fail to share their randomness. A settled rate may show that alone."""
    share = share_of(finest, finest.last_variance())
    is_independent = share - SIGMAS * ratio_error(finest, share) > tuning.UNCOUPLED_SHARE
    is_flat = (is_settled and beta.high < FLAT) or (share > 1 and beta.low < FLAT / 2)
    return is_independent or is_flat


def share_of(moments: Moments, variance: float) -> float:
    """A variance of the last correction, over the mean variance of its two ends."""
    ends = fmean(moments.variances()[-2:].tolist())
    return variance / ends if ends else 0.0


def ratio_error(moments: Moments, share: float) -> float:
    """About the standard error of a drift or a share: from rare jumps, and from normal noise."""
    return math.sqrt((share**2 * moments.kurtosis()[-1] + 4 * share) / moments.count)
