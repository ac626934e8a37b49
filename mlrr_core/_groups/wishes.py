"""The samples that a run takes whatever its variance: to learn the models, and to test the bias.

A wish maps some resolutions, from the cheapest up, to the samples that should have them all.
"""

import math
from collections.abc import Mapping

import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._groups.choose import Choice, judged
from mlrr_core._groups.setting import Held
from mlrr_core._inference.regression import has_two_values
from mlrr_core._problem.resolutions import are_names
from mlrr_core._sampling.tails import HEAVY_KURTOSIS
from mlrr_core._util.arrays import Resolutions

Wishes = Mapping[Resolutions, float]

_CHEAPER_SHARE = 0.015  # of the cost, for each cheaper model
_CHEAPER = 256  # samples are enough for that
_TELLING = 0.03  # of a correction: an error with which its ratio to the next tests the order
_FINE_ENOUGH = 0.05  # of the tolerance: a correction's error that hides no bias


def for_pilot(held: Held) -> Wishes:
    """A handful of every model together, and about as much again on the cheaper ones."""
    whole = held.order[: held.first]
    funds = tuning.PILOT_SOLVES * held.price(whole) / max(len(whole) - 1, 1)
    starts = (whole[:n] for n in range(1, len(whole)))
    cheaper = {own: min(funds // held.price(own), tuning.MIN_SAMPLES) for own in starts}
    is_named = are_names(held.problem.resolutions)
    return {**cheaper, whole: tuning.FIRST_MODEL_SOLVES if is_named else tuning.PILOT_SOLVES}


def for_events(choice: Choice) -> Wishes:
    """Enough samples to meet the rare values that make up a variance, or that were declared."""
    held, wishes = choice.held, dict[Resolutions, float]()
    first, counts = events_wanted(choice)
    if (wanted := min(counts.max(), tuning.SEARCH_FOR_VARIANCE)) > (have := held.size(first)):
        wishes[first] = min(1.25 * wanted, tuning.SURE_GROWTH**2 * have)
    if unmet_outputs(held).any():
        funds = tuning.SEARCH_SOLVES * held.price(held.seen) / 2
        for own in (held.seen[:1], held.seen):
            most = min(funds // held.price(own), tuning.SEARCH_FOR_VARIANCE)
            wishes[own] = max(wishes.get(own, 0), min(tuning.SURE_GROWTH**2 * held.size(own), most))
    if held.problem.rarest < 1:  # it may be the costliest model alone that has the event
        declared = min(tuning.DECLARED_EVENTS / held.problem.rarest, tuning.LONGEST_SEARCH)
        wishes[choice.chain] = max(wishes.get(choice.chain, 0), declared)
    return wishes


def events_wanted(choice: Choice) -> tuple[Resolutions, np.ndarray]:
    """Where to look, and the samples there that each output needs for its variance to be trusted.

    That is the chain's first model, or the cheapest of all if that has tails like its own.
    """
    held, own = choice.held, choice.residuals[0]
    events = np.where(own.kurtosis > HEAVY_KURTOSIS, tuning.HEAVY_EVENTS, tuning.EVENTS)
    size = np.sqrt(own.seen * own.kurtosis) * abs(choice.loadings[0]) / held.tolerances
    least = tuning.SEARCH_FOR_CONSTANT * (len(size) == 1 or not held.problem.constant_outputs)
    harmless = np.maximum(size / tuning.HARMLESS_EVENT, least)
    # An indicator has no larger value to show, so the allowance for its tails is enough.
    is_known = held.constant | has_two_values(held.largest.moments)
    counts = np.minimum(events * own.kurtosis, harmless) * ~is_known
    counts = np.broadcast_to(judged(held, counts), counts.shape)
    worst, cheapest = counts.argmax(), held.evidence.firsts[held.order[0]].kurtosis
    is_alike = 2 * cheapest[worst] >= own.kurtosis[worst] > tuning.EVENT_KURTOSIS
    return held.order[:1] if is_alike else choice.chain[:1], counts


def unmet_outputs(held: Held) -> np.ndarray:
    """Those that have always been 0, though they may not be. Nothing tells what they could be."""
    is_zero = ~np.any([batch.moments.mean.any(axis=1) for batch in held.merged.values()], axis=0)
    return np.asarray(is_zero & ~held.varies & ~held.constant)


def for_share(choice: Choice, cost: float) -> Wishes:
    """A share of a run's cost, where the design alone would hardly look.

    The target may do what no cheaper model does, and a finer mesh may show what the others missed.
    """
    held, funds = choice.held, tuning.LOOK_SHARE * cost
    if held.target:
        known = min(funds / held.price(held.order), tuning.KNOWN_SAMPLES)
        more = (funds - known * held.price(held.order)) / held.price(choice.chain)
        return {held.order: known} | {choice.chain: max(known + more, _model_solves(choice))}
    tested = min(max(held.order.index(choice.chain[-1]) + 2, held.first), len(held.order))
    wishes = {}
    for length in range(2, len(held.order) + 1):
        own = held.order[:length]
        if (count := funds / max(tested - 1, 1) / held.price(own)) < tuning.FEWEST_SOLVES:
            break
        wishes[own] = count
    return wishes


def for_cheaper(held: Held, cost: float) -> Wishes:
    """Enough of the cheaper models that none is dropped, or taken to jump, for one odd sample."""
    funds = max(_CHEAPER_SHARE * cost, held.price(held.seen[-1:]))
    starts = (held.seen[:n] for n in range(2, len(held.seen)))
    return {own: min(funds / held.price(own), _CHEAPER) for own in starts}


def _model_solves(choice: Choice) -> float:
    """A mesh errs as the coarser ones do, but a model may part from the others anywhere.

    So the more the design claims to save, the more solves of the target must bear it out.
    """
    if not are_names(choice.held.problem.resolutions):
        return 0.0
    ratio = math.sqrt(choice.terms.variances.sum(axis=1).max())
    return min(tuning.SOLVES_A_RATIO * ratio, tuning.MODEL_SOLVES)


def for_bias(choice: Choice) -> Wishes:
    """A mesh past the design's, to test it; or what may show that a large bias is not real."""
    held, bias = choice.held, choice.bias
    if bias is None:
        return {}
    finer = (
        {held.order[: len(held.seen) + 1]: tuning.FEWEST_SOLVES} if held.seen != held.order else {}
    )
    if choice.target_mse == 1 or held.goal.epsilon is None:
        return finer if choice.chain[-1] == held.seen[-1] else {}
    size = math.sqrt(tuning.MAX_BIAS_SHARE * choice.target_mse)
    least, wishes = tuning.HARMLESS_GAP if finer else _FINE_ENOUGH, {}
    for length, (mean, noise) in enumerate(bias.sizes.T.tolist(), start=bias.start + 2):
        to_tell_order = max(_TELLING * mean, tuning.HARMLESS_GAP)
        limit = max(min(tuning.NOISE_IN_BIAS * size, to_tell_order), least)
        if noise > limit:
            growth = min(max(2 * (noise / limit) ** 2, 2), tuning.SURE_GROWTH**2)
            wishes[held.seen[:length]] = growth * held.size(held.seen[:length])
    return wishes or finer


def missing(held: Held, *wishes: Wishes) -> dict[Resolutions, int]:
    """The further samples that grant the wishes, by their keys. Longer ones serve shorter ones."""
    wanted = sorted(
        (pair for own in wishes for pair in own.items()), key=lambda pair: -len(pair[0])
    )
    found: dict[Resolutions, int] = {}
    for chain, count in wanted:
        coming = sum(n for keys, n in found.items() if set(chain) <= set(keys))
        if (more := math.ceil(count - 1e-9) - held.size(chain) - coming) > 0:
            keys = tuple(sorted(chain))
            found[keys] = max(found.get(keys, 0) + more, 2)  # a column of one has no variance
    return found
