"""Choosing the candidate that reaches the goal for the least further cost."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._design.design import columns_of
from mlrr_core._planners import tuning
from mlrr_core._planners.adaptive import optimal_columns
from mlrr_core._planners.allocation import allocate
from mlrr_core._planners.pilot.bias_fit import BiasModel
from mlrr_core._planners.pilot.candidates import Candidate, Candidates, Table
from mlrr_core._planners.pilot.covariance import column_variances, increments_of, on_hierarchy
from mlrr_core._planners.pilot.samples import Resolutions, SampleStore
from mlrr_core._util.arrays import Floats


@attrs.frozen(eq=False)
class Choice:
    """A candidate, priced. Variances and biases are in units of each output's tolerance.

    `goal` is the mean squared error aimed at. It is 1 unless that is out of reach, or a budget
    sets it. `counts` reach it from nothing, and `due` is the cost still to pay, with a
    premium for risk.
    """

    candidate: Candidate
    columns: list[Resolutions]
    squared_bias: Floats
    goal: float
    counts: list[float]
    cost: float
    due: float


@attrs.frozen
class Chooser:
    store: SampleStore
    candidates: Candidates
    covariance: Floats
    budget: float | None

    def best(
        self, table: Table, models: Sequence[BiasModel], incumbent: Candidate | None
    ) -> Choice:
        """One model an output. The incumbent's samples may keep it ahead."""
        weights = table.row_sums()
        biases = np.array([model.squared_biases(weights) for model in models]).T
        worst = biases.max(axis=1)
        if self.budget is not None:
            goal, rows = math.nan, np.arange(len(worst))
            merits = worst + self._efforts(table, rows) / self.budget
        else:
            goal = 1.0 if worst.min() <= tuning.MAX_BIAS_SHARE else self._relaxed_goal(table, worst)
            rows = np.flatnonzero(worst <= tuning.MAX_BIAS_SHARE * goal)
            least = [self.store.least((n,)) * self.store.unit_cost((n,)) for n in table.resolutions]
            merits = self._efforts(table, rows) / (goal - worst[rows])
            merits += np.array(least)[table.places[rows, -1]]
        shortlist = rows[np.argsort(merits, kind="stable")[: tuning.SHORTLIST]].tolist()
        if incumbent is not None and incumbent.layout in table.layouts:
            same = table.kinds[rows] == table.layouts.index(incumbent.layout)
            shortlist += rows[same & (table.starts[rows] == incumbent.h_inverse)].tolist()
        choices = (self._price(table.candidate(row), biases[row], goal) for row in shortlist)
        return min(choices, key=lambda choice: (choice.goal, choice.due, choice.cost))

    def _relaxed_goal(self, table: Table, biases: Floats) -> float:
        """The least error on offer at a cost in proportion to the accuracy that was asked for."""
        efforts = self._efforts(table, np.arange(len(biases))) + 1e-30
        return float(
            (biases / tuning.RELAXED_SHARE + efforts / (tuning.RELAXED_COST * efforts.min())).min()
        )

    def _efforts(self, table: Table, rows: np.ndarray) -> Floats:
        """A quick ranking: variance times cost, for optimal columns of unconstrained sizes."""
        places, points = table.places[rows], table.resolutions
        levels = on_hierarchy(points, self.store.root, len(self.covariance))[places]
        steps = np.diff(levels, axis=1, prepend=0)
        tails = np.cumsum(table.weights[rows, ::-1], axis=1)[:, ::-1]
        increments = steps @ self.covariance @ steps.transpose(0, 2, 1)
        loadings = np.einsum("oi,oij->oj", tails, optimal_columns.factor_of(increments))
        alone = np.array([self.store.unit_cost((n,)) for n in points])
        pairs, where = np.unique(places[:, :-1] * len(points) + places[:, 1:], return_inverse=True)
        together = np.array(
            [
                self.store.unit_cost(tuple(sorted({points[a], points[b]}))) - alone[a]
                for a, b in (divmod(pair, len(points)) for pair in pairs.tolist())
            ]
        )
        added = np.column_stack([alone[places[:, 0]], together[where].reshape(len(places), -1)])
        efforts: Floats = (np.abs(loadings) * np.sqrt(added.clip(0))).sum(axis=1) ** 2
        return efforts

    def _price(self, candidate: Candidate, squared_bias: Floats, goal: float) -> Choice:
        columns, unit = self._unit_counts(candidate)
        costs = [self.store.unit_cost(column) for column in columns]
        least = [self.store.least(column) for column in columns]
        have, bias = self.store.counts(columns), float(squared_bias.max())
        if self.budget is not None:
            funds = self.budget - self.store.cost() + _dot(have, costs)
            funds -= max(n * cost for n, cost in zip(least, costs, strict=True))
            goal = bias + max(_dot(unit, costs), 1e-30) / funds if funds > 0 else math.inf

        def counts_for(room: float) -> list[float]:
            return [max(n / room, few) if few else 0 for n, few in zip(unit, least, strict=True)]

        counts = counts_for(max(goal - bias, 1e-9 * goal))
        feared = counts_for(max(goal - bias, 1e-9 * goal) / (1 + tuning.RISK * bias / goal))
        missing = [max(count - held, 0) for count, held in zip(feared, have, strict=True)]
        return Choice(
            candidate,
            columns,
            squared_bias,
            goal,
            counts,
            _dot(counts, costs),
            _dot(missing, costs),
        )

    def _unit_counts(self, candidate: Candidate) -> tuple[list[Resolutions], list[float]]:
        """The columns, and the samples of each that give a variance of 1."""
        design, resolutions = self.candidates.design_of(candidate.layout), candidate.resolutions
        increments = increments_of(self.covariance, resolutions, self.store.root)
        if design is None:
            columns = [resolutions[: j + 1] for j in range(len(resolutions))]
            _, loadings = optimal_columns.innovations(increments, candidate.layout.weights)
            return columns, optimal_columns.unit_counts(
                loadings, [*map(self.store.unit_cost, columns)]
            )
        columns = [column.resolutions for column in columns_of(design, candidate.h_inverse)]
        deviations = np.sqrt(column_variances(np.array(design.matrix), increments)).tolist()
        return columns, allocate(deviations, [*map(self.store.unit_cost, columns)], 1.0)


def _dot(counts: Sequence[float], costs: Sequence[float]) -> float:
    return sum(count * cost for count, cost in zip(counts, costs, strict=True))
