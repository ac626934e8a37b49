"""The saved formats, and the steps that bring an older file up to date.

To change a format, append a step that gives an older table the new keys. That raises its version.
"""

from collections.abc import Callable
from typing import Any

import attrs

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


def _plan_1_to_2(table: Json) -> Json:
    """Record that nothing was checked, and that no sampler had been revised."""
    return table | {"checked_resolution": None, "revision": None if table["problem"] is None else 0}


def _checkpoint_1_to_2(table: Json) -> Json:
    """Record that no sampler had been revised, and that all drew random numbers."""
    lists = {k: [r | {"random": True} for r in table[k]] for k in ("inherited", "records")}
    return table | lists | {"revision": 0}


def _checkpoint_2_to_3(table: Json) -> Json:
    """Record that it was of a mean, in one round."""
    new = {"tally": None, "cost": None}
    lists = {key: [record | new for record in table[key]] for key in ("inherited", "records")}
    return table | lists | {"round": None, "options": table["options"] | {"measure": "mean"}}


def _adding(**keys: Any) -> Callable[[Json], Json]:
    return lambda table: table | keys


_PLAN_3 = _adding(measure="mean", anchor=None, relative=None, point_columns=[])
PLAN = Format("plan", (_plan_1_to_2, _PLAN_3, _adding(outputs=[])))
RESULT = Format(
    "result",
    (
        _adding(checked_resolution=None),
        _adding(measure="mean"),
        _adding(outputs=[], rates=[], budget=None),
    ),
)
CHECKPOINT = Format("checkpoint", (_checkpoint_1_to_2, _checkpoint_2_to_3))
