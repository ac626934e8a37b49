"""Allowances for large values and rare events that the samples have not met.

Samples of kurtosis k owe their variance to about one in k of them: these are the "events". One
event moves the mean by sqrt(k variance) / count, and more like it may be missing.
"""

import math
from typing import Any

import numpy as np

# A call far out of the money, or a lognormal of deviation 1, has about this kurtosis. Above it, new
# samples tend to bring larger values and not just more of the same.
HEAVY_KURTOSIS = 100
_KURTOSIS_PER_EVENT = 10
_MOST_MISSING = 16  # the mean beyond a wide lognormal's largest sample is up to 4 times that sample
_UNSEEN_CHANCE = 2  # over the count: 19 runs of 20 meet an event that is 1.5 times as likely


def missing_events(kurtosis: Any) -> Any:
    """How many events' worth of variance to add to that of a mean."""
    return np.minimum(np.maximum(kurtosis / _KURTOSIS_PER_EVENT, 1), _MOST_MISSING)


def variance_factor(kurtosis: float, measured_on: int, count: float) -> float:
    """The factor on the variance of a mean of `count` samples, from a pilot's kurtosis."""
    growth = max(count / measured_on, 1)
    events = measured_on * (math.sqrt(growth) if kurtosis > HEAVY_KURTOSIS else growth)
    return float(1 + missing_events(kurtosis) * kurtosis / events)


def error_of_constant(value: float, count: int) -> float:
    """The error of a mean of equal samples, if an event not yet met would make the value 0."""
    return _UNSEEN_CHANCE * abs(value) / count


def rarest_met(count: int) -> float:
    """The chance of the rarest event that so many samples meet in 19 runs of 20."""
    return math.log(20) / max(count, 1)
