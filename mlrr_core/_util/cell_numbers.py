"""The numbers in a spreadsheet's cells, with a decimal point or comma, groups and percent signs."""

import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.I)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{} '\N{{RIGHT SINGLE QUOTATION MARK}}]\d{{3}})+(?![\d])"
_OTHER = {".": ",", ",": "."}


def readings(cell: str) -> dict[str, float]:
    """Return the cell's value for each decimal mark with which it is a number."""
    text = " ".join(cell.replace("\N{MINUS SIGN}", "-").split()).removeprefix("'")
    shift, text = ("e-2", text[:-1].strip()) if is_percentage(text) else ("", text)
    found = {}
    for mark, other in _OTHER.items():
        groups = re.match(_GROUPED.format(other), text, re.ASCII)
        plain = re.sub(r"[^\d+-]", "", groups[0]) + text[groups.end() :] if groups else text
        if other not in plain and _PLAIN.fullmatch(plain := plain.replace(mark, ".")):
            # Moving the point as text gives 7.3% the very float that 0.073 has.
            is_long = shift and "e" in plain.lower()
            found[mark] = float(plain) / 100 if is_long else float(plain + shift)
    return found


def is_percentage(cell: str) -> bool:
    return cell.rstrip().endswith("%")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the one mark that the cells need, which then settles a cell such as 1,250."""
    marks = {next(iter(found)) for found in map(readings, cells) if len(found) == 1}
    return marks.pop() if len(marks) == 1 else None
