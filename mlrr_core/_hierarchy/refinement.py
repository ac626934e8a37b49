"""Refinement without end: resolution n has the step h_max / n, and is its own key and label."""

from mlrr_core._hierarchy.base import MAX_RESOLUTION, Hierarchy
from mlrr_core._problem.cost import Complexity
from mlrr_core._util.arrays import Resolutions


class Refinement(Hierarchy):
    def labels(self, keys: Resolutions) -> Resolutions:
        return keys

    def first(self, root: int | None = None) -> int:
        root = root or self.problem.root
        key = 1 if root else self.problem.coarsest
        while root and key < self.problem.coarsest:
            key *= root
        return key

    def chain(self, max_resolution: int = MAX_RESOLUTION, root: int | None = None) -> Resolutions:
        root = root or self.problem.root or 2
        keys = [self.first(root)]
        while root * keys[-1] <= max_resolution:
            keys.append(root * keys[-1])
        return tuple(keys)

    @property
    def complexity(self) -> Complexity:
        return self.problem.complexity
