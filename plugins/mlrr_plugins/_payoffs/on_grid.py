"""Payoffs watched at the nodes alone, where the bridge between jumps cannot be had."""

import attrs

from mlrr_plugins._payoffs.barrier import KnockTerms
from mlrr_plugins._payoffs.extremum import FixedTerms, FloatingTerms


def watched_on_grid(terms: object) -> object | None:
    """Return the terms with the extremum taken on the grid, if they leave that open."""
    if isinstance(terms, KnockTerms | FixedTerms | FloatingTerms) and terms.extremum is None:
        return attrs.evolve(terms, extremum="grid")
    return None
