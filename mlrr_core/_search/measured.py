"""What the samples so far say of any resolutions: their covariance, and the bias of any row sums.

Resolutions are in units of the pilot's coarsest, and errors in units of each output's tolerance.
"""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from mlrr_core._design.refiners import levels_to
from mlrr_core._planners.adaptive.choose import measured_increments, output_shares
from mlrr_core._planners.pilot.bias_fit import BiasModel, increment_means
from mlrr_core._planners.pilot.covariance import Variances, covariance_of, increments_of
from mlrr_core._planners.pilot.fit import bias_models
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._planners.pilot.samples import Resolutions
from mlrr_core._util.arrays import Floats


@attrs.frozen(eq=False)
class Measured:
    """`squares[o]` is the expected product of output o's biases at any two of the `resolutions`.

    `unseen[o]` is a squared bias that no row sums remove from a design that ends at each.
    """

    pilot: Pilot
    variances: Sequence[Variances]
    covariances: Sequence[Floats]
    shares: Floats
    resolutions: Resolutions
    models: Sequence[BiasModel]
    squares: Floats
    unseen: Floats

    @classmethod
    def of(cls, pilot: Pilot, variances: Sequence[Variances], wanted: set[int]) -> Self:
        store, tolerances = pilot.store, pilot.tolerances
        groups = {
            group: batch for group, batch in store.groups.items() if len(group.resolutions) > 1
        }
        known = sorted({n for group in groups for n in group.resolutions})
        resolutions = (*known, *sorted(wanted.difference(known)))
        levels = levels_to(max(resolutions), store.root)
        covariances = [
            covariance_of(store.of_output(o), own, store.root, levels) / tolerances[o] ** 2
            for o, own in enumerate(variances)
        ]
        means = [
            increment_means(
                [(group.resolutions, batch.outputs[o]) for group, batch in groups.items()],
                *own,
                store.root,
                known,
            )
            for o, own in enumerate(zip(variances, covariances, tolerances, strict=True))
        ]
        models = bias_models(pilot, store.by_level(), means, resolutions)
        # The mean square over the shapes, since a search would exploit anything milder.
        squares = np.array([np.tensordot(m.chances * m.caution**2, m.squares, 1) for m in models])
        unseen = np.array([model.unremoved() ** 2 for model in models])
        shares = output_shares(covariances, store.root)
        return cls(pilot, variances, covariances, shares, resolutions, models, squares, unseen)

    def places(self, chains: Sequence[Resolutions] | Resolutions) -> np.ndarray:
        order = np.argsort(self.resolutions)
        return order[np.searchsorted(self.resolutions, chains, sorter=order)]

    def expected(self, chains: Sequence[Resolutions]) -> Floats:
        """The blended covariance of each chain's increments, as the pilot's levels imply it."""
        blended = np.tensordot(self.shares, np.array(self.covariances), 1)
        return increments_of(blended, chains, self.pilot.store.root)

    def increments(self, chain: Resolutions) -> Floats:
        """Each output's covariance of a chain's increments, measured where it has been sampled."""
        root = self.pilot.store.root
        return np.array(
            [
                measured_increments(self.pilot, chain, increments_of(own, chain, root), o, found)
                for o, (own, found) in enumerate(zip(self.covariances, self.variances, strict=True))
            ]
        )

    def squared_biases(self, chain: Resolutions, weights: Floats) -> Floats:
        """One for each output."""
        places = self.places(chain)
        fitted = self.squares[:, places[:, np.newaxis], places] @ weights @ weights
        tails = np.cumsum(weights[::-1])[::-1]
        return np.asarray(fitted.clip(0) + unseen_bias(self.unseen[:, places], tails))


def unseen_bias(unseen: Floats, tails: Floats) -> Floats:
    """Return `unseen` where a design really ends: a last row of no weight must not count."""
    reached = np.maximum.accumulate(tails[..., ::-1], axis=-1)[..., ::-1].clip(0, 1)
    return np.asarray((np.diff(unseen, prepend=0) * reached).sum(axis=-1).clip(0))
