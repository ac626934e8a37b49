"""Which levels to double. Variances are those of the levels' means, one row an output."""

import numpy as np

from mlrr_core._planners import tuning
from mlrr_core._util.arrays import Floats


def targets_for(
    variances: Floats, counts: Floats, costs: Floats, room: Floats, rate: float
) -> Floats:
    """The cheapest samples that would leave each output within its room, at this rate."""
    shares = (variances * (counts * costs) ** rate) ** (1 / (rate + 1))
    scale = (shares.sum(axis=1) / room) ** (1 / rate)
    targets: Floats = (shares * scale[:, np.newaxis]).max(axis=0) / costs
    return targets


def doublings(
    variances: Floats, counts: Floats, costs: Floats, room: Floats, worst: int
) -> list[np.ndarray]:
    """Steps to take, the best first. Each gives the number of doublings of every level."""
    targets = targets_for(variances, counts, costs, room, tuning.HOPED_RATE)
    jump = np.log2(np.maximum(targets / counts, 1)).astype(int).clip(max=tuning.MAX_DOUBLINGS)
    own, prices = variances[worst], counts * costs
    paying = np.argsort(-own / prices, kind="stable")[: tuning.DOUBLED_LEVELS]
    subsets = np.zeros((2 ** len(paying) - 1, len(own)), dtype=int)
    subsets[:, paying] = np.arange(1, len(subsets) + 1)[:, np.newaxis] >> np.arange(len(paying)) & 1
    gain = 1 - 2**-tuning.HOPED_RATE  # the share of a variance that one doubling may remove
    enough = subsets[gain * (subsets * own).sum(axis=1) >= own.sum() - room[worst]]
    if len(enough) and own.sum() > room[worst]:  # the end is in reach: take the cheapest way there
        return [enough[(enough * prices).sum(axis=1).argmin()], subsets[0]]
    return [jump, subsets[0]]


def doubled(count: int, target: float) -> int:
    while count < target:
        count *= 2
    return count
