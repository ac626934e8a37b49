"""The base class of a reaction network, and the equation that its counts follow when large."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.values import Value, Vector, as_vector, dot


class Network(ABC):
    """Counts of some species, which reactions change at rates that depend on them."""

    @abstractmethod
    def species(self) -> Mapping[str, int]:
        """Return each species' name, with its count at time 0."""

    @abstractmethod
    def changes(self) -> Sequence[Sequence[int]]:
        """Return what one firing adds to the counts: a row a reaction, and a column a species."""

    @abstractmethod
    def propensities(self, t: Value, x: Vector) -> Vector:
        """Return the rate of each reaction. One that lacks what it takes away does not fire.

        Args:
            t: The time.
            x: The counts, one value a species.
        """

    @property
    def parameters(self) -> Mapping[str, float]:
        """The numbers that a formula payoff may use."""
        return {}


@attrs.frozen
class RateEquation(Model):
    """The deterministic limit, through which payoffs and probes see a network."""

    network: Network

    @property
    def names(self) -> Sequence[str]:
        return list(self.network.species())

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.network.parameters

    def initial(self) -> Sequence[float]:
        return [*map(float, self.network.species().values())]

    def drift(self, t: Value, x: Vector) -> Vector:
        changes, x = self.network.changes(), [np.maximum(count, 0.0) for count in x]
        own = as_vector(self.network, "propensities", self.network.propensities(t, x), len(changes))
        rates = [np.maximum(rate, 0.0) for rate in own]
        for j, i in np.argwhere(np.less(changes, 0)).tolist():  # it fades out over the last firing
            rates[j] = rates[j] * np.minimum(x[i] / -changes[j][i], 1.0)
        return [dot(column, rates) for column in zip(*changes, strict=True)]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        return [[0.0]] * len(x)
