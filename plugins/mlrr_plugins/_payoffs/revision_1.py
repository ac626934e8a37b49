"""How revision 1 of the sde sampler watched a path that jumps, so that its files can go on."""

import attrs

from mlrr_plugins._payoffs.barrier import KnockTerms
from mlrr_plugins._payoffs.extremum import FixedTerms, FloatingTerms


def watched_on_grid(terms: object) -> object | None:
    """Return the terms with the extremum taken on the grid, if they leave that open."""
    if isinstance(terms, KnockTerms | FixedTerms | FloatingTerms) and terms.extremum is None:
        return attrs.evolve(terms, extremum="grid")
    return None
