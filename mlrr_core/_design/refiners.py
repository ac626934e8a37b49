"""Refiners n_1 < ... < n_R: the factors by which a design divides its first step."""

import math
from collections.abc import Iterable
from itertools import pairwise

from mlrr_core import checks
from mlrr_core._problem.problem import as_root
from mlrr_core._util.errors import MlrrError, show

MAX_DEPTH = 200
MAX_REFINER = 10**200  # keeps every ratio and cost inside the range of a float


def as_refiners(values: Iterable[int]) -> tuple[int, ...]:
    listed = checks.sequence("refiners", values)
    refiners = tuple(checks.integer("a refiner", value, at_least=1) for value in listed)
    if any(coarse >= fine for coarse, fine in pairwise(refiners)):
        raise MlrrError(
            f"refiners are {show(list(refiners))}; list them in increasing order without "
            "repeats, such as [1, 2, 4]."
        )
    if len(refiners) > MAX_DEPTH or refiners[-1] > MAX_REFINER:
        raise MlrrError(
            f"refiners are {show(list(refiners))}; give at most {MAX_DEPTH}, "
            f"none above {MAX_REFINER:.0e}."
        )
    return refiners


def as_depth(depth: int) -> int:
    return checks.integer("depth", depth, at_least=1, at_most=MAX_DEPTH)


def geometric_refiners(depth: int, root: int = 2) -> tuple[int, ...]:
    """Return 1, M, ..., M^(R-1).

    Args:
        depth: R.
        root: M.
    """
    root = as_root(root)
    return tuple(root**level for level in range(as_depth(depth)))


def linear_refiners(depth: int) -> tuple[int, ...]:
    """Return 1, 2, ..., R.

    Args:
        depth: R.
    """
    return tuple(range(1, as_depth(depth) + 1))


def root_of(refiners: tuple[int, ...]) -> int | None:
    """The whole ratio between neighbours, if they all share one."""
    ratios = {divmod(fine, coarse) for coarse, fine in pairwise(refiners)}
    if len(ratios) != 1:
        return None
    root, remainder = ratios.pop()
    return None if remainder else root


def levels_to(resolution: float, root: int) -> int:
    """The levels of the shortest chain of powers that reaches a resolution."""
    return 1 + math.ceil(math.log(resolution, root) - 1e-9)
