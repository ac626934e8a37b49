"""The designs among which a planner chooses, given the user's options."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._design.design import Design, as_template
from mlrr_core._design.estimators import DEFAULT_ESTIMATOR, Estimator, is_geometric, takes_root
from mlrr_core._design.family_loading import load_estimator
from mlrr_core._design.loading import load_design
from mlrr_core._design.refiners import as_depth
from mlrr_core._design.templates import Template, sees_measurements
from mlrr_core._problem.problem import Problem, problem_and_cost, root_for
from mlrr_core._registry.registry import installed
from mlrr_core._util.errors import MlrrError, blaming, instance, name_of, show
from mlrr_core._util.read_files import is_file_name
from mlrr_core._util.spelling import Default, plain_name

OPTIMAL = "optimal"


@attrs.frozen
class Request:
    """The user's options, checked. `design` is a design, a template, "optimal", or left open."""

    estimator: Estimator
    design: Design | Template | str | None
    depth: int | None
    root: int | None
    pilot_samples: int | None
    h_inverse: int | None

    @property
    def measured_columns(self) -> str | None:
        """The name of the columns asked for, if they rest on the covariances of random points."""
        columns = self.estimator.template if self.design is None else self.design
        if isinstance(columns, Design):
            return None
        is_measured = columns == OPTIMAL or sees_measurements(as_template(columns))
        return (columns if isinstance(columns, str) else name_of(columns)) if is_measured else None

    @property
    def suits_groups(self) -> bool:
        """Whether it leaves the resolutions and the columns open."""
        is_open = self.design in (None, OPTIMAL) and self.h_inverse is self.depth is None
        return is_open and is_geometric(self.estimator) and self.estimator.template == "telescopic"


def as_request(problem: Problem, options: Mapping[str, Any]) -> Request:
    estimator, design, depth, root, size = (
        options[key] for key in ("estimator", "design", "depth", "root", "pilot_samples")
    )
    if isinstance(design, os.PathLike) or (isinstance(design, str) and is_file_name(design)):
        design = load_design(design, problem.alpha)
    if isinstance(design, Design):
        is_default = isinstance(estimator, Default) or plain_name(estimator) == DEFAULT_ESTIMATOR
        if not is_default or depth is not None or root is not None:
            raise MlrrError(
                "A design matrix fixes the estimator, the depth and the root; "
                "leave those options out, or give a template's name as the design."
            )
    elif isinstance(design, str):
        design = checks.choice("design", design, [*installed().entries("template"), OPTIMAL])
    elif not (design is None or callable(design)):
        raise MlrrError(
            f"design is {show(design)}; give Design(matrix, refiners), a design file or a "
            "template's name."
        )
    depth = None if depth is None else as_depth(depth)
    size = None if size is None else checks.integer("pilot_samples", size, at_least=2)
    family, first = as_estimator(estimator), options["h_inverse"]
    if root is not None and not takes_root(family):
        raise MlrrError(f"root is {root}, but the estimator has its own refiners; leave it out.")
    if problem.resolutions:
        _require_open(depth=depth, root=root, h_inverse=first)
        if family.prepare or family.refiners:
            raise MlrrError(
                f"The estimator {show(estimator)} chooses resolutions of its own, but the problem "
                "lists all that can be run; choose ml2r or mlmc, or give a design on that list."
            )
    if first is not None:
        first = checks.integer("h_inverse", first, at_least=1, at_most=2**40)
        if first < problem.coarsest:
            raise MlrrError(
                f"h_inverse is {first}, below the problem's coarsest = {problem.coarsest}, where "
                "its bias starts to fall regularly; raise it, or set coarsest lower."
            )
    return Request(family, design, depth, root_for(problem, root), size, first)


def _require_open(**options: int | None) -> None:
    for name, value in options.items():
        if value is not None:
            raise MlrrError(
                f"{name} is {value}, but the problem lists its resolutions; leave it out, and "
                "shorten the list or give a design instead."
            )


def prepared(problem: Problem, estimator: str | Estimator) -> tuple[Problem, float]:
    """The problem that the estimator samples, and the cost of finding it."""
    family = as_estimator(estimator)
    if family.prepare is None:
        return problem, 0.0
    with guarded(family):
        other, cost = family.prepare(problem)
    return problem_and_cost("prepare", other, cost)


def guarded(estimator: Estimator) -> AbstractContextManager[None]:
    """The context for calls into an estimator, which may be a plugin's."""
    calls = (
        "weights(refiners, problem), refiners(depth), depth(problem, epsilon, root) and "
        "prepare(problem)"
    )
    return blaming(f"The estimator {show(estimator.weights)}", f"Check its {calls}.")


def names_a_file(estimator: str) -> bool:
    return is_file_name(estimator) and estimator not in installed().entries("estimator")


def as_estimator(name: str | os.PathLike[str] | Estimator) -> Estimator:
    if isinstance(name, os.PathLike) or (isinstance(name, str) and names_a_file(name)):
        return load_estimator(name)
    estimator = name if isinstance(name, Estimator) else installed().get("estimator", name)
    return instance(f"The estimator {name!r}", estimator, Estimator, "register an Estimator")
