"""The check of an extrapolation against a finer resolution, on shared paths.

The planner's fit of the bias predicts how the mean goes on past the resolutions sampled, and their
variances how far a finer path can stray. A resolution with an odd prime factor tests both, for it
has nodes in time, or in a mesh, that no power of 2 has.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import attrs
import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.goal import Budget, Goal
from mlrr_core._planners.pilot.bias_fit import BiasModel
from mlrr_core._planners.pilot.covariance import Variances
from mlrr_core._planners.pilot.loop import Loop
from mlrr_core._planners.pilot.samples import FailedCheck, Resolutions, SampleStore
from mlrr_core._problem.cost import is_declared, steepest_cost
from mlrr_core._problem.problem import may_diverge
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result, interrupted, not_converged
from mlrr_core._results.summary import widened, with_more_bias
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

Outcome = TypeVar("Outcome", Plan, Result)

# Levels below the top, a prime to multiply that resolution by, and the samples that make it worth
# taking: 13, 7, 3.5, 2.75 and 1.75 times the finest resolution where the root is 2.
_PAIRS = ((0, 13, 16), (0, 7, 16), (1, 7, 8), (2, 11, 2), (2, 7, 0))
_LEAST_SAMPLES = 2  # for a variance


@attrs.frozen(eq=False)
class Verdict:
    """What a check found. `resolution` is None if none could be made, and `warning` says why.

    `gaps` has each output's departure from the prediction where they disagree, and otherwise 0.
    """

    resolution: int | None = None
    gaps: Floats = attrs.Factory(lambda: np.zeros(0))
    warning: str | None = None


def checked(loop: Loop, finish: Callable[[Loop], Outcome]) -> Outcome:
    """Return `finish(loop)`, done again from a finer start for as long as the check refutes it."""
    goal = loop.pilot.goal
    loop.pilot.goal = attrs.evolve(goal, budget=(1 - tuning.CHECK_SHARE) * goal.budget)
    outcome, restarts = finish(loop), 0
    while True:
        verdict = _checked_once(loop, outcome, goal)
        outcome = _amended(outcome, verdict)
        if not verdict.gaps.any():
            return outcome
        if obstacle := _obstacle(loop.store, goal, restarts):
            return _refuted(outcome, verdict, obstacle)
        loop.store.failed_check = FailedCheck(verdict.resolution or 1, verdict.gaps)
        try:
            spanned = levels_to(loop.pilot.hierarchy(_levels_spanned(loop))[-1], loop.store.root)
            loop.restart(max(tuning.FIRST_LEVELS, spanned - tuning.FIRST_LEVELS))
            outcome, restarts = finish(loop), restarts + 1
        except MlrrError as error:
            return _refuted(outcome, verdict, f"Planning again from finer up failed: {error}")


def _levels_spanned(loop: Loop) -> int:
    """How many levels the design spans, or the first pilot if that is more."""
    levels = levels_to(loop.choice.candidate.resolutions[-1], loop.pilot.root)
    return min(max(levels, tuning.FIRST_LEVELS), len(loop.by_level()))


def _check(loop: Loop, goal: Goal, cost: float) -> Verdict:
    """Test the loop's extrapolation, for a share of `cost`, and within the goal's limits."""
    store, hierarchy = loop.store, loop.pilot.hierarchy(_levels_spanned(loop))
    reason = f"max_resolution = {goal.max_resolution:,} and the limit on cost leave no room for one"
    odd, left = [] if store.problem.root else _odd_pairs(hierarchy), goal.limit - loop.pilot.spent
    for pairs in (odd, _power_pairs(hierarchy, store.root)):
        allowed = [p for p in pairs if store.coarsest * p[0][1] <= goal.max_resolution]
        if chosen := _affordable(store, allowed, cost, left):
            try:
                return _compare(loop, *chosen, left)
            except MlrrError as error:  # many samplers serve only the powers that they are used to
                reason = f"the sampler failed there ({error})"
    if store.problem.exact:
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
    problem, executor = store.problem, store.executor
    steps = tuning.SHORT_RUN_STEPS * (tuning.POINT_SET_SHARE if executor.point_set else 1)
    short_run = min(tuning.SHORT_RUN_SHARE * cost, steps * store.unit_cost((1,)) / store.coarsest)
    funds = min(max(tuning.CHECK_SHARE * cost, short_run), left)
    work = executor.journal.cost(steepest_cost) * max(cost / executor.cost(), 1)
    for place, (pair, enough) in enumerate(pairs, start=1):
        count = funds / store.unit_cost(pair)
        if not is_declared(problem.complexity):
            count = min(count, tuning.UNDECLARED_SHARE * work / steepest_cost(store.actual(pair)))
        if count >= max(enough, _LEAST_SAMPLES) or (place == len(pairs) and not problem.exact):
            count = max(int(count), _LEAST_SAMPLES)
            return (pair, count) if count * store.unit_cost(pair) <= left else None
    return None


def _compare(loop: Loop, pair: Resolutions, count: int, left: float) -> Verdict:
    """Sample the pair until it agrees with the extrapolation, or has had every chance to."""
    store, tolerances = loop.store, loop.pilot.tolerances.tolist()
    replicates = REPLICATES if store.executor.point_set and count >= REPLICATES**2 else 0
    count = 1 << count.bit_length() - 1 if replicates else count
    hierarchy = loop.pilot.hierarchy(len(loop.by_level()))
    models, start = loop.choice.fit.at((*hierarchy, pair[1])), hierarchy.index(pair[0])
    beyond = math.log(pair[1] / hierarchy[_levels_spanned(loop) - 1])
    variances = [
        _expected_variance(own, start, _levels_spanned(loop))
        * math.exp(own.may_grow * beyond * max(-own.beta(loop.pilot.root).value, 0))
        for own in loop.variances()
    ]
    # A sampler may couple an odd ratio badly, so its paths' straying causes only one restart.
    is_strict = not store.problem.exact and store.failed_check is None
    for attempt in range(1 + tuning.CONFIRMATIONS):
        # Each try has fresh samples, so that one freak among them cannot decide the verdict.
        batch = store.draw_check(pair, count, replicates)
        left -= count * store.unit_cost(pair)
        outputs = zip(batch.outputs, models, variances, tolerances, strict=True)
        can_repeat = tuning.CHECK_GROWTH * count * store.unit_cost(pair) <= left
        excess = tuning.EXCESS if is_strict and (attempt or can_repeat) else math.inf
        if not attempt and count >= tuning.CHECK_SAMPLES:  # a hint is enough for a cheap next try
            excess /= 2
        limits = (math.inf if may_diverge(store.problem, o) else excess for o in itertools.count())
        gaps = np.array([_gap(*own, start, x) for own, x in zip(outputs, limits, strict=False)])
        count *= tuning.CHECK_GROWTH
        if not (gaps.any() and can_repeat):
            break
    return Verdict(store.coarsest * pair[1], gaps)


def _expected_variance(found: Variances, start: int, levels: int) -> float:
    """The variance of Y at any finer resolution less Y at the level `start`."""
    if levels == 1:
        return 0.0
    variances = found.cautious[:levels]
    decay = min(variances[-1] / variances[-2], 2**-tuning.SLOW_BETA) if variances[-2] else 0.0
    total = variances[start + 1 :].sum() + variances[-1] * max(decay / (1 - decay), 1)
    return float(total * (1 + tuning.FEW_SAMPLES / found.counts[min(start + 1, levels - 1)]))


def _gap(
    moments: Moments, model: BiasModel, expected: float, tolerance: float, start: int, excess: float
) -> float:
    """How far the finer resolution is from the prediction; or 0, if chance can explain that."""
    predicted, error = (tolerance * x for x in model.change(start, -1))
    gap, own = abs(moments.mean[1] - predicted), moments.variance_of((0, 1))
    variance = moments.variance_of_mean((0, 1))
    expected *= 1 + tuning.FEW_SAMPLES / moments.count
    # Samples that met no event have no kurtosis to show it.
    if not own or moments.count < tuning.TRUSTED_EVENTS * max(moments.kurtosis()[1], 3):
        variance = max(variance, expected / moments.count)
    if gap > tuning.CHECK_SIGMAS * math.sqrt(variance + error**2) + tuning.HARMLESS_GAP * tolerance:
        return float(gap)
    # Paths that stray much further than the corrections did have met something that those missed.
    # That shows in far fewer samples than the bias does.
    strays = own > tolerance**2 and own / excess > expected
    return max(math.sqrt(gap**2 + variance), tolerance) if strays else 0.0


def _checked_once(loop: Loop, outcome: Outcome, goal: Goal) -> Verdict:
    if isinstance(outcome, Plan):  # its check must stay as quick as its pilot
        return _check(loop, goal, min(outcome.cost, loop.pilot.spent / tuning.PILOT_SHARE))
    try:
        return _check(loop, goal, loop.pilot.spent)
    except KeyboardInterrupt:
        raise interrupted(outcome) from None


def _obstacle(store: SampleStore, goal: Goal, restarts: int) -> str | None:
    if store.problem.exact:
        return "The problem is declared exact, and is not; declare its rates instead."
    if isinstance(goal, Budget):
        return "Give an epsilon in place of the budget, or set `coarsest` near that resolution."
    if restarts == tuning.MAX_RESTARTS:
        return (
            "Starting from finer up did not help. Set `coarsest` to a resolution that resolves "
            f"every feature, or root={store.root} if the sampler serves its powers alone."
        )
    return None


def _amended(outcome: Outcome, verdict: Verdict) -> Outcome:
    """The outcome with the resolution checked, or with the reason why none was."""
    notes: list[str] = [verdict.warning] if verdict.warning else []
    if isinstance(outcome, Plan):
        warnings = *outcome.warnings, *notes
        return attrs.evolve(outcome, checked_resolution=verdict.resolution, warnings=warnings)
    if not outcome.converged:  # it already says what is wrong
        verdict, notes = attrs.evolve(verdict, warning=None), []
    plan = _amended(outcome.plan, verdict)
    return attrs.evolve(outcome, plan=plan, warnings=(*outcome.warnings, *notes))


def _refuted(outcome: Outcome, verdict: Verdict, obstacle: str) -> Outcome:
    warning = (
        f"The check failed: at resolution {verdict.resolution:,} the result moves by about "
        f"{verdict.gaps.max():.3g}, which the coarser resolutions gave no sign of. {obstacle}"
    )
    plan: Plan = outcome if isinstance(outcome, Plan) else outcome.plan
    bias, warnings = with_more_bias(plan.bias, verdict.gaps), (*plan.warnings, warning)
    plan = attrs.evolve(plan, bias=bias, reliable=False, warnings=warnings)
    if isinstance(outcome, Plan):
        return plan
    return attrs.evolve(not_converged(widened(outcome, verdict.gaps), warning), plan=plan)
