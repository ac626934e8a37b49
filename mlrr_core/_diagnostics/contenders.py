"""What a study compares, each as options of `estimate` under a label."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from mlrr_core._design.design import Design
from mlrr_core._design.estimators import Estimator
from mlrr_core._registry.registry import installed
from mlrr_core._request.options import OPTIMAL
from mlrr_core._task.planner import Planner
from mlrr_core._util.errors import MlrrError, located, name_of, show, suggest
from mlrr_core._util.read_files import is_file_name, read_table
from mlrr_core._util.spelling import respelled, with_known_keys

Options = Mapping[str, Any]


def as_contenders(given: Mapping[str, Any] | Iterable[Any] | str) -> dict[str, Options]:
    """Return the options of each contender. One in a list is labelled by its name."""
    if isinstance(given, Mapping):
        pairs = [(str(label), entry) for label, entry in given.items()]
    else:
        entries = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        pairs = [(_label(entry), entry) for entry in entries]
    found: dict[str, Options] = {}
    for label, entry in pairs:
        if label in found:
            raise MlrrError(f"Two contenders are labelled {label!r}; give each a label of its own.")
        with located(label):
            found[label] = _options(entry)
    if not found:
        raise MlrrError('There is nothing to compare; give some contenders, such as ["ml2r"].')
    return found


def _label(entry: object) -> str:
    return os.fspath(entry) if isinstance(entry, str | os.PathLike) else name_of(entry)


def _options(entry: object) -> Options:
    if isinstance(entry, Mapping):
        return entry
    if isinstance(entry, Estimator | Planner):
        return {"estimator" if isinstance(entry, Estimator) else "planner": entry}
    if isinstance(entry, str) and not is_file_name(entry):
        return _named(entry)
    if isinstance(entry, str | os.PathLike) and _has_formulas(entry):
        return {"estimator": entry}
    if isinstance(entry, Design | str | os.PathLike) or callable(entry):
        return {"design": entry}
    raise MlrrError(
        f"This is {show(entry)}; give an estimator, a template, a design or a planner, or its "
        "name or file, or a mapping of options of estimate."
    )


def _has_formulas(file: str | os.PathLike[str]) -> bool:
    table = with_known_keys(read_table(os.fspath(file)), ["matrix", "refiners"])
    return "matrix" not in table and isinstance(table.get("refiners"), str)


def _named(name: str) -> Options:
    entries = installed().entries
    kinds = {
        "estimator": [*entries("estimator")],
        "design": [*entries("template"), OPTIMAL],
        "planner": [*entries("planner")],
    }
    for option, known in kinds.items():
        if respelled(name, known) in known:
            return {option: name}
    hint = suggest(name, [known for names in kinds.values() for known in names])
    raise MlrrError(f"No estimator, template or planner is named {show(name)}. {hint}")
