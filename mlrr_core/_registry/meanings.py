"""What a registered name means, in a line; and problems that keep their text."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

from mlrr_core._util.read_files import parse_toml


class ProblemFile(dict[str, Any]):
    """The tables of a bundled problem, from TOML text that `mlrr show` prints as it is."""

    def __init__(self, text: str) -> None:
        super().__init__(parse_toml(text))
        self.text = text


def meaning_of(value: object) -> str:
    """The first paragraph of its description, on one line."""
    return " ".join(description_of(value).partition("\n\n")[0].split())


def description_of(value: Any) -> str:
    """A docstring; or else a `summary`, a command's help, or a file's first comment."""
    if isinstance(value, Mapping):
        first = getattr(value, "text", "").partition("\n")[0]
        return first.lstrip("# ") if first.startswith("#") else _parts_of(value)
    if isinstance(value, partial) and "__doc__" not in vars(value):
        return description_of(value.func)
    if hasattr(value, "weights") and hasattr(value, "summary"):  # an estimator
        return str(value.summary or description_of(value.weights))
    is_command = isinstance(getattr(value, "help", None), str)
    return inspect.cleandoc(str((value.help if is_command else value.__doc__) or ""))


def _parts_of(tables: Mapping[str, Any]) -> str:
    named = (
        (kind, table.get("name")) for kind, table in tables.items() if isinstance(table, Mapping)
    )
    return ", ".join(f"{kind} {name}" for kind, name in named if name)
