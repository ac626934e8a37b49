"""Problems from files, bundled names and mappings."""

import inspect
import json
import os
import re
from collections.abc import Callable, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._problem.problem import Origin, Problem
from mlrr_core._registry.registry import installed
from mlrr_core._util.errors import MlrrError, blaming, located, show, suggest
from mlrr_core._util.read_files import is_file_name, read_table
from mlrr_core._util.spelling import respelled, unquoted, with_known_keys
from mlrr_core._util.two_way_tables import MARK, as_two_way_table

_PARTS = ("model", "scheme", "payoff")
_TABLES = ("sampler", *_PARTS, "structure")
_FILE_VALUES = (Mapping, str, list, int, float, date, time, type(None))
_TEXT = r"(<class 'str'>|str)( \| None)?"  # annotations of parameters that keep their quotes
_BIAS_KEYS = {"alpha", "bias_terms"}
_STRUCTURE = (
    "alpha",
    "beta",
    "bias_terms",
    "variance",
    "v1",
    "c1",
    "c_tilde",
    "strong_error",
    "coarsest",
)


def load_problem(source: str | os.PathLike[str] | Mapping[str, Any]) -> Problem:
    """Return the problem in `source`: a .toml or .json file, a bundled name, or a mapping.

    A mapping is shaped like the file. A ready model, scheme or payoff may stand for its table.
    A data file that it names is sought beside the problem file, or else in the working folder.
    """
    if isinstance(source, Mapping):
        return _assemble(source)
    if not isinstance(source, str | os.PathLike):
        raise MlrrError(f"The problem is {show(source)}; give a path, a bundled name or a mapping.")
    name, bundled = os.fspath(source), installed().entries("problem")
    if respelled(name, bundled) in bundled or not is_file_name(name):
        tables = installed().get("problem", name)
        with located(name):
            return _assemble(_as_table(tables))
    with located(name):
        return _assemble(read_table(Path(name)), Path(name).parent)


def _assemble(source: Mapping[str, Any], folder: Path = Path()) -> Problem:
    given = with_known_keys(source, _TABLES)
    for name in given:
        checks.choice("table", name, _TABLES)
    if "sampler" not in given:
        raise MlrrError(f"The [sampler] table is missing. {_choices('sampler')}")
    tables: dict[str, Any] = {}
    parts = {}
    for kind in (kind for kind in _PARTS if kind in given):
        with located(f"[{kind}]"):
            is_ready = not isinstance(given[kind], _FILE_VALUES)
            tables[kind] = given[kind] if is_ready else _tidied(kind, given[kind], folder)
            parts[kind] = given[kind] if is_ready else _build(kind, tables[kind], {})
    with located("[sampler]"):
        tables["sampler"] = _tidied("sampler", given["sampler"], folder)
        problem = _build("sampler", tables["sampler"], parts)
        if not isinstance(problem, Problem):
            raise MlrrError(f"Its plugin returned {show(problem)}; it must return a Problem.")
    with located("[structure]"):
        structure = with_known_keys(_as_table(given.get("structure", {})), _STRUCTURE)
        for key in structure:
            structure[checks.choice("key", key, _STRUCTURE)] = unquoted(key, structure[key])
        problem = _with_structure(problem, structure)
    try:
        tables |= {"structure": structure} if structure else {}
        saved = json.loads(json.dumps(tables, allow_nan=False))
    except (TypeError, ValueError):  # a part was given as an object
        saved = None
    return attrs.evolve(problem, _origin=Origin(problem.sample, saved, bool(parts)))


def _with_structure(problem: Problem, structure: Mapping[str, Any]) -> Problem:
    earlier = problem.earlier and _with_structure(problem.earlier, structure)
    # Either way of declaring the bias replaces what the sampler declared in the other.
    replaced: dict[str, Any] = dict.fromkeys(_BIAS_KEYS) if _BIAS_KEYS & {*structure} else {}
    return attrs.evolve(problem, earlier=earlier, **replaced | dict(structure))


def _tidied(kind: str, source: object, folder: Path) -> dict[str, Any]:
    """A table in the plugin's own spelling, with its numbers out of their quotes.

    A data file gives way to its contents, so a saved file needs it no more and notices a change.
    """
    table = with_known_keys(_as_table(source), ["name"])
    if "name" not in table:
        raise MlrrError(f"The key 'name' is missing. {_choices(kind)}")
    name = respelled(table.pop("name"), installed().entries(kind))
    parameters = _signature(installed().get(kind, name))
    texts = {key for key, p in parameters.items() if re.fullmatch(_TEXT, str(p.annotation))}
    table = with_known_keys(table, parameters)
    for key in table.keys() & parameters.keys():
        if re.search(f"{MARK}|TwoWayTable", str(parameters[key].annotation)):
            with located(key):
                table[key] = as_two_way_table(table[key], folder)
            texts.add(key)
    return {"name": name} | {k: v if k in texts else unquoted(k, v) for k, v in table.items()}


def _build(kind: str, table: Mapping[str, Any], parts: Mapping[str, object]) -> object:
    keys = dict(table)
    name = keys.pop("name")
    factory = installed().get(kind, name)
    if kind == "sampler":
        _check_parts(name, factory, keys, parts)
    return call_with_keys(factory, {**keys, **parts})


def _check_parts(
    name: str, factory: Callable[..., object], table: Mapping[str, Any], parts: Mapping[str, object]
) -> None:
    accepted, required = _parameters(factory)
    for kind in _PARTS:
        if kind in table:
            raise MlrrError(f"{kind} is given as a key; give it as a [{kind}] table of its own.")
        if kind in required and kind not in parts:
            raise MlrrError(f"{name!r} needs a [{kind}] table. {_choices(kind)}")
        if kind in parts and accepted is not None and kind not in accepted:
            raise MlrrError(f"{name!r} takes no {kind}; remove the [{kind}] table.")


def call_with_keys(factory: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    accepted, required = _parameters(factory)
    for key in arguments:
        if accepted is not None and key not in accepted:
            keys = [name for name in accepted if name not in _PARTS]
            raise MlrrError(f"Unknown key {show(key)}. {suggest(key, keys)}")
    for key in required:
        if key not in arguments:
            raise MlrrError(f"The key {key!r} is missing; add it.")
    with blaming("Its plugin", f"Check the values {show(dict(arguments))}."):
        return factory(**arguments)


def _signature(factory: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(factory).parameters
    except (TypeError, ValueError):
        raise MlrrError(
            f"Its plugin registered {show(factory)}; it must register a class or a function."
        ) from None


def _parameters(factory: Callable[..., object]) -> tuple[list[str] | None, list[str]]:
    """The keywords that a factory accepts (None for any) and those that it requires."""
    parameters = _signature(factory).values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    required = [p.name for p in named if p.default is p.empty]
    return None if takes_any else [p.name for p in named], required


def _as_table(table: object) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise MlrrError(f"This is {show(table)}; give a table of keys and values.")
    return table


def _choices(kind: str) -> str:
    return f"Add it, naming one of: {', '.join(sorted(installed().entries(kind)))}."
