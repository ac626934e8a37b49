"""The checks of everything that a distribution registers."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from mlrr_core._api import estimate
from mlrr_core._diagnostics.check_problem import LEVELS, SAMPLES, Trial
from mlrr_core._diagnostics.check_report import Check, Conformance, attempt
from mlrr_core._problem.loading import load_problem
from mlrr_core._problem.problem import Problem
from mlrr_core._registry.hooks import KINDS
from mlrr_core._registry.registry import installed
from mlrr_core._sampling.points import Points
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, describe, show, suggest

_PARTS = ("sampler", "model", "scheme", "payoff")
_EPSILON = 0.02
_SIGMAS = 4.5


def check_distribution(
    name: str | None = None, *, levels: int = LEVELS, samples: int = SAMPLES, seed: int = 0
) -> Conformance:
    """Check what an installed distribution registers, or with no name what all of them do.

    Its parts are tried on its bundled problems and its examples; see `check_problem`.
    """
    trial = Trial.of(levels, samples, seed)
    return Conformance(tuple(check for found in checks_of(name, trial) for check in found))


def checks_of(name: str | None, trial: Trial) -> Iterator[tuple[Check, ...]]:
    """One subject at a time."""
    registry = installed()
    known = {_distribution(plugin) for plugin in registry.plugins}
    if name is not None and _distribution(name) not in known:
        raise MlrrError(f"No installed plugin is named {show(name)}. {suggest(name, known)}")
    chosen = known if name is None else {_distribution(name)}
    own = {
        kind: {
            k: e.value
            for k, e in registry.entries(kind).items()
            if _distribution(e.plugin) in chosen
        }
        for kind in KINDS
    }
    for plugin in registry.plugins:
        for failure in registry.failures if _distribution(plugin) in chosen else ():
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
            yield (
                attempt(f"{kind} {key}", "accuracy", partial(_accuracy, trial, **{option: key})),
            )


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
    """A part that needs no parameters can take its turn in someone else's example."""
    hosts = (
        [{}] if kind == "sampler" else [e.value for e in installed().entries("example").values()]
    )
    for host in hosts:
        try:
            problem = load_problem({**host, kind: {"name": part}})
        except (MlrrError, TypeError):
            continue
        return trial.run(f"{kind} {part}", problem).checks
    remedy = "No example uses it; return a problem that does from the hook mlrr_examples."
    return (Check(f"{kind} {part}", "example", "failed", remedy),)


def _accuracy(trial: Trial, **option: Any) -> str:
    result = estimate(Problem(_known, 1, 2), _EPSILON, seed=trial.seed, **option)
    found = f"It gave {result.value:.3f} with an RMSE of {result.rmse:.3f}, where the truth is 1."
    if not result.converged or abs(result.value - 1) > _SIGMAS * result.rmse:
        raise MlrrError(" ".join([found, *result.warnings]))
    return found


def _known(
    rng: np.random.Generator, resolutions: tuple[int, ...], size: int, points: Points | None = None
) -> Floats:
    """E[Y_h] = 1 + h."""
    z = 1 + (points.normals(2) if points else rng.standard_normal((size, 2)))
    rows: Floats = z[:, :1] + z[:, 1:] / np.array(resolutions)
    return rows
