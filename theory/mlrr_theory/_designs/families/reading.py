"""Telling a family from a single design."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import sympy

from mlrr_core import Estimator, MlrrError, checks
from mlrr_core.inputs import read_table, registered
from mlrr_theory._designs.families.family import Family, Setting
from mlrr_theory._designs.families.from_code import from_code
from mlrr_theory._designs.families.from_formulas import from_formulas

_MAX_BYTES = 16_000  # two formulas of the greatest length, with comments


def as_family(source: Any, setting: Setting) -> Family | None:
    """Return None for anything else, which the core's reader of designs takes or refuses."""
    if isinstance(source, str) and not Path(source).suffix and len(Path(source).parts) < 2:
        estimators = registered("estimator")
        name = checks.choice("estimator", source, estimators)
        source = estimators[name].value
        if not isinstance(source, Estimator):
            raise MlrrError(f"The estimator {name!r} is {source!r}; register an Estimator.")
    if isinstance(source, Estimator):
        return from_code(source, setting)
    if isinstance(source, str | os.PathLike) and _has_formulas(table := _peek(Path(source))):
        try:
            return from_formulas(table, setting)
        except MlrrError as error:
            raise MlrrError(f"{os.fspath(source)}: {error}") from None
    return from_formulas(source, setting) if _has_formulas(source) else None


def _has_formulas(table: Any) -> bool:
    if not isinstance(table, Mapping) or "matrix" in table:
        return False
    return "weights" in table or isinstance(table.get("refiners"), str | sympy.Expr)


def _peek(path: Path) -> Any:
    with suppress(OSError, ValueError, MlrrError):
        if path.is_file() and path.stat().st_size <= _MAX_BYTES:
            return read_table(path)
    return None
