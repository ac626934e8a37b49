"""Keys and numbers as people type them."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from mlrr_core._util.errors import MlrrError, show

MAX_NESTING = 20

_WHOLE = re.compile(r"[+-]?\d{1,300}", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII | re.I)
_COMMA = re.compile(r"\d,\d")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_MINUS = "\N{MINUS SIGN}"


class Default(str):
    """A name that is an argument's default, so that it can be told from the user's own choice."""


def with_plain_spaces(text: str) -> str:
    """Return the text without the odd spaces that come with pasting from a document."""
    return text if text.isascii() else _INVISIBLE.sub("", _ODD_SPACE.sub(" ", text))


def plain_name(name: object) -> object:
    return re.sub(r"[\s-]", "_", name.strip().lower()) if isinstance(name, str) else name


def respelled(name: object, known: Iterable[str]) -> Any:
    """The known name that differs in letter case or hyphens alone, or else the name itself."""
    names, plain = list(known), plain_name(name)
    if isinstance(name, str) and name in names:
        return names[names.index(name)]
    matches = [other for other in names if plain_name(other) == plain]
    return matches[0] if len(matches) == 1 else name


def with_known_keys(table: Mapping[Any, Any], known: Iterable[str]) -> dict[Any, Any]:
    names, found = list(known), {}
    for key, value in table.items():
        if (name := respelled(key, names)) in found:
            raise MlrrError(f"The key {show(name)} is given twice, once as {show(key)}; keep one.")
        found[name] = value
    return found


def unquoted(key: object, value: Any, depth: int = 0) -> Any:
    """`value`, with any text that spells a number or a truth value replaced by it."""
    if depth > MAX_NESTING:
        raise MlrrError(f"{key} is nested too deeply; the limit is {MAX_NESTING} levels.")
    if isinstance(value, Mapping):
        return {name: unquoted(f"{key}.{name}", item, depth + 1) for name, item in value.items()}
    if isinstance(value, list):
        return [unquoted(key, item, depth + 1) for item in value]
    if isinstance(value, str):
        text = value.strip().replace(_MINUS, "-")
        truth = {"true": True, "false": False}.get(text.lower(), value)
        kind = int if _WHOLE.fullmatch(text) else float if _DECIMAL.fullmatch(text) else None
        value = kind(text) if kind else truth
    if isinstance(value, float) and math.isnan(value):
        raise MlrrError(f"{key} is nan; give a finite number.")
    return value


def comma_hint(text: object) -> str:
    """A sentence to add to an error, if a decimal comma is its likely cause."""
    likely = isinstance(text, str) and _COMMA.search(text)
    return " Write decimals with a point, not a comma, as in 0.25." if likely else ""
