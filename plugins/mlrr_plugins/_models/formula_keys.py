"""The keys `random` and `bounds` of a formula model."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.bound import Bound, Bounds
from mlrr_plugins._parts.formulas import (
    Formula,
    as_table,
    evaluate,
    evaluate_in_turn,
    parse,
    parse_in_turn,
)
from mlrr_plugins._parts.values import Value, Vector

_NORMAL = re.compile(r"\bz\d{0,3}\b")


@attrs.frozen
class RandomNames:
    """Formulas in some `normals`, each of which may use those before it."""

    normals: Sequence[str] = ()
    formulas: Mapping[str, Formula] = attrs.field(factory=dict)

    def drawn(self, constants: Mapping[str, float], z: Vector) -> dict[str, Value]:
        values = evaluate_in_turn(constants, self.normals, z, self.formulas)
        return {name: values[name] for name in self.formulas}

    def typical(self, constants: Mapping[str, float]) -> dict[str, float]:
        """Their values where every normal is 0."""
        values = self.drawn(constants, [0.0] * len(self.normals))
        for name in (name for name, value in values.items() if not np.isfinite(value)):
            raise MlrrError(
                f"random.{name} is {values[name]} where its normals are 0; mend the formula "
                f"{self.formulas[name].text!r:.80}."
            )
        return {name: float(value) for name, value in values.items()}


def as_random(table: object, state: Collection[str], constants: Collection[str]) -> RandomNames:
    entries = as_table("random", {} if table is None else table)
    texts = " ".join(map(str, entries.values()))
    normals = sorted({*_NORMAL.findall(texts)}, key=lambda name: (len(name), name))
    for name in entries:
        kinds = {"a component": name in state, "a parameter": name in constants}
        for kind in (
            k for k, is_so in (kinds | {"a normal": _NORMAL.fullmatch(name)}).items() if is_so
        ):
            raise MlrrError(f"random.{name} has the name of {kind}, and would hide it; rename one.")
    for name in (name for name in normals if name in constants):
        raise MlrrError(
            f"In random, {name} is a normal, which hides parameters.{name}; rename that."
        )
    return RandomNames(normals, parse_in_turn("random", entries, [*constants, *normals]))


def as_bounds(table: object, state: Sequence[str], constants: Mapping[str, float]) -> Bounds:
    entries = as_table("bounds", {} if table is None else table)
    for name in (name for name in entries if name not in state):
        raise MlrrError(f"bounds.{name} is for no component. The state has: {', '.join(state)}.")
    found = [_as_bound(x, entries[x], constants) if x in entries else None for x in state]
    return found if entries else ()


def _as_bound(name: str, table: Any, constants: Mapping[str, float]) -> Bound:
    """An end may be a formula in the parameters."""
    place, keys = f"bounds.{name}", ("lower", "upper", "rule")
    if not isinstance(table, Mapping):
        raise MlrrError(
            f'{place} is {table!r:.60}; give a table, as {{ lower = 0, rule = "absorb" }}.'
        )
    given = {checks.choice(f"key of {place}", key, keys): value for key, value in table.items()}
    if "rule" not in given:
        raise MlrrError(f'{place} has no rule; give it rule = "absorb" or rule = "reflect".')
    ends = {
        key: float(evaluate(parse(f"{place}.{key}", given[key], constants), constants))
        for key in keys[:2]
        if key in given
    }
    try:
        return Bound(rule=given["rule"], **ends)
    except MlrrError as error:
        raise MlrrError(f"{place}: {error}") from None
