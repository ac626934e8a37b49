"""The pilot's search for the rare events and large values that make up a variance."""

from collections.abc import Sequence

import numpy as np

from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._problem.problem import Problem
from mlrr_core._sampling.moments import Batch, Moments
from mlrr_core._sampling.tails import HEAVY_KURTOSIS, error_of_constant, variance_factor
from mlrr_core._util.arrays import Floats


def search_for_events(store: SampleStore, tolerances: Floats) -> list[int]:
    """More pilot samples for each level, while some output has shown too few events."""
    levels = store.by_level()[: tuning.FIRST_LEVELS]
    wishes = [_wish(store, levels, output, x) for output, x in enumerate(tolerances.tolist())]
    more = [0] * len(levels)
    for level, wanted in [(0, samples_for_rarest(store.executor.problem)), *wishes]:
        affordable = max(
            tuning.SEARCH_STEPS // sum(store.actual(store.hierarchy(level + 1))), 2**10
        )
        have = levels[level].count
        more[level] = max(more[level], min(3 * have, int(min(wanted, affordable)) - have))
    return more if any(more) else []


def samples_for_rarest(problem: Problem) -> float:
    """How many samples meet the event that the problem declares."""
    return (
        min(tuning.DECLARED_EVENTS / problem.rarest, tuning.LONGEST_SEARCH)
        if problem.rarest < 1
        else 0
    )


def variance_factors(store: SampleStore, count: float) -> Floats:
    """For each output, the allowance for its tails in a run of `count` samples."""
    levels = store.by_level()[: tuning.FIRST_LEVELS]
    loudest = [levels[_loudest(levels, o)].outputs[o] for o in range(len(levels[0].outputs))]
    return np.array([variance_factor(m.kurtosis()[-1], m.count, count) for m in loudest])


def attainable(store: SampleStore, tolerances: Floats) -> Floats:
    """The tolerances, but for an output that is blind only a rough value.

    Such a run cannot converge, and chasing a variance that grows with the samples has no end.
    """
    means = [abs(moments.mean[0]) for moments in store.by_level()[0].outputs]
    blind = [has_too_few_events(store, output, x) for output, x in enumerate(tolerances.tolist())]
    return np.maximum(tolerances, tuning.ROUGH_VALUE * np.multiply(means, blind))


def has_too_few_events(store: SampleStore, output: int, tolerance: float) -> bool:
    """Whether the search ended with too few events for an error bar."""
    levels = store.by_level()[: tuning.FIRST_LEVELS]
    moments = levels[_loudest(levels, output)].outputs[output]
    mean = abs(levels[0].outputs[output].mean[0])
    if not moments.comoment[-1, -1] > 0:
        return not levels[-1].outputs[output].mean.any() and store.executor.problem.variance != 0
    return (
        _lacks_events(moments, tolerance)
        and _shift_by_one_event(moments) > tuning.DOMINANT_EVENT * mean
    )


def _wish(
    store: SampleStore, levels: Sequence[Batch], output: int, tolerance: float
) -> tuple[int, float]:
    """A level, and how many samples it should have."""
    level = _loudest(levels, output)
    moments, top = levels[level].outputs[output], levels[-1].outputs[output]
    if moments.comoment[-1, -1] > 0:
        if has_too_few_events(store, output, tolerance):
            return level, tuning.LONGEST_SEARCH
        return level, tuning.SEARCH_FOR_VARIANCE * _lacks_events(moments, tolerance)
    if store.executor.problem.variance == 0:
        return level, 0
    if not top.mean.any():  # nothing tells the size of what may be missing
        return len(levels) - 1, tuning.SEARCH_FOR_VARIANCE
    if top.count < tuning.SEARCH_FOR_CONSTANT or not (tolerance and levels[0].is_random):
        return len(levels) - 1, tuning.SEARCH_FOR_CONSTANT
    needed = error_of_constant(top.mean.sum(), 1) / (tuning.CONSTANT_AIM * tolerance)
    return len(levels) - 1, min(needed, tuning.LONGEST_SEARCH)


def _loudest(levels: Sequence[Batch], output: int) -> int:
    """The level whose increment has the most variance."""
    return int(np.argmax([r.outputs[output].comoment[-1, -1] / r.count for r in levels]))


def _lacks_events(moments: Moments, tolerance: float) -> bool:
    kurtosis = moments.kurtosis()[-1]
    is_few = moments.count < kurtosis * (
        tuning.HEAVY_EVENTS if kurtosis > HEAVY_KURTOSIS else tuning.EVENTS
    )
    is_harmless = _shift_by_one_event(moments) <= tuning.HARMLESS_EVENT * tolerance
    return bool(is_few and not (is_harmless and moments.count >= tuning.SEARCH_FOR_CONSTANT))


def _shift_by_one_event(moments: Moments) -> float:
    return moments.event_size() / moments.count
