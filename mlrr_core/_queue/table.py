"""Reading a table of runs, from a CSV file or a data frame."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mlrr_core._util.cell_numbers import decimal_mark, readings
from mlrr_core._util.csv_rows import Row, read_rows
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.spelling import with_plain_spaces

SAMPLE, RESOLUTION, VALUE, COST, SEED = "sample", "resolution", "value", "cost", "seed"
MAX_ROWS = 2_000_000  # twice what a spreadsheet holds; read in about half a minute
MAX_CELLS = 20_000_000  # 2,000 solves of a field of 10,000: they take about 3 GB as they are read

_MAX_BYTES = 2**29
_ZEROS_AND_ONES = str.maketrans("23456789", "1" * 8)
_TITLE_ROWS = 50  # may stand above the header
_FAILURES = re.compile(
    r"|-+|\?|#.*|[+-]?(nan.*|inf|infinity)|n/?a|<na>|null|none|missing|fail.*|err.*|timeout", re.I
)
_SIMPLE = re.compile(r"-?(\d+|(\d+\.\d{4,}|0\.\d+|\d+\.\d\d?)|\d+(\.\d+)?[eE][+-]?\d+)", re.ASCII)
_NOTES = re.compile(
    r"# |#$|//|(grand |sub)?total\b|sum\b|average\b|mean\b|count\b|source\b|note", re.I
)


class Run(NamedTuple):
    """One row. `values` is None if it failed. `resolution` has its text, and any number."""

    line: int
    sample: str
    resolution: tuple[str, float | None]
    values: tuple[float, ...] | None
    cost: float | None
    seed: float | None


class Runs(NamedTuple):
    """The rows, and the headings of their values."""

    rows: list[Run]
    outputs: tuple[str, ...] = ()


def read_runs(table: Any, needs_values: bool = True) -> Runs:
    """A file that is missing or empty has no rows."""
    if isinstance(table, str | os.PathLike):
        if not os.path.lexists(table):
            return Runs([])
        rows, mark = read_rows(Path(table), _headings_in, _MAX_BYTES, _require_size)
    elif hasattr(table, "columns"):
        _require_size(len(table), len(table) * len(table.columns))
        rows, mark = _frame_rows(table), "."
    else:
        raise MlrrError(f"The table is {show(table)}; give a CSV file's path, or a data frame.")
    filled = ((line, own) for line, cells in rows if any(own := [*map(_tidied, cells)]))
    if (header := _header(filled)) is None:
        return Runs([])
    places, outputs = _places(header, needs_values)
    body = _body(filled, header, places)
    numeric = [places[name] for name in (RESOLUTION, COST) if name in places] + outputs
    odd = (cells[i] for _, cells in body for i in numeric if not cells[i].isdecimal())
    mark = _mark(odd, mark)
    runs = [_run(line, cells, places, outputs, mark) for line, cells in body]
    return Runs(runs, tuple(header[place] for place in outputs))


def _require_size(rows: int, cells: int) -> None:
    if rows > MAX_ROWS + 1 or cells > MAX_CELLS:  # one row is the header
        limit = f"{MAX_CELLS:,} cells" if cells > MAX_CELLS else f"{MAX_ROWS:,} rows"
        raise MlrrError(f"It has over {limit}, which is the limit; use estimate for so many.")


def _frame_rows(frame: Any) -> Iterator[Row]:
    """Its first row is line 2, as in the file that it would be saved as."""
    names = list(frame.columns)
    yield 1, [*map(str, names)]
    columns = (
        frame.iloc[:, i] if hasattr(frame, "iloc") else frame[x] for i, x in enumerate(names)
    )
    for line, entries in enumerate(zip(*columns, strict=True), start=2):
        yield line, ["" if x is None or x != x else str(x) for x in map(_unless_missing, entries)]


def _unless_missing(entry: Any) -> Any:
    return None if str(entry) == "<NA>" else entry


def _tidied(cell: str) -> str:
    return with_plain_spaces(cell).strip()


def _heading(cell: str) -> str:
    """Without its case, or a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", _tidied(cell).lower()).removeprefix("#").strip()


def _headings_in(cells: Sequence[str]) -> int:
    return len({SAMPLE, RESOLUTION} & {*map(_heading, cells[:10_000])})


def _header(rows: Iterator[Row]) -> list[str] | None:
    first = None
    for count, (_, cells) in enumerate(rows):
        if _headings_in(cells) == 2:
            return cells
        first = max(first or cells, cells, key=_headings_in)
        if count == _TITLE_ROWS:
            break
    if first is None:
        return None
    raise MlrrError(
        f"No header was found, only rows like {show(first)}; give a first row that names the "
        f"columns {SAMPLE}, {RESOLUTION} and {VALUE}."
    )


def _places(header: list[str], needs_values: bool) -> tuple[dict[str, int], list[int]]:
    headings = [*map(_heading, header)]
    outputs = [place for place, name in enumerate(headings) if name.startswith(VALUE)]
    known = [name for name in headings if name in (SAMPLE, RESOLUTION, COST, SEED)]
    for names in (known, [header[place] for place in outputs]):
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise MlrrError(f"There are two columns {show(twice)}; rename or remove one.")
    if needs_values and not outputs:
        raise MlrrError(
            f"The header is {show(header)}; add a column {VALUE}, or several whose names start so."
        )
    return {name: headings.index(name) for name in known}, outputs


def _body(rows: Iterable[Row], header: list[str], places: dict[str, int]) -> list[Row]:
    """The rows at the header's width, without notes, totals and further copies of the header."""
    body: list[Row] = []
    width = max(place for place, cell in enumerate(header) if cell) + 1
    for line, cells in rows:
        if not any(map(str.isdecimal, cells)) and _headings_in(cells[:width]) == 2:
            if [*map(_heading, cells[:width])] != [*map(_heading, header[:width])]:
                raise MlrrError(f"Line {line} is a header with other columns; make them the same.")
            continue
        first = next(filter(None, cells))
        cells += [""] * (width - len(cells))
        if _NOTES.match(first) and (
            first[0] in "#/" or not cells[places[RESOLUTION]] or _is_total(cells, places)
        ):
            continue
        if any(cells[width:]):
            raise MlrrError(
                f"Line {line} has more cells than the header's {width}; check for a decimal comma, "
                "or for a column without a name."
            )
        for name in (SAMPLE, RESOLUTION):
            if not (cell := cells[places[name]]) or cell.startswith("#"):
                raise MlrrError(f"Line {line} has the {name} {show(cell)}; mend or remove the row.")
        body.append((line, cells))
    return body


def _is_total(cells: list[str], places: dict[str, int]) -> bool:
    return cells[places[SAMPLE]].lower().rstrip(":") in ("total", "grand total", "sum", "average")


def _mark(cells: Iterable[str], implied: str | None) -> str | None:
    """One cell of each shape settles the decimal mark as well as all of them."""
    shapes = {cell.translate(_ZEROS_AND_ONES) for cell in cells}
    return decimal_mark(shapes) or implied


def _run(
    line: int, cells: list[str], places: dict[str, int], outputs: list[int], mark: str | None
) -> Run:
    def number(name: str) -> float | None:
        return _number(line, cells[places[name]], mark) if name in places else None

    values = [_number(line, cells[place], mark) for place in outputs]
    text, cost = cells[places[RESOLUTION]], number(COST)
    if cost is not None and cost < 0:
        raise MlrrError(f"Line {line} has the cost {cost:g}; give a number of at least 0.")
    resolution = text, _number(line, text, mark) if text.isdecimal() or readings(text) else None
    seed = _whole(cells[places[SEED]]) if SEED in places else ""
    return Run(
        line,
        _whole(cells[places[SAMPLE]], line),
        resolution,
        None if None in values else tuple(filter(lambda x: x is not None, values)),  # type: ignore[arg-type]
        cost,
        int(seed) if seed.isdecimal() else None,
    )


def _whole(cell: str, line: int | None = None) -> str:
    """A whole number in its plainest spelling, since a spreadsheet may have formatted it."""
    if cell.isdecimal() and cell.isascii():
        return cell.lstrip("0") or "0"
    whole = {x for x in readings(cell).values() if x.is_integer()}
    if (
        whole
        and line
        and re.search(r"e\+?\d\d", cell, re.I)
        and len(cell) < len(str(int(max(whole))))
    ):
        raise MlrrError(
            f"Line {line} has the sample {cell}, whose last digits a spreadsheet has dropped; "
            "save the column as text."
        )
    return str(int(max(whole))) if whole else cell


def _number(line: int, cell: str, mark: str | None) -> float | None:
    """None for a cell that marks a failure."""
    if _SIMPLE.fullmatch(cell):
        return value if math.isfinite(value := float(cell)) else None
    if _FAILURES.fullmatch(cell):
        return None
    cell = re.sub(r"(?<=\d)[dD](?=[+-]?\d+$)", "e", cell)  # Fortran's exponent
    cell = re.sub(r"^\((.*)\)$", r"-\1", cell)  # an accountant's minus
    found = {"true": {".": 1.0}, "false": {".": 0.0}}.get(cell.lower()) or readings(cell)
    if not found:
        raise MlrrError(
            f"Line {line} has {show(cell)} for a number; give a plain one, or NaN for a failure."
        )
    if len(set(found.values())) > 1 and mark is None:
        raise MlrrError(
            f"Line {line} has {show(cell)}, which could be {found['.']:g} or {found[',']:g}; use "
            "one decimal mark throughout, and no mark for thousands."
        )
    value = found.get(mark or "", next(iter(found.values())))
    return value if math.isfinite(value) else None
