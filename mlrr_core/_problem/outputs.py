"""The outputs of a sampler that has several: their names, and what is known of each."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._problem.bias_terms import MAX_RATE
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.fields import checked_field

_FIGURE = re.compile(r"-?\d[\d,]*\.?\d*(e[+-]\d+)?")
_NAMED = 3  # further outputs that a warning names


def _as_name(name: object) -> str:
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise MlrrError(f"An output's name is {show(name)}; give one line of text.")
    return name


@attrs.frozen
class Output:
    """One output of a sampler, with any rates that differ from its problem's.

    Args:
        name: What tables, plots and warnings call it.
        alpha, beta: As for a `Problem`. None stands for the problem's.
        exact: It has no bias at any resolution.
        is_sure: It has no variance.
        may_diverge: Its variance may grow without limit as h falls, as that of a difference
            quotient does. A planner then expects no decay, and judges coarse levels by the others.
    """

    name: str = attrs.field(converter=_as_name)
    alpha: float | None = checks.number_field(above=0, at_most=MAX_RATE, default=None)
    beta: float | None = checks.number_field(above=0, at_most=MAX_RATE, default=None)
    exact: bool = checked_field(checks.flag, default=False, kw_only=True)
    is_sure: bool = checked_field(checks.flag, default=False, kw_only=True)
    may_diverge: bool = checked_field(checks.flag, default=False, kw_only=True)


def as_outputs(given: Iterable[Any]) -> tuple[Output, ...]:
    if isinstance(given, tuple | list) and not given:
        return ()
    listed = checks.sequence("outputs", given)
    return tuple(entry if isinstance(entry, Output) else Output(entry) for entry in listed)


def by_kind(names: Sequence[str], is_vector: bool, found: Iterable[tuple[int, str]]) -> list[str]:
    """Return one warning for each kind, from texts about single outputs, given by their index.

    Texts that differ only in their figures are of one kind, and the first speaks for the others.
    """
    kinds: dict[str, tuple[str, list[int]]] = {}
    for index, text in found:
        kinds.setdefault(_FIGURE.sub("", text), (text, []))[1].append(index)
    return [
        (_subject(names, [*dict.fromkeys(own)]) if is_vector else "") + text
        for text, own in kinds.values()
    ]


def _subject(names: Sequence[str], indices: Sequence[int]) -> str:
    first, *others = (repr(names[i]) if names else str(i + 1) for i in indices[: _NAMED + 1])
    rest = len(indices) - 1 - len(others)
    likewise = ", ".join(others) + (f" and {rest:,} more" if rest else "")
    return f"Output {first} (likewise {likewise}): " if others else f"Output {first}: "
