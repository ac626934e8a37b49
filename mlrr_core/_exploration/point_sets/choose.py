"""The choices on a point set: how far apart a pair is, and the row sums of least cost.

Any row sums on the chain are a weighted sum of its pairs, so a new choice wastes no sample.
"""

import math

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.doublings import Levels
from mlrr_core._design.estimators import is_geometric
from mlrr_core._design.refiners import levels_to
from mlrr_core._exploration.fit import Choice, chain_in_view, fit_candidates
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._exploration.point_sets.samples import Sequences
from mlrr_core._exploration.random_points.choose import random_efforts
from mlrr_core._inference.bias_fit import precision_floor
from mlrr_core._inference.covariance import on_chain, variances_by_output
from mlrr_core._problem.cost import is_declared
from mlrr_core._request.goal import Budget
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats


@attrs.frozen(eq=False)
class PairChoice(Choice):
    """Y at the level `first`, plus `tails[l]` times the correction of each later level l.

    `due` is the cost that each level should still take.
    """

    first: int
    tails: Floats
    due: Floats


def best_pairs(pilot: Pilot, sequences: Sequences, max_levels: int, reuses: bool) -> PairChoice:
    """Return the best candidate. If it `reuses` the samples at hand, they count as paid."""
    levels, tolerances, units = sequences.levels, pilot.tolerances, pilot.units
    chain, batches = chain_in_view(pilot, levels, max_levels), sequences.by_level()
    variances = np.array([*map(sequences.correction_variances, range(levels))]) / units**2
    means = np.array([[m.mean[-1] for m in batch.outputs] for batch in batches]) / units
    whitened = (
        (mean, np.diag((variance + precision_floor(mean)) ** -0.5))
        for mean, variance in zip(means[1:].T, variances[1:].T, strict=True)
    )
    fit = fit_candidates(pilot, chain, batches, whitened)
    table, squared, root = fit.table, fit.squared_biases(), pilot.root
    tails = table.row_sums @ on_chain(table.resolutions, root, len(chain))
    wholes, corrections = (_measured(sequences, tolerances, len(chain), x) for x in (1.0, 0.0))
    allowed = np.array(chain) <= table.starts[:, np.newaxis].clip(max=chain[levels - 1])
    if not wholes.variances[0]:  # it is free, and a chained sampler's next level rests on it
        allowed[:, 1:] = False
    # A level that has met too few of the first one's events only looks like a quiet start.
    events = tuning.EVENTS * max(moments.kurtosis()[-1] for moments in batches[0].outputs)
    allowed[:, 1:levels] &= np.array([batch.count >= events for batch in batches[1:]], bool)
    paid = corrections.costs * (np.arange(len(chain)) < levels) * reuses
    rate = _common_rate(corrections, levels)
    firsts, parts = _efforts(wholes, corrections, rate, tails, allowed)
    efforts, worst = parts.sum(axis=1), squared.max(axis=1)
    with np.errstate(over="ignore", divide="ignore"):
        if isinstance(pilot.goal, Budget):
            errors = worst + efforts ** (rate + 1) / pilot.goal.budget**rate
            row = int(errors.argmin())
            target, first, cost, due = float(errors[row]), int(firsts[row]), pilot.goal.budget, paid
        else:
            target = max(1.0, float(worst.min()) / tuning.MAX_BIAS_SHARE)
            room = np.where(worst / tuning.MAX_BIAS_SHARE <= target, target - worst, 0.0)
            totals = (efforts + 1e-30) ** (1 + 1 / rate) / room ** (1 / rate)
            shares = parts / (efforts[:, np.newaxis] + 1e-30)
            totals -= np.minimum(shares * totals.clip(max=1e300)[:, np.newaxis], paid).sum(axis=1)
            rows = np.argsort(totals, kind="stable")[
                : min(tuning.PRICED_DESIGNS, np.count_nonzero(room))
            ]
            places, starts = np.nonzero(allowed[rows])
            rows = rows[places]
            costs = _priced(wholes, corrections, tails[rows], starts, room[rows], reuses)
            # Once the goal is met nothing is due, and the least bias decides.
            dues = (costs - paid).clip(0)
            best = int((dues.sum(axis=1) + 1e-6 * worst[rows] * paid.sum()).argmin())
            row, first = int(rows[best]), int(starts[best])
            cost, due = float(costs[best].sum()), dues[best]
    candidate = table.candidate(row)
    used = tails[row, : levels_to(candidate.resolutions[-1], root)]
    return PairChoice(fit, candidate, squared[row], target, cost, first, used, due)


def _measured(sequences: Sequences, tolerances: Floats, length: int, coarse: float) -> Levels:
    """Each level for its costliest output: as Y if `coarse` is 1, or else as a correction."""
    rows = []
    for key in map(sequences.pair, range(sequences.levels)):
        tails = (coarse, 1.0)[-len(key[0]) :]
        variances = sequences.variances(key, tails) / tolerances**2
        cost = sequences.count(key) * sequences.store.price(key[0])
        rows.append((variances.max(), cost, sequences.rates(key, tails)[variances.argmax()]))
    variance, cost, rate = rows[-1]
    # Point sets help less in more dimensions, so an unsampled level is taken to be no easier.
    for ahead, key in enumerate(map(sequences.pair, range(len(rows), length)), start=1):
        least = sequences.min_samples(key) * sequences.store.price(key[0])
        harder = sequences.root ** (ahead * (rate + 1) / 4)
        rows.append((variance * (cost / least) ** rate * harder, least, rate))
    variances, costs, rates = np.array(rows).T
    return Levels(variances, costs, rates)


def _common_rate(corrections: Levels, sampled: int) -> float:
    """The mean of the rates, weighted by each level's share of the work."""
    weights = np.sqrt(corrections.variances * corrections.costs)[:sampled] + 1e-300
    return float(np.average(corrections.rates[:sampled], weights=weights))


def _efforts(
    wholes: Levels, corrections: Levels, rate: float, tails: Floats, allowed: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """Each candidate's best first level, and each level's part of its effort E.

    A cost C, shared among the levels as E is, buys a variance E (E / C)^rate.
    """
    as_first, as_correction = (
        x.variances ** (1 / (rate + 1)) * x.costs ** (rate / (rate + 1))
        for x in (wholes, corrections)
    )
    terms = np.abs(tails) ** (2 / (rate + 1)) * as_correction
    later = terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)
    firsts = np.where(allowed, as_first + later.clip(0), math.inf).argmin(axis=1)
    parts = np.where(np.arange(tails.shape[1]) > firsts[:, np.newaxis], terms, 0.0)
    parts[np.arange(len(firsts)), firsts] = as_first[firsts]
    return firsts, parts


def _priced(
    wholes: Levels,
    corrections: Levels,
    tails: Floats,
    firsts: np.ndarray,
    room: Floats,
    reuses: bool,
) -> Floats:
    """The cost of each level, with a row for each of some candidates and its first level."""
    place = np.arange(tails.shape[1]) - firsts[:, np.newaxis]
    is_used = (place == 0) | ((place > 0) & (tails != 0))
    variances = np.where(place == 0, wholes.variances, tails**2 * corrections.variances) * is_used
    rates = np.where(place == 0, wholes.rates, corrections.rates)
    floors = corrections.costs * is_used * reuses
    return np.where(is_used, Levels(variances, corrections.costs, rates, floors).cheapest(room), 0)


def is_quicker_on_random(pilot: Pilot, sequences: Sequences, choice: PairChoice) -> bool:
    """Whether a fresh run of the loop for random points should end before this one."""
    store, table, batches = pilot.store, choice.fit.table, sequences.by_level()
    keys = [sequences.pair(min(level, len(batches) - 1)) for level in range(len(choice.due))]
    seen = [own.cautious for own in variances_by_output(store.problem, batches, pilot.root)]
    variances = np.max(seen / pilot.tolerances[:, np.newaxis] ** 2, axis=0)
    ahead = variances[-1] * pilot.root ** (
        -tuning.SLOW_BETA * np.arange(1, len(keys) - len(batches) + 1)
    )
    worst = choice.fit.squared_biases().max(axis=1)
    if not len(rows := np.flatnonzero(worst <= tuning.MAX_BIAS_SHARE)):
        return False
    efforts = random_efforts(store, table, rows, np.diag([*variances, *ahead]))
    cost = (efforts / (1 - worst[rows])).min()
    return bool(tuning.FRESH_RUN_MARGIN * cost < choice.due @ [*map(sequences.slowdown, keys)])


def root_for_pairs(pilot: Pilot) -> int:
    """The pilot's root; or its square, if the finest levels take most of the work.

    A pair that skips a level then has little more variance than one of the two that it replaces.
    """
    store, problem, request = pilot.store, pilot.store.problem, pilot.candidates.request
    wide = store.root**2
    is_open = request.root is None and request.depth is None and request.design is None
    if not (is_open and is_geometric(request.estimator) and pilot.max_levels >= tuning.WIDE_ROOM):
        return store.root
    for job in (record.job for record in store.ledger.inherited()):
        if job.replicates and job.purpose is Purpose.RUN and len(job.resolutions) == 2:
            return wide if job.resolutions[1] == wide * job.resolutions[0] else store.root
    is_steep = store.min_samples(store.chain(tuning.WIDE_ROOM)) < tuning.MIN_SAMPLES
    if is_steep or not is_declared(problem.complexity):
        return store.root
    return wide if (problem.beta or tuning.USUAL_BETA) <= tuning.WIDE_BETA else store.root
