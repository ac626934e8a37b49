"""The tables of a problem: tidied as their plugins spell them, and built into a `Problem`."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._problem.problem import Problem
from mlrr_core._registry.registry import installed
from mlrr_core._util.errors import MlrrError, blaming, instance, located, show, suggest
from mlrr_core._util.spelling import respelled, unquoted, with_known_keys
from mlrr_core._util.two_way_tables import MARK, as_two_way_table

Tables = Mapping[str, Any]  # a ready model, scheme or payoff may stand for its table

PARTS = ("model", "scheme", "payoff")
TABLES = ("sampler", *PARTS, "structure")
SENSITIVITIES = "sensitivities"  # a key of every sampler's table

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
    "rarest",
    "scan_seconds",
)


def tidied_tables(source: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the tables with known names and keys, plain numbers, and any data files read."""
    given = with_known_keys(source, TABLES)
    for name in given:
        checks.choice("table", name, TABLES)
    if "sampler" not in given:
        raise MlrrError(f"The [sampler] table is missing. {_choices('sampler')}")
    tables: dict[str, Any] = {}
    for kind in (kind for kind in (*PARTS, "sampler") if kind in given):
        with located(f"[{kind}]"):
            is_ready = kind in PARTS and not isinstance(given[kind], _FILE_VALUES)
            tables[kind] = given[kind] if is_ready else _tidied(kind, given[kind], folder)
    with located("[structure]"):
        structure = with_known_keys(as_table(given.get("structure", {})), _STRUCTURE)
        for key in structure:
            structure[checks.choice("key", key, _STRUCTURE)] = unquoted(key, structure[key])
    return tables | ({"structure": structure} if structure else {})


def build_problem(tables: Tables) -> Problem:
    parts = {}
    for kind in (kind for kind in PARTS if kind in tables):
        with located(f"[{kind}]"):
            table = tables[kind]
            parts[kind] = _build(kind, table, {}) if isinstance(table, Mapping) else table
    with located("[sampler]"):
        problem = _build("sampler", tables["sampler"], parts)
        if not isinstance(problem, Problem):
            raise MlrrError(f"Its plugin returned {show(problem)}; it must return a Problem.")
    with located("[structure]"):
        return _with_structure(problem, tables.get("structure", {}))


def keys_of(kind: str, table: Mapping[str, Any]) -> Mapping[str, inspect.Parameter]:
    """Return the parameters of the plugin that a table names."""
    return signature_of(installed().get(kind, table["name"]))


def is_two_way_table(parameter: inspect.Parameter) -> bool:
    return bool(re.search(f"{MARK}|TwoWayTable", str(parameter.annotation)))


def _with_structure(problem: Problem, structure: Mapping[str, Any]) -> Problem:
    earlier = problem.earlier and _with_structure(problem.earlier, structure)
    # Either way of declaring the bias replaces what the sampler declared in the other.
    replaced: dict[str, Any] = dict.fromkeys(_BIAS_KEYS) if _BIAS_KEYS & {*structure} else {}
    return attrs.evolve(problem, earlier=earlier, **replaced | dict(structure))


def _tidied(kind: str, source: object, folder: Path) -> dict[str, Any]:
    """A table in the plugin's own spelling, with its numbers out of their quotes.

    A data file gives way to its contents, so a saved file needs it no more and notices a change.
    """
    table = with_known_keys(as_table(source), ["name"])
    if "name" not in table:
        raise MlrrError(f"The key 'name' is missing. {_choices(kind)}")
    name = respelled(table.pop("name"), installed().entries(kind))
    parameters = signature_of(installed().get(kind, name))
    texts = {key for key, p in parameters.items() if re.fullmatch(_TEXT, str(p.annotation))}
    table = with_known_keys(table, {*parameters, *[SENSITIVITIES] * (kind == "sampler")})
    for key in table.keys() & parameters.keys():
        if is_two_way_table(parameters[key]):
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
    return call_with_keys(factory, {**keys, **parts}, [SENSITIVITIES] * (kind == "sampler"))


def _check_parts(
    name: str, factory: Callable[..., object], table: Mapping[str, Any], parts: Mapping[str, object]
) -> None:
    accepted, required = _parameters(factory)
    for kind in PARTS:
        if kind in table:
            raise MlrrError(f"{kind} is given as a key; give it as a [{kind}] table of its own.")
        if kind in required and kind not in parts:
            raise MlrrError(f"{name!r} needs a [{kind}] table. {_choices(kind)}")
        if kind in parts and accepted is not None and kind not in accepted:
            raise MlrrError(f"{name!r} takes no {kind}; remove the [{kind}] table.")


def call_with_keys(
    factory: Callable[..., Any], arguments: Mapping[str, Any], others: Sequence[str] = ()
) -> Any:
    """Call a plugin. `others` are further keys of its table, to suggest for a misspelt one."""
    accepted, required = _parameters(factory)
    for key in arguments:
        if accepted is not None and key not in accepted:
            keys = [name for name in (*accepted, *others) if name not in PARTS]
            raise MlrrError(f"Unknown key {show(key)}. {suggest(key, keys)}")
    for key in required:
        if key not in arguments:
            raise MlrrError(f"The key {key!r} is missing; add it.")
    with blaming("Its plugin", f"Check the values {show(dict(arguments))}."):
        return factory(**arguments)


def signature_of(factory: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(factory).parameters
    except (TypeError, ValueError):
        raise MlrrError(
            f"Its plugin registered {show(factory)}; it must register a class or a function."
        ) from None


def _parameters(factory: Callable[..., object]) -> tuple[list[str] | None, list[str]]:
    """The keywords that a factory accepts (None for any) and those that it requires."""
    parameters = signature_of(factory).values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    required = [p.name for p in named if p.default is p.empty]
    return None if takes_any else [p.name for p in named], required


def as_table(table: object) -> Mapping[str, Any]:
    return instance("This", table, Mapping, "give a table of keys and values")  # type: ignore[type-abstract]


def _choices(kind: str) -> str:
    return f"Add it, naming one of: {', '.join(sorted(installed().entries(kind)))}."
