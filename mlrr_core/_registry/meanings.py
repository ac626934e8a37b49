"""What a registered name means, in a line; and problems that keep their text."""

import inspect
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from mlrr_core._util.read_files import parse_toml


class ProblemFile(dict[str, Any]):
    """The tables of a bundled problem, which keep their comments for `mlrr show`.

    Args:
        text: The problem file, as TOML.
    """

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


def entries_of(paragraph: str) -> tuple[str, list[tuple[str, str]]] | None:
    """The title and the named entries of a docstring's section, such as "Args:"; or None."""
    title, _, body = paragraph.partition(":\n")
    entries = [" ".join(x.split()).partition(": ") for x in re.split(r"\n(?= {4}\S)", body)]
    is_section = title.isalpha() and all(sign for _, sign, _ in entries)
    return (title, [(name, text) for name, _, text in entries]) if is_section else None


def _parts_of(tables: Mapping[str, Any]) -> str:
    named = (
        (kind, table.get("name")) for kind, table in tables.items() if isinstance(table, Mapping)
    )
    return ", ".join(f"{kind} {name}" for kind, name in named if name)
