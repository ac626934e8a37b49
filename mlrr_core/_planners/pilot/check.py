"""The check of an extrapolation against a finer resolution, on shared paths.

The planner's fit of the bias predicts how the mean goes on past the resolutions sampled, and their
variances how far a finer path can stray. A resolution with an odd prime factor tests both, for it
has nodes in time, or in a mesh, that no power of 2 has.
"""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.goal import Goal
from mlrr_core._planners.pilot.bias_fit import BiasModel
from mlrr_core._planners.pilot.covariance import cautious_variances
from mlrr_core._planners.pilot.fit import Fit
from mlrr_core._planners.pilot.samples import Resolutions, SampleStore
from mlrr_core._problem.cost import is_declared, steepest_cost
from mlrr_core._sampling.moments import Batch, Moments
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

# Levels below the top, a prime to multiply that resolution by, and the samples that make it worth
# taking: 13, 7, 3.5, 2.75 and 1.75 times the finest resolution of a hierarchy of doublings.
_PAIRS = ((0, 13, 16), (0, 7, 16), (1, 7, 8), (2, 11, 2), (2, 7, 0))
_LEAST_SAMPLES = 2  # for a variance


@attrs.frozen(eq=False)
class Extrapolation:
    """What a design rests on: each level's samples, and the fit of the bias to them."""

    levels: Sequence[Batch]
    fit: Fit
    tolerances: Floats
    finest: int  # of the design's resolutions

    def reach(self, root: int) -> int:
        """How many levels the design spans, or the first pilot if that is more."""
        return min(max(levels_to(self.finest, root), tuning.FIRST_LEVELS), len(self.levels))


@attrs.frozen(eq=False)
class Verdict:
    """`resolution` is None if no check could be made, and `warning` then says why.

    `gaps` has each output's departure from the prediction where they disagree, and otherwise 0.
    """

    resolution: int | None = None
    gaps: Floats = attrs.Factory(lambda: np.zeros(0))
    warning: str | None = None


def check(
    store: SampleStore, found: Extrapolation, goal: Goal, cost: float, spent: float
) -> Verdict:
    """Test an extrapolation, for a share of `cost`, and within what `spent` leaves of the limit."""
    problem, hierarchy = store.executor.problem, store.hierarchy(found.reach(store.root))
    reason = f"max_resolution = {goal.max_resolution:,} and the limit on cost leave no room for one"
    for pairs in (
        [] if problem.root else _odd_pairs(hierarchy),
        _power_pairs(hierarchy, store.root),
    ):
        allowed = [p for p in pairs if store.coarsest * p[0][1] <= goal.max_resolution]
        if chosen := _affordable(store, allowed, cost, goal.limit - spent):
            try:
                return _compare(store, found, *chosen, goal.limit - spent)
            except MlrrError as error:  # many samplers serve only the powers that they are used to
                reason = f"the sampler failed there ({error})"
    if problem.exact:
        return Verdict()
    return Verdict(warning=f"The bias was not checked against a finer resolution: {reason}.")


def _odd_pairs(hierarchy: Resolutions) -> Iterator[tuple[Resolutions, int]]:
    for below, prime, samples in _PAIRS:
        if below < len(hierarchy) and prime * hierarchy[-1 - below] > hierarchy[-1]:
            yield (hierarchy[-1 - below], prime * hierarchy[-1 - below]), samples


def _power_pairs(hierarchy: Resolutions, root: int) -> Iterator[tuple[Resolutions, int]]:
    for power in range(max(int(math.log(tuning.MAX_RATIO, root) + 1e-9), 1), 0, -1):
        yield (hierarchy[-1], hierarchy[-1] * root**power), tuning.CHECK_SAMPLES if power > 1 else 0


def _affordable(
    store: SampleStore, pairs: Sequence[tuple[Resolutions, int]], cost: float, left: float
) -> tuple[Resolutions, int] | None:
    """The finest pair of which the check's share buys enough samples, and their number."""
    problem = store.executor.problem
    short_run = tuning.SHORT_RUN_STEPS * store.unit_cost((1,)) / store.coarsest
    if store.executor.point_set:
        short_run *= tuning.POINT_SET_SHARE
    funds = min(max(tuning.CHECK_SHARE * cost, min(tuning.SHORT_RUN_SHARE * cost, short_run)), left)
    for place, (pair, enough) in enumerate(pairs, start=1):
        count = funds / store.unit_cost(pair)
        if not is_declared(problem.complexity):
            work = store.executor.journal.cost(steepest_cost) * max(cost / store.cost(), 1)
            count = min(count, tuning.UNDECLARED_SHARE * work / steepest_cost(store.actual(pair)))
        if count >= max(enough, _LEAST_SAMPLES) or (place == len(pairs) and not problem.exact):
            count = max(int(count), _LEAST_SAMPLES)
            return (pair, count) if count * store.unit_cost(pair) <= left else None
    return None


def _compare(
    store: SampleStore, found: Extrapolation, pair: Resolutions, count: int, left: float
) -> Verdict:
    """Sample the pair until it agrees with the extrapolation, or has had every chance to."""
    problem, hierarchy = store.executor.problem, store.hierarchy(len(found.levels))
    replicates = REPLICATES if store.executor.point_set and count >= REPLICATES**2 else 0
    count = 1 << count.bit_length() - 1 if replicates else count
    models, start = found.fit((*hierarchy, pair[1])), hierarchy.index(pair[0])
    levels = found.levels[: found.reach(store.root)]
    variances = [
        _expected_variance([level.outputs[o] for level in levels], start, store)
        for o in range(len(models))
    ]
    # A sampler may couple an odd ratio badly, so its paths' straying causes only one restart.
    is_strict = not problem.exact and store.failed_check is None
    for attempt in range(1 + tuning.CONFIRMATIONS):
        # Each try has fresh samples, so that one freak among them cannot decide the verdict.
        batch = store.compare(pair, count, replicates).require_alike(found.levels[0])
        left -= count * store.unit_cost(pair)
        outputs = zip(batch.outputs, models, variances, found.tolerances.tolist(), strict=True)
        can_repeat = tuning.CHECK_GROWTH * count * store.unit_cost(pair) <= left
        excess = tuning.EXCESS if is_strict and (attempt or can_repeat) else math.inf
        if (
            not attempt and count >= tuning.CHECK_SAMPLES
        ):  # the next try is cheap enough to be made on a hint
            excess /= 2
        gaps = np.array([_gap(*output, start, excess) for output in outputs])
        count *= tuning.CHECK_GROWTH
        if not (gaps.any() and can_repeat):
            break
    return Verdict(store.coarsest * pair[1], gaps)


def _expected_variance(levels: Sequence[Moments], start: int, store: SampleStore) -> float:
    """Of Y at any finer resolution less Y at the level `start`."""
    if len(levels) == 1:
        return 0.0
    variances = cautious_variances(levels, store.root, store.executor.problem.beta)
    decay = min(variances[-1] / variances[-2], tuning.SLOWEST_DECAY) if variances[-2] else 0.0
    total = variances[start + 1 :].sum() + variances[-1] * max(decay / (1 - decay), 1)
    return float(total * _margin(levels[min(start + 1, len(levels) - 1)].count))


def _margin(count: int) -> float:
    """A factor for the error of a variance from few samples."""
    return 1 + tuning.FEW_SAMPLES / count


def _gap(
    moments: Moments, model: BiasModel, expected: float, tolerance: float, start: int, excess: float
) -> float:
    """How far the finer resolution is from the prediction; or 0, if chance can explain that."""
    predicted, doubt = (tolerance * x for x in model.change(start, -1))
    gap, own = abs(moments.mean[1] - predicted), moments.variance_of((0, 1))
    variance = moments.variance_of_mean((0, 1))
    if moments.count < tuning.CHECK_EVENTS * max(moments.kurtosis()[1], 3):
        variance = max(variance, expected * _margin(moments.count) / moments.count)
    if gap > tuning.CHECK_SIGMAS * math.sqrt(variance + doubt**2) + tuning.HARMLESS_GAP * tolerance:
        return float(gap)
    # Paths that stray much further than the corrections did have met something that those missed.
    # That shows in far fewer samples than the bias does.
    strays = own > tolerance**2 and own / excess > _margin(moments.count) * expected
    return max(math.sqrt(gap**2 + variance), tolerance) if strays else 0.0
