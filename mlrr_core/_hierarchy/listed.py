"""A given list of meshes or of named models."""

import math
from functools import cached_property
from typing import Any

import attrs

from mlrr_core._hierarchy.base import MAX_RESOLUTION, Hierarchy
from mlrr_core._problem.cost import Complexity, unit_cost
from mlrr_core._problem.resolutions import FINEST, Labels, are_names, keys_for
from mlrr_core._util.arrays import Resolutions
from mlrr_core._util.errors import MlrrError, show


class Listed(Hierarchy):
    def labels(self, keys: Resolutions) -> Labels:
        return _labels_of(self._labels, keys)

    def first(self, root: int | None = None) -> int:
        return self.chain()[0]

    def chain(self, max_resolution: int = MAX_RESOLUTION, root: int | None = None) -> Resolutions:
        if are_names(self.problem.resolutions):
            return tuple(self._labels)
        least = self.problem.coarsest if self.problem.coarsest > 1 else 0
        most = (
            math.inf if max_resolution == MAX_RESOLUTION else max_resolution
        )  # a list ends anyway
        keys = tuple(key for key, label in self._labels.items() if least <= label <= most)
        if not keys or self.target not in (None, keys[-1]):
            raise MlrrError(
                f"coarsest = {self.problem.coarsest:,} and max_resolution = {max_resolution:,} "
                f"leave {'no' if not keys else 'out the last'} entry of the resolutions "
                f"{list(self._labels.values())}; widen them."
            )
        return keys

    @property
    def target(self) -> int | None:
        return max(self._labels) if self.problem.target == FINEST else None

    def key_of(self, label: Any) -> int:
        return next((key for key, own in self._labels.items() if own == label), label)

    def keys(self, given: Labels) -> Resolutions:
        are_keys = all(entry in self._labels for entry in given)
        return given if are_keys else tuple(map(self.key_of, given))

    @cached_property
    def complexity(self) -> Complexity:
        problem = self.problem
        costs = problem.costs if isinstance(problem.costs, tuple) else problem.complexity
        return _Costs(problem.resolutions or (), costs)

    @cached_property
    def _labels(self) -> dict[int, Any]:
        return _by_key(self.problem.resolutions or ())


@attrs.frozen
class _Costs:
    """The cost of some keys, from one for each label or from a rule on the labels."""

    labels: Labels
    costs: tuple[float, ...] | Complexity

    def __call__(self, keys: Resolutions) -> float:
        labels = _labels_of(_by_key(self.labels), keys)
        if not isinstance(self.costs, tuple):
            return unit_cost(self.costs, labels)
        return sum((self.costs[self.labels.index(label)] for label in labels), 0.0)


def _by_key(labels: Labels) -> dict[int, Any]:
    return dict(zip(keys_for(labels), labels, strict=True))


def _labels_of(known: dict[int, Any], keys: Resolutions) -> Labels:
    for key in (key for key in keys if key not in known):
        listed = list(known.values())
        names = "" if listed == [*known] else f", for which a design has the refiners {[*known]}"
        raise MlrrError(
            f"The resolution {show(key)} is not on the list {listed}{names}; use those alone."
        )
    return tuple(known[key] for key in keys)
