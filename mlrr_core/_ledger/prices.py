"""Measured costs: the seconds of one sample at each resolution, from the times in a journal.

Those times are saved with the samples, so a resumed run arrives at the same prices.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from mlrr_core._sampling.batch import Batch
from mlrr_core._util.arrays import Resolutions

_GUESS = 1e-6  # seconds, before anything has been timed: low, so that no limit refuses the timing
_TICK = 1e-10  # seconds: the least price, since a clock may show 0
_POWERS = 1.0, 4.0  # of the resolution: from a path's steps to a solid mesh that is refined in time


def measured_prices(batches: Iterable[tuple[Resolutions, Batch]]) -> dict[int, float]:
    """Return the price of each key that was timed apart from others, to two digits.

    Where solves are not timed one by one, the largest job counts: it has the least overhead.
    """
    solves: dict[int, list[float]] = defaultdict(lambda: [0.0, 0])
    alone: dict[int, list[float]] = {}
    for keys, batch in batches:
        count = batch.count + batch.failures
        if batch.solve_seconds is not None:
            for key, seconds in zip(keys, batch.solve_seconds.tolist(), strict=True):
                solves[key] = [solves[key][0] + seconds, solves[key][1] + count]
        elif len(keys) == 1 and batch.seconds and count >= alone.get(keys[0], (0, 0))[1]:
            alone[keys[0]] = [batch.seconds, count]
    timed = sorted((alone | solves).items())
    return {key: max(float(f"{seconds / count:.2g}"), _TICK) for key, (seconds, count) in timed}


@attrs.frozen
class Measured:
    """Prices as a complexity rule."""

    prices: Mapping[int, float] = attrs.field(hash=False)

    def __call__(self, keys: Iterable[int]) -> float:
        return sum((price_of(self.prices, key) for key in keys), 0.0)


def price_of(prices: Mapping[int, float], key: int) -> float:
    """A key's price; or for one not yet timed, a power of the resolution through those that are."""
    if key in prices or not prices:
        return prices.get(key, _GUESS)
    keys, seconds = np.log([*map(float, prices)]), np.log([*prices.values()])
    slope = (seconds[-1] - seconds[-2]) / (keys[-1] - keys[-2]) if len(prices) > 1 else 0.0
    beyond = max(math.log(key) - keys[-1], 0) * min(max(slope, _POWERS[0]), _POWERS[1])
    return math.exp(np.interp(math.log(key), keys, seconds) + beyond)
