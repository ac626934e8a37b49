"""Designs from files and mappings."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mlrr_core._design.design import Design
from mlrr_core._design.entries import Rows, T, as_float, as_rows, convert_entries, require_row_each
from mlrr_core._design.refiners import as_refiners
from mlrr_core._problem.tables import call_with_keys
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.expressions import Expression
from mlrr_core._util.read_files import read_table
from mlrr_core._util.spelling import unquoted, with_known_keys


def load_design(path: str | os.PathLike[str], alpha: float | None = None) -> Design:
    """Return the `Design` in a file, which has the keys `refiners` and `matrix`.

    An entry is a number, or text made of numbers, `+ - * / ^`, brackets, `sqrt` and `alpha`. It is
    parsed, and never run as Python. The entries must total 1 to within 1e-9.

    Args:
        path: A .toml or .json file.
        alpha: The value of that name in the entries.
    """

    def keep_exact(place: str, entry: Any) -> Any:
        if not isinstance(entry, Expression):
            return entry
        return as_float(place, entry, alpha) if "alpha" in entry.text else entry.text

    rows, refiners = read_design(path, keep_exact)
    with located(os.fspath(path)):
        return Design(rows, refiners)


def read_design(
    source: Design | Mapping[str, Any] | str | os.PathLike[str], convert: Callable[[str, Any], T]
) -> tuple[Rows[T], tuple[int, ...]]:
    """Return the rows and the refiners of a design, whatever its entries total.

    Args:
        source: A `Design`, a design file or a mapping.
        convert: Each entry becomes `convert(place, entry)`. Text arrives as an `Expression`.
    """
    if isinstance(source, str | os.PathLike):
        with located(os.fspath(source)):
            return read_design(read_table(Path(source)), convert)
    if isinstance(source, Design):
        return convert_entries(source._given, convert), source.refiners
    if not isinstance(source, Mapping):
        raise MlrrError(
            f"The design is {show(source)}; give a Design, a design file, or a mapping with "
            "`matrix` and `refiners`."
        )
    rows, refiners = call_with_keys(
        lambda matrix, refiners: (as_rows(matrix), as_refiners(unquoted("refiners", refiners))),
        with_known_keys(source, ("matrix", "refiners")),
    )
    require_row_each(rows, refiners)
    return convert_entries(rows, convert), refiners
