"""What the paper's estimators would cost at best, judged by the same measurements."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mlrr_core._allocation.optimal_columns import column_variances
from mlrr_core._design.templates import telescopic
from mlrr_core._search.measured import Measured
from mlrr_core._util.arrays import Floats, Resolutions

_STARTS = 4  # the first resolutions tried: 1, and the least ratios


def geometric_chains(finest: int, ratios: Sequence[int]) -> list[Resolutions]:
    return [
        tuple(start * root**level for level in range(depth))
        for start in (1, *ratios)[:_STARTS]
        for root in ratios
        for depth in range(1, 2 + int(math.log(finest / start, root) + 1e-9))
        if start <= finest
    ]


def least_cost(
    measured: Measured, chains: Sequence[Resolutions], weights: Callable[[Resolutions], Floats]
) -> float | None:
    """Return the least cost of these row sums in telescopic columns, if any chain will do."""
    store, costs = measured.pilot.store, []
    for chain in chains:
        sums = weights(chain)
        if (room := 1 - measured.squared_biases(chain, sums).max()) > 0:
            increments = measured.covariances.expected([chain])[0]
            variances = column_variances(telescopic(sums), increments)
            prices = [store.price(chain[max(j - 1, 0) : j + 1]) for j in range(len(chain))]
            least = store.min_samples(chain[-2:]) * prices[-1]
            costs.append(float(np.sqrt(variances * prices).sum() ** 2 / room) + least)
    return min(costs, default=None)
