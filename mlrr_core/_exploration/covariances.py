"""What the samples on random points say of any resolutions, in units of each output's tolerance."""

from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core._exploration.pilot import Pilot
from mlrr_core._inference.bias_fit import increment_means
from mlrr_core._inference.covariance import (
    Variances,
    covariance_of,
    increments_of,
    variances_by_output,
    with_measured,
)
from mlrr_core._util.arrays import Floats, Resolutions


@attrs.frozen(eq=False)
class Covariances:
    """Each output's covariance of the increments of the pilot's levels, and one blend of them.

    `shares` are the outputs' weights in the blend, which leans on the costliest to estimate.
    """

    pilot: Pilot
    variances: Sequence[Variances]
    by_output: Sequence[Floats]
    shares: Floats
    blended: Floats

    @classmethod
    def of(cls, pilot: Pilot, levels: int) -> Self:
        """Return them for at least so many levels."""
        store, levels = pilot.store, max(levels, pilot.store.levels)
        variances = variances_by_output(store.problem, store.by_level(), store.root)
        each = [
            covariance_of(store.of_output(o), own, store.root, levels) / pilot.tolerances[o] ** 2
            for o, own in enumerate(variances)
        ]
        roots = float(store.root) ** (np.arange(levels) / 2)
        efforts = np.array([np.sqrt(own.diagonal()) @ roots for own in each])
        shares = (efforts / efforts.max()) ** 4 if efforts.any() else np.ones(len(efforts))
        shares = shares / shares.sum()
        return cls(pilot, variances, each, shares, np.tensordot(shares, np.array(each), axes=1))

    def expected(self, resolutions: ArrayLike, output: int | None = None) -> Floats:
        """The covariance of Y_1, Y_2 - Y_1, ... that the levels imply: one output's, or blended."""
        covariance = self.blended if output is None else self.by_output[output]
        return increments_of(covariance, resolutions, self.pilot.store.root)

    def measured(self, resolutions: Resolutions, output: int | None = None) -> Floats:
        """The same, corrected by any samples that have these resolutions."""
        if output is None:
            each = [self.measured(resolutions, o) for o in range(len(self.shares))]
            return np.tensordot(self.shares, np.array(each), axes=1)
        batches = (self.pilot.store.having(resolutions[: j + 1]) for j in range(len(resolutions)))
        levels = [batch.outputs[output] if batch.count else None for batch in batches]
        unit = float(self.pilot.tolerances[output]) ** 2
        expected = self.expected(resolutions, output)
        return with_measured(expected * unit, levels, self.variances[output]) / unit

    def increments(self, resolutions: Resolutions, output: int | None = None) -> Floats:
        """The one of those two that rests on the most samples."""
        is_on_levels = set(resolutions) <= set(self.pilot.store.chain(len(self.blended)))
        return (self.expected if is_on_levels else self.measured)(resolutions, output)

    def correction_means(self, known: Sequence[int]) -> Iterator[tuple[Floats, Floats]]:
        """Yield the means of the corrections between these, and a whitener, in the fit's units."""
        store, units = self.pilot.store, self.pilot.units
        groups = [
            (group.resolutions, batch.outputs)
            for group, batch in store.groups.items()
            if len(group.resolutions) > 1 and set(known).issuperset(group.resolutions)
        ]
        for o, ratio in enumerate(self.pilot.tolerances / units):
            own = self.variances[o], self.by_output[o] * ratio**2, units[o]
            yield increment_means([(n, each[o]) for n, each in groups], *own, store.root, known)
