"""A table of text cells, for a terminal, LaTeX or a notebook; and a figure to its digits."""

import math
import re
from collections.abc import Iterable, Sequence
from html import escape

Cells = Sequence[Sequence[str]]  # the first row has the headings

_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",  # or a row would begin with the argument of the line break before it
    "*": "{*}",
}
_NUMBER = re.compile(r"(-?\d+\.?\d*)(?:e([+-]\d+))?")


def as_text(rows: Cells) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def as_latex(rows: Cells) -> str:
    """Return a tabular that needs no package. Its first column is text, and the others figures."""
    head, *body = (
        " & ".join([_escaped(first), *map(_typeset, others)]) + r" \\" for first, *others in rows
    )
    columns = "l" + "r" * (len(rows[0]) - 1)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def as_html(rows: Iterable[Iterable[object]], by_rows: bool = False) -> str:
    """Return a table whose headings are its first row, or else the first cell of each row."""

    def cell(is_heading: bool, value: object) -> str:
        tag = "th" if is_heading else "td"
        return f"<{tag}>{escape(_text(value))}</{tag}>"

    lines = (
        "".join(cell((j if by_rows else i) == 0, value) for j, value in enumerate(row))
        for i, row in enumerate(rows)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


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


def _typeset(cell: str) -> str:
    if number := _NUMBER.fullmatch(cell):
        return f"${number[1]}" + (rf" \cdot 10^{{{int(number[2])}}}$" if number[2] else "$")
    return {"epsilon": r"$\varepsilon$", "+/-": r"$\pm$"}.get(cell) or _escaped(cell)


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in text)
