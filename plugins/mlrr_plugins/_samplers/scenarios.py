"""Some rows of a user's scenarios: arrays, or any tuples, lists and dictionaries of them."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from mlrr_plugins._engine.grid import Integers

Take = Callable[[Any, Integers], Any]

SIZES = 7, 11  # of two trial draws: the axis that follows them is that of the scenarios


def taker(small: Any, large: Any) -> Take | None:
    """Return how to take rows from scenarios like these two draws, or None if that is unknown."""
    if isinstance(small, np.ndarray) and isinstance(large, np.ndarray):
        return _array_taker(small.shape, large.shape)
    if isinstance(small, Number | str | np.generic | None) or small is large:
        return _shared if small is large or small == large else None
    if type(small) is not type(large):
        return None
    if isinstance(small, list | tuple) and (len(small), len(large)) == SIZES:
        return _from_list
    if isinstance(small, Mapping) and small.keys() == large.keys():
        takers = {key: taker(small[key], large[key]) for key in small}
        return partial(_from_mapping, takers) if all(takers.values()) else None
    if isinstance(small, list | tuple) and len(small) == len(large):
        parts = [*map(taker, small, large)]
        return partial(_from_parts, parts) if all(parts) else None
    return None


def _array_taker(small: tuple[int, ...], large: tuple[int, ...]) -> Take | None:
    if small == large:
        return _shared
    changed = [
        (axis, pair)
        for axis, pair in enumerate(zip(small, large, strict=False))
        if len({*pair}) > 1
    ]
    if len(small) != len(large) or len(changed) != 1 or changed[0][1] != SIZES:
        return None
    return partial(np.take, axis=changed[0][0])


def _shared(value: Any, rows: Integers) -> Any:
    return value


def _from_list(values: Any, rows: Integers) -> Any:
    return type(values)(values[row] for row in rows.tolist())


def _from_mapping(takers: Mapping[Any, Any], values: Any, rows: Integers) -> Any:
    return {key: take(values[key], rows) for key, take in takers.items()}


def _from_parts(takers: list[Any], values: Any, rows: Integers) -> Any:
    parts = [take(value, rows) for take, value in zip(takers, values, strict=True)]
    return values._make(parts) if hasattr(values, "_make") else type(values)(parts)
