"""Andersen's law for a step that cannot pass 0, with a given mean and variance."""

import numpy as np

from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.values import TINY, Value

SWITCH = 1.5  # Andersen's psi_c


def innovation_of(mean: Value, variance: Value, z: Value, may_vanish: bool) -> Value:
    """A draw less its mean: from a squared normal, or from an exponential with an atom at 0."""
    psi = variance / (mean * mean + TINY)
    c2 = psi / (2 - psi + np.sqrt(4 - 2 * psi))
    quadratic = (2 * np.sqrt(c2) * z + c2 * (z * z - 1)) / (1 + c2)
    if not may_vanish:
        return mean * quadratic
    scale = (psi + 1) * 0.5
    exponential = scale * np.maximum(-np.log(scale * normal_cdf(-z) + TINY), 0.0) - 1
    return mean * np.where(psi <= SWITCH, quadratic, exponential)
