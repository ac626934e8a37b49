"""Choosing the candidate that reaches the goal for the least further cost."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._design.design import columns_of
from mlrr_core._planners import tuning
from mlrr_core._planners.adaptive import optimal_columns
from mlrr_core._planners.allocation import allocate
from mlrr_core._planners.goal import Budget
from mlrr_core._planners.pilot.bias_fit import increment_means
from mlrr_core._planners.pilot.candidates import Candidate
from mlrr_core._planners.pilot.covariance import Variances, covariance_of, increments_of
from mlrr_core._planners.pilot.fit import Choice, Fit, fit_candidates, hierarchy_in_view
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._planners.pilot.samples import Resolutions, SampleStore
from mlrr_core._util.arrays import Floats


@attrs.frozen(eq=False)
class PricedChoice(Choice):
    """A choice whose `counts` reach its target. `due` is the cost still to pay, with its risk."""

    columns: list[Resolutions]
    counts: list[float]
    due: float
    measured: "Chooser"


def choose(pilot: Pilot, variances: list[Variances], incumbent: Candidate | None) -> PricedChoice:
    """Return the best candidate, given the samples so far. The incumbent's may keep it ahead."""
    store, tolerances = pilot.store, pilot.tolerances
    hierarchy = hierarchy_in_view(pilot, store.levels, pilot.max_levels)
    covariances = [
        covariance_of(store.of_output(o), own, store.root, len(hierarchy)) / tolerances[o] ** 2
        for o, own in enumerate(variances)
    ]
    measured = set(store.hierarchy(store.levels))
    groups = [
        (group.resolutions, batch.outputs)
        for group, batch in store.groups.items()
        if len(group.resolutions) > 1 and measured.issuperset(group.resolutions)
    ]
    means = (
        increment_means([(n, outputs[o]) for n, outputs in groups], *own, store.root)
        for o, own in enumerate(zip(variances, covariances, tolerances, strict=True))
    )
    fit = fit_candidates(pilot, hierarchy, store.by_level(), means)
    blended = _blend(covariances, store.root)
    return Chooser(pilot, store, fit, covariances, blended, variances).best(incumbent)


def _blend(covariances: Sequence[Floats], root: int) -> Floats:
    """One covariance for all outputs, leaning on those that cost the most to estimate."""
    roots = float(root) ** (np.arange(len(covariances[0])) / 2)
    efforts = np.array([np.sqrt(own.diagonal()) @ roots for own in covariances])
    shares = (efforts / efforts.max()) ** 4 if efforts.any() else np.ones(len(efforts))
    return np.tensordot(shares / shares.sum(), np.array(covariances), axes=1)


@attrs.frozen
class Chooser:
    """Prices candidates by `covariance`, which blends the outputs' `covariances`."""

    pilot: Pilot
    store: SampleStore
    fit: Fit
    covariances: list[Floats]
    covariance: Floats
    variances: list[Variances]

    def best(self, incumbent: Candidate | None) -> PricedChoice:
        store, table, biases = self.store, self.fit.table, self.fit.squared_biases()
        worst, target = biases.max(axis=1), 1.0
        if isinstance(self.pilot.goal, Budget):
            rows = np.arange(len(worst))
            merits = worst + self._efforts(rows) / self.pilot.goal.budget
        else:
            if worst.min() > tuning.MAX_BIAS_SHARE:
                target = self._relaxed_target(worst)
            rows = np.flatnonzero(worst / tuning.MAX_BIAS_SHARE <= target)
            least = [store.least((n,)) * store.unit_cost((n,)) for n in table.resolutions]
            merits = self._efforts(rows) / (target - worst[rows])
            merits += np.array(least)[table.places[rows, -1]]
        shortlist = rows[np.argsort(merits, kind="stable")[: tuning.SHORTLIST]].tolist()
        if incumbent is not None and incumbent.layout in table.layouts:
            same = table.kinds[rows] == table.layouts.index(incumbent.layout)
            shortlist += rows[same & (table.starts[rows] == incumbent.h_inverse)].tolist()
        choices = (self._price(table.candidate(row), biases[row], target) for row in shortlist)
        return min(choices, key=lambda choice: (choice.target_mse, choice.due, choice.cost))

    def _price(self, candidate: Candidate, squared_bias: Floats, target: float) -> PricedChoice:
        columns, unit = self._unit_counts(candidate)
        costs = [self.store.unit_cost(column) for column in columns]
        least = [self.store.least(column) for column in columns]
        have, bias = self.store.counts(columns), float(squared_bias.max())
        if isinstance(self.pilot.goal, Budget):
            funds = self.pilot.goal.budget - self.pilot.spent + _dot(have, costs)
            funds -= max(n * cost for n, cost in zip(least, costs, strict=True))
            target = bias + max(_dot(unit, costs), 1e-30) / funds if funds > 0 else math.inf

        def counts_for(room: float) -> list[float]:
            return [max(n / room, few) if few else 0 for n, few in zip(unit, least, strict=True)]

        counts = counts_for(room := max(target - bias, 1e-9 * target))
        feared = counts_for(room / (1 + tuning.RISK * bias / target))
        due = _dot([max(n - held, 0) for n, held in zip(feared, have, strict=True)], costs)
        shared = self.fit, candidate, squared_bias, target, _dot(counts, costs)
        return PricedChoice(*shared, columns, counts, due, self)

    def _efforts(self, rows: np.ndarray) -> Floats:
        """Variance times cost, for optimal columns of any sizes: a quick ranking."""
        table = self.fit.table
        places, ns = table.places[rows], table.resolutions
        increments = increments_of(self.covariance, np.array(ns)[places], self.store.root)
        tails = np.cumsum(table.weights[rows, ::-1], axis=1)[:, ::-1]
        loadings = np.einsum("oi,oij->oj", tails, optimal_columns.factor_of(increments))
        alone = np.array([self.store.unit_cost((n,)) for n in ns])
        pairs, where = np.unique(places[:, :-1] * len(ns) + places[:, 1:], return_inverse=True)
        ends = [divmod(pair, len(ns)) for pair in pairs.tolist()]
        both = np.array([self.store.unit_cost(tuple(sorted({ns[a], ns[b]}))) for a, b in ends])
        together = both - alone[pairs // len(ns)]
        added = np.column_stack([alone[places[:, 0]], together[where].reshape(len(places), -1)])
        efforts: Floats = (np.abs(loadings) * np.sqrt(added.clip(0))).sum(axis=1) ** 2
        return efforts

    def _relaxed_target(self, biases: Floats) -> float:
        """The least error on offer at a cost in proportion to the accuracy that was asked for."""
        efforts = self._efforts(np.arange(len(biases))) + 1e-30
        premium = efforts / (tuning.RELAXED_COST * efforts.min())
        return float((biases / tuning.MAX_BIAS_SHARE + premium).min())

    def _unit_counts(self, candidate: Candidate) -> tuple[list[Resolutions], list[float]]:
        """The columns, and the samples of each that give a variance of 1."""
        design = self.pilot.candidates.design_of(candidate.layout)
        resolutions = candidate.resolutions
        increments = increments_of(self.covariance, resolutions, self.store.root)
        if design is None:
            columns = [resolutions[: j + 1] for j in range(len(resolutions))]
            _, loadings = optimal_columns.innovations(increments, candidate.layout.weights)
            costs = [self.store.unit_cost(column) for column in columns]
            return columns, optimal_columns.unit_counts(loadings, costs)
        columns = [column.resolutions for column in columns_of(design, candidate.h_inverse)]
        deviations = np.sqrt(optimal_columns.column_variances(np.array(design.matrix), increments))
        return columns, allocate(deviations.tolist(), [*map(self.store.unit_cost, columns)], 1.0)


def _dot(counts: Sequence[float], costs: Sequence[float]) -> float:
    return sum(count * cost for count, cost in zip(counts, costs, strict=True))
