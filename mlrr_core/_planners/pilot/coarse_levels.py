"""From which resolution the expansion of the bias holds, judged by the variances.

Coarse level means can look like a power series and still extrapolate to the wrong value. Variances
need far fewer samples, and show when the law of Y is still far from its limit.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.covariance import cautious_variances
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats


def unstable_levels(store: SampleStore, tolerances: Floats) -> int:
    """How many levels, of the coarsest to drop."""
    levels = store.by_level()
    costs = [store.unit_cost((n,)) for n in store.hierarchy(len(levels))]
    found = [k for level in levels for moments in level.outputs for k in _outdone(moments, costs)]
    if len(levels) > 2 and any(map(_explodes, levels[-1].outputs)):
        return len(levels)
    if _may_be_swamped(store):  # the last two swamped levels stay, for they show the trend
        found += [
            level - 2
            for level, batch in enumerate(
                levels[tuning.FIRST_LEVELS - 1 :], start=tuning.FIRST_LEVELS - 1
            )
            for moments, tolerance in zip(batch.outputs, tolerances, strict=True)
            if _is_measured(moments) and _is_swamped(moments, tolerance, store.root, sigmas=-1)
        ]
    for output, tolerance in enumerate(tolerances):
        found += _overtaken([level.outputs[output] for level in levels], tolerance, store.root)
    return max(found, default=-1) + 1


def is_still_swamped(store: SampleStore, output: int, tolerance: float) -> bool:
    """Whether noise swamps Y at the finest level that has enough samples to tell."""
    levels = [level.outputs[output] for level in store.by_level()[tuning.FIRST_LEVELS - 1 :]]
    measured = [moments for moments in levels if _is_measured(moments)]
    return _may_be_swamped(store) and any(
        _is_swamped(moments, tolerance, store.root, sigmas=-1) for moments in measured[-1:]
    )


def samples_to_judge(store: SampleStore, tolerances: Floats) -> list[int]:
    """More samples of the first levels, while there are too few to tell if they are swamped."""
    levels = store.by_level()
    if len(levels) < tuning.FIRST_LEVELS or not _may_be_swamped(store):
        return []
    level = levels[tuning.FIRST_LEVELS - 1]
    is_open = any(
        not _is_measured(moments) and _is_swamped(moments, tolerance, store.root, sigmas=1)
        for moments, tolerance in zip(level.outputs, tolerances, strict=True)
    )
    return [0] * (tuning.FIRST_LEVELS - 1) + [level.count] if is_open else []


def missed_shares(levels: Sequence[Moments], order: float, root: int, ends: Floats) -> Floats:
    """For an extrapolation that ends at each of `ends`: the share of the bias there that it may miss.

    The sign is that var(Y) still drifts, and by no more than the corrections' own share of it: a
    larger drift is a smooth change of scale, as on a mesh, which extrapolation removes.
    """
    decay, sizes = root**-order, [0.0]
    for moments, variance in zip(
        levels[1:], cautious_variances(levels, root, None)[1:], strict=True
    ):
        drift, share = abs(_drift(moments, root)), _share(moments, variance)
        # A drift is taken to go on unless the samples rule that out.
        at_most = drift + tuning.DRIFT_SIGMAS * _ratio_error(moments, share)
        sizes.append(min(max(drift, decay * sizes[-1]), at_most, share))
    beyond = np.clip(ends + 1 - len(levels), 0, None)
    measured = np.interp(ends, np.arange(1, len(levels)), sizes[1:])
    shares: Floats = np.clip(tuning.MISS * (measured * decay**beyond - tuning.SLOW_DRIFT), 0, 1)
    return shares


def _may_be_swamped(store: SampleStore) -> bool:
    """A problem that gives its first resolution and no alpha has no expansion to wait for."""
    problem = store.executor.problem
    return store.coarsest < tuning.FINEST_START and (
        problem.coarsest == 1 or problem.alpha is not None
    )


def _is_measured(moments: Moments) -> bool:
    return bool(
        moments.count >= min(tuning.RATIO_EVENTS * moments.kurtosis()[-1], tuning.RATIO_SAMPLES)
    )


def _is_swamped(moments: Moments, tolerance: float, root: int, sigmas: float) -> bool:
    """Whether Y is mostly noise at the last resolution, with the ratios moved by `sigmas`."""
    share = _share(moments, _last_variance(moments))
    if (
        not 0 < share < tuning.UNCOUPLED_SHARE
        or _last_variance(moments) < (tuning.NEGLIGIBLE * tolerance) ** 2
    ):
        return False
    slack = sigmas * _ratio_error(moments, share)
    return (
        share + slack > tuning.SWAMPED_SHARE
        or abs(_drift(moments, root)) + slack > tuning.FAST_DRIFT
    )


def _last_variance(moments: Moments) -> float:
    return float(moments.comoment[-1, -1]) / max(moments.count - 1, 1)


def _share(moments: Moments, variance: float) -> float:
    """A variance of the last correction, over the mean variance of its two ends."""
    ends = float(moments.variances()[-2:].mean())
    return max(variance, 0) / ends if ends else 0.0


def _drift(moments: Moments, root: int) -> float:
    """The change of log var(Y) in the last doubling. A variance that appears or vanishes is 1."""
    coarse, fine = moments.variances()[-2:]
    if not (coarse and fine):
        return float(np.sign(fine - coarse))
    return math.log(fine / coarse) / math.log2(root)


def _ratio_error(moments: Moments, share: float) -> float:
    """About the standard error of a drift or a share: from rare jumps, and from normal noise."""
    return math.sqrt((share**2 * moments.kurtosis()[-1] + 4 * share) / moments.count)


def _overtaken(levels: Sequence[Moments], tolerance: float, root: int) -> Iterator[int]:
    """The levels whose next correction is followed by a much larger one: they missed a feature."""
    variances = cautious_variances(levels, root, None)
    for level, moments in enumerate(levels[2:], start=2):
        least = _last_variance(moments) / (
            1 + 3 * math.sqrt(moments.kurtosis()[-1] / moments.count)
        )
        is_seen = moments.count >= tuning.EVENTS * moments.kurtosis()[-1]
        if is_seen and least > max(
            tuning.RISE * variances[level - 1], (tuning.NEGLIGIBLE * tolerance) ** 2
        ):
            yield level - 2


def _outdone(moments: Moments, costs: list[float]) -> Iterator[int]:
    """The levels at which plain Monte Carlo would cost more than at the last."""
    *coarser, finest = moments.variances().tolist()
    margin = tuning.COST_MARGIN if moments.count >= tuning.MARGIN_SAMPLES else tuning.OVERWHELMING
    for level, variance in enumerate(coarser):
        ratio = max(costs[len(coarser)] / costs[level], 2.0)
        if variance > margin * ratio * finest > 0:
            yield level


def _explodes(moments: Moments) -> bool:
    *_, first, second, third = moments.variances().tolist()
    return bool(third > tuning.OVERWHELMING * second and second > tuning.OVERWHELMING * first > 0)
