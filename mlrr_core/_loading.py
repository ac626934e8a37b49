"""Problems from files, bundled names and mappings."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from mlrr_core._problem.overrides import Overrides, with_overrides
from mlrr_core._problem.problem import Origin, Problem, description_of
from mlrr_core._problem.tables import (
    PARTS,
    SENSITIVITIES,
    as_table,
    build_problem,
    keys_of,
    tidied_tables,
)
from mlrr_core._registry.registry import installed
from mlrr_core._sensitivities.problem import with_sensitivities
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.read_files import is_file_name, read_table
from mlrr_core._util.spelling import respelled


def load_problem(
    source: str | os.PathLike[str] | Mapping[str, Any], *, set: Overrides = ()
) -> Problem:
    """Return the `Problem` that a file, a bundled name or a mapping describes.

    A part is read when the problem is loaded, so load the problem again after changing one.

    Args:
        source: A .toml or .json file, a bundled name, or a mapping shaped like the file. In a
            mapping, a ready model, scheme or payoff may stand for its table. A data file that it
            names is sought beside the problem file, or else in the working folder.
        set: Keys to override: {"model.sigma": 0.3}, or ["model.sigma=0.3"].
    """

    def assemble(tables: Mapping[str, Any], folder: Path = Path()) -> Problem:
        return _assemble(with_overrides(tables, set) if set else tables, folder)

    if isinstance(source, Mapping):
        return assemble(source)
    if not isinstance(source, str | os.PathLike):
        raise MlrrError(f"The problem is {show(source)}; give a path, a bundled name or a mapping.")
    name, bundled = os.fspath(source), installed().entries("problem")
    if respelled(name, bundled) in bundled or not is_file_name(name):
        tables = installed().get("problem", name)
        with located(name):
            return assemble(as_table(tables))
    with located(name):
        return assemble(read_table(Path(name)), Path(name).parent)


def overridden(problem: Problem, overrides: Overrides) -> Problem:
    """Return a loaded problem, loaded again with some of its keys set."""
    if not overrides:
        return problem
    if "python" in (tables := description_of(problem)):
        raise MlrrError(
            "set needs a problem from a file or a name; give it to load_problem instead."
        )
    return load_problem(tables, set=overrides)


def _assemble(source: Mapping[str, Any], folder: Path) -> Problem:
    tables = tidied_tables(source, folder)
    sampler = dict(tables["sampler"])
    is_own = SENSITIVITIES in keys_of("sampler", sampler)  # the sampler then deals with it
    wanted = [] if is_own else sampler.pop(SENSITIVITIES, [])
    problem = build_problem(plain := tables | {"sampler": sampler})
    with located(f"[sampler]: {SENSITIVITIES}"):
        problem = with_sensitivities(problem, plain, wanted)
    try:
        saved = json.loads(json.dumps(tables, allow_nan=False))
    except (TypeError, ValueError):  # a part was given as an object
        saved = None
    has_parts = any(kind in tables for kind in PARTS)
    return attrs.evolve(problem, _origin=Origin(problem.sample, saved, has_parts))
