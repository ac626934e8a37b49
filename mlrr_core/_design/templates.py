"""Templates: each spreads given row sums w over the columns of a design matrix."""

import inspect
from collections.abc import Callable, Iterable

import numpy as np

from mlrr_core._util.arrays import Floats

# It takes the row sums; or those, the covariance of Y at the resolutions, and a function that gives
# the cost of one sample of some rows.
Template = Callable[..., Iterable[Iterable[float]]]


def sees_measurements(template: object) -> bool:
    """Return whether this is a template that asks for the covariance and the costs."""
    return required_arguments(template) == 3


def required_arguments(function: object) -> int:
    try:
        parameters = inspect.signature(function).parameters.values() if callable(function) else ()
    except (TypeError, ValueError):
        return 0
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def telescopic(weights: Floats) -> Floats:
    """Columns e_1 and W_j (e_j - e_(j-1)), where W_j = w_j + ... + w_R."""
    tails = np.cumsum(weights[::-1])[::-1][1:]
    matrix: Floats = np.diag([1.0, *tails]) - np.diag(tails, k=1)
    return matrix


def anchored(weights: Floats) -> Floats:
    """Columns e_1 and w_j (e_j - e_1): every level is compared with the coarsest."""
    matrix = np.diag(weights)
    matrix[0] = [1.0, *-weights[1:]]
    return matrix


def triangular(weights: Floats) -> Floats:
    """Columns e_R, then (w_1 + ... + w_j)(e_j - e_(j+1)) for j from R - 1 down to 1.

    This is the paper's lower triangular matrix with its columns reversed, so that the one
    column that totals 1 comes first, as the definition of a design matrix requires.
    """
    return telescopic(weights[::-1])[::-1]


def single(weights: Floats) -> Floats:
    """One column: every resolution on every sample."""
    return weights[:, np.newaxis]
