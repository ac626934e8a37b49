"""Tables for notebooks."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any


def as_html(table: dict[str, Any]) -> str:
    """A report's `to_dict()` as a table of its figures, and one of its levels if it has any."""
    levels, _ = table.pop("levels", None), table.pop("plan", None)
    return _table([table]) + (_table(levels) if levels else "")


def _table(rows: Sequence[Mapping[str, object]]) -> str:
    """One line a row, or one line a key if there is a single row."""
    if len(rows) == 1:
        lines = [_cells("th", [key]) + _cells("td", [value]) for key, value in rows[0].items()]
    else:
        lines = [_cells("th", rows[0]), *(_cells("td", row.values()) for row in rows)]
    return _joined(lines)


def table_of(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row has the headings."""
    return _joined([_cells("th", rows[0]), *(_cells("td", row) for row in rows[1:])])


def _joined(lines: Iterable[str]) -> str:
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _cells(tag: str, values: Iterable[object]) -> str:
    return "".join(f"<{tag}>{escape(_text(value))}</{tag}>" for value in values)


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(f"[{_text(x)}]" if isinstance(x, list) else _text(x) for x in value)
    return f"{value:.8g}" if isinstance(value, float) else "" if value is None else str(value)
