"""Sample sizes of least cost for a given variance (the paper's Lemma 3.5)."""

import math
from collections.abc import Sequence


def allocate(deviations: Sequence[float], costs: Sequence[float], std_error: float) -> list[float]:
    """Return the sample sizes, not rounded, that reach a standard error at the least cost.

    Args:
        deviations, costs: Those of one sample of each column.
        std_error: The standard error of the sum of their means.
    """
    levels = [(d / std_error, math.sqrt(c)) for d, c in zip(deviations, costs, strict=True)]
    effort = sum(ratio * root for ratio, root in levels)
    return [effort * ratio / root if ratio else 0.0 for ratio, root in levels]


def top_up(
    counts: Sequence[int], deviations: Sequence[float], costs: Sequence[float], std_error: float
) -> list[int]:
    """The cheapest sample sizes that reach `std_error` and keep the `counts` already drawn."""
    growing = [j for j, deviation in enumerate(deviations) if deviation]
    variance = std_error**2
    while growing:
        own, prices = ([figures[j] for j in growing] for figures in (deviations, costs))
        sizes = allocate(own, prices, math.sqrt(variance))
        wanted = dict(zip(growing, sizes, strict=True))
        full = [j for j in growing if wanted[j] <= counts[j]]
        if not full:
            return [math.ceil(wanted.get(j, count)) for j, count in enumerate(counts)]
        # Levels that already have enough keep what they have, which eases the others' task.
        variance -= sum(deviations[j] ** 2 / counts[j] for j in full)
        growing = [j for j in growing if j not in full]
    return list(counts)
