"""Keys of a problem that are overridden, as by `--set model.sigma=0.3`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from mlrr_core import checks
from mlrr_core._problem.tables import TABLES
from mlrr_core._util.errors import MlrrError, located, show, suggest
from mlrr_core._util.read_files import parse_toml
from mlrr_core._util.spelling import MAX_NESTING, respelled

Overrides = Mapping[str, Any] | Iterable[str]

_FORM = "give TABLE.KEY=VALUE, as in model.sigma=0.3"


def with_overrides(tables: Mapping[str, Any], overrides: Overrides) -> Mapping[str, Any]:
    """Return the tables with each key set. A table or a key of one is added if it is missing."""
    seen = set()
    for name, value in _pairs(overrides):
        kind, *keys = (key.strip() for key in str(name).split("."))
        with located(f"set {show(name)}"):
            if not (0 < len(keys) < MAX_NESTING and all(keys)):
                raise MlrrError(f"It names no key of a table; {_FORM}.")
            if (path := (checks.choice("table", kind, TABLES), *keys)) in seen:
                raise MlrrError("It is set twice; keep one.")
            seen.add(path)
            tables = _with_key(tables, path, value, 0)
    return tables


def _pairs(overrides: Overrides) -> Iterable[tuple[object, Any]]:
    if isinstance(overrides, Mapping):
        yield from overrides.items()
        return
    texts = [overrides] if isinstance(overrides, str) else checks.sequence("set", overrides)
    for text in texts:
        if not isinstance(text, str) or "=" not in text:
            raise MlrrError(f"set has {show(text)}; {_FORM}.")
        name, _, value = text.partition("=")
        yield name, _value(value.strip())


def _value(text: str) -> Any:
    """As TOML reads it; or else as it stands, so that a name needs no quotes."""
    with suppress(ValueError, RecursionError):
        if len(table := parse_toml(f"value = {text}")) == 1:
            return table["value"]
    is_list = text.startswith("[") and text.endswith("]") and text.count("[") == 1
    return [entry.strip() for entry in text[1:-1].split(",")] if is_list else text


def _with_key(table: Any, path: Sequence[str], value: Any, depth: int) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise MlrrError(f"{show(table)} is no table, and has no key {path[0]!r}; set it whole.")
    key = respelled(path[0], table)
    # A plugin refuses a misspelt key of its own, but a formula would ignore a new parameter.
    if depth > 1 and table and key not in table:
        raise MlrrError(f"Unknown key {show(key)}. {suggest(key, table)} Or set its table whole.")
    inner = _with_key(table.get(key, {}), path[1:], value, depth + 1) if path[1:] else value
    return {**table, key: inner}
