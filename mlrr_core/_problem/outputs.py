"""The outputs of a sampler that has several: their names, and what is known of each."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._problem.bias_terms import MAX_RATE
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.fields import checked_field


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


def prefix_for(names: Sequence[str], index: int, is_vector: bool) -> str:
    """Return how a warning about one output begins."""
    return f"Output {repr(names[index]) if names else index + 1}: " if is_vector else ""
