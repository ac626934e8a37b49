"""The designs among which the paper's planner chooses."""

from collections.abc import Iterator

import attrs

from mlrr_core._design.design import Design
from mlrr_core._design.estimators import Estimator
from mlrr_core._design.refiners import MAX_DEPTH, MAX_REFINER, geometric_refiners, linear_refiners
from mlrr_core._planners.request import OPTIMAL, Request, guarded
from mlrr_core._problem.problem import Problem
from mlrr_core._util.errors import MlrrError

_ROOTS = range(2, 11)
_SEARCHED_DEPTHS = range(2, 13)


@attrs.frozen
class Candidate:
    """A design with its intended row sums: rounding in the matrix hides the smallest of them."""

    design: Design
    weights: tuple[float, ...]


def list_candidates(problem: Problem, epsilon: float, request: Request) -> list[Candidate]:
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


def _refiner_choices(
    family: Estimator, problem: Problem, epsilon: float, depth: int | None, root: int | None
) -> Iterator[tuple[int, ...]]:
    linear = family.spacing == "linear" and root is None
    for m in _ROOTS if root is None else [root]:
        chosen = depth or (family.depth(problem, epsilon, m) if family.depth else None)
        for r in _SEARCHED_DEPTHS if chosen is None else [chosen]:
            if r <= MAX_DEPTH and (linear or m ** (r - 1) <= MAX_REFINER):
                yield linear_refiners(r) if linear else geometric_refiners(r, m)
