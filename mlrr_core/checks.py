"""Checks for plugin authors. Each returns the clean `value`, or raises an error with `name`."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any

from mlrr_core._util.errors import MlrrError, show, suggest
from mlrr_core._util.fields import checked_field
from mlrr_core._util.spelling import comma_hint, respelled

__all__ = ["choice", "flag", "integer", "number", "number_field", "sequence"]


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return a finite real number.

    Args:
        name: What an error calls it.
        value: What the user gave.
        above, at_least, at_most: Any bounds.
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        raise MlrrError(f"{name} is {show(value)}; give a number.{comma_hint(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise MlrrError(f"{name} is {result}; give a finite number.")
    if above is not None and result <= above:
        raise MlrrError(f"{name} is {value}; give a number above {above:g}.")
    if at_least is not None and result < at_least:
        raise MlrrError(f"{name} is {value}; give a number of at least {at_least:g}.")
    if at_most is not None and result > at_most:
        raise MlrrError(f"{name} is {value}; give a number of at most {at_most:g}.")
    return result


def integer(name: str, value: object, *, at_least: int, at_most: int | None = None) -> int:
    """Return a whole number. Whole floats such as 1e6 will do.

    Args:
        name: What an error calls it.
        value: What the user gave.
        at_least, at_most: Its range.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        value = int(value)
        if at_least <= value and (at_most is None or value <= at_most):
            return value
    span = f"of at least {at_least}" if at_most is None else f"from {at_least} to {at_most}"
    raise MlrrError(f"{name} is {show(value)}; give a whole number {span}.")


def flag(name: str, value: object) -> bool:
    """Return true or false. Text is refused, because "false" would count as true.

    Args:
        name: What an error calls it.
        value: What the user gave.
    """
    if not isinstance(value, bool):
        raise MlrrError(f"{name} is {show(value)}; give true or false.")
    return value


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return one of `choices`, in its own spelling: letter case and hyphens may differ.

    Args:
        name: What an error calls it.
        value: What the user gave.
        choices: The texts that it may be.
    """
    known = list(choices)
    value = respelled(value, known)
    if not isinstance(value, str) or value not in known:
        raise MlrrError(f"Unknown {name} {show(value)}. {suggest(value, known)}")
    return value


def sequence(name: str, value: Any) -> tuple[Any, ...]:
    """Return a non-empty list, tuple or array as a tuple.

    Args:
        name: What an error calls it.
        value: What the user gave.
    """
    try:
        items = () if isinstance(value, str | bytes | Mapping | set) else tuple(value)
    except TypeError:
        items = ()
    if not items:
        raise MlrrError(f"{name} is {show(value)}; give a list with at least one entry.")
    return items


def number_field(
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    **options: Any,
) -> Any:
    """Return an attrs field that is checked by `number`.

    Args:
        above, at_least, at_most: Any bounds.
        options: Those of `attrs.field`. A default of None is allowed.
    """
    check = partial(number, above=above, at_least=at_least, at_most=at_most)
    return checked_field(check, **options)
