"""The resolution that follows a curve's smooth features: seasons, spikes and steep rises.

While a grid misses a feature, the error of interpolating the curve on it does not fall as the
grid is refined. That needs no unit, of time or of the curve.
"""

import math

import numpy as np

from mlrr_plugins._parts.values import Floats

_STALL = 0.75  # a halved step leaves 1/4 of the error on a smooth curve, and 0.71 on a square root
_NEGLIGIBLE = 2e-4  # of the curve's mean size: well below the tightest usual tolerance
_KINK = 0.5  # beside a mere kink, the error stays below this share of the change over a step
_SAFETY = 4  # times the last grid that missed something: four steps a season


def resolution_for(curve: Floats, lengths: Floats) -> float:
    """The least resolution that follows a curve, or infinity if its samples are too few to tell.

    `curve` has a row for each base interval, of 2^k + 1 evenly spaced values.
    """
    cells, floor = curve.shape[1] - 1, _NEGLIGIBLE * np.abs(curve).mean(axis=1) @ lengths
    needed, n, earlier_mean = 1, 1, 0.0
    worst, mean = _errors(curve, lengths, n)
    while mean > floor:
        if 4 * n > cells:
            return math.inf if needed >= _SAFETY * n else needed
        n *= 2
        (worst, mean), (last_worst, last_mean) = _errors(curve, lengths, n), (worst, mean)
        change = np.abs(np.diff(curve[:, :: cells // n])).max()
        if worst > max(_STALL * last_worst, _KINK * change):
            needed = _SAFETY * n
        elif mean > _STALL * last_mean:
            # One stall after a steep fall is a resolved wave whose new nodes lie on the old chords.
            needed = max(needed, n if mean < earlier_mean / 4 else _SAFETY * n)
        earlier_mean = last_mean
    return needed


def _errors(curve: Floats, lengths: Floats, n: int) -> tuple[float, float]:
    """The largest and the mean error of linear interpolation at resolution n."""
    width = (curve.shape[1] - 1) // n
    nodes = curve[:, ::width, np.newaxis]
    errors = np.diff(nodes, axis=1) * (np.arange(width) / width)
    errors += nodes[:, :-1]
    errors -= curve[:, :-1].reshape(errors.shape)
    np.abs(errors, out=errors)
    return float(errors.max()), float(errors.mean(axis=(1, 2)) @ lengths)
