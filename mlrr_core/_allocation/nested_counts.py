"""Sample sizes for a chain of models, each of which is run on a part of the inputs of the last.

With m_i samples of model i, the variance is the sum of (u_i + s_i / m_i) / m_i. The `allowances`
s_i are for what few samples may have missed.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import attrs
import numpy as np

from mlrr_core._util.arrays import Floats

_PASSES = 4  # over the allowances, which then are right to about a percent
_REWEIGHTINGS = 8  # of the outputs, and then
_RESCALINGS = 4  # of their common room: the worst is then within a percent of its own
_TINY = 1e-200


@attrs.frozen(eq=False)
class Terms:
    """The u_i and the s_i of a chain, with one row an output."""

    variances: Floats
    allowances: Floats

    def of_means(self, counts: Sequence[float]) -> Floats:
        """What each model adds to each output's variance."""
        return np.asarray((self.variances + self.allowances / counts) / counts)

    def blended(self, weights: Floats) -> "Terms":
        return Terms(*((weights @ x)[np.newaxis] for x in (self.variances, self.allowances)))


def counts_for(terms: Terms, costs: Floats, least: Sequence[float], rooms: Floats) -> list[float]:
    """The cheapest counts, from `least` up, that keep each output's variance within its room.

    Args:
        costs: What each model adds to the cost of a sample.
    """
    if len(rooms) == 1:
        return _counts(terms, costs, least, room=float(rooms[0]))
    weights, room = np.ones(len(rooms)), 1.0
    for step in range(_REWEIGHTINGS + _RESCALINGS):
        weights /= weights.sum()
        counts = _counts(terms.blended(weights / rooms), costs, least, room=room)
        ratios = terms.of_means(counts).sum(axis=1) / rooms + _TINY
        if step < _REWEIGHTINGS:
            weights = weights * (ratios / ratios.max()) ** 2 + 1e-12
        room = float(weights @ ratios / weights.sum() / ratios.max())
    return counts


def counts_within(terms: Terms, costs: Floats, least: Sequence[float], funds: float) -> list[float]:
    """The counts, from `least` up, with the least variance of one output for this total cost."""
    return _counts(terms, costs, least, funds=funds)


def cost_of(counts: Sequence[float], costs: Floats) -> float:
    return float(np.dot(counts, costs))


def by_last_model(counts: Sequence[float]) -> list[float]:
    """The samples that end at each model."""
    return [count - later for count, later in pairwise([*counts, 0])]


def falling(counts: Sequence[float]) -> list[float]:
    return list(accumulate(counts[::-1], max))[::-1]


def _counts(
    terms: Terms, costs: Floats, least: Sequence[float], room: float = 0.0, funds: float = 0.0
) -> list[float]:
    us, ss, prices = terms.variances[0].tolist(), terms.allowances[0].tolist(), costs.tolist()
    least = falling(least)
    counts = [max(n, math.sqrt(s / room) if room else 0) for n, s in zip(least, ss, strict=True)]
    for step in range(_PASSES + 1):
        variances = [u + s / n + _TINY for u, s, n in zip(us, ss, counts, strict=True)]
        best = _scaled(variances, prices, least, room, funds)
        # Damped, since more samples lower an allowance, and that calls for fewer.
        counts = [math.sqrt(a * b) for a, b in zip(counts, best, strict=True)] if step else best
    return best


def _scaled(
    variances: list[float], costs: list[float], least: list[float], room: float, funds: float
) -> list[float]:
    """Lagrange's counts. Those that `least` holds up leave more room, or less funds, to others."""
    rates, free = _rates(variances, costs), list(range(len(costs)))
    while free:
        if room:
            scale = sum(variances[i] / rates[i] for i in free) / room
        else:
            scale = funds / sum(costs[i] * rates[i] for i in free)
        if not (held := [i for i in free if scale * rates[i] <= least[i]]):
            return [max(scale * rate, n) for rate, n in zip(rates, least, strict=True)]
        room = room and max(room - sum(variances[i] / least[i] for i in held), _TINY)
        funds -= sum(costs[i] * least[i] for i in held)
        free = [i for i in free if i not in held]
    return least


def _rates(variances: list[float], costs: list[float]) -> list[float]:
    """The best ratios of the counts. They may not rise, so neighbours that would share one."""
    blocks: list[tuple[float, float, int]] = []
    for variance, cost in zip(variances, costs, strict=True):
        size = 1
        while blocks and blocks[-1][0] / blocks[-1][1] < variance / cost:
            v, c, n = blocks.pop()
            variance, cost, size = variance + v, cost + c, size + n
        blocks.append((variance, cost, size))
    return [math.sqrt(variance / cost) for variance, cost, size in blocks for _ in range(size)]
