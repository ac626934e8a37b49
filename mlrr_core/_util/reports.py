"""What plans, results, diagnoses and studies share: plain values, a table, a file and a picture."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import attrs

from mlrr_core._util import figures, saved_files
from mlrr_core._util.formats import Format, Json
from mlrr_core._util.saved_files import FileName
from mlrr_core._util.typeset import as_html


class Report:
    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON, in which None stands for infinity."""
        return _fields(self)

    def _repr_html_(self) -> str:
        """A notebook's table of its figures, and one of its levels if it has any."""
        table = self.to_dict()
        levels, _ = table.pop("levels", None), table.pop("plan", None)
        rest = as_html([list(levels[0]), *(row.values() for row in levels)]) if levels else ""
        return as_html(table.items(), by_rows=True) + rest


class Plotted(Report):
    _picture: Callable[[], figures.Figure]

    def plot(self, path: FileName | None = None) -> figures.Figure:
        """Return its matplotlib figure, saved to `path` if that names a .png, .pdf or .svg file."""
        figures.check(path)
        return figures.finished(self._picture(), path)


class Stored(Report):
    _kind: ClassVar[Format]
    _from_table: Callable[[Json], Any]

    def save(self, path: FileName) -> None:
        """Write `to_dict()` to `path` as JSON."""
        saved_files.save(path, self.to_dict())

    @classmethod
    def load(cls, path: FileName) -> Self:
        """Return what is in a file that `save` wrote, or the command with `--json`."""
        return saved_files.load(path, cls._kind, cls._from_table)  # type: ignore[no-any-return]


def plain(value: Any) -> Any:
    if attrs.has(type(value)):
        return value.to_dict() if isinstance(value, Report) else _fields(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _fields(record: Any) -> Json:
    fields = attrs.asdict(record, recurse=False).items()
    return {name: plain(item) for name, item in fields if not name.startswith("_")}
