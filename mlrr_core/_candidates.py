"""The designs among which a planner chooses, given the user's options."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import attrs

from mlrr_core import checks
from mlrr_core._design import Design
from mlrr_core._errors import MlrrError, describe, show
from mlrr_core._estimators import Estimator
from mlrr_core._files import is_file_name
from mlrr_core._loading import load_design
from mlrr_core._problem import Problem
from mlrr_core._refiners import (
    MAX_DEPTH,
    MAX_REFINER,
    as_depth,
    as_root,
    geometric_refiners,
    linear_refiners,
)
from mlrr_core._registry import installed
from mlrr_core._spelling import plain_name
from mlrr_core._templates import Template

DesignOption = Design | Template | str | os.PathLike[str] | None

DEFAULT_ESTIMATOR = "ml2r"
OPTIMAL = "optimal"
_ROOTS = range(2, 11)
_SEARCHED_DEPTHS = range(2, 13)


@attrs.frozen
class Request:
    """The user's options, checked. `design` is a design, a template, "optimal", or left open."""

    estimator: Estimator
    design: Design | Template | str | None
    depth: int | None
    root: int | None


def as_request(
    problem: Problem,
    estimator: str | Estimator,
    design: DesignOption,
    depth: int | None,
    root: int | None,
) -> Request:
    if isinstance(design, os.PathLike) or (isinstance(design, str) and is_file_name(design)):
        design = load_design(design, problem.alpha)
    if isinstance(design, Design):
        if plain_name(estimator) != DEFAULT_ESTIMATOR or depth is not None or root is not None:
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
    return Request(
        as_estimator(estimator),
        design,
        None if depth is None else as_depth(depth),
        root_for(problem, root),
    )


def root_for(problem: Problem, root: int | None) -> int | None:
    if root is not None and problem.root not in (None, as_root(root)):
        raise MlrrError(f"root is {root}, but the sampler refines by {problem.root}; leave it out.")
    return problem.root if root is None else as_root(root)


def prepared(problem: Problem, estimator: str | Estimator) -> tuple[Problem, float]:
    """The problem that the estimator samples, and the cost of finding it."""
    family = as_estimator(estimator)
    if family.prepare is None:
        return problem, 0.0
    with guarded(family):
        other, cost = family.prepare(problem)
    if not isinstance(other, Problem):
        raise MlrrError(f"prepare returned {show(other)}; it must return a Problem and a cost.")
    return other, checks.number("The cost that prepare returned", cost, at_least=0)


@contextmanager
def guarded(estimator: Estimator) -> Iterator[None]:
    """For calls into an estimator, which may be a plugin's."""
    try:
        yield
    except MlrrError:
        raise
    except Exception as error:
        raise MlrrError(
            f"The estimator {show(estimator.weights)} raised {describe(error)}. Check its "
            "weights(refiners, problem), depth(problem, epsilon, root) and prepare(problem)."
        ) from error


@attrs.frozen
class Candidate:
    """A design with its intended row sums: rounding in the matrix hides the smallest of them."""

    design: Design
    weights: tuple[float, ...]


def candidates(problem: Problem, epsilon: float, request: Request) -> list[Candidate]:
    """For the paper planner."""
    family, design = request.estimator, request.design
    if isinstance(design, Design):
        return [Candidate(design, design.weights)]
    if design == OPTIMAL:
        raise MlrrError("The optimal design needs measured covariances; use the adaptive planner.")
    with guarded(family):
        choices = _refiner_choices(family, problem, epsilon, request.depth, request.root)
        weights = {n: tuple(family.weights(n, problem)) for n in dict.fromkeys(choices)}
    template = family.template if design is None else design
    return [Candidate(Design.from_weights(w, n, template), w) for n, w in weights.items()]


def as_estimator(name: str | Estimator) -> Estimator:
    estimator = name if isinstance(name, Estimator) else installed().get("estimator", name)
    if not isinstance(estimator, Estimator):
        raise MlrrError(
            f"The estimator {name!r} is {show(estimator)}; its plugin must register an Estimator."
        )
    return estimator


def _refiner_choices(
    family: Estimator, problem: Problem, epsilon: float, depth: int | None, root: int | None
) -> Iterator[tuple[int, ...]]:
    linear = family.spacing == "linear" and root is None
    for m in _ROOTS if root is None else [root]:
        chosen = depth or (family.depth(problem, epsilon, m) if family.depth else None)
        for r in _SEARCHED_DEPTHS if chosen is None else [chosen]:
            if r <= MAX_DEPTH and (linear or m ** (r - 1) <= MAX_REFINER):
                yield linear_refiners(r) if linear else geometric_refiners(r, m)
