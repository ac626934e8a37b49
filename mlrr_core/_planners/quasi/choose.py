"""One look at the ladder's pairs: the bias, and the row sums that promise the least cost.

Any row sums on the ladder are a weighted sum of its pairs, so a new choice wastes no sample.
"""

import math

import attrs
import numpy as np

from mlrr_core._design.refiners import rungs_to
from mlrr_core._planners.adaptive.choose import MAX_BIAS_SHARE, RELAXED_SHARE
from mlrr_core._planners.pilot.bias_fit import BiasModel, precision_floor
from mlrr_core._planners.pilot.candidates import Menu, Option
from mlrr_core._planners.pilot.covariance import on_ladder
from mlrr_core._planners.pilot.fit import Fit, bias_fitter, ladder_in_view, table_for
from mlrr_core._planners.quasi.samples import Levels
from mlrr_core._util.arrays import Floats

RATE = 1.3  # a variance is expected to fall like N to this power, where random points give 1

_REUSED = 0.9  # of the cost already paid; the rest breaks ties in favour of the cheaper design


@attrs.frozen(eq=False)
class Outlook:
    """In units of each output's tolerance. `goal` is the mean squared error aimed at.

    The estimate is Y at rung `foot`, plus `tails[l]` times the correction of each later rung l.
    """

    biases: list[BiasModel]
    order: float
    option: Option
    foot: int
    tails: Floats
    squared_bias: Floats
    goal: float
    cost: float
    fit: Fit


def outlook(
    levels: Levels,
    menu: Menu,
    tolerances: Floats,
    max_rungs: int,
    budget: float | None,
    reuses: bool,
) -> Outlook:
    """With `reuses`, the samples at hand are to be part of the estimate, and count as paid."""
    store, rungs = levels.store, levels.rungs
    ladder = ladder_in_view(store, menu, rungs, max_rungs)
    variances = _correction_variances(levels) / tolerances**2
    batches = levels.by_rung()
    means = np.array([[m.mean[-1] for m in batch.outputs] for batch in batches]) / tolerances
    whitened = (
        (mean, np.diag((variance + precision_floor(mean)) ** -0.5))
        for mean, variance in zip(means[1:].T, variances[1:].T, strict=True)
    )
    fit = bias_fitter(store, batches, whitened, tolerances)
    table, biases, order = table_for(menu, ladder, fit)
    weights = table.row_sums()
    squared = np.array([model.squared_biases(weights) for model in biases]).T
    worst = squared.max(axis=1)
    tails = weights @ on_ladder(table.points, store.base, len(ladder))
    feet, parts = _efforts(levels, variances.max(axis=1), tolerances, tails, table.starts)
    efforts = parts.sum(axis=1)
    with np.errstate(over="ignore", divide="ignore"):
        if budget is not None:
            errors = worst + efforts ** (RATE + 1) / budget**RATE
            row = int(errors.argmin())
            goal, cost = float(errors[row]), budget
        else:
            goal = 1.0 if worst.min() <= MAX_BIAS_SHARE else float(worst.min()) / RELAXED_SHARE
            room = np.where(worst <= MAX_BIAS_SHARE * goal, goal - worst, 0.0)
            costs = (efforts + 1e-30) ** (1 + 1 / RATE) / room ** (1 / RATE)
            shares = parts[:, :rungs] / (efforts[:, np.newaxis] + 1e-30)
            paid = np.minimum(shares * costs.clip(max=1e300)[:, np.newaxis], _spent(levels))
            row = int((costs - _REUSED * reuses * paid.sum(axis=1)).argmin())
            cost = float(costs[row])
    option = table.option(row)
    top = rungs_to(option.resolutions[-1], store.base)
    return Outlook(
        biases, order, option, int(feet[row]), tails[row, :top], squared[row], goal, cost, fit
    )


def _correction_variances(levels: Levels) -> Floats:
    """One row a rung, and one column an output."""
    keys = [levels.pair(rung) for rung in range(levels.rungs)]
    return np.array([levels.variances(key, (0.0, 1.0)[-len(key[0]) :]) for key in keys])


def _efforts(
    levels: Levels, variances: Floats, tolerances: Floats, tails: Floats, starts: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """For each option: the best foot, and each rung's part of the effort E.

    A cost C, shared among the rungs as E is, buys a variance E (E / C)^RATE.
    """
    keys = [levels.pair(rung) for rung in range(len(variances))]
    spent = _spent(levels)
    whole = [(levels.variances(key, (1.0,) * len(key[0])) / tolerances**2).max() for key in keys]
    as_foot, as_correction = ((v * spent**RATE) ** (1 / (RATE + 1)) for v in (whole, variances))
    # Point sets help less in more dimensions, so an unsampled rung is taken to be no easier.
    ahead = as_correction[-1] * math.sqrt(levels.store.base) ** (
        np.arange(1, tails.shape[1] - len(keys) + 1) / 2
    )
    terms = np.abs(tails) ** (2 / (RATE + 1)) * np.concatenate([as_correction, ahead])
    later = terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)[:, : len(keys)]
    allowed = np.array(levels.store.ladder(len(keys))) <= starts[:, np.newaxis]
    totals = np.where(allowed, as_foot + later.clip(0), math.inf)
    feet = totals.argmin(axis=1)
    parts = np.where(np.arange(tails.shape[1]) > feet[:, np.newaxis], terms, 0.0)
    parts[np.arange(len(feet)), feet] = as_foot[feet]
    return feet, parts


def _spent(levels: Levels) -> Floats:
    keys = map(levels.pair, range(levels.rungs))
    return np.array([levels.count(key) * levels.unit_cost(key) for key in keys])
