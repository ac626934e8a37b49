"""A table of text cells, for a terminal or a notebook; and a figure to its digits."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import zip_longest

Cells = Sequence[Sequence[str]]  # the first row has the headings

WIDTH = 80


def printable(text: str) -> str:
    """Return a user's text with its control characters escaped, so that it drives no terminal.

    Args:
        text: Any text. Its line breaks stay.
    """
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def as_text(rows: Cells, ruled: bool = False) -> str:
    """Return right-aligned columns. A row may be short."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    head, *body = ("  ".join(map(str.rjust, row, widths)) for row in cells)
    return "\n".join([head, *["-" * len(head)] * ruled, *body])


def as_pairs(pairs: Mapping[str, str]) -> str:
    """Return a line for each name and its text, wrapped to the usual width."""
    indent = 2 + max(map(len, pairs))
    return "\n".join(
        name.ljust(indent)
        + textwrap.fill(printable(text), WIDTH - indent, break_long_words=False).replace(
            "\n", "\n" + " " * indent
        )
        for name, text in pairs.items()
    )


def with_warnings(table: str, warnings: Iterable[str]) -> str:
    lines = (textwrap.fill(f"Warning: {printable(text)}", WIDTH) for text in warnings)
    return "\n\n".join([table, *lines])


def as_html(rows: Iterable[Iterable[object]], by_rows: bool = False) -> str:
    """Return a table whose headings are its first row, or else the first cell of each row."""

    def cell(is_heading: bool, value: object) -> str:
        tag = "th" if is_heading else "td"
        text = escape(printable(_text(value))).replace("$", "<span>$</span>")
        return f"<{tag}>{text}</{tag}>"

    lines = (
        "".join(cell((j if by_rows else i) == 0, value) for j, value in enumerate(row))
        for i, row in enumerate(rows)
    )
    # A notebook typesets what stands between two dollar signs. Each kind heeds one of these ways.
    start = '<table class="tex2jax_ignore mathjax_ignore">'
    return start + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(f"[{_text(x)}]" if isinstance(x, list) else _text(x) for x in value)
    return f"{value:.8g}" if isinstance(value, float) else "" if value is None else str(value)


def to_precision(value: float, error: float) -> str:
    """`value` down to the second significant digit of its error."""
    if not 0 < error < math.inf:
        return repr(value)
    if error <= 1e-12:  # too many zeros to write out
        digits = math.log10(max(abs(value), error) / error)
        return repr(value) if digits > 14 else f"{value:.{2 + math.ceil(digits)}g}"
    return f"{value:.{max(0, 1 - math.floor(math.log10(error)))}f}"
