"""How many pilot samples to add, and on which rungs."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mlrr_core._adaptive.choice import MIN_SAMPLES
from mlrr_core._adaptive.options import rungs_to
from mlrr_core._adaptive.store import Store
from mlrr_core._adaptive.survey import Survey
from mlrr_core._moments import Batch
from mlrr_core._streams import Purpose

FIRST_RUNGS = 4

_SHARE = 0.06  # of the predicted cost. Much of it is reused.
_EARLY_SHARE = 0.004  # of the least that any design could cost
_GROWTH = 5
_LATE_GROWTH = 2.5
_MAX_NEW_RUNGS = 2
_WORTHWHILE = 1.5  # a smaller growth of the pilot does not pay for another look
_TILT = 0.15  # favours coarse rungs, where the higher terms of the bias show
_FINEST_ERROR = 1 / 8  # in tolerances: no increment needs to be known better
_EVENTS = 8
_FOR_ONE_VARIANCE = 2**15
_SEARCH_FOR_ZERO = 2**20
_SEARCH_FOR_CONSTANT = 2**13


def is_blind(rungs: Sequence[Batch], output: int) -> bool:
    """Whether the rung with the most variance owes it to a handful of samples, or none has any."""
    loudest = max((r.outputs[output] for r in rungs), key=lambda m: m.comoment[-1, -1] / m.count)
    return not loudest.comoment[-1, -1] > 0 or loudest.count < _EVENTS * loudest.kurtosis()[-1]


def is_sure(rungs: Sequence[Batch], output: int) -> bool:
    """No variance, and not all zeros: the mark of a sure value rather than of a rare event."""
    moments = [rung.outputs[output] for rung in rungs]
    return bool(not any(m.comoment[-1, -1] > 0 for m in moments) and moments[-1].mean.any())


def search_for_events(store: Store) -> list[int]:
    """More samples of the first rungs, while some output has shown too few events."""
    rungs = store.by_rung()
    first = rungs[:FIRST_RUNGS]
    limits = [
        _SEARCH_FOR_CONSTANT if is_sure(rungs, output) else _SEARCH_FOR_ZERO
        for output in range(len(rungs[0].outputs))
        if is_blind(rungs, output)
    ]
    more = min(3 * first[-1].count, max(limits, default=0) - first[-1].count)
    return [0] * (len(first) - 1) + [more] if more > 0 else []


def next_counts(store: Store, view: Survey, max_rungs: int, ceiling: float) -> list[int]:
    """Nothing, once the pilot has had its share of the cost and has reached the design's top."""
    choice, spent, rungs = view.choice, store.cost(Purpose.PILOT), store.rungs
    if max_rungs == 1:  # there is no bias to explore, and only one variance to measure
        have = spent / store.unit_cost((1,))
        enough = min(_SHARE * min(choice.cost, ceiling) / spent * have, _FOR_ONE_VARIANCE)
        if enough > _WORTHWHILE * have:
            return [int(enough - have)]
        return search_for_events(store) if view.covariance.any() else []  # for a heavy tail
    wanted = rungs_to(choice.option.resolutions[-1], store.base)
    costs = [store.unit_cost(store.ladder(rung + 1)) for rung in range(max(wanted, rungs + 1))]
    share = _SHARE * min(choice.cost, ceiling)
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
    while reach > rungs and MIN_SAMPLES * costs[reach - 1] > allowance / 3:
        reach -= 1
    if allowance > _WORTHWHILE * spent:
        counts = _spread(view, costs[: max(reach, min(FIRST_RUNGS, rungs))], allowance)
        if np.dot(counts, costs[: len(counts)]) > spent * (_WORTHWHILE - 1) / 2:
            return counts
    return [0] * rungs + [MIN_SAMPLES] if wanted > rungs else []


def _spread(view: Survey, costs: Sequence[float], allowance: float) -> list[int]:
    """As MLMC would, but with no rung measured better than any design needs."""
    variances = np.max([n.covariance.diagonal()[: len(costs)] for n in view.noises], axis=0)
    variances[0] = variances[1]  # Y_1 alone says nothing of the bias
    extra = np.maximum(np.diff(costs, prepend=0), 1e-9 * np.array(costs))
    shape = np.sqrt(variances / extra) * (extra / extra[0]) ** -_TILT
    totals = allowance * shape / max(shape @ extra, 1e-300)
    totals = np.minimum(totals, variances / _FINEST_ERROR**2).clip(MIN_SAMPLES)
    totals[0] = 0
    have = np.zeros(len(costs))
    have[: len(view.noises[0].counts)] = view.noises[0].counts[: len(costs)]
    missing = np.maximum.accumulate(np.ceil(totals - have).clip(0)[::-1])[::-1]
    return [int(more - later) for more, later in pairwise([*missing, 0])]
