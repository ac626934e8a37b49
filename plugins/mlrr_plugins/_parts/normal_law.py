"""The normal distribution function, for parts on either path."""

import math

import numpy as np

from mlrr_plugins._parts.values import Value

_FEW = 256  # values, as when new machine code is checked: not worth the import of SciPy
_erfc = np.frompyfunc(math.erfc, 1, 1)


def normal_cdf(x: Value) -> Value:
    """Return P(Z <= x) for a standard normal Z. It compiles, and turns a normal into a uniform.

    Args:
        x: A number, or a value that stands for many paths.
    """
    if hasattr(x, "normal_cdf"):  # a stand-in
        return x.normal_cdf()
    if np.size(x) <= _FEW:
        return 0.5 * np.asarray(_erfc(np.multiply(x, -math.sqrt(0.5))), float)[()]
    from scipy.special import ndtr  # slow to import, and the compiled path does without it

    return ndtr(x)
