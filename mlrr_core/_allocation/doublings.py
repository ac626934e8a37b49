"""What it costs to lower the levels' variances, when each falls at a rate of its own."""

import math

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._util.arrays import Floats

_ROUNDS, _PARTS = 4, 8  # cut the interval for the multiplier's logarithm: a cost is then good to 1%
_SPAN = 30.0  # of that interval


@attrs.frozen(eq=False)
class Levels:
    """The last axis has a level each. A cost C buys it the variance `variances (costs / C)^rates`.

    No level gets less than its `floors`. One with no variance gets just that.
    """

    variances: Floats
    costs: Floats
    rates: Floats
    floors: Floats | float = 0.0

    def cheapest(self, room: Floats) -> Floats:
        """The cost of each level that brings the variances' total within `room`, by Lagrange."""
        rates, room = self.rates, np.maximum(room, 1e-100)[..., np.newaxis]
        own = np.log(np.maximum(self.variances / room, 1e-300))
        slopes, lowest = np.log(rates / self.costs) + own, np.log(self.floors / self.costs + 1e-100)

        def growth(multiplier: Floats) -> Floats:
            return np.asarray(np.maximum((multiplier + slopes) / (rates + 1), lowest))

        # At this multiplier every level is within an equal share of the room.
        enough = (own + math.log(own.shape[-1])) * (1 + 1 / rates) - slopes
        multiplier, step = enough.max(axis=-1, keepdims=True), _SPAN
        places = np.arange(1.0, _PARTS).reshape(-1, *[1] * own.ndim)
        for _ in range(_ROUNDS):
            step /= _PARTS
            totals = np.exp(own - rates * growth(multiplier - step * places)) @ np.ones(
                own.shape[-1]
            )
            multiplier = multiplier - step * (totals <= 1).sum(axis=0)[..., np.newaxis]
        costs: Floats = self.costs * np.exp(np.minimum(growth(multiplier), 300))
        return costs


def doublings(levels: Levels, room: Floats, worst: int) -> list[np.ndarray]:
    """Steps to take, the best first. Each gives the number of doublings of every level.

    `levels` are as they stand, with a row of variances and of rates for each output.
    """
    own, prices = levels.variances[worst], levels.costs
    excess = own.sum() - room[worst]
    gains = own * (1 - 2 ** -levels.rates[worst])  # what one doubling should remove
    paying = np.argsort(-gains / prices, kind="stable")[: tuning.DOUBLED_LEVELS]
    subsets = np.zeros((2 ** len(paying) - 1, len(own)), dtype=int)
    subsets[:, paying] = np.arange(1, len(subsets) + 1)[:, np.newaxis] >> np.arange(len(paying)) & 1
    hoped = attrs.evolve(levels, rates=levels.rates + tuning.RATE_OPTIMISM, floors=prices)
    wanted = np.log2(hoped.cheapest(room).max(axis=0) / prices)
    enough = subsets[(subsets * gains).sum(axis=1) >= excess]
    if len(enough) and excess > 0 and wanted.max() < 2:  # the end is in reach
        return [enough[(enough * prices).sum(axis=1).argmin()], subsets[0]]
    jump = (wanted if wanted.max() >= 1 else wanted + 0.5).clip(0, tuning.MAX_DOUBLINGS)
    return [jump.astype(int), subsets[0]]
