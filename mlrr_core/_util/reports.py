"""What plans, results, diagnoses and studies share: plain values, a table, a file and a picture."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import attrs

from mlrr_core._util import figures, saved_files, strict_json
from mlrr_core._util.formats import Format, Json
from mlrr_core._util.saved_files import FileName
from mlrr_core._util.typeset import as_html


class Report:
    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints. None stands for infinity, and text for a huge integer."""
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
        """Return its matplotlib figure. It needs the `plot` extra.

        Args:
            path: A .png, .pdf or .svg file to save it to.
        """
        figures.check(path)
        return figures.finished(self._picture(), path)


class Stored(Report):
    _kind: ClassVar[Format]
    _from_table: Callable[[Json], Any]

    def save(self, path: FileName) -> None:
        """Write `to_dict()` as JSON.

        Args:
            path: The file. It is replaced atomically.
        """
        saved_files.save(path, self.to_dict())

    @classmethod
    def load(cls, path: FileName) -> Self:
        """Return the plan or result in a file of this release or any earlier one.

        Args:
            path: A file that `save` wrote, or the command with `--json`.
        """
        return saved_files.load(path, cls._kind, cls._from_table)  # type: ignore[no-any-return]


def plain(value: Any) -> Any:
    if attrs.has(type(value)):
        return value.to_dict() if isinstance(value, Report) else _fields(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return strict_json.plain(value)


def _fields(record: Any) -> Json:
    fields = attrs.asdict(record, recurse=False).items()
    return {name: plain(item) for name, item in fields if not name.startswith("_")}
