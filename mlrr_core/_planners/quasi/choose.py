"""One look at the hierarchy's pairs: the bias, and the row sums that promise the least cost.

Any row sums on the hierarchy are a weighted sum of its pairs, so a new choice wastes no sample.
"""

import math

import attrs
import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.bias_fit import BiasModel, precision_floor
from mlrr_core._planners.pilot.candidates import Candidate, Candidates
from mlrr_core._planners.pilot.covariance import on_hierarchy
from mlrr_core._planners.pilot.fit import Fit, bias_fitter, hierarchy_in_view, table_for
from mlrr_core._planners.quasi.samples import Sequences
from mlrr_core._util.arrays import Floats


@attrs.frozen(eq=False)
class Choice:
    """In units of each output's tolerance. `goal` is the mean squared error aimed at.

    The estimate is Y at level `first`, plus `tails[l]` times the correction of each later level l.
    """

    biases: list[BiasModel]
    order: float
    candidate: Candidate
    first: int
    tails: Floats
    squared_bias: Floats
    goal: float
    cost: float
    fit: Fit


def choose(
    sequences: Sequences,
    candidates: Candidates,
    tolerances: Floats,
    max_levels: int,
    budget: float | None,
    reuses: bool,
) -> Choice:
    """With `reuses`, the samples at hand are to be part of the estimate, and count as paid."""
    store, levels = sequences.store, sequences.levels
    hierarchy = hierarchy_in_view(store, candidates, levels, max_levels)
    variances = _correction_variances(sequences) / tolerances**2
    batches = sequences.by_level()
    means = np.array([[m.mean[-1] for m in batch.outputs] for batch in batches]) / tolerances
    whitened = (
        (mean, np.diag((variance + precision_floor(mean)) ** -0.5))
        for mean, variance in zip(means[1:].T, variances[1:].T, strict=True)
    )
    fit = bias_fitter(store, batches, whitened, tolerances)
    table, biases, order = table_for(candidates, hierarchy, fit)
    weights = table.row_sums()
    squared = np.array([model.squared_biases(weights) for model in biases]).T
    worst = squared.max(axis=1)
    tails = weights @ on_hierarchy(table.resolutions, store.root, len(hierarchy))
    firsts, parts = _efforts(sequences, variances.max(axis=1), tolerances, tails, table.starts)
    efforts = parts.sum(axis=1)
    with np.errstate(over="ignore", divide="ignore"):
        if budget is not None:
            errors = worst + efforts ** (tuning.RATE + 1) / budget**tuning.RATE
            row = int(errors.argmin())
            goal, cost = float(errors[row]), budget
        else:
            goal = (
                1.0
                if worst.min() <= tuning.MAX_BIAS_SHARE
                else float(worst.min()) / tuning.RELAXED_SHARE
            )
            room = np.where(worst <= tuning.MAX_BIAS_SHARE * goal, goal - worst, 0.0)
            costs = (efforts + 1e-30) ** (1 + 1 / tuning.RATE) / room ** (1 / tuning.RATE)
            shares = parts[:, :levels] / (efforts[:, np.newaxis] + 1e-30)
            paid = np.minimum(shares * costs.clip(max=1e300)[:, np.newaxis], _spent(sequences))
            row = int((costs - tuning.REUSED * reuses * paid.sum(axis=1)).argmin())
            cost = float(costs[row])
    candidate = table.candidate(row)
    top = levels_to(candidate.resolutions[-1], store.root)
    return Choice(
        biases, order, candidate, int(firsts[row]), tails[row, :top], squared[row], goal, cost, fit
    )


def _correction_variances(sequences: Sequences) -> Floats:
    """One row a level, and one column an output."""
    keys = [sequences.pair(level) for level in range(sequences.levels)]
    return np.array([sequences.variances(key, (0.0, 1.0)[-len(key[0]) :]) for key in keys])


def _efforts(
    sequences: Sequences, variances: Floats, tolerances: Floats, tails: Floats, starts: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """For each candidate: the best first, and each level's part of the effort E.

    A cost C, shared among the levels as E is, buys a variance E (E / C)^tuning.RATE.
    """
    keys = [sequences.pair(level) for level in range(len(variances))]
    spent = _spent(sequences)
    whole = [(sequences.variances(key, (1.0,) * len(key[0])) / tolerances**2).max() for key in keys]
    as_first, as_correction = (
        (v * spent**tuning.RATE) ** (1 / (tuning.RATE + 1)) for v in (whole, variances)
    )
    # Point sets help less in more dimensions, so an unsampled level is taken to be no easier.
    ahead = as_correction[-1] * math.sqrt(sequences.store.root) ** (
        np.arange(1, tails.shape[1] - len(keys) + 1) / 2
    )
    terms = np.abs(tails) ** (2 / (tuning.RATE + 1)) * np.concatenate([as_correction, ahead])
    later = terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)[:, : len(keys)]
    allowed = np.array(sequences.store.hierarchy(len(keys))) <= starts[:, np.newaxis]
    totals = np.where(allowed, as_first + later.clip(0), math.inf)
    firsts = totals.argmin(axis=1)
    parts = np.where(np.arange(tails.shape[1]) > firsts[:, np.newaxis], terms, 0.0)
    parts[np.arange(len(firsts)), firsts] = as_first[firsts]
    return firsts, parts


def _spent(sequences: Sequences) -> Floats:
    keys = map(sequences.pair, range(sequences.levels))
    return np.array([sequences.count(key) * sequences.unit_cost(key) for key in keys])
