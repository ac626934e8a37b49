"""Formulas from a problem file: parsed by the core, and evaluated like any part's arithmetic."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_core.inputs import Expression, parse_expression
from mlrr_plugins._parts.finite_checks import call_checked, is_replaying
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.values import Value, Vector

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "arctan")},
    "normal_cdf": normal_cdf,
    "step": lambda x: np.where(x > 0, 1.0, np.where(x <= 0, 0.0, np.nan)),
    "max": lambda *values: reduce(np.maximum, values),
    "min": lambda *values: reduce(np.minimum, values),
}
CONSTANTS = {"pi": np.pi}
TIME = "t"
MAX_NAMES = 10_000  # in one table

_ARITIES = {name: None if name in ("max", "min") else 1 for name in FUNCTIONS}
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)


@attrs.frozen
class Formula:
    """An expression, and the `place` in the file that messages call it by."""

    place: str
    expression: Expression

    @property
    def text(self) -> str:
        return self.expression.text


def parse(place: str, entry: object, names: Iterable[str]) -> Formula:
    """Return the formula that some text or a number stands for."""
    text = entry if isinstance(entry, str) else repr(checks.number(place, entry))
    try:
        known = dict.fromkeys([*names, *CONSTANTS], 1)
        return Formula(place, parse_expression(text, known, _ARITIES, exact=False))
    except MlrrError as error:
        raise MlrrError(f"{place}: {error}") from None


def evaluate(formula: Formula, values: Mapping[str, Value]) -> Value:
    return evaluate_all([formula], values)[0]


def evaluate_all(formulas: Iterable[Formula], values: Mapping[str, Value]) -> list[Value]:
    """Return the formulas' values, in NumPy's floats: Python's could raise or turn complex."""
    names = {
        name: np.float64(value) if isinstance(value, int | float) else value
        for name, value in {**CONSTANTS, **values}.items()
    }
    if is_replaying():
        return [_checked_value(formula, names, values) for formula in formulas]
    with np.errstate(all="ignore"):
        return [_value(formula, names) for formula in formulas]


def _checked_value(formula: Formula, names: Mapping[str, Value], given: Collection[str]) -> Value:
    used = {name: names[name] for name in names_in(formula) if name in given}
    name = f'{formula.place} = "{formula.text}"'
    return call_checked(name, _value, (formula, names), used, text=formula.text)


def _value(formula: Formula, names: Mapping[str, Value]) -> Value:
    return formula.expression.evaluate(names, FUNCTIONS, as_float)


@lru_cache(maxsize=1024)
def as_float(literal: float) -> np.float64:
    return np.float64(str(literal))  # a whole number too large for a float becomes infinite


def smoothness_of(formula: Formula) -> str:
    called = set(re.findall(r"(\w+)\s*\(", formula.text))
    return "rough" if "step" in called else "kinked" if called & {"max", "min", "abs"} else "smooth"


def as_table(key: str, table: object) -> Mapping[str, Any]:
    """A table whose keys a formula can use as names."""
    if not isinstance(table, Mapping):
        raise MlrrError(f"{key} is {table!r:.60}; give a table, such as {key} = {{ x = 1 }}.")
    checks.integer(f"The number of names in {key}", len(table), at_least=0, at_most=MAX_NAMES)
    for name in table:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise MlrrError(f"{key} has the name {name!r:.60}; use letters, digits and _ alone.")
        if name == TIME:
            raise MlrrError(f"{key} has the name {TIME!r}, which is the time; choose another.")
    return table


def as_parameters(table: object, taken: Iterable[str]) -> dict[str, float]:
    table = as_table("parameters", {} if table is None else table)
    for name in sorted(set(table).intersection(taken)):
        raise MlrrError(f"The parameter {name!r} has a name that the model uses; rename one.")
    return {name: checks.number(f"parameters.{name}", value) for name, value in table.items()}


def parse_updates(
    table: object, owner: str, targets: Collection[str], names: Iterable[str], has_dates: bool
) -> dict[str, Formula]:
    """Return the formulas of `on_date`, each for one of the `targets` in the key `owner`."""
    if table is None:
        return {}
    entries, known = as_table("on_date", table), list(names)
    if not has_dates:
        raise MlrrError("on_date is given without dates; add them, as in dates = [0.5, 1].")
    for name in entries:
        if name not in targets:
            raise MlrrError(
                f"on_date sets {name!r}, which is not in {owner}; add it there with its initial "
                f"value, or set one of: {', '.join(targets) or 'nothing so far'}."
            )
    return {name: parse(f"on_date.{name}", entry, known) for name, entry in entries.items()}


def updated(
    targets: Iterable[str], updates: Mapping[str, Formula], values: Mapping[str, Value]
) -> list[Value]:
    """Return each target's new value. Every formula sees the old ones."""
    return [
        evaluate(updates[name], values) if name in updates else values[name] for name in targets
    ]


def mentions(formula: Formula, name: str) -> bool:
    return name in names_in(formula)


def names_in(formula: Formula) -> list[str]:
    return _NAME.findall(formula.text)


def parse_in_turn(key: str, table: Mapping[str, Any], known: Iterable[str]) -> dict[str, Formula]:
    """Return a table's formulas, each of which may use those before it."""
    formulas, names = dict[str, Formula](), list(known)
    for name, entry in table.items():
        formulas[name] = parse(f"{key}.{name}", entry, [*names, *formulas])
    return formulas


def evaluate_in_turn(
    known: Mapping[str, Value], normals: Sequence[str], z: Vector, formulas: Mapping[str, Formula]
) -> dict[str, Value]:
    """Return the known values, the named normals, and those of the formulas."""
    values = {**known, **dict(zip(normals, z, strict=True))}
    for name, formula in formulas.items():
        values[name] = evaluate(formula, values)
    return values
