"""Whether the errors of a result meet its tolerance, under either norm."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mlrr_core._problem.outputs import by_kind
from mlrr_core._results.plan import RMS
from mlrr_core._util.arrays import Floats

NOT_REACHED = "The accuracy was not reached"


def in_norm(figures: ArrayLike, norm: str) -> Floats:
    """The figures that must each meet a tolerance: all of them, or their root mean square."""
    own = np.atleast_1d(np.asarray(figures, float))
    return np.array([math.hypot(*own.tolist()) / math.sqrt(len(own))]) if norm == RMS else own


def missed_accuracy(rmse: float, tolerance: float) -> str:
    return f"{NOT_REACHED}: the RMSE is {rmse:.4g}, above epsilon = {tolerance:.4g}."


def misses(
    rmse: ArrayLike, epsilon: ArrayLike | None, norm: str, names: Sequence[str]
) -> list[str]:
    """A warning, if any output misses the tolerance. It has the figures of the worst."""
    errors, limits = np.broadcast_arrays(in_norm(rmse, norm), epsilon or math.inf)
    missed = sorted(np.flatnonzero(errors > limits), key=lambda o: -errors[o] / limits[o])
    found = ((int(o), missed_accuracy(errors[o], limits[o])) for o in missed)
    return by_kind(names, np.ndim(rmse) > 0 and norm != RMS, found)
