"""The steps that bring an older file up to date. Appending one raises its format's version."""

from collections.abc import Callable
from typing import Any

Json = dict[str, Any]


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


def _checkpoint_3_to_4(table: Json) -> Json:
    """Record that nothing was timed, and that it is not known to have finished."""
    lists = {k: [r | {"seconds": 0.0} for r in table[k]] for k in ("inherited", "records")}
    return table | lists | {"converged": False}


def _checkpoint_4_to_5(table: Json) -> Json:
    """Record that nothing failed, and that no solve was timed."""

    def migrated(record: Json) -> Json:
        outputs = [output | {"magnitudes": None} for output in record["outputs"]]
        new = {"job": record["job"] | {"width": 0}, "solve_seconds": None, "failures": 0}
        return record | new | {"outputs": outputs}

    lists = {key: [*map(migrated, table[key])] for key in ("inherited", "records")}
    return table | lists | {"failures": 0}


def _adding(**keys: Any) -> Callable[[Json], Json]:
    return lambda table: table | keys


OF_PLANS = (
    _plan_1_to_2,
    _adding(measure="mean", anchor=None, relative=None, point_columns=[]),
    _adding(outputs=[]),
    _adding(finest_seen=None, rarest_met=None),
    _adding(resolutions=[], costs=None, norm="each"),
)
OF_RESULTS = (
    _adding(checked_resolution=None),
    _adding(measure="mean"),
    _adding(outputs=[], rates=[], budget=None),
    _adding(finest_seen=None, rarest_met=None, notes=[]),
    _adding(costs=None, failures=0),
)
OF_CHECKPOINTS = _checkpoint_1_to_2, _checkpoint_2_to_3, _checkpoint_3_to_4, _checkpoint_4_to_5
