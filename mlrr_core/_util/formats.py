"""The saved formats, and their versions."""

from collections.abc import Callable
from typing import Any

import attrs

from mlrr_core._legacy import migrations
from mlrr_core._util.errors import MlrrError, show

Json = dict[str, Any]

OTHER_FILE = "Name another file."


@attrs.frozen
class Format:
    """A kind of saved file. `migrations[0]` takes its table from version 1 to 2, and so on."""

    noun: str
    migrations: tuple[Callable[[Json], Json], ...]

    @property
    def name(self) -> str:
        return f"mlrr-{self.noun}"

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    @property
    def header(self) -> Json:
        return {"format": self.name, "format_version": self.version}

    def require(self, table: object) -> Json:
        """Return a table that this version can read, as it stands."""
        found = table.get("format") if isinstance(table, dict) else None
        if not isinstance(table, dict) or found != self.name:
            raise MlrrError(f"It is no {self.noun}: its format is {show(found)}. {OTHER_FILE}")
        number = table.get("format_version")
        if type(number) is not int or number < 1:
            raise MlrrError(f"It is damaged: its format_version is {show(number)}. {OTHER_FILE}")
        if number > self.version:
            raise MlrrError(
                f"It is from a newer mlrr: its format_version is {number}, and this one reads up "
                f"to {self.version}. Upgrade mlrr to open it."
            )
        return table

    def migrated(self, table: Json) -> Json:
        """Return a table as the current version would have saved it."""
        for migrate in self.migrations[self.require(table)["format_version"] - 1 :]:
            table = migrate(table)
        return table | self.header


PLAN = Format("plan", migrations.OF_PLANS)
RESULT = Format("result", migrations.OF_RESULTS)
CHECKPOINT = Format("checkpoint", migrations.OF_CHECKPOINTS)
