"""One look at the levels' pairs: the bias, and the row sums that promise the least cost.

Any row sums on the hierarchy are a weighted sum of its pairs, so a new choice wastes no sample.
"""

import math

import attrs
import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.goal import Budget
from mlrr_core._planners.pilot.bias_fit import precision_floor
from mlrr_core._planners.pilot.covariance import on_hierarchy
from mlrr_core._planners.pilot.fit import Choice, fit_candidates, hierarchy_in_view
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._planners.quasi.samples import Sequences
from mlrr_core._util.arrays import Floats


@attrs.frozen(eq=False)
class PairChoice(Choice):
    """Y at the level `first`, plus `tails[l]` times the correction of each later level l."""

    first: int
    tails: Floats


def choose_pairs(pilot: Pilot, sequences: Sequences, max_levels: int, reuses: bool) -> PairChoice:
    """Return the best candidate. If it `reuses` the samples at hand, they count as paid."""
    levels, tolerances, rate = sequences.levels, pilot.tolerances, tuning.RATE
    hierarchy, batches = hierarchy_in_view(pilot, levels, max_levels), sequences.by_level()
    variances = np.array([*map(sequences.correction_variances, range(levels))]) / tolerances**2
    means = np.array([[m.mean[-1] for m in batch.outputs] for batch in batches]) / tolerances
    whitened = (
        (mean, np.diag((variance + precision_floor(mean)) ** -0.5))
        for mean, variance in zip(means[1:].T, variances[1:].T, strict=True)
    )
    fit = fit_candidates(pilot, hierarchy, batches, whitened)
    table, squared, root = fit.table, fit.squared_biases(), pilot.store.root
    tails = table.row_sums() @ on_hierarchy(table.resolutions, root, len(hierarchy))
    firsts, parts = _efforts(sequences, variances.max(axis=1), tolerances, tails, table.starts)
    efforts, worst = parts.sum(axis=1), squared.max(axis=1)
    with np.errstate(over="ignore", divide="ignore"):
        if isinstance(pilot.goal, Budget):
            errors = worst + efforts ** (rate + 1) / pilot.goal.budget**rate
            row = int(errors.argmin())
            target, cost = float(errors[row]), pilot.goal.budget
        else:
            target = max(1.0, float(worst.min()) / tuning.MAX_BIAS_SHARE)
            room = np.where(worst / tuning.MAX_BIAS_SHARE <= target, target - worst, 0.0)
            costs = (efforts + 1e-30) ** (1 + 1 / rate) / room ** (1 / rate)
            shares = parts[:, :levels] / (efforts[:, np.newaxis] + 1e-30)
            paid = np.minimum(shares * costs.clip(max=1e300)[:, np.newaxis], sequences.spent())
            row = int((costs - reuses * paid.sum(axis=1)).argmin())
            cost = float(costs[row])
    candidate = table.candidate(row)
    used = tails[row, : levels_to(candidate.resolutions[-1], root)]
    return PairChoice(fit, candidate, squared[row], target, cost, int(firsts[row]), used)


def _efforts(
    sequences: Sequences, variances: Floats, tolerances: Floats, tails: Floats, starts: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """Each candidate's best first level, and each level's part of its effort E.

    A cost C, shared among the levels as E is, buys a variance E (E / C)^RATE.
    """
    keys, rate = [sequences.pair(level) for level in range(len(variances))], tuning.RATE
    whole = [(sequences.variances(k, (1.0,) * len(k[0])) / tolerances**2).max() for k in keys]
    products = np.array([whole, variances]) * sequences.spent() ** rate
    as_first, as_correction = products ** (1 / (rate + 1))
    # Point sets help less in more dimensions, so an unsampled level is taken to be no easier.
    steps = np.arange(1, tails.shape[1] - len(keys) + 1) / 2
    ahead = as_correction[-1] * math.sqrt(sequences.store.root) ** steps
    terms = np.abs(tails) ** (2 / (rate + 1)) * np.concatenate([as_correction, ahead])
    later = terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)[:, : len(keys)]
    allowed = np.array(sequences.store.hierarchy(len(keys))) <= starts[:, np.newaxis]
    firsts = np.where(allowed, as_first + later.clip(0), math.inf).argmin(axis=1)
    parts = np.where(np.arange(tails.shape[1]) > firsts[:, np.newaxis], terms, 0.0)
    parts[np.arange(len(firsts)), firsts] = as_first[firsts]
    return firsts, parts
