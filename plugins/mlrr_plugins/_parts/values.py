"""The values that parts compute with, and checks on what parts return."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlrr_core import MlrrError

Value = Any  # a float, an array over paths, or a traced stand-in for either
Vector = Sequence[Value]
Floats = NDArray[np.float64]
Rates = tuple[float | None, float | None]  # alpha and beta; None leaves one to be estimated

TINY = 1e-300
LEAST_PRICE = 1e-100  # stands for 0, and still has a logarithm and a square


def as_vector(part: object, method: str, values: Any, length: int | None = None) -> Vector:
    """What a part's method returned, if it is a list of the right length."""
    is_list = isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0
    if not is_list or length not in (None, len(values)):
        found = f"{len(values)} entries" if is_list else "something that is not a list"
        wanted = "a list" if length is None else f"a list of {length}"
        raise MlrrError(f"{type(part).__name__}.{method} returned {found}; return {wanted}.")
    return list(values)


def is_zero(entry: Value) -> bool:
    return isinstance(entry, int | float) and entry == 0


def dot(left: Iterable[Value], right: Iterable[Value], start: Value = 0.0) -> Value:
    """Return `start` plus the sum of products, skipping the literal zeros of sparse matrices."""
    for a, b in zip(left, right, strict=True):
        if not (is_zero(a) or is_zero(b)):
            start = a * b if is_zero(start) else start + a * b
    return start


def continuous(value: Value, width: Value, *sources: Value) -> Value:
    """Return the value, marked as having no jump in the sources wherever `width` is positive.

    Differentiation then trusts the branches and quotients that made it.
    """
    return value.continuous(width, *sources) if hasattr(value, "continuous") else value


def floored_log(price: Value) -> Value:
    """Return the log of a price, floored, since a coarse Euler step can take it below zero."""
    return continuous(np.log(np.maximum(price, TINY)), price, price)


def nan_unless_finite(value: Value, sources: Vector) -> Value:
    """`value`, or each in a list of them, made NaN wherever a source is not finite.

    A comparison with NaN is false, so a payoff could turn a broken path into a quiet 0.
    """
    if isinstance(value, list | tuple) and not value:
        raise MlrrError("The payoff returned an empty list; return a value, or a list of some.")
    zero_or_nan = reduce(add, (source * 0.0 for source in sources))
    return (
        [v + zero_or_nan for v in value] if isinstance(value, list | tuple) else value + zero_or_nan
    )


def scaled(factor: Value, value: Value) -> Value:
    """Return `factor` times a value, or times each in a list of them."""
    return [factor * v for v in value] if isinstance(value, list | tuple) else factor * value
