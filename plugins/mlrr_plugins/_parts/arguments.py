"""Checks on what parts and samplers are given, and on what parts declare."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mlrr_core import MlrrError, checks


def require(part: Any, base: type, user: str) -> None:
    """Raise unless the part is an instance of `base`. The message names its `user`."""
    if not isinstance(part, base):
        raise MlrrError(
            f"{user} needs a {base.__name__}, and {type(part).__name__} is not one. Choose "
            f"another sampler or part, or give an instance of a subclass of "
            f"mlrr_plugins.{base.__name__}."
        )


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def numbers(name: str, value: Any, **bounds: float) -> tuple[float, ...]:
    """Return one number, or a list of them, as a checked tuple."""
    entries = checks.sequence(name, value) if is_list(value) else [value]
    return tuple(checks.number(name, entry, **bounds) for entry in entries)


def overrides(part: object, base: type, name: str) -> bool:
    """Return whether the part's class has its own method of that name."""
    member = getattr(type(part), name)
    return member is not getattr(base, name) and callable(member)


def overrides_with(part: object, base: type, name: str, other: str) -> bool:
    """Return whether the part has its own `name`, and no subclass has since replaced `other`."""
    owner = next(kind for kind in type(part).__mro__ if {name, other} & set(vars(kind)))
    return overrides(part, base, name) and name in vars(owner)


def is_declared(flag: object) -> bool:
    """Return whether a part's flag is true. A subclass may hold anything else under that name."""
    return isinstance(flag, bool | np.bool_) and bool(flag)
