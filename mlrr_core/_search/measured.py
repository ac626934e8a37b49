"""What the samples so far say of any resolutions: their covariance, and the bias of any row sums.

Resolutions are in units of the pilot's coarsest, and errors in units of each output's tolerance.
"""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from mlrr_core._allocation.best_groups import Optimum, best_design, unseen_bias
from mlrr_core._design.refiners import levels_to
from mlrr_core._exploration.covariances import Covariances
from mlrr_core._exploration.fit import bias_models
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._inference.bias_fit import BiasModel
from mlrr_core._problem.bias_terms import Terms
from mlrr_core._util.arrays import Floats, Resolutions


@attrs.frozen(eq=False)
class Measured:
    """`squares[o]` is the expected product of output o's biases at any two of the `resolutions`.

    `unseen[o]` is a squared bias that no row sums remove from a design that ends at each.
    """

    pilot: Pilot
    covariances: Covariances
    resolutions: Resolutions
    models: Sequence[BiasModel]
    squares: Floats
    unseen: Floats

    @classmethod
    def of(cls, pilot: Pilot, wanted: set[int]) -> Self:
        store = pilot.store
        groups = (group.resolutions for group in store.groups if len(group.resolutions) > 1)
        known = sorted({n for group in groups for n in group})
        resolutions = (*known, *sorted(wanted.difference(known)))
        covariances = Covariances.of(pilot, levels_to(max(resolutions), store.root))
        means = list(covariances.correction_means(known))
        models = bias_models(pilot, store.by_level(), means, pilot.units, resolutions)
        # The mean square over the shapes, since a search would exploit anything milder.
        squares = np.array([np.tensordot(m.chances * m.caution**2, m.squares, 1) for m in models])
        unseen = np.array([model.unremoved() ** 2 for model in models])
        return cls(pilot, covariances, resolutions, models, squares, unseen)

    def places(self, chains: Sequence[Resolutions] | Resolutions) -> np.ndarray:
        order = np.argsort(self.resolutions)
        return order[np.searchsorted(self.resolutions, chains, sorter=order)]

    def optimum(self, chain: Resolutions, cancelled: Terms = ()) -> Optimum:
        places, increments = self.places(chain), self.covariances.measured(chain)
        biases = self.squares[:, places[:, np.newaxis], places], self.unseen[:, places]
        return best_design(chain, increments, self.pilot.store.price, biases, cancelled)

    def squared_biases(self, chain: Resolutions, weights: Floats) -> Floats:
        """One for each output."""
        places = self.places(chain)
        fitted = self.squares[:, places[:, np.newaxis], places] @ weights @ weights
        tails = np.cumsum(weights[::-1])[::-1]
        return np.asarray(fitted.clip(0) + unseen_bias(self.unseen[:, places], tails))
