"""One layout for every report, as text, LaTeX, Markdown and JSON."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import sympy

from mlrr_core import MlrrError
from mlrr_core.inputs import json_values, latex_text, printable
from mlrr_theory._algebra.symbols import Expr

Section = tuple[str, Mapping[str, Any]]  # a value is text, an expression, a matrix or a table

_WIDTH = 100


@attrs.frozen
class Table:
    """Cells are text or expressions."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def cells(self, show: Callable[[Any], str]) -> list[list[str]]:
        return [[show(cell) for cell in row] for row in (self.header, *self.rows)]


class Printable(ABC):
    __slots__ = ()

    @abstractmethod
    def _sections(self) -> Iterable[Section]: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints. Expressions become text."""

    def __str__(self) -> str:
        return printable("\n\n".join(_text(title, items) for title, items in self._sections()))

    def to_latex(self) -> str:
        """Return a fragment for a document that loads amsmath and booktabs."""
        return "\n\n".join(
            f"\\paragraph{{{latex_text(title)}}}\n\\begin{{description}}\n"
            + "".join(
                f"\\item[{latex_text(label)}] {_latex(value)}\n" for label, value in items.items()
            )
            + "\\end{description}"
            for title, items in self._sections()
        )

    def _repr_latex_(self) -> str:
        return self.to_latex()

    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            f"**{_markdown_text(title)}**\n\n"
            + "\n".join(
                f"- {_markdown_text(label)}: {_markdown(value)}" for label, value in items.items()
            )
            for title, items in self._sections()
        )


def plain(value: Any) -> Any:
    """Return the value in the types that JSON has."""
    if attrs.has(type(value)):
        return plain(attrs.asdict(value, recurse=False))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, sympy.MatrixBase):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return _printed(str, value) if isinstance(value, sympy.Basic) else json_values(value)


def _printed(printer: Callable[[Expr], str], expression: Expr) -> str:
    try:
        return printer(expression)
    except ValueError as error:  # Python prints no integer beyond 4,300 digits
        raise MlrrError(
            "The report holds a number too long to print; use smaller refiners or entries."
        ) from error


def _text(title: str, items: Mapping[str, Any]) -> str:
    indent = max(map(len, items)) + 4
    lines = [title]
    for label, value in items.items():
        if isinstance(value, sympy.MatrixBase):
            rows = [f"[{', '.join(row)}]" for row in plain(value)]
        elif isinstance(value, Table):
            cells = value.cells(plain)
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        elif isinstance(value, str):
            rows = textwrap.wrap(value, _WIDTH - indent)
        else:
            rows = [plain(value)]  # unbroken, so that it can be copied
        lines.append(f"  {label}".ljust(indent) + ("\n" + " " * indent).join(rows))
    return "\n".join(lines)


def _latex(value: Any) -> str:
    if not isinstance(value, Table):
        return _typeset(value, latex_text)
    header, *rows = (" & ".join(row) + r" \\" for row in value.cells(_latex))
    start = rf"\mbox{{}}\par\begin{{tabular}}{{{'l' * len(value.header)}}}"
    return "\n".join([start, r"\toprule", header, r"\midrule", *rows, r"\bottomrule\end{tabular}"])


def _markdown(value: Any) -> str:
    if not isinstance(value, Table):
        return _typeset(value, _markdown_text)
    header, *rows = value.cells(lambda cell: _markdown(cell).replace("|", r"\vert "))
    lines = (f"  | {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    return "\n\n" + "".join(lines)


def _typeset(value: Any, escape: Callable[[str], str]) -> str:
    return escape(value) if isinstance(value, str) else f"${_printed(sympy.latex, value)}$"


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_<>|~$\[\]]", lambda m: "\\" + m[0], printable(text))
