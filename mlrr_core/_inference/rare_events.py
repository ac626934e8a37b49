"""The pilot's search for the rare events and large values that make up a variance."""

import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._ledger.pilot_samples import PilotSamples
from mlrr_core._problem.problem import for_output
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.tails import HEAVY_KURTOSIS, error_of_constant, variance_factor
from mlrr_core._util.arrays import Floats


def search_for_events(store: PilotSamples, tolerances: Floats) -> list[int]:
    """More pilot samples for each level, while some output has shown too few events."""
    levels, rarest = store.by_level()[: tuning.FIRST_LEVELS], store.problem.rarest
    declared = min(tuning.DECLARED_EVENTS / rarest, tuning.LONGEST_SEARCH) if rarest < 1 else 0
    wishes = [_wanted(store, output, x) for output, x in enumerate(tolerances.tolist())]
    if store.ledger.sampler.chained:
        # Its values are weights, and a coarse grid shows just the faint fringe of a rare event.
        wishes = [(len(levels) - 1, max(n, _to_meet_weights(levels[-1]))) for _, n in wishes]
    elif all(levels[level].count >= n for level, n in wishes):
        wishes = [(len(levels) - 1, _to_follow(store, o, x)) for o, x in enumerate(tolerances)]
    wishes += [(level, min(n, tuning.LONGEST_SEARCH)) for level, n in store.wanted.items()]
    more = [max(_cheap_search(store) - levels[0].count, 0)] + [0] * (len(levels) - 1)
    for level, wanted in [(0, declared), *wishes]:
        steps, have = sum(store.actual(store.chain(level + 1))), levels[level].count
        affordable = max(tuning.SEARCH_STEPS // steps, 2**10)
        more[level] = max(more[level], min(3 * have, int(min(wanted, affordable)) - have))
    return more if any(more) else []


def variance_factors(store: PilotSamples, count: float) -> Floats:
    """For each output, the allowance for its tails in a run of `count` samples."""
    noisiest = [_noisiest(store, o)[1] for o in range(len(store.by_level()[0].outputs))]
    return np.array([variance_factor(m.kurtosis()[-1], m.count, count) for m in noisiest])


def attainable(store: PilotSamples, tolerances: Floats) -> Floats:
    """The tolerances, loosened to a rough value for an output with too few events.

    Such a run cannot converge, and chasing a variance that grows with the samples has no end.
    """
    means = [_size(store, output) for output in range(len(tolerances))]
    lacking = outputs_lack_events(store, tolerances)
    return np.maximum(tolerances, tuning.ROUGH_VALUE * np.multiply(means, lacking))


def outputs_lack_events(store: PilotSamples, tolerances: Floats) -> list[bool]:
    return [has_too_few_events(store, output, x) for output, x in enumerate(tolerances.tolist())]


def has_too_few_events(store: PilotSamples, output: int, tolerance: float) -> bool:
    """Whether the search ended with too few events for an error bar."""
    if _is_constant(store, output, tolerance):
        return False
    if store.alone.count and _is_unmet(store.alone.outputs[output]):
        return True
    levels, (_, moments) = store.of_output(output)[: tuning.FIRST_LEVELS], _noisiest(store, output)
    if not moments.last_variance():
        return not levels[-1].mean.any() and for_output(store.problem, output).variance != 0
    # The size of a weight says nothing of the next one's, so none is harmless.
    harmless = 0.0 if store.ledger.sampler.chained else tolerance
    return _lacks_events(moments, harmless) and _has_dominant_event(moments, _size(store, output))


def samples_if_very_rare(moments: Moments) -> float:
    """The samples that meet the last increment's events; 0 if a short search meets them anyway."""
    needed = tuning.EVENTS * float(moments.kurtosis()[-1])
    return needed if needed > tuning.SEARCH_FOR_CONSTANT else 0


def _wanted(store: PilotSamples, output: int, tolerance: float) -> tuple[int, float]:
    """A level, and how many samples it should have."""
    level, moments = _noisiest(store, output)
    if _is_constant(store, output, tolerance):
        return level, 0
    if moments.last_variance():
        if has_too_few_events(store, output, tolerance):
            return level, tuning.LONGEST_SEARCH
        return level, tuning.SEARCH_FOR_VARIANCE * _lacks_events(moments, tolerance)
    if for_output(store.problem, output).variance == 0:
        return level, 0
    level = min(store.levels, tuning.FIRST_LEVELS) - 1
    top = store.of_output(output)[level]
    if not top.mean.any():  # nothing tells the size of what may be missing
        return level, tuning.SEARCH_FOR_VARIANCE
    if top.count < tuning.SEARCH_FOR_CONSTANT or not (tolerance and store.by_level()[0].is_random):
        return level, tuning.SEARCH_FOR_CONSTANT
    needed = error_of_constant(top.mean.sum(), 1) / (tuning.CONSTANT_AIM * tolerance)
    return level, min(needed, tuning.LONGEST_SEARCH)


def _to_follow(store: PilotSamples, output: int, tolerance: float) -> float:
    """The samples that finer levels need to meet the rare events that have been found.

    A finer grid may have those far more often. With no event, its correction would look like 0.
    """
    moments = _noisiest(store, output)[1]
    needed = samples_if_very_rare(moments)
    if not needed or _is_constant(store, output, tolerance):
        return 0
    harmless = moments.event_size() / (tuning.HARMLESS_EVENT * tolerance) if tolerance else needed
    return min(needed, harmless, moments.count)


def _is_constant(store: PilotSamples, output: int, tolerance: float) -> bool:
    """Whether an output is to be taken for constant, because only others vary."""
    if not store.problem.constant_outputs:
        return False
    largest = store.by_level()[0].moments.squares.max() / store.by_level()[0].count
    limit = min(tuning.ROUNDING**2 * largest, tuning.ROUNDING * tolerance**2)
    return bool(largest and _noisiest(store, output)[1].last_variance() <= limit)


def _cheap_search(store: PilotSamples) -> int:
    """Samples that an exact problem takes anyway, if its sampler calls that a short job.

    Many small payments can hide a rare large one, and no finer level would add to its few samples.
    """
    problem, ledger, count = store.problem, store.ledger, tuning.SEARCH_FOR_CONSTANT
    if not (problem.exact and problem.variance != 0 and ledger.sampler.short_job):
        return 0
    first = ledger.hierarchy.labels((store.coarsest,))
    return count if ledger.sampler.short_job(first, count) else 0


def _to_meet_weights(batch: Batch) -> int:
    """The samples for a level, unless its corrections plainly are no few large weights."""
    kurtosis = np.array([moments.kurtosis()[1:] for moments in batch.outputs])
    is_plain = ((kurtosis > 0) & (tuning.EVENTS * kurtosis <= batch.count)).all()
    return 0 if is_plain else tuning.SEARCH_FOR_CONSTANT


def _size(store: PilotSamples, output: int) -> float:
    """Roughly |E[Y]|. The first level of a chained sampler may have none of it."""
    levels = store.of_output(output)[: tuning.FIRST_LEVELS]
    return abs(float(levels[-1 if store.ledger.sampler.chained else 0].mean.sum()))


def _noisiest(store: PilotSamples, output: int) -> tuple[int, Moments]:
    """Which of the first levels has the increment with the most variance, and its moments."""
    levels = enumerate(store.of_output(output)[: tuning.FIRST_LEVELS])
    return max(levels, key=lambda pair: pair[1].last_variance())


def _lacks_events(moments: Moments, tolerance: float) -> bool:
    kurtosis = moments.kurtosis()[-1]
    events = tuning.HEAVY_EVENTS if kurtosis > HEAVY_KURTOSIS else tuning.EVENTS
    is_harmless = moments.event_size() / moments.count <= tuning.HARMLESS_EVENT * tolerance
    is_harmless &= moments.count >= tuning.SEARCH_FOR_CONSTANT and not _may_be_fringe(moments)
    return bool(moments.count < kurtosis * events and not is_harmless)


def _is_unmet(alone: Moments) -> bool:
    """Whether a few weights make up the mean. The corrections then hide events just as rare."""
    if not alone.last_variance():
        return not alone.mean[0]
    return _has_dominant_event(alone, abs(alone.mean[0])) and _lacks_events(alone, 0.0)


def _has_dominant_event(moments: Moments, size: float) -> bool:
    return moments.event_size() / moments.count > tuning.DOMINANT_EVENT * size


def _may_be_fringe(moments: Moments) -> bool:
    """Whether one sample makes up the mean. A weighted payoff then says nothing of the next one."""
    is_dominant = (
        moments.event_size() * tuning.LIKE_EVENTS > abs(moments.mean.sum()) * moments.count
    )
    return bool(is_dominant and moments.count < tuning.LIKE_EVENTS * moments.kurtosis()[-1])
