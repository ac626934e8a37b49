"""The pilot's search for the rare events and large values that make up a variance."""

from collections.abc import Sequence

import numpy as np

from mlrr_core._planners.pilot.samples import FIRST_RUNGS, Store
from mlrr_core._problem.problem import Problem
from mlrr_core._sampling.moments import Batch, Moments
from mlrr_core._sampling.tails import HEAVY_KURTOSIS, error_of_constant, variance_factor
from mlrr_core._util.arrays import Floats

_EVENTS = 8  # measure a variance to about a third
_HEAVY_EVENTS = 32  # a heavy tail now and then shows 8 by luck, and next to never this many
_DECLARED_EVENTS = 16  # expected, so that at least half as many are met
_HARMLESS = 1 / 16  # in tolerances: if one event moves the mean less, a few more do not matter
_DOMINANT = 0.005  # of the mean: if one sample in millions moves it more, much of it is unseen
_ROUGH = 0.5  # of the mean: about what the pilot itself has reached
_CONSTANT_AIM = 0.7  # of the tolerance, which leaves room for a bias
# The search ends at these many samples, and within about a second of compiled steps.
_SEARCH_FOR_VARIANCE = 2**20
_SEARCH_FOR_CONSTANT = 2**13
_LONGEST_SEARCH = 2**24
_MOST_STEPS = 2**28


def search_for_events(store: Store, tolerances: Floats) -> list[int]:
    """More pilot samples for each rung, while some output has shown too few events."""
    rungs = store.by_rung()[:FIRST_RUNGS]
    wishes = [_wish(store, rungs, output, x) for output, x in enumerate(tolerances.tolist())]
    more = [0] * len(rungs)
    for height, wanted in [(0, samples_for_rarest(store.executor.problem)), *wishes]:
        affordable = max(_MOST_STEPS // sum(store.actual(store.ladder(height + 1))), 2**10)
        have = rungs[height].count
        more[height] = max(more[height], min(3 * have, int(min(wanted, affordable)) - have))
    return more if any(more) else []


def samples_for_rarest(problem: Problem) -> float:
    """How many samples meet the event that the problem declares."""
    return min(_DECLARED_EVENTS / problem.rarest, _LONGEST_SEARCH) if problem.rarest < 1 else 0


def variance_factors(store: Store, count: float) -> Floats:
    """For each output, the allowance for its tails in a run of `count` samples."""
    rungs = store.by_rung()[:FIRST_RUNGS]
    loudest = [rungs[_loudest(rungs, o)].outputs[o] for o in range(len(rungs[0].outputs))]
    return np.array([variance_factor(m.kurtosis()[-1], m.count, count) for m in loudest])


def attainable(store: Store, tolerances: Floats) -> Floats:
    """The tolerances, but for an output that is blind only a rough value.

    Such a run cannot converge, and chasing a variance that grows with the samples has no end.
    """
    means = [abs(moments.mean[0]) for moments in store.by_rung()[0].outputs]
    blind = [is_blind(store, output, x) for output, x in enumerate(tolerances.tolist())]
    return np.maximum(tolerances, _ROUGH * np.multiply(means, blind))


def is_blind(store: Store, output: int, tolerance: float) -> bool:
    """Whether the search ended with too few events for an error bar."""
    rungs = store.by_rung()[:FIRST_RUNGS]
    moments = rungs[_loudest(rungs, output)].outputs[output]
    mean = abs(rungs[0].outputs[output].mean[0])
    if not moments.comoment[-1, -1] > 0:
        return not rungs[-1].outputs[output].mean.any() and store.executor.problem.variance != 0
    return _lacks_events(moments, tolerance) and _shift_by_one_event(moments) > _DOMINANT * mean


def _wish(store: Store, rungs: Sequence[Batch], output: int, tolerance: float) -> tuple[int, float]:
    """A rung, and how many samples it should have."""
    height = _loudest(rungs, output)
    moments, top = rungs[height].outputs[output], rungs[-1].outputs[output]
    if moments.comoment[-1, -1] > 0:
        if is_blind(store, output, tolerance):
            return height, _LONGEST_SEARCH
        return height, _SEARCH_FOR_VARIANCE * _lacks_events(moments, tolerance)
    if store.executor.problem.variance == 0:
        return height, 0
    if not top.mean.any():  # nothing tells the size of what may be missing
        return len(rungs) - 1, _SEARCH_FOR_VARIANCE
    if top.count < _SEARCH_FOR_CONSTANT or not (tolerance and rungs[0].is_random):
        return len(rungs) - 1, _SEARCH_FOR_CONSTANT
    needed = error_of_constant(top.mean.sum(), 1) / (_CONSTANT_AIM * tolerance)
    return len(rungs) - 1, min(needed, _LONGEST_SEARCH)


def _loudest(rungs: Sequence[Batch], output: int) -> int:
    """The rung whose increment has the most variance."""
    return int(np.argmax([r.outputs[output].comoment[-1, -1] / r.count for r in rungs]))


def _lacks_events(moments: Moments, tolerance: float) -> bool:
    kurtosis = moments.kurtosis()[-1]
    is_few = moments.count < kurtosis * (_HEAVY_EVENTS if kurtosis > HEAVY_KURTOSIS else _EVENTS)
    is_harmless = _shift_by_one_event(moments) <= _HARMLESS * tolerance
    return bool(is_few and not (is_harmless and moments.count >= _SEARCH_FOR_CONSTANT))


def _shift_by_one_event(moments: Moments) -> float:
    return moments.event_size() / moments.count
