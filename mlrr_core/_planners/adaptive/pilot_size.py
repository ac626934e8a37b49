"""How many pilot samples to add, and on which levels."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.adaptive.assess import Assessment
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats


def first_counts(store: SampleStore, levels: int) -> list[int]:
    """The least pilot: how many samples end at each of these levels."""
    totals = [store.least(store.hierarchy(level + 1)) for level in range(levels)]
    return _ending_at(np.array(totals))


def next_counts(
    store: SampleStore, view: Assessment, max_levels: int, ceiling: float, likely_cost: float
) -> list[int]:
    """Nothing, once the pilot has had its share of the cost and has reached the design's top."""
    choice, spent, levels = view.choice, store.cost(Purpose.PILOT), store.levels
    if max_levels == 1:  # there is no bias to explore, and only one variance to measure
        have = spent / store.unit_cost((1,))
        enough = min(
            tuning.PILOT_SHARE * min(choice.cost, ceiling) / spent * have, tuning.EXACT_PILOT
        )
        return [int(enough - have)] if enough > tuning.LEAST_GROWTH * have else []
    wanted = levels_to(choice.candidate.resolutions[-1], store.root)
    costs = [
        store.unit_cost(store.hierarchy(level + 1)) for level in range(max(wanted, levels + 1))
    ]
    fewest = [store.least(store.hierarchy(level + 1)) for level in range(len(costs))]
    share = tuning.PILOT_SHARE * min(likely_cost, ceiling)
    if choice.goal > 1 and ceiling == math.inf and levels < max_levels:  # no design is known to do
        wanted, share = max(wanted, levels + 1), math.inf
    # Noise makes deep designs look necessary, so the levels at hand get their samples first.
    deviations = np.sqrt(view.covariance.diagonal()[:levels])
    least = (deviations @ np.sqrt(np.diff(costs[:levels], prepend=0).clip(0))) ** 2
    early = tuning.EARLY_SHARE * min(least, ceiling)
    if early > tuning.PILOT_GROWTH * spent:
        wanted, allowance = min(wanted, levels + 1), min(early, tuning.PILOT_GROWTH**2 * spent)
    else:
        allowance = min(
            share, (tuning.LATE_GROWTH if spent > early else tuning.PILOT_GROWTH) * spent
        )
    reach = min(wanted, levels + tuning.MAX_NEW_LEVELS)
    while reach > levels and fewest[reach - 1] * costs[reach - 1] > allowance / 3:
        reach -= 1
    if allowance > tuning.LEAST_GROWTH * spent:
        reach = max(reach, min(tuning.FIRST_LEVELS, levels))
        counts = _spread(view, costs[:reach], fewest[:reach], allowance)
        if np.dot(counts, costs[: len(counts)]) > spent * (tuning.LEAST_GROWTH - 1) / 2:
            return counts
    return [0] * levels + [fewest[levels]] if wanted > levels else []


def _spread(
    view: Assessment, costs: Sequence[float], fewest: Sequence[int], allowance: float
) -> list[int]:
    """As MLMC would, but with no level measured better than any design needs."""
    variances = np.max([n.covariance.diagonal()[: len(costs)] for n in view.noises], axis=0)
    variances[0] = variances[1]  # Y_1 alone says nothing of the bias
    extra = np.maximum(np.diff(costs, prepend=0), 1e-9 * np.array(costs))
    shape = np.sqrt(variances / extra) * (extra / extra[0]) ** -tuning.TILT
    totals = allowance * shape / max(shape @ extra, 1e-300)
    totals = np.minimum(totals, variances / tuning.FINEST_ERROR**2).clip(fewest)
    totals[0] = 0
    have = np.zeros(len(costs))
    have[: len(view.noises[0].counts)] = view.noises[0].counts[: len(costs)]
    return _ending_at(np.ceil(totals - have).clip(0))


def _ending_at(totals: Floats) -> list[int]:
    """The samples that end at each level, if at least `totals` are to reach each."""
    missing = np.maximum.accumulate(totals[::-1])[::-1]
    return [int(more - later) for more, later in pairwise([*missing, 0])]
