"""The resolutions and row sums among which the adaptive planner chooses."""

from collections.abc import Hashable, Iterator
from functools import cache, cached_property
from itertools import accumulate, product
from typing import cast

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_core import _tuning as tuning
from mlrr_core._design.design import Design, as_template, as_weights
from mlrr_core._design.estimators import (
    ESTIMATORS,
    Estimator,
    extrapolating_weights,
    is_geometric,
    own_refiners,
)
from mlrr_core._design.refiners import levels_to, linear_refiners
from mlrr_core._design.templates import Template
from mlrr_core._ledger.pilot_samples import PilotSamples
from mlrr_core._problem.bias_terms import Expansion
from mlrr_core._problem.problem import Problem, assuming
from mlrr_core._request.options import OPTIMAL, Request, guarded
from mlrr_core._util.arrays import Floats, Resolutions

# Levels between neighbouring resolutions; the last gap may also be 1. Closer coarse resolutions
# would get large weights, just where the expansion is least to be trusted.
_GAPS = (2, 3)
_LINEAR_DEPTHS = range(2, 7)  # deeper ones have weights in the hundreds


@attrs.frozen(eq=False)
class Layout:
    """Refiners and row sums. `columns` is a template, a design, or None for the optimal ones."""

    refiners: tuple[int, ...]
    weights: Floats
    columns: Design | Template | None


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

    `places` index `resolutions`: the chain, and then any others. Short rows are padded with
    their last place, at weight 0.
    """

    layouts: list[Layout]
    kinds: NDArray[np.int64]
    starts: NDArray[np.int64]
    resolutions: tuple[int, ...]
    places: NDArray[np.int64]
    weights: Floats

    @cached_property
    def row_sums(self) -> Floats:
        """One row a candidate, one column a resolution."""
        sums = np.zeros((len(self.places), len(self.resolutions)))
        np.add.at(sums, (np.arange(len(sums))[:, np.newaxis], self.places), self.weights)
        return sums

    def candidate(self, row: int) -> Candidate:
        return Candidate(self.layouts[self.kinds[row]], int(self.starts[row]))


@attrs.define
class Candidates:
    """The designs that the user's options allow. Each is built once, for all rounds."""

    store: PilotSamples
    request: Request
    root: int
    _layouts: dict[Hashable, Layout] = attrs.Factory(dict)
    _problems: dict[Expansion, Problem] = attrs.Factory(dict)
    _designs: dict[Layout, Design] = attrs.Factory(dict)
    _tables: dict[Hashable, Table | None] = attrs.Factory(dict)

    @property
    def least_levels(self) -> int:
        """How far the chain must reach for any candidate to fit."""
        fixed = self.request.design
        if isinstance(fixed, Design):
            return levels_to(fixed.refiners[-1], self.root)
        if (family := self.request.estimator).refiners:
            with guarded(family):
                return levels_to(self._own(family, self.request.depth)[0][-1], self.root)
        depth = self.request.depth or 2
        return depth if self.request.root else max(depth, 2 + _GAPS[0] * (depth - 2))

    def table(self, chain: Resolutions, orders: tuple[Expansion, ...], safe: bool) -> Table | None:
        """Return those that fit in a chain. If `safe`, they include any fallback."""
        key = chain, orders, safe
        if key not in self._tables:
            layouts = self._all(len(chain), orders, safe)
            layouts = [x for x in layouts if x.refiners[-1] <= chain[-1]]
            starts = chain[:1] if self.request.h_inverse else chain
            self._tables[key] = _tabulate(layouts, chain, starts) if layouts else None
        return self._tables[key]

    def design_of(self, layout: Layout) -> Design | None:
        """Return a layout's design, or None for the optimal columns."""
        if layout.columns is None or isinstance(layout.columns, Design):
            return layout.columns
        if layout not in self._designs:
            design = Design.from_weights(layout.weights, layout.refiners, layout.columns)
            self._designs[layout] = design
        return self._designs[layout]

    def _all(self, levels: int, orders: tuple[Expansion, ...], safe: bool) -> list[Layout]:
        chosen, family = self.request.design, self.request.estimator
        if isinstance(chosen, Design):
            return [Layout(chosen.refiners, np.array(chosen.weights), chosen)]
        layouts = [x for order in orders for x in self._layouts_of(family, order, levels)]
        if safe and self._falls_back(layouts, orders[-1]):
            layouts += self._layouts_of(ESTIMATORS["mlmc"], orders[0], levels)
        return layouts

    def _falls_back(self, layouts: list[Layout], order: Expansion) -> bool:
        family = self.request.estimator
        if family.fallback is not None or not is_geometric(family) or not layouts:
            return bool(family.fallback)
        deepest = max(reversed(layouts), key=lambda layout: len(layout.refiners))
        ml2r = extrapolating_weights(deepest.refiners, self._assuming(order))
        return len(ml2r) > 1 and np.allclose(deepest.weights, ml2r)

    def _layouts_of(self, estimator: Estimator, order: Expansion, levels: int) -> Iterator[Layout]:
        chosen, family = self.request.design, self.request.estimator
        columns = family.template if chosen is None else chosen
        is_optimal = chosen == OPTIMAL or (chosen is None and columns == "telescopic")
        template = None if is_optimal else as_template(cast(Template, columns))
        problem = self._assuming(order)
        with guarded(estimator):
            for refiners in self._refiners(estimator, problem, levels):
                key = estimator is family, order, refiners
                if key not in self._layouts:
                    sums = as_weights(estimator.weights(refiners, problem), refiners)
                    self._layouts[key] = Layout(refiners, sums, template)
                yield self._layouts[key]

    def _assuming(self, order: Expansion) -> Problem:
        if order not in self._problems:
            self._problems[order] = assuming(self.store.problem, order)
        return self._problems[order]

    def _own(self, family: Estimator, depth: int | None) -> list[tuple[int, ...]]:
        gaps = (1,) if self.request.root else (1, *_GAPS)
        return own_refiners(family, depth, [self.root**gap for gap in gaps])

    def _refiners(self, family: Estimator, problem: Problem, levels: int) -> list[tuple[int, ...]]:
        depth, root = self.request.depth, self.request.root
        if depth is None and family.depth and family.depth(problem, 1e-3, 2) == 1:
            depth = 1
        if family.refiners and not (depth == 1 and problem.exact):
            return [x for x in self._own(family, depth) if x[-1] <= self.root ** (levels - 1)]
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
    mixed = [steps for n in range(tuning.FREE_DEPTH - 1) for steps in product(gaps, repeat=n)]
    even = [(gap,) * count for gap in gaps for count in range(levels // gap + 1)]
    found = {(0, *accumulate((*steps, last))) for steps in mixed + even for last in {1, *gaps}}
    return sorted(used for used in found if used[-1] < levels)


def _tabulate(layouts: list[Layout], chain: Resolutions, firsts: Resolutions) -> Table:
    depth = max(len(layout.refiners) for layout in layouts)
    refiners = np.array([[*x.refiners, *x.refiners[-1:] * depth][:depth] for x in layouts])
    weights = np.array([[*x.weights.tolist(), *[0.0] * depth][:depth] for x in layouts])
    kinds, levels = np.nonzero(refiners[:, -1:] <= chain[-1] // np.array(firsts))
    starts = np.array(firsts)[levels]
    used = refiners[kinds] * starts[:, np.newaxis]
    resolutions = (*chain, *sorted(set(used.ravel().tolist()) - set(chain)))
    order = np.argsort(resolutions)
    places = order[np.searchsorted(resolutions, used, sorter=order)]
    return Table(layouts, kinds, starts, resolutions, places, weights[kinds])
