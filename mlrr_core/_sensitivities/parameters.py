"""The numbers in a problem's tables that a derivative can be taken by, and how to move them."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from mlrr_core._problem.tables import Tables, is_two_way_table, keys_of
from mlrr_core._util.errors import MlrrError, blaming, name_of, show, suggest
from mlrr_core._util.spelling import respelled

Path = tuple[str | int, ...]

_KINDS = ("model", "payoff", "sampler")
_MAX_DEPTH = 6  # a ready part may refer to itself
_MAX_LISTED = 60  # names in a message
_WHOLE_NUMBER = ("int", "<class 'int'>", "int | None")


@attrs.frozen
class Parameter:
    """A number, or a list or a two-way table whose entries all move together."""

    path: Path
    size: float  # the largest of them, without its sign
    is_table: bool = False
    is_count: bool = False

    @property
    def names(self) -> list[str]:
        """What it answers to, the shortest first: sigma, parameters.sigma, and so on."""
        steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path]
        tails = ("".join(steps[start:]) for start in reversed(range(len(steps))))
        own = [tail[1:] for tail in tails if tail.startswith(".")]
        return [*own, f"{self.path[0]}.{own[0]}"]


def find_parameter(name: str, tables: Tables) -> Parameter:
    """Return the parameter of that name. Only the entries of a list that it mentions are tried."""
    known = [*_parameters(tables, name)]
    spelt = respelled(name, {own for parameter in known for own in parameter.names})
    found = [parameter for parameter in known if spelt in parameter.names]
    if len(found) > 1:
        choices = " or ".join(_shortest_name(parameter, known) for parameter in found)
        raise MlrrError(f"{show(name)} names {len(found)} parameters; write {choices}.")
    if not found:
        names = [_shortest_name(p, known) for p in known if not p.is_count]
        ready = [kind for kind in _KINDS if not isinstance(tables.get(kind, {}), Mapping)]
        hint = " Those of a ready part are the arguments of its class that it keeps as attributes."
        raise MlrrError(
            f"Unknown parameter {show(name)}. {suggest(name, names[:_MAX_LISTED], every=True)}"
            + hint * bool(ready)
        )
    if found[0].is_count:
        raise MlrrError(f"{show(name)} is a count, which has no derivative; leave it out.")
    return found[0]


def shifted(tables: Tables, shifts: Mapping[Parameter, float]) -> Tables:
    """Return the tables with each of some parameters moved."""
    for parameter, shift in shifts.items():
        kind, *path = parameter.path
        part = _with_defaults(str(kind), tables[str(kind)])
        tables = {**tables, str(kind): _moved(part, path, shift, parameter.is_table)}
    return tables


def _shortest_name(parameter: Parameter, known: Sequence[Parameter]) -> str:
    others = [other.names for other in known if other is not parameter]
    return next(name for name in parameter.names if not any(name in taken for taken in others))


def _parameters(tables: Tables, wanted: str) -> Iterator[Parameter]:
    for kind in (kind for kind in _KINDS if kind in tables):
        part = _with_defaults(kind, tables[kind])
        keys = keys_of(kind, part) if isinstance(part, Mapping) else _arguments(part)
        for key, value in _entries(part).items():
            if key in keys and is_two_way_table(keys[key]):
                yield Parameter((kind, key), float(np.abs(value)[1:, 1:].max()), is_table=True)
            else:
                is_count = key in keys and str(keys[key].annotation) in _WHOLE_NUMBER
                for found in _within(value, (kind, key), wanted):
                    yield attrs.evolve(found, is_count=is_count)


def _within(value: Any, path: Path, wanted: str) -> Iterator[Parameter]:
    if _is_number(value) or (_is_list(value) and len(value) and all(map(_is_number, value))):
        yield Parameter(path, float(np.abs(value).max()))
    last_key = next(step for step in reversed(path) if isinstance(step, str))
    is_sought = not _is_list(value) or f"{last_key}[".lower() in wanted.lower()
    if is_sought and len(path) < _MAX_DEPTH:
        for key, entry in _entries(value).items():
            yield from _within(entry, (*path, key), wanted)


def _moved(value: Any, path: Sequence[str | int], shift: float, is_table: bool) -> Any:
    if not path and is_table:
        return [value[0], *([row[0], *(cell + shift for cell in row[1:])] for row in value[1:])]
    if not path:
        return value + shift if _is_number(value) else _like(value, [x + shift for x in value])
    entries = _entries(value)
    entries[path[0]] = _moved(entries[path[0]], path[1:], shift, is_table)
    if isinstance(value, Mapping):
        return entries
    if _is_list(value):
        return _like(value, [*entries.values()])
    with blaming(f"The class {name_of(value)}", "It must take its attributes as keywords."):
        return type(value)(**entries)


def _like(old: Any, entries: list[Any]) -> Any:
    return np.array(entries) if isinstance(old, np.ndarray) else type(old)(entries)


def _entries(value: Any) -> dict[Any, Any]:
    """What a table or a list holds; or the arguments that would make an object again."""
    if isinstance(value, Mapping):
        return dict(value)
    if _is_list(value):
        return dict(enumerate(value))
    keys = _arguments(value)
    kept = {key: getattr(value, key) for key in keys if hasattr(value, key)}
    return kept if len(kept) == len(keys) else {}


def _arguments(item: object) -> Mapping[str, inspect.Parameter]:
    try:
        return {} if isinstance(item, Real | str) else inspect.signature(type(item)).parameters
    except (TypeError, ValueError):
        return {}


def _with_defaults(kind: str, part: Any) -> Any:
    if not isinstance(part, Mapping):
        return part
    keys = keys_of(kind, part).items()
    return {key: p.default for key, p in keys if _is_number(p.default)} | dict(part)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
