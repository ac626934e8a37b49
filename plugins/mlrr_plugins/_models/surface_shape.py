"""What the shape of a volatility surface asks of the time grid."""

from itertools import pairwise

import numpy as np

from mlrr_plugins._parts.table import Table
from mlrr_plugins._parts.values import TINY, Floats

_BEND = 0.15  # of the volatility: equal steps follow a smaller bend in t at less cost than a node
_CELLS = 2048  # across the prices that paths reach: a step of 1 / 2^15 of the maturity spans a few
_DOUBLINGS = 15
_REACH = 4.0  # deviations
_TIMES = 96
_FLOOR = 0.01  # of the typical volatility, so that a 0 has a reciprocal
_NEGLIGIBLE = 0.004  # of the variance, which is about 0.2% of an option's price
_STALL = 0.65  # a halved step leaves 1/2 of the gap on a smooth surface, and 0.71 at a cliff


def bends(times: Floats, values: Floats) -> list[float]:
    """Return the fewest times between which the surface is nearly linear in t, at every spot."""
    # It is flat before its first time and after its last.
    times = np.concatenate([[-TINY], times, [2 * times[-1] + TINY]])
    values, kept = np.vstack([values[:1], values, values[-1:]]), []
    size, spans = values + _BEND * values.mean() + TINY, [(0, len(times) - 1)]
    while spans:
        first, last = spans.pop()
        shares = (times[first:last, None] - times[first]) / (times[last] - times[first])
        chord = values[first] + shares * (values[last] - values[first])
        errors = (np.abs(values[first:last] - chord) / size[first:last]).max(axis=1)
        if errors.max() > _BEND:
            kept.append(middle := first + int(errors.argmax()))
            spans += [(first, middle), (middle, last)]
    return [time for time in times[kept].tolist() if time > 0]


def steps_to_resolve(sigma: Table, times: Floats, spot: float, maturity: float) -> int:
    """Return how many equal steps see the surface's narrow ridges and valleys in the price.

    A path crosses such a feature at the harmonic mean of the variance, and a step that is longer
    than the feature has the arithmetic mean. Once the steps resolve it, their gap falls like h.
    """
    ends = np.union1d(np.linspace(0, maturity, 9), times[times < maturity])
    ends = np.union1d(ends[:: -(-len(ends) // _TIMES)], [maturity])
    t, lengths = ends[1:, None], np.diff(ends)[:, None]
    z = np.linspace(-_REACH, _REACH, _CELLS)
    typical = float(sigma(spot, t).max())
    for _ in range(3):  # the prices that paths reach depend on the volatility that they meet
        prices = spot * np.exp(np.clip(z * typical * maturity**0.5, -50, 50))
        variances = np.broadcast_to(sigma(prices, t) ** 2, (len(t), _CELLS))
        weights = np.exp(-0.5 * z**2 * maturity / t) + TINY
        weights *= lengths / maturity / weights.sum(axis=1, keepdims=True)
        typical = float(np.sqrt((weights * variances).sum()))
    if not typical:
        return 1
    variances = np.maximum(variances / typical**2, _FLOOR**2)
    gaps = []
    for doublings in range(_DOUBLINGS + 1):
        half_width = round((3 / 2**doublings) ** 0.5 / (z[1] - z[0]))  # with a step's variance
        ratios = _moving_mean(variances, half_width) * _moving_mean(1 / variances, half_width)
        gaps.append((weights * np.log(ratios)).sum())
    stalls = (gap > _NEGLIGIBLE and finer > _STALL * gap for gap, finer in pairwise(gaps))
    return max((2 << k for k, stalled in enumerate(stalls) if stalled), default=1)


def _moving_mean(rows: Floats, half_width: int) -> Floats:
    totals = np.pad(rows, [(0, 0), (half_width + 1, half_width)], mode="edge").cumsum(axis=1)
    width = 2 * half_width + 1
    return np.asarray((totals[:, width:] - totals[:, :-width]) / width)
