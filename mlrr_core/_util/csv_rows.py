"""The rows of a CSV file, as spreadsheets and people save it."""

import csv
import io
from collections.abc import Callable, Iterator
from itertools import accumulate, islice
from pathlib import Path

from mlrr_core._util.cell_numbers import readings
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.read_files import MAX_BYTES, read_text

Row = tuple[int, list[str]]  # the line on which it starts, and its cells

_DELIMITERS = ";\t,| "  # the earlier wins a tie: a comma beside a semicolon is a decimal mark
_TRIAL_ROWS = 50
_END = "\N{SYMBOL FOR END OF TEXT}"
_SPREADSHEETS = (".xls", ".xlsx", ".xlsm", ".ods", ".numbers")


def read_rows(
    path: Path,
    score: Callable[[list[str]], int],
    max_bytes: int = MAX_BYTES,
    require_size: Callable[[int, int], None] | None = None,
) -> tuple[Iterator[Row], str | None]:
    """Return the rows, and the decimal mark that their delimiter implies.

    Args:
        score: How well a row has been split. The delimiter is the best on the first rows.
        require_size: May refuse a count of rows and of cells, before they take long to read.
    """
    if path.suffix.lower() in _SPREADSHEETS:
        raise MlrrError("This is a spreadsheet's own format; save the sheet as CSV.")
    text = read_text(path, max_bytes).rstrip("\x1a\0")

    def merit(delimiter: str) -> int:
        try:
            return sum(score(cells) for _, cells in islice(_split(text, delimiter), _TRIAL_ROWS))
        except MlrrError:
            return -1

    delimiter = max(_DELIMITERS, key=merit)
    if require_size:
        lines = (x for x in io.StringIO(text) if x.strip(_DELIMITERS + "\r\n"))
        widths = (len(line.split(delimiter.strip(" ") or None)) for line in lines)
        for rows, cells in enumerate(accumulate(widths), start=1):
            require_size(rows, cells)
    return _split(text, delimiter, strict=True), "." if delimiter == "," else None


def _split(text: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    """If `strict`, refuse a quote that is left open, and so would swallow later rows."""
    marked = text + f"\n{_END}" * strict
    lines = io.StringIO(marked.replace("\t", " ") if delimiter == " " else marked)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if strict and cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                raise csv.Error("a quote is never closed")
            if strict and reader.line_num > line and any(_holds_rows(x, delimiter) for x in cells):
                raise csv.Error(f"a quote runs on to line {reader.line_num}, over rows of numbers")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise MlrrError(
            f"Line {line} is not valid CSV ({error}); mend it, or save again."
        ) from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell's further lines look like rows of the table, and not like a note."""
    rows = (line.split(delimiter) for line in cell.splitlines()[1:])
    return any(sum(bool(readings(text)) for text in row) > 1 for row in rows)
