"""Richardson-Romberg weights."""

import math
from collections.abc import Iterable

import numpy as np

from mlrr_core import checks
from mlrr_core._design.refiners import as_refiners
from mlrr_core._problem.bias_terms import Terms, parse_bias_terms
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, show

_LARGEST_WEIGHT = 1e14  # beyond it, rounding has left no digit of a solution


def weights(
    refiners: Iterable[int], alpha: float | Iterable[str | float], *, c1_is_zero: bool = False
) -> Floats:
    """Return the R weights that total 1 and cancel the bias terms h^alpha, ..., h^((R-1) alpha).

    Args:
        refiners: The R increasing whole numbers n_i.
        alpha: The order of the first term; or a list of terms, as in `Problem.bias_terms`, of which
            the first R - 1 are cancelled. With fewer, the coarsest refiners get no weight.
        c1_is_zero: That term is known to be absent; cancel h^(2 alpha), ..., h^(R alpha) instead.
    """
    refiners = as_refiners(refiners)
    is_scalar = isinstance(alpha, str) or getattr(alpha, "ndim", None) == 0
    if isinstance(alpha, Iterable) and not is_scalar:
        return _cancelling(refiners, parse_bias_terms(alpha)[int(c1_is_zero) :])
    alpha = checks.number("alpha", alpha, above=0)
    result = np.array(_products(refiners, alpha), float)
    if not np.isfinite(result).all():
        raise MlrrError(
            f"The weights for alpha = {alpha:g} and refiners {show(list(refiners))} overflow; "
            "use fewer refiners, or spread them further apart."
        )
    if c1_is_zero:
        powers = np.array([(n / refiners[-1]) ** alpha for n in refiners])
        result *= powers / powers.sum()
    return result


def _products(refiners: tuple[int, ...], alpha: float) -> list[float]:
    """They keep their relative accuracy at any depth; solving the Vandermonde system does not."""
    return [math.prod(_factor(m, n, alpha) for m in refiners if m != n) for n in refiners]


def _cancelling(refiners: tuple[int, ...], terms: Terms) -> Floats:
    used = refiners[-len(terms) - 1 :]
    steps = np.array([used[0] / n for n in used])
    rows = np.array([np.ones(len(used)), *(term.at(steps) for term in terms[: len(used) - 1])])
    try:
        with np.errstate(all="ignore"):
            solved = np.linalg.solve(rows / np.abs(rows).max(axis=1)[:, None], np.eye(len(used))[0])
    except np.linalg.LinAlgError:
        solved = np.full(len(used), np.inf)
    if not np.abs(solved).sum() < _LARGEST_WEIGHT:
        raise MlrrError(
            f"The weights that cancel {', '.join(map(str, terms))} at the refiners "
            f"{show(list(refiners))} overflow; use fewer, or spread the refiners further apart."
        )
    return np.concatenate([np.zeros(len(refiners) - len(used)), solved])


def _factor(other: int, own: int, alpha: float) -> float:
    """1 / (1 - (other / own)^alpha), with no overflow and no cancellation."""
    coarse, fine = sorted((other, own))
    exponent = -alpha * math.log1p((fine - coarse) / coarse)
    gap = -math.expm1(exponent)
    if gap == 0:
        return math.inf
    return 1 / gap if other < own else -math.exp(exponent) / gap
