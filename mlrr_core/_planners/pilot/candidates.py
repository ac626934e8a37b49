"""The resolutions and row sums among which the adaptive planner chooses."""

from collections.abc import Iterator
from functools import cache
from itertools import accumulate, product

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_core._design.design import Design, as_weights
from mlrr_core._design.estimators import ESTIMATORS, Estimator, extrapolating_weights
from mlrr_core._design.refiners import levels_to, linear_refiners
from mlrr_core._design.templates import Template
from mlrr_core._planners import tuning
from mlrr_core._planners.request import OPTIMAL, Request, guarded
from mlrr_core._problem.problem import Problem
from mlrr_core._util.arrays import Floats

# Levels between neighbouring resolutions; the last gap may also be 1. Closer coarse resolutions
# would get large weights, just where the expansion is least to be trusted.
_GAPS = (2, 3)
_LINEAR_DEPTHS = range(2, 7)


@attrs.frozen(eq=False)
class Layout:
    """Refiners and row sums. `columns` is a template, a design, or None for the optimal ones."""

    refiners: tuple[int, ...]
    weights: Floats
    columns: Design | str | Template | None


@attrs.frozen
class Candidate:
    layout: Layout
    h_inverse: int

    @property
    def resolutions(self) -> tuple[int, ...]:
        return tuple(self.h_inverse * n for n in self.layout.refiners)


@attrs.frozen(eq=False)
class Table:
    """Every candidate as a row, for ranking them all at once.

    `places` index `resolutions`, the hierarchy and then any other resolutions. Short rows are padded with
    their last place, at weight 0.
    """

    layouts: list[Layout]
    kinds: NDArray[np.int64]
    starts: NDArray[np.int64]
    resolutions: tuple[int, ...]
    places: NDArray[np.int64]
    weights: Floats

    def row_sums(self) -> Floats:
        """One row a candidate, one column a resolution."""
        sums = np.zeros((len(self.places), len(self.resolutions)))
        np.add.at(sums, (np.arange(len(sums))[:, np.newaxis], self.places), self.weights)
        return sums

    def candidate(self, row: int) -> Candidate:
        return Candidate(self.layouts[self.kinds[row]], int(self.starts[row]))


@attrs.define
class Candidates:
    """Builds each layout once, however many rounds look at it."""

    problem: Problem
    request: Request
    root: int
    _layouts: dict[tuple[bool, float, tuple[int, ...]], Layout] = attrs.Factory(dict)
    _designs: dict[Layout, Design] = attrs.Factory(dict)
    _tables: dict[tuple[int, tuple[float, ...], bool], Table | None] = attrs.Factory(dict)

    @property
    def least_levels(self) -> int:
        """How far the hierarchy must reach for any candidate to fit."""
        fixed = self.request.design
        if isinstance(fixed, Design):
            return levels_to(fixed.refiners[-1], self.root)
        depth = self.request.depth or 2
        return depth if self.request.root else max(depth, 2 + _GAPS[0] * (depth - 2))

    def table(
        self, hierarchy: tuple[int, ...], orders: tuple[float, ...], safe: bool
    ) -> Table | None:
        """With `safe`, ML2R may give way to MLMC, which needs no expansion."""
        key = len(hierarchy), orders, safe
        if key not in self._tables:
            layouts = [
                x
                for x in self._all(len(hierarchy), orders, safe)
                if x.refiners[-1] <= hierarchy[-1]
            ]
            self._tables[key] = _tabulate(layouts, hierarchy) if layouts else None
        return self._tables[key]

    def design_of(self, layout: Layout) -> Design | None:
        if layout.columns is None or isinstance(layout.columns, Design):
            return layout.columns
        if layout not in self._designs:
            design = Design.from_weights(layout.weights, layout.refiners, layout.columns)
            self._designs[layout] = design
        return self._designs[layout]

    def _all(self, levels: int, orders: tuple[float, ...], safe: bool) -> Iterator[Layout]:
        chosen, family = self.request.design, self.request.estimator
        if isinstance(chosen, Design):
            yield Layout(chosen.refiners, np.array(chosen.weights), chosen)
            return
        columns = family.template if chosen is None else chosen
        is_optimal = chosen == OPTIMAL or (chosen is None and columns == "telescopic")
        rules = [(family, order) for order in orders]
        if safe and family.weights is extrapolating_weights and family.spacing == "geometric":
            rules.append((ESTIMATORS["mlmc"], orders[0]))
        for estimator, order in rules:
            problem = attrs.evolve(self.problem, alpha=order, beta=self.problem.beta or order)
            with guarded(estimator):
                for refiners in self._refiners(estimator, problem, levels):
                    key = estimator is family, order, refiners
                    if key not in self._layouts:
                        weights = as_weights(estimator.weights(refiners, problem), refiners)
                        self._layouts[key] = Layout(
                            refiners, weights, None if is_optimal else columns
                        )
                    yield self._layouts[key]

    def _refiners(self, family: Estimator, problem: Problem, levels: int) -> list[tuple[int, ...]]:
        depth, root = self.request.depth, self.request.root
        if depth is None and family.depth and family.depth(problem, 1e-3, 2) == 1:
            depth = 1
        if depth == 1 or (family.spacing == "linear" and root is None):
            return [linear_refiners(r) for r in ([depth] if depth else _LINEAR_DEPTHS)]
        return [
            tuple(self.root**level for level in used)
            for used in _level_sets(levels, _GAPS if root is None else (1,))
            if depth in (None, len(used))
        ]


@cache
def _level_sets(levels: int, gaps: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The levels that a design may use, counted from its first."""
    mixed = [
        steps for count in range(tuning.FREE_DEPTH - 1) for steps in product(gaps, repeat=count)
    ]
    even = [(gap,) * count for gap in gaps for count in range(levels // gap + 1)]
    found = {(0, *accumulate((*steps, last))) for steps in mixed + even for last in {1, *gaps}}
    return sorted(used for used in found if used[-1] < levels)


def _tabulate(layouts: list[Layout], hierarchy: tuple[int, ...]) -> Table:
    depth = max(len(layout.refiners) for layout in layouts)
    refiners = np.array([[*x.refiners, *x.refiners[-1:] * depth][:depth] for x in layouts])
    weights = np.array([[*x.weights.tolist(), *[0.0] * depth][:depth] for x in layouts])
    kinds, levels = np.nonzero(refiners[:, -1:] <= hierarchy[-1] // np.array(hierarchy))
    starts = np.array(hierarchy)[levels]
    used = refiners[kinds] * starts[:, np.newaxis]
    resolutions = (*hierarchy, *np.setdiff1d(used, hierarchy).tolist())
    order = np.argsort(resolutions)
    places = order[np.searchsorted(resolutions, used, sorter=order)]
    return Table(layouts, kinds, starts, resolutions, places, weights[kinds])
