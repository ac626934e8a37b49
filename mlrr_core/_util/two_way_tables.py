"""Tables of numbers with an axis in their first row and another in their first column."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np

from mlrr_core._util.cell_numbers import decimal_mark, is_percentage, readings
from mlrr_core._util.csv_rows import read_rows
from mlrr_core._util.errors import MlrrError, located, show

MARK = "two-way table"
TwoWayTable = Annotated[Sequence[Sequence[float]], MARK]

MAX_CELLS = 250_000  # read in a few seconds, and saved with every result

_ERROR = re.compile(r"#[^\sa-z#]+[!?]|#N[/.]?[ABDV]\.?|#GETTING_DATA|Err:\d+")  # in any language


class _Cell(NamedTuple):
    row: int
    column: int
    text: str

    def __str__(self) -> str:
        return f"row {self.row}, column {self.column}"


def as_two_way_table(value: Any, folder: Path) -> list[list[float]]:
    """Return the rows of a CSV file or of a list, as numbers, with 0 in the corner."""
    if isinstance(value, str | Path):
        with located(str(value)):
            rows, mark = _read_rows(folder / value)
            return _numbers(_without_notes(rows), mark)
    if not _is_list(value) or not all(map(_is_list, value)):
        raise MlrrError(f"This is {show(value)}; give the name of a CSV file, or a list of rows.")
    return _numbers(_cells([[_as_text(entry) for entry in row] for row in value]), ".")


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _as_text(entry: object) -> str:
    if isinstance(entry, float | np.floating):
        return repr(float(entry))
    return "" if entry is None else str(entry)


def _read_rows(path: Path) -> tuple[list[list[_Cell]], str | None]:
    """Return the file's cells, and the decimal mark that its delimiter implies."""

    def score(cells: list[str]) -> int:
        count = sum(bool(readings(cell)) for cell in cells)
        return count * (count > 1)

    rows, mark = read_rows(path, score)
    return _cells([_without_errors(*row) for row in rows]), mark


def _without_errors(line: int, cells: list[str]) -> list[str]:
    """A spreadsheet's error starts as a comment does, and its row must not be dropped as one."""
    for column, text in enumerate(map(str.strip, cells), start=1):
        is_overflow = len(text) > 2 and not text.strip("#") and any(map(readings, cells))
        if is_overflow or _ERROR.fullmatch(text):
            raise MlrrError(
                f"Line {line} has {show(text)} in column {column}, which is a spreadsheet's error; "
                "mend that cell, and save the sheet again."
            )
    return cells


def _cells(rows: Sequence[Sequence[str]]) -> list[list[_Cell]]:
    if (count := sum(map(len, rows))) > MAX_CELLS:
        raise MlrrError(f"It has {count:,} cells, and the limit is {MAX_CELLS:,}; thin it out.")
    return [
        [_Cell(i, j, text.strip()) for j, text in enumerate(row, start=1)]
        for i, row in enumerate(rows, start=1)
    ]


def _without_notes(rows: list[list[_Cell]]) -> list[list[_Cell]]:
    """Drop titles, notes, empty rows and empty columns. What is left must be the whole table."""
    counts = [sum(bool(readings(cell.text)) for cell in row) for row in rows]
    usual = Counter(count for count in counts if count > 1).most_common(1)
    if not usual:
        return []
    # The first row has one number fewer than the others, and a title has fewer still.
    first = next(i for i, count in enumerate(counts) if 2 * count > usual[0][0] - 1)
    header = [cell.text for cell in rows[first]]
    kept = [rows[first]] + [
        row
        for row, count in zip(rows[first + 1 :], counts[first + 1 :], strict=True)
        if count and [cell.text for cell in row] != header and not re.match("#|//", row[0].text)
    ]
    used = {cell.column for row in kept for cell in row if cell.text}
    corner = min(used)
    if corner > 1 and any(readings(header[corner - 1]).values()):  # no corner, but an empty axis
        used.add(corner - 1)
    return [[cell for cell in row if cell.column in used] for row in kept]


def _numbers(rows: list[list[_Cell]], implied_mark: str | None) -> list[list[float]]:
    if len(rows) < 2 or max(map(len, rows)) < 2 or not all(rows):
        raise MlrrError(
            "No table of numbers was found. Give one axis in the first row and the other in the "
            "first column, with a number in every other cell."
        )
    header, *body = rows
    if all(len(row) == len(header) + 1 for row in body) and readings(header[0].text):
        header = [_Cell(header[0].row, 0, ""), *header]  # it has no corner, as R writes it
    width = max(map(len, [header, *body]))
    for last in (row[-1] for row in [header, *body] if len(row) < width):
        raise MlrrError(
            f"{_sentence(last._replace(column=last.column + 1))} is missing; fill it in."
        )
    cells = [*header[1:], *(cell for row in body for cell in row)]
    mark = decimal_mark(cell.text for cell in cells) or implied_mark
    values = {cell: _number(cell, mark) for cell in cells}
    for axis, name in ((header[1:], "row"), ([row[0] for row in body], "column")):
        _check_axis(axis, values, name)
    _check_percentages([cell for row in body for cell in row[1:]], values)
    return [[values.get(cell, 0.0) for cell in row] for row in [header, *body]]


def _number(cell: _Cell, mark: str | None) -> float:
    found = readings(cell.text)
    if not cell.text:
        raise MlrrError(f"{_sentence(cell)} is empty; fill it in, or remove its row or column.")
    if not found or not all(map(math.isfinite, found.values())):
        raise MlrrError(
            f"{_sentence(cell)} is {show(cell.text)}; give a plain number, and a time in years."
        )
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if mark is None:
        raise MlrrError(
            f"{_sentence(cell)} is {show(cell.text)}, which could be {found['.']:g} or "
            f"{found[',']:g}; use one decimal mark throughout, and no mark for thousands."
        )
    return found[mark]


def _check_axis(axis: Sequence[_Cell], values: Mapping[_Cell, float], name: str) -> None:
    for cell in (cell for cell in axis if is_percentage(cell.text)):
        raise MlrrError(
            f"{_sentence(cell)} is {show(cell.text)}, but the first {name} is an axis; give it in "
            "its own units, and not as a share of something."
        )
    for earlier, later in pairwise(axis):
        if values[later] <= values[earlier]:
            raise MlrrError(
                f"{_sentence(later)} is {later.text}, which is not above the {earlier.text} in "
                f"{earlier}; sort the table so that its first {name} increases, with no repeat."
            )


def _check_percentages(cells: Sequence[_Cell], values: Mapping[_Cell, float]) -> None:
    """Refuse a 21 among the 20% and the 22%, which has surely lost its sign."""
    if marked := [values[cell] for cell in cells if is_percentage(cell.text)]:
        largest = max(1, *marked)
        for cell in (cell for cell in cells if values[cell] > largest):
            raise MlrrError(
                f"{_sentence(cell)} is {cell.text}, among percentages; add its % sign, or write "
                "them all without."
            )


def _sentence(cell: _Cell) -> str:
    return str(cell).capitalize()
