"""The check of an extrapolation against a finer resolution, on shared paths.

The planner's fit of the bias predicts how the mean goes on past the resolutions sampled, and their
variances how far a finer path can stray. One pair of resolutions tests both.
"""

import itertools
import math
from typing import Any

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.refiners import levels_to
from mlrr_core._exploration.loop import Loop
from mlrr_core._inference.bias_fit import BiasModel
from mlrr_core._inference.covariance import Variances
from mlrr_core._ledger.pilot_samples import PilotSamples
from mlrr_core._problem.cost import is_declared, steepest_cost
from mlrr_core._problem.problem import may_diverge
from mlrr_core._request.goal import Budget, Goal
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError, SampleError

_LEAST_SAMPLES = 2  # for a variance
# Levels below the top, a prime to multiply that resolution by, and the samples that make it worth
# taking: 13, 7, 3.5, 2.75 and 1.75 times the finest resolution where the root is 2.
_ODD_PAIRS = ((0, 13, 16), (0, 7, 16), (1, 7, 8), (2, 11, 2), (2, 7, 0))

_Pairs = list[tuple[Resolutions, int]]  # each with the samples that make it worth taking


@attrs.frozen(eq=False)
class Verdict:
    """What a check found. `resolution` is None if none could be made, and a warning says why.

    `gaps` has each output's departure from the prediction where they disagree, and otherwise 0.
    """

    resolution: int | None = None
    gaps: Floats = attrs.Factory(lambda: np.zeros(0))
    warnings: tuple[str, ...] = ()

    def failure(self, obstacle: str) -> str:
        return (
            f"The check failed: at resolution {self.resolution:,} the result moves by about "
            f"{self.gaps.max():.3g}, which the coarser resolutions gave no sign of. {obstacle}"
        )


def check(loop: Loop[Any], goal: Goal, outcome: Plan | Result, finest: int | None) -> Verdict:
    """Test the loop's fit past its own design, and past any other that ends at `finest`."""
    store, pilot = loop.store, loop.pilot
    chain, cost, left = (
        pilot.chain(loop.levels_spanned),
        pilot.spent,
        goal.limit - store.ledger.cost(),
    )
    if isinstance(outcome, Plan):  # its check must stay as quick as its pilot
        cost = min(outcome.cost, cost / tuning.PILOT_SHARE)
    beyond = max((finest or 1) / store.coarsest / chain[-1], 1)
    stretch, failures = store.chain(levels_to(beyond, store.root))[-1], list[MlrrError]()
    last = goal.max_resolution // store.coarsest
    for pairs in _pairs_for(store, chain):
        allowed: _Pairs = [
            ((a, b * stretch), enough) for (a, b), enough in pairs if b * stretch <= last
        ]
        if chosen := _affordable(store, allowed, cost, left):
            try:
                verdict = _compare(loop, *chosen, left)
            except SampleError as error:  # many samplers serve only the powers they are used to
                failures.append(error)
                continue
            notes = (
                f"The check fell back on a power of {store.root}, which is a weaker test. If the "
                f"sampler serves those alone, declare root={store.root}. {error}"
                for error in failures
            )
            return attrs.evolve(verdict, warnings=tuple(notes))
    reasons = [f"the sampler failed there ({error})" for error in failures]
    if not (failures or store.problem.exact) and (isinstance(outcome, Plan) or outcome.converged):
        limits = f"max_resolution = {goal.max_resolution:,} and the limit on cost"
        reasons.append(f"{limits} leave no room for one")
    notes = (f"The bias was not checked against a finer resolution: {text}." for text in reasons)
    return Verdict(warnings=tuple(notes))


def _pairs_for(store: PilotSamples, chain: Resolutions) -> list[_Pairs]:
    """The pairs that test a chain, finest first; and others for a sampler that fails on those.

    An odd factor gives a grid nodes, in time or in a mesh, that no power of 2 has.
    """
    odd: _Pairs = [
        ((chain[-1 - below], prime * chain[-1 - below]), samples)
        for below, prime, samples in _ODD_PAIRS
        if below < len(chain) and prime * chain[-1 - below] > chain[-1]
    ]
    top, root = chain[-1], store.root
    powers = range(max(int(math.log(tuning.MAX_RATIO, root) + 1e-9), 1), 0, -1)
    even: _Pairs = [((top, top * root**k), tuning.CHECK_SAMPLES * (k > 1)) for k in powers]
    return [[] if store.problem.root else odd, even]


def _affordable(
    store: PilotSamples, pairs: _Pairs, cost: float, left: float
) -> tuple[Resolutions, int] | None:
    """The finest pair of which the check's share buys enough samples, and their number."""
    problem, ledger = store.problem, store.ledger
    steps = tuning.SHORT_RUN_STEPS * (tuning.POINT_SET_SHARE if ledger.point_set else 1)
    short_run = min(tuning.SHORT_RUN_SHARE * cost, steps * store.price((1,)) / store.coarsest)
    funds = min(max(tuning.CHECK_SHARE * cost, short_run), left)
    work = ledger.journal.cost(steepest_cost, False) * max(cost / ledger.cost(False), 1)
    for place, (pair, enough) in enumerate(pairs, start=1):
        count = funds / store.price(pair)
        if not (is_declared(problem.complexity) or problem.costs):
            count = min(count, tuning.UNDECLARED_SHARE * work / steepest_cost(store.actual(pair)))
        if count >= max(enough, _LEAST_SAMPLES) or (place == len(pairs) and not problem.exact):
            count = max(int(count), _LEAST_SAMPLES)
            return (pair, count) if count * store.price(pair) <= left else None
    return None


def _compare(loop: Loop[Any], pair: Resolutions, count: int, left: float) -> Verdict:
    """Sample the pair until it agrees with the extrapolation, or has had every chance to."""
    store, tolerances = loop.store, loop.pilot.tolerances.tolist()
    replicates = REPLICATES if store.ledger.point_set and count >= REPLICATES**2 else 0
    count = 1 << count.bit_length() - 1 if replicates else count
    chain = loop.pilot.chain(len(loop.by_level()))
    models, start = loop.choice.fit.at((*chain, pair[1])), chain.index(pair[0])
    beyond = math.log(pair[1] / chain[loop.levels_spanned - 1])
    variances = [
        _expected_variance(own, start, loop.levels_spanned)
        * math.exp(own.may_grow * beyond * max(-own.beta(loop.pilot.root).value, 0))
        for own in loop.variances()
    ]
    # A sampler may couple an odd ratio badly, so its paths' straying causes only one restart.
    is_strict = not store.problem.exact and loop.pilot.failed_check is None
    for attempt in range(1 + tuning.CONFIRMATIONS):
        # Each try has fresh samples, so that one freak among them cannot decide the verdict.
        batch = store.draw_check(pair, count, replicates)
        left -= count * store.price(pair)
        outputs = zip(batch.outputs, models, variances, tolerances, strict=True)
        can_repeat = tuning.CHECK_GROWTH * count * store.price(pair) <= left
        excess = tuning.EXCESS_VARIANCE if is_strict and (attempt or can_repeat) else math.inf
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


def obstacle_to_restart(store: PilotSamples, goal: Goal, restarts: int) -> str | None:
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
