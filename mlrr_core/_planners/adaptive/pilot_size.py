"""How many pilot samples to add, and on which rungs."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mlrr_core._design.refiners import rungs_to
from mlrr_core._planners.adaptive.assess import Survey
from mlrr_core._planners.pilot.samples import FIRST_RUNGS, Store
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats

_SHARE = 0.06  # of the predicted cost. Much of it is reused.
_EARLY_SHARE = 0.004  # of the least that any design could cost
_GROWTH = 5
_LATE_GROWTH = 2.5
_MAX_NEW_RUNGS = 2
_WORTHWHILE = 1.5  # a smaller growth of the pilot does not pay for another look
_TILT = 0.15  # favours coarse rungs, where the higher terms of the bias show
_FINEST_ERROR = 1 / 8  # in tolerances: no increment needs to be known better
_FOR_ONE_VARIANCE = 2**15


def first_counts(store: Store, rungs: int) -> list[int]:
    """The least pilot: how many samples end at each of these rungs."""
    totals = [store.least(store.ladder(rung + 1)) for rung in range(rungs)]
    return _ending_at(np.array(totals))


def next_counts(
    store: Store, view: Survey, max_rungs: int, ceiling: float, likely_cost: float
) -> list[int]:
    """Nothing, once the pilot has had its share of the cost and has reached the design's top."""
    choice, spent, rungs = view.choice, store.cost(Purpose.PILOT), store.rungs
    if max_rungs == 1:  # there is no bias to explore, and only one variance to measure
        have = spent / store.unit_cost((1,))
        enough = min(_SHARE * min(choice.cost, ceiling) / spent * have, _FOR_ONE_VARIANCE)
        return [int(enough - have)] if enough > _WORTHWHILE * have else []
    wanted = rungs_to(choice.option.resolutions[-1], store.base)
    costs = [store.unit_cost(store.ladder(rung + 1)) for rung in range(max(wanted, rungs + 1))]
    fewest = [store.least(store.ladder(rung + 1)) for rung in range(len(costs))]
    share = _SHARE * min(likely_cost, ceiling)
    if choice.goal > 1 and ceiling == math.inf and rungs < max_rungs:  # no design is known to do
        wanted, share = max(wanted, rungs + 1), math.inf
    # Noise makes deep designs look necessary, so the rungs at hand get their samples first.
    deviations = np.sqrt(view.covariance.diagonal()[:rungs])
    least = (deviations @ np.sqrt(np.diff(costs[:rungs], prepend=0).clip(0))) ** 2
    early = _EARLY_SHARE * min(least, ceiling)
    if early > _GROWTH * spent:
        wanted, allowance = min(wanted, rungs + 1), min(early, _GROWTH**2 * spent)
    else:
        allowance = min(share, (_LATE_GROWTH if spent > early else _GROWTH) * spent)
    reach = min(wanted, rungs + _MAX_NEW_RUNGS)
    while reach > rungs and fewest[reach - 1] * costs[reach - 1] > allowance / 3:
        reach -= 1
    if allowance > _WORTHWHILE * spent:
        reach = max(reach, min(FIRST_RUNGS, rungs))
        counts = _spread(view, costs[:reach], fewest[:reach], allowance)
        if np.dot(counts, costs[: len(counts)]) > spent * (_WORTHWHILE - 1) / 2:
            return counts
    return [0] * rungs + [fewest[rungs]] if wanted > rungs else []


def _spread(
    view: Survey, costs: Sequence[float], fewest: Sequence[int], allowance: float
) -> list[int]:
    """As MLMC would, but with no rung measured better than any design needs."""
    variances = np.max([n.covariance.diagonal()[: len(costs)] for n in view.noises], axis=0)
    variances[0] = variances[1]  # Y_1 alone says nothing of the bias
    extra = np.maximum(np.diff(costs, prepend=0), 1e-9 * np.array(costs))
    shape = np.sqrt(variances / extra) * (extra / extra[0]) ** -_TILT
    totals = allowance * shape / max(shape @ extra, 1e-300)
    totals = np.minimum(totals, variances / _FINEST_ERROR**2).clip(fewest)
    totals[0] = 0
    have = np.zeros(len(costs))
    have[: len(view.noises[0].counts)] = view.noises[0].counts[: len(costs)]
    return _ending_at(np.ceil(totals - have).clip(0))


def _ending_at(totals: Floats) -> list[int]:
    """The samples that end at each rung, if at least `totals` are to reach each."""
    missing = np.maximum.accumulate(totals[::-1])[::-1]
    return [int(more - later) for more, later in pairwise([*missing, 0])]
