"""From which resolution the expansion of the bias holds, judged by the variances.

Coarse level means can look like a power series and still extrapolate to the wrong value. Variances
need far fewer samples, and show when the law of Y is still far from its limit.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mlrr_core._planners.pilot.covariance import cautious_variances
from mlrr_core._planners.pilot.samples import FIRST_RUNGS, Store
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats

_MARGIN = 1.25
_FEW_SAMPLES = 500
_OVERWHELMING = 100  # a ratio of variances that needs no more than the first few samples

# A correction's variance over that of Y is 1 where the noise of the approximation swamps Y_0, as
# with too few inner samples, and 2 where the resolutions share no randomness at all.

_SWAMPED = 0.6
_UNCOUPLED = 1.6
_FAST_DRIFT = 0.5  # of log var(Y) in a doubling; pure noise, which halves, has 0.69
_NEGLIGIBLE = 3  # in tolerances: a correction with less deviation than this hides little bias
_EVENTS = 64  # measure a ratio of variances to about a tenth
_FEW_EVENTS = 8
_RISE = 1.5  # of a correction's variance over the one before; near a barrier they start out level
_MOST_SAMPLES = 2**13
_HIGHEST_START = 2**12  # noise that still swamps Y_0 here is taken not to fall at all

# The share of the bias that an extrapolation misses is about `_MISS` times the drift at its finest
# resolution, less `_SLOW_DRIFT`. Barriers near the spot and nested tails both fit that.
_MISS = 1.6
_SLOW_DRIFT = 0.07
_DOUBT = 2  # standard errors


def unsettled_rungs(store: Store, tolerances: Floats) -> int:
    """How many rungs to drop from the foot of the ladder."""
    rungs = store.by_rung()
    costs = [store.unit_cost((n,)) for n in store.ladder(len(rungs))]
    found = [k for rung in rungs for moments in rung.outputs for k in _outdone(moments, costs)]
    if len(rungs) > 2 and any(map(_explodes, rungs[-1].outputs)):
        return len(rungs)
    if _may_be_swamped(store):  # the last two swamped rungs stay, for they show the trend
        found += [
            height - 2
            for height, rung in enumerate(rungs[FIRST_RUNGS - 1 :], start=FIRST_RUNGS - 1)
            for moments, tolerance in zip(rung.outputs, tolerances, strict=True)
            if _is_measured(moments) and _is_swamped(moments, tolerance, store.base, sigmas=-1)
        ]
    for output, tolerance in enumerate(tolerances):
        found += _overtaken([rung.outputs[output] for rung in rungs], tolerance, store.base)
    return max(found, default=-1) + 1


def is_still_swamped(store: Store, output: int, tolerance: float) -> bool:
    """Whether noise swamps Y at the finest rung that has enough samples to tell."""
    rungs = [rung.outputs[output] for rung in store.by_rung()[FIRST_RUNGS - 1 :]]
    measured = [moments for moments in rungs if _is_measured(moments)]
    return _may_be_swamped(store) and any(
        _is_swamped(moments, tolerance, store.base, sigmas=-1) for moments in measured[-1:]
    )


def samples_to_judge(store: Store, tolerances: Floats) -> list[int]:
    """More samples of the first rungs, while there are too few to tell if they are swamped."""
    rungs = store.by_rung()
    if len(rungs) < FIRST_RUNGS or not _may_be_swamped(store):
        return []
    rung = rungs[FIRST_RUNGS - 1]
    is_open = any(
        not _is_measured(moments) and _is_swamped(moments, tolerance, store.base, sigmas=1)
        for moments, tolerance in zip(rung.outputs, tolerances, strict=True)
    )
    return [0] * (FIRST_RUNGS - 1) + [rung.count] if is_open else []


def missed_shares(rungs: Sequence[Moments], order: float, base: int, heights: Floats) -> Floats:
    """For an extrapolation that ends at each height: the share of the bias there that it may miss.

    The sign is that var(Y) still drifts, and by no more than the corrections' own share of it: a
    larger drift is a smooth change of scale, as on a mesh, which extrapolation removes.
    """
    decay, sizes = base**-order, [0.0]
    for moments, variance in zip(rungs[1:], cautious_variances(rungs, base, None)[1:], strict=True):
        drift, share = abs(_drift(moments, base)), _share(moments, variance)
        # A drift is taken to go on unless the samples rule that out.
        at_most = drift + _DOUBT * _ratio_error(moments, share)
        sizes.append(min(max(drift, decay * sizes[-1]), at_most, share))
    beyond = np.clip(heights + 1 - len(rungs), 0, None)
    measured = np.interp(heights, np.arange(1, len(rungs)), sizes[1:])
    shares: Floats = np.clip(_MISS * (measured * decay**beyond - _SLOW_DRIFT), 0, 1)
    return shares


def _may_be_swamped(store: Store) -> bool:
    """A problem that gives its first resolution and no alpha has no expansion to wait for."""
    problem = store.executor.problem
    return store.unit < _HIGHEST_START and (problem.coarsest == 1 or problem.alpha is not None)


def _is_measured(moments: Moments) -> bool:
    return bool(moments.count >= min(_EVENTS * moments.kurtosis()[-1], _MOST_SAMPLES))


def _is_swamped(moments: Moments, tolerance: float, base: int, sigmas: float) -> bool:
    """Whether Y is mostly noise at the last resolution, with the ratios moved by `sigmas`."""
    share = _share(moments, _last_variance(moments))
    if not 0 < share < _UNCOUPLED or _last_variance(moments) < (_NEGLIGIBLE * tolerance) ** 2:
        return False
    slack = sigmas * _ratio_error(moments, share)
    return share + slack > _SWAMPED or abs(_drift(moments, base)) + slack > _FAST_DRIFT


def _last_variance(moments: Moments) -> float:
    return float(moments.comoment[-1, -1]) / max(moments.count - 1, 1)


def _share(moments: Moments, variance: float) -> float:
    """A variance of the last correction, over the mean variance of its two ends."""
    ends = float(moments.variances()[-2:].mean())
    return max(variance, 0) / ends if ends else 0.0


def _drift(moments: Moments, base: int) -> float:
    """The change of log var(Y) in the last doubling. A variance that appears or vanishes is 1."""
    coarse, fine = moments.variances()[-2:]
    if not (coarse and fine):
        return float(np.sign(fine - coarse))
    return math.log(fine / coarse) / math.log2(base)


def _ratio_error(moments: Moments, share: float) -> float:
    """About the standard error of a drift or a share: from rare jumps, and from normal noise."""
    return math.sqrt((share**2 * moments.kurtosis()[-1] + 4 * share) / moments.count)


def _overtaken(rungs: Sequence[Moments], tolerance: float, base: int) -> Iterator[int]:
    """The rungs whose next correction is followed by a much larger one: they missed a feature."""
    variances = cautious_variances(rungs, base, None)
    for height, moments in enumerate(rungs[2:], start=2):
        least = _last_variance(moments) / (
            1 + 3 * math.sqrt(moments.kurtosis()[-1] / moments.count)
        )
        is_seen = moments.count >= _FEW_EVENTS * moments.kurtosis()[-1]
        if is_seen and least > max(_RISE * variances[height - 1], (_NEGLIGIBLE * tolerance) ** 2):
            yield height - 2


def _outdone(moments: Moments, costs: list[float]) -> Iterator[int]:
    """The rungs at which plain Monte Carlo would be dearer than at the last, on the same paths."""
    *coarser, finest = moments.variances().tolist()
    margin = _MARGIN if moments.count >= _FEW_SAMPLES else _OVERWHELMING
    for rung, variance in enumerate(coarser):
        ratio = max(costs[len(coarser)] / costs[rung], 2.0)
        if variance > margin * ratio * finest > 0:
            yield rung


def _explodes(moments: Moments) -> bool:
    *_, first, second, third = moments.variances().tolist()
    return bool(third > _OVERWHELMING * second and second > _OVERWHELMING * first > 0)
