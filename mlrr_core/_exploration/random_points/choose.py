"""Choosing the candidate that reaches the goal for the least further cost."""

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation import optimal_columns
from mlrr_core._allocation.candidates import Candidate, Table
from mlrr_core._allocation.counts import allocate
from mlrr_core._design.design import Design
from mlrr_core._design.estimators import is_geometric
from mlrr_core._design.templates import sees_measurements
from mlrr_core._exploration.covariances import Covariances
from mlrr_core._exploration.fit import Choice, Fit, chain_in_view, fit_candidates
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._inference.covariance import increments_of
from mlrr_core._ledger.pilot_samples import PilotSamples
from mlrr_core._request.goal import Budget
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import name_of


@attrs.frozen(eq=False)
class PricedChoice(Choice):
    """A choice whose `counts` reach its target. `due` is the cost still to pay, with its risk."""

    design: Design | None  # unless its columns are the optimal ones
    columns: list[Resolutions]
    counts: list[float]
    due: float
    covariances: Covariances


def choose(pilot: Pilot, incumbent: Candidate | None) -> PricedChoice:
    """Return the best candidate, given the samples so far. The incumbent's may keep it ahead."""
    store = pilot.store
    chain = chain_in_view(pilot, store.levels, pilot.max_levels)
    covariances = Covariances.of(pilot, len(chain))
    means = covariances.correction_means(store.chain(store.levels))
    fit = fit_candidates(pilot, chain, store.by_level(), means)
    return _Chooser(pilot, store, fit, covariances).best(incumbent)


def random_efforts(
    store: PilotSamples, table: Table, rows: np.ndarray, covariance: Floats
) -> Floats:
    """Variance times cost of some candidates, for optimal columns of any sizes: a quick ranking."""
    places, ns = table.places[rows], table.resolutions
    increments = increments_of(covariance, np.array(ns)[places], store.root)
    tails = np.cumsum(table.weights[rows, ::-1], axis=1)[:, ::-1]
    loadings = np.einsum("oi,oij->oj", tails, optimal_columns.factor_of(increments))
    alone = np.array([store.price((n,)) for n in ns])
    pairs, where = np.unique(places[:, :-1] * len(ns) + places[:, 1:], return_inverse=True)
    ends = [divmod(pair, len(ns)) for pair in pairs.tolist()]
    both = np.array([store.price(tuple(sorted({ns[a], ns[b]}))) for a, b in ends])
    together = both - alone[pairs // len(ns)]
    added = np.column_stack([alone[places[:, 0]], together[where].reshape(len(places), -1)])
    efforts: Floats = (np.abs(loadings) * np.sqrt(added.clip(0))).sum(axis=1) ** 2
    return efforts


@attrs.frozen
class _Chooser:
    """Prices candidates by the blend of the outputs' covariances."""

    pilot: Pilot
    store: PilotSamples
    fit: Fit
    covariances: Covariances

    def best(self, incumbent: Candidate | None) -> PricedChoice:
        store, table, biases = self.store, self.fit.table, self.fit.squared_biases()
        worst, target = np.where(self._is_priced(), biases.max(axis=1), math.inf), 1.0
        if isinstance(self.pilot.goal, Budget):
            rows = np.arange(len(worst))
            merits = worst + self._efforts(rows) / self.pilot.goal.budget
        else:
            if worst.min() > tuning.MAX_BIAS_SHARE:
                target = self._relaxed_target(worst)
            rows = np.flatnonzero(worst / tuning.MAX_BIAS_SHARE <= target)
            least = [store.min_samples((n,)) * store.price((n,)) for n in table.resolutions]
            merits = self._efforts(rows) / (target - worst[rows])
            merits += np.array(least)[table.places[rows, -1]]
        shortlist = rows[np.argsort(merits, kind="stable")[: tuning.SHORTLIST]].tolist()
        if incumbent is not None and incumbent.layout in table.layouts:
            same = table.kinds[rows] == table.layouts.index(incumbent.layout)
            shortlist += rows[same & (table.starts[rows] == incumbent.h_inverse)].tolist()
        choices = (self._price(table.candidate(row), biases[row], target) for row in shortlist)
        return min(choices, key=lambda choice: (choice.target_mse, choice.due, choice.cost))

    def _is_priced(self) -> np.ndarray:
        """For a chained sampler, the pilot's variances hold only in rows that start as it does."""
        table, request = self.fit.table, self.pilot.candidates.request
        is_free = request.depth is None and not isinstance(request.design, Design)
        is_free = is_free and is_geometric(request.estimator) and table.places.shape[1] > 1
        is_tied = is_free and self.store.ledger.sampler.chained
        return np.asarray((table.starts == 1) | (not is_tied))

    def _price(self, candidate: Candidate, squared_bias: Floats, target: float) -> PricedChoice:
        design, columns, unit = self._unit_counts(candidate)
        costs = [self.store.price(column) for column in columns]
        least = [self.store.min_samples(column) for column in columns]
        have, bias = self.store.counts(columns), float(squared_bias.max())
        if isinstance(self.pilot.goal, Budget):
            funds = self.pilot.goal.budget - self.pilot.spent + _dot(have, costs)
            funds -= max(n * cost for n, cost in zip(least, costs, strict=True))
            target = bias + max(_dot(unit, costs), 1e-30) / funds if funds > 0 else math.inf

        def counts_for(room: float) -> list[float]:
            return [max(n / room, few) if few else 0 for n, few in zip(unit, least, strict=True)]

        counts = counts_for(room := max(target - bias, 1e-9 * target))
        feared = counts_for(room / (1 + tuning.BIAS_RISK * bias / target))
        due = _dot([max(n - held, 0) for n, held in zip(feared, have, strict=True)], costs)
        shared = self.fit, candidate, squared_bias, target, _dot(counts, costs)
        return PricedChoice(*shared, design, columns, counts, due, self.covariances)

    def _efforts(self, rows: np.ndarray) -> Floats:
        return random_efforts(self.store, self.fit.table, rows, self.covariances.blended)

    def _relaxed_target(self, biases: Floats) -> float:
        """The least error on offer at a cost in proportion to the accuracy that was asked for."""
        efforts = self._efforts(np.arange(len(biases))) + 1e-30
        premium = efforts / (tuning.RELAXED_COST * efforts.min())
        return float((biases / tuning.MAX_BIAS_SHARE + premium).min())

    def _unit_counts(
        self, candidate: Candidate
    ) -> tuple[Design | None, list[Resolutions], list[float]]:
        """The design, its columns, and the samples of each that give a variance of 1."""
        resolutions = candidate.resolutions
        increments = self.covariances.increments(resolutions)
        design = self._design_of(candidate, increments)
        if design is None:
            columns = [resolutions[: j + 1] for j in range(len(resolutions))]
            _, loadings = optimal_columns.innovations(increments, candidate.layout.weights)
            costs = [self.store.price(column) for column in columns]
            return None, columns, optimal_columns.unit_counts(loadings, costs)
        columns = [column.resolutions for column in design.columns(candidate.h_inverse)]
        deviations = np.sqrt(optimal_columns.column_variances(np.array(design.matrix), increments))
        costs = [*map(self.store.price, columns)]
        return design, columns, allocate(deviations.tolist(), costs, 1.0)

    def _design_of(self, candidate: Candidate, increments: Floats) -> Design | None:
        layout, template = candidate.layout, candidate.layout.columns
        if not (callable(template) and sees_measurements(template)):
            return self.pilot.candidates.design_of(layout)

        def cost(rows: Iterable[int]) -> float:
            return self.store.price(tuple(sorted({candidate.resolutions[i] for i in rows})))

        def laid_out(sums: Floats) -> Iterable[Iterable[float]]:
            unit = self.covariances.shares @ self.pilot.tolerances**2
            return template(sums, increments.cumsum(axis=0).cumsum(axis=1) * unit, cost)

        laid_out.__name__ = laid_out.__qualname__ = name_of(template)  # for any error
        return Design.from_weights(layout.weights, layout.refiners, laid_out)


def _dot(counts: Sequence[float], costs: Sequence[float]) -> float:
    return sum(count * cost for count, cost in zip(counts, costs, strict=True))
