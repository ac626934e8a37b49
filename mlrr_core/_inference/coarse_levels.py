"""From which resolution the expansion of the bias holds, judged by the variances.

Coarse level means can look like a power series and still extrapolate to the wrong value. Variances
need far fewer samples, and show when the law of Y is still far from its limit.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._inference.covariance import measure_variances
from mlrr_core._inference.rare_events import samples_if_very_rare
from mlrr_core._inference.rates import ratio_error, share_of
from mlrr_core._ledger.pilot_samples import PilotSamples
from mlrr_core._problem.problem import may_diverge
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats


def unstable_levels(store: PilotSamples, tolerances: Floats) -> int:
    """How many of the coarsest levels to drop."""
    costs, found = [store.price((n,)) for n in store.chain(store.levels)], [-1]
    for output, tolerance in enumerate(tolerances):
        if may_diverge(store.problem, output):
            continue
        levels = store.of_output(output)
        if len(levels) > 2 and _explodes(levels[-1]):
            return len(levels)
        found += [level for moments in levels for level in _outdone(moments, costs)]
        found += (
            x for x in _overtaken(levels, tolerance, store.root) if x or not _starts_sure(store)
        )
        found += [0] * _starts_before_events(levels)
        # The last two swamped levels stay, for they show the trend.
        found += [level - 2 for level, bad in _swamped(store, output, tolerance).items() if bad]
    return max(found) + 1


def is_still_swamped(store: PilotSamples, output: int, tolerance: float) -> bool:
    """Whether noise swamps Y at the finest level that has enough samples to tell."""
    return any([*_swamped(store, output, tolerance).values()][-1:])


def samples_to_judge(store: PilotSamples, tolerances: Floats) -> list[int]:
    """More samples of the first levels, while there are too few to tell if they are swamped."""
    if store.levels < tuning.FIRST_LEVELS or not _may_be_swamped(store):
        return []
    batch = store.by_level()[tuning.FIRST_LEVELS - 1]
    for output, (moments, tolerance) in enumerate(zip(batch.outputs, tolerances, strict=True)):
        if may_diverge(store.problem, output):
            continue
        may, seems, must = (_is_swamped(moments, tolerance, store.root, s) for s in (1, 0, -1))
        is_close = seems and not must and batch.count < tuning.RATIO_SAMPLES
        if is_close or (may and not _is_measured(moments)):
            return [0] * (tuning.FIRST_LEVELS - 1) + [batch.count]
    return []


def missed_shares(levels: Sequence[Moments], order: float, ratio: float, ends: Floats) -> Floats:
    """The share of the bias that an extrapolation may miss, if it ends at each of these levels.

    The sign is that var(Y) still drifts, and by no more than the corrections' own share of it: a
    larger drift is a smooth change of scale, as on a mesh, which extrapolation removes.
    """
    decay, sizes, variances = ratio**-order, [0.0], measure_variances(levels, ratio, None).cautious
    for moments, variance in zip(levels[1:], variances[1:].tolist(), strict=True):
        drift, share = abs(_drift(moments, ratio)), share_of(moments, variance)
        sizes.append(min(max(drift, decay * sizes[-1]), share))
    beyond = np.maximum(ends + 1 - len(levels), 0)
    measured = np.interp(ends, np.arange(1, len(levels)), sizes[1:])
    drifts = measured * decay**beyond - tuning.SLOW_DRIFT
    return np.asarray((tuning.MISSED_PER_DRIFT * drifts).clip(0, 1))


def _swamped(store: PilotSamples, output: int, tolerance: float) -> dict[int, bool]:
    """Whether noise plainly swamps Y, for each level that can tell."""
    if may_diverge(store.problem, output):
        return {}
    return {
        level: _is_swamped(moments, tolerance, store.root, sigmas=-1)
        for level, moments in enumerate(store.of_output(output))
        if level >= tuning.FIRST_LEVELS - 1 and _may_be_swamped(store) and _is_measured(moments)
    }


def _may_be_swamped(store: PilotSamples) -> bool:
    """Whether there is an expansion to wait for: not with a declared `coarsest` and no alpha."""
    has_expansion = store.problem.coarsest == 1 or store.problem.alpha is not None
    return has_expansion and store.coarsest < tuning.FINEST_START and not _starts_sure(store)


def _starts_sure(store: PilotSamples) -> bool:
    """Whether the first level has all its noise integrated out, so that var(Y) grows from 0."""
    outputs = store.by_level()[0].outputs
    return store.ledger.sampler.chained and not any(m.last_variance() for m in outputs)


def _is_measured(moments: Moments) -> bool:
    enough = min(tuning.RATIO_EVENTS * moments.kurtosis()[-1], tuning.RATIO_SAMPLES)
    return bool(moments.count >= enough)


def _is_swamped(moments: Moments, tolerance: float, ratio: float, sigmas: float) -> bool:
    """Whether Y is mostly noise at the last resolution, with the ratios moved by `sigmas`."""
    share, drift = share_of(moments, moments.last_variance()), abs(_drift(moments, ratio))
    slack = sigmas * ratio_error(moments, share)
    is_negligible = moments.last_variance() <= (tuning.NEGLIGIBLE * tolerance) ** 2
    if is_negligible or share - max(slack, 0) >= tuning.UNCOUPLED_SHARE:
        return False
    return share + slack > tuning.SWAMPED_SHARE or drift + slack > tuning.FAST_DRIFT


def _drift(moments: Moments, ratio: float) -> float:
    """The change of log var(Y) in the last doubling. A variance that appears or vanishes is 1."""
    coarse, fine = moments.variances()[-2:].tolist()
    if not (coarse and fine):
        return float(np.sign(fine - coarse))
    return math.log(fine / coarse) / math.log2(ratio)


def _overtaken(levels: Sequence[Moments], tolerance: float, ratio: float) -> Iterator[int]:
    """The levels whose next correction is followed by a much larger one: they missed a feature."""
    variances = measure_variances(levels, ratio, None)
    negligible = (tuning.NEGLIGIBLE * tolerance) ** 2
    for level in range(2, len(levels)):
        rarity = variances.kurtosis[level] / variances.counts[level]
        least = variances.seen[level] / (1 + 3 * math.sqrt(rarity))
        before = max(tuning.VARIANCE_RISE * variances.cautious[level - 1], negligible)
        if tuning.EVENTS * rarity <= 1 and least > before:
            yield level - 2


def _starts_before_events(levels: Sequence[Moments]) -> bool:
    """Whether the first level has none of the very rare events that the next has.

    The first correction is then the whole value, and makes those after it seem to fall.
    """
    if len(levels) < 2 or levels[0].last_variance() or levels[0].mean.any():
        return False
    return 0 < samples_if_very_rare(levels[1]) <= levels[0].count


def _outdone(moments: Moments, costs: list[float]) -> Iterator[int]:
    """The levels at which plain Monte Carlo would cost more than at the last."""
    *coarser, finest = moments.variances().tolist()
    enough = max(tuning.MARGIN_SAMPLES, tuning.EVENTS * moments.kurtosis()[0])
    margin = tuning.COST_MARGIN if moments.count >= enough else tuning.OVERWHELMING
    for level, variance in enumerate(coarser):
        ratio = max(costs[len(coarser)] / costs[level], 2.0)
        if variance > margin * ratio * finest > 0:
            yield level


def _explodes(moments: Moments) -> bool:
    *_, first, second, third = moments.variances().tolist()
    return bool(third > tuning.OVERWHELMING * second and second > tuning.OVERWHELMING * first > 0)
