"""What every kind of hierarchy answers."""

from abc import ABC, abstractmethod
from typing import Any

import attrs

from mlrr_core._problem.cost import Complexity, unit_cost
from mlrr_core._problem.problem import Problem
from mlrr_core._problem.resolutions import Labels
from mlrr_core._util.arrays import Resolutions

MAX_RESOLUTION = 2**20  # unless the user sets one: a single sample takes milliseconds, compiled


@attrs.frozen(slots=False)
class Hierarchy(ABC):
    """The resolutions that a problem can be sampled at.

    Jobs, designs and saved files name a resolution by a whole number, its key. Where resolutions
    have a step, their keys are in proportion to 1/h.
    """

    problem: Problem

    @abstractmethod
    def labels(self, keys: Resolutions) -> Labels:
        """What the sampler and the complexity rule are given, and a result's levels show."""

    @abstractmethod
    def first(self, root: int | None = None) -> int:
        """The least key that may be used. It is a power of any root, given or the problem's."""

    @abstractmethod
    def chain(self, max_resolution: int = MAX_RESOLUTION, root: int | None = None) -> Resolutions:
        """The keys of neighbouring levels, from the first up to the user's limit."""

    @property
    def target(self) -> int | None:
        """The key whose mean is wanted, or None for the limit."""
        return None

    def key_of(self, label: Any) -> int:
        return int(label)

    def keys(self, given: Labels) -> Resolutions:
        """The keys of resolutions that a plugin gives as keys or as labels."""
        return given

    @property
    @abstractmethod
    def complexity(self) -> Complexity:
        """The declared cost, as a rule on keys that a plan can hold."""

    def cost(self, keys: Resolutions) -> float:
        """That of one sample of these resolutions together."""
        return unit_cost(self.complexity, keys)
