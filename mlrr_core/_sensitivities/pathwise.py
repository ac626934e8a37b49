"""Derivatives that a sampler works out along each path, with no bump and so no bias of one."""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._problem.cost import Complexity, unit_cost
from mlrr_core._sampling.sampler import Sampler
from mlrr_core._sensitivities.bumps import Trials
from mlrr_core._sensitivities.differences import refuse_law
from mlrr_core._sensitivities.stencils import Stencil
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError

_NUDGE = 2**-12  # of a bump: a central difference of a part's constants is then good to about 1e-9
_AGREEMENT = 1e-3  # with the quotient at that nudge, which a few paths' kinks move by less
_ROUNDING = 1e-13  # of the samples, in that quotient


@attrs.frozen
class CostWithTangents:
    """The cost of a sample, in which a derivative's step counts as much as the value's."""

    complexity: Complexity
    derivatives: int

    def __call__(self, resolutions: Resolutions) -> float:
        return unit_cost(self.complexity, resolutions) * (1 + self.derivatives)


def pathwise_sampler(trials: Trials, stencils: Sequence[Stencil]) -> Sampler | None:
    """Return the sampler of the values and their derivatives, if trial samples bear it out."""
    offer = Sampler.of(trials.problem.sample).with_tangents
    if offer is None or not all(stencil.is_smooth for stencil in stencils):
        return None
    nudges = [(stencil.parameter, _NUDGE * stencil.bump) for stencil in stencils]
    try:
        pairs = [[trials.moved(p, shift).sample for shift in (-x, x)] for p, x in nudges]
        if (found := offer(pairs, [2 * x for _, x in nudges])) is None:
            return None
        _, *tangents = np.split(trials.rows_of(found), 1 + len(pairs), axis=1)
        for tangent, pair, (_, nudge) in zip(tangents, pairs, nudges, strict=True):
            if not _agrees(2 * nudge * tangent, *map(trials.rows_of, pair)):
                return None
    except MlrrError:  # as on the edge of a parameter's range
        return None
    return attrs.evolve(Sampler.of(found), with_tangents=None, for_law=refuse_law)


def _agrees(change: Floats, lower: Floats, upper: Floats) -> bool:
    seen = (upper - lower).reshape(change.shape)
    allowed = _AGREEMENT * np.abs(seen).mean(axis=0) + _ROUNDING * np.abs(upper).mean(axis=0)
    return bool((np.abs(change - seen).mean(axis=0) <= allowed).all())
