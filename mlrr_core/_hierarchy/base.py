"""What every kind of hierarchy answers."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import attrs

from mlrr_core import _tuning as tuning
from mlrr_core._problem.cost import Complexity, unit_cost
from mlrr_core._problem.problem import Problem
from mlrr_core._util.arrays import Resolutions

CheckPairs = list[tuple[Resolutions, int]]  # each with the samples that make it worth taking


@attrs.frozen
class Hierarchy(ABC):
    """The resolutions that a problem can be sampled at.

    Jobs, designs and saved files name a resolution by a whole number, its key, and the keys of a
    pilot's levels are powers of a root. A key is only a name: its step and its cost come from here.
    """

    problem: Problem

    is_self_similar: ClassVar[bool] = False  # whether steps fall in the same ratios from any key

    @abstractmethod
    def labels(self, keys: Resolutions) -> tuple[Any, ...]:
        """What the sampler and the complexity rule are given, and a result's levels show."""

    @abstractmethod
    def sizes(self, start: int, refiners: Resolutions) -> Resolutions:
        """Whole numbers in proportion to 1/h, at the keys `start` times each refiner."""

    @abstractmethod
    def step(self, key: int) -> float:
        """The h of a resolution."""

    @abstractmethod
    def ratio(self, root: int) -> float:
        """The usual ratio of the steps of two keys that differ by this factor."""

    @abstractmethod
    def last(self, max_resolution: int) -> int:
        """The largest key within the user's limit."""

    def first(self, root: int | None = None) -> int:
        """The least key that may be used, and a power of any root, given or the problem's."""
        root = root or self.problem.root
        key = 1 if root else self.problem.coarsest
        while root and key < self.problem.coarsest:
            key *= root
        return key

    def cost(self, keys: Resolutions) -> float:
        """The cost of one sample of these resolutions together."""
        return unit_cost(self.problem.complexity, self.labels(keys))

    @property
    def complexity(self) -> Complexity:
        """`cost`, as a rule that a plan can hold."""
        return self.cost

    def check_pairs(self, chain: Resolutions, root: int) -> list[CheckPairs]:
        """Pairs that test an extrapolation from a chain, in its units, the finest first.

        A later list is for a sampler that fails on an earlier one.
        """
        top, most = chain[-1], max(int(math.log(tuning.MAX_RATIO, root) + 1e-9), 1)
        powers = range(most, 0, -1)
        return [[((top, top * root**k), tuning.CHECK_SAMPLES * (k > 1)) for k in powers]]
