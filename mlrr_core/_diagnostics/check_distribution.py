"""The checks of everything that a distribution registers."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

from mlrr_core._diagnostics.check_measure import check_registered
from mlrr_core._diagnostics.check_planner import check_accuracy, check_planner
from mlrr_core._diagnostics.check_problem import LEVELS, SAMPLES, Trial
from mlrr_core._diagnostics.check_report import Check, Conformance, attempt
from mlrr_core._loading import load_problem
from mlrr_core._registry.hooks import KINDS
from mlrr_core._registry.registry import installed
from mlrr_core._util.errors import MlrrError, describe, show, suggest

_PARTS = ("sampler", "model", "scheme", "payoff")


def check_distribution(
    name: str | None = None, *, levels: int = LEVELS, samples: int = SAMPLES, seed: int = 0
) -> Conformance:
    """Return the `Conformance` of all that an installed distribution registers.

    Its parts are tried on its problems and examples. A part that none of them uses is put into
    someone else's if it needs no keys, and fails otherwise. Its estimators, templates, planners and
    points are tried on a known answer, and its measures against their own error bars.

    Args:
        name: The distribution's name, or None for all.
        levels, samples, seed: As for `check_problem`.
    """
    trial = Trial(levels, samples, seed)
    return Conformance(tuple(check for found in checks_of(name, trial) for check in found))


def checks_of(name: str | None, trial: Trial) -> Iterator[tuple[Check, ...]]:
    """Yield the checks of one subject at a time."""
    registry = installed()
    known = {_distribution(plugin) for plugin in registry.plugins}
    if name is not None and _distribution(name) not in known:
        raise MlrrError(f"No installed plugin is named {show(name)}. {suggest(name, known)}")
    plugins = [p for p in registry.plugins if _distribution(p) == _distribution(name or p)]
    own = {
        kind: {k: e.value for k, e in registry.entries(kind).items() if e.plugin in plugins}
        for kind in KINDS
    }
    for plugin, failure in product(plugins, registry.failures):
        if f" {plugin}" in failure:
            yield (Check(plugin, "loading", "failed", failure),)
    cases = [*own["problem"].items(), *own["example"].items()]
    for subject, tables in cases:
        yield _check_tables(subject, tables, trial)
    for kind in _PARTS:
        for part in own[kind]:
            if not any(_uses(tables, kind, part) for _, tables in cases):
                yield _check_part(kind, part, trial)
    for kind, option in [("estimator", "estimator"), ("template", "design"), ("point", "points")]:
        for key in own[kind]:
            accuracy = partial(check_accuracy, trial.seed, **{option: key})
            yield (attempt(f"{kind} {key}", "accuracy", accuracy),)
    for key in own["planner"]:
        yield check_planner(key, seed=trial.seed).checks
    for key, factory in own["measure"].items():
        yield check_registered(key, factory, trial.seed)


def _distribution(plugin: str) -> str:
    return re.sub(r"[-_.]+", "-", plugin.partition(":")[0]).lower()


def _uses(tables: object, kind: str, part: str) -> bool:
    table = tables.get(kind) if isinstance(tables, Mapping) else None
    return isinstance(table, Mapping) and table.get("name") == part


def _check_tables(subject: str, tables: Mapping[str, Any], trial: Trial) -> tuple[Check, ...]:
    try:
        problem = load_problem(tables)
    except MlrrError as error:
        return (Check(subject, "loading", "failed", describe(error)),)
    return trial.run(subject, problem).checks


def _check_part(kind: str, part: str, trial: Trial) -> tuple[Check, ...]:
    """Check a part that needs no parameters in someone else's example."""
    examples = [entry.value for entry in installed().entries("example").values()]
    for host in [{}] if kind == "sampler" else examples:
        try:
            problem = load_problem({**host, kind: {"name": part}})
        except (MlrrError, TypeError):
            continue
        return trial.run(f"{kind} {part}", problem).checks
    remedy = "No example uses it; return a problem that does from the hook mlrr_examples."
    return (Check(f"{kind} {part}", "example", "failed", remedy),)
