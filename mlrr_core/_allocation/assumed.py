"""The designs that the options allow, each with its best first step if the bias is assumed."""

import math
from collections.abc import Iterator, Sequence

from mlrr_core._design.assumed_bias import assumed_terms, bounded_exp
from mlrr_core._design.design import Design
from mlrr_core._design.estimators import own_refiners
from mlrr_core._design.refiners import MAX_DEPTH, MAX_REFINER, geometric_refiners, linear_refiners
from mlrr_core._hierarchy.base import Hierarchy
from mlrr_core._problem.problem import Problem, expansion_of, rates_of
from mlrr_core._request.options import OPTIMAL, Request, guarded
from mlrr_core._util.arrays import Resolutions
from mlrr_core._util.errors import MlrrError

_HOPELESS = 1e300  # near the range of a float
_ROUNDING = 1e-12  # keeps a whole number of steps from being rounded up
_ROOTS = range(2, 11)  # the paper's own
_SEARCHED_DEPTHS = range(2, 13)  # where an estimator gives none; deeper weights are too large
_LOG_ROUNDS = 5  # a logarithm varies so slowly that the step soon settles


def assumed_designs(
    hierarchy: Hierarchy, epsilon: float, request: Request
) -> Iterator[tuple[Design, int, float]]:
    """Yield each design, its `h_inverse` by Proposition 3.9, and the variance's share of ε²."""
    problem = hierarchy.problem
    if problem.resolutions:
        raise MlrrError("The paper's formulas need a step that can be chosen; use another planner.")
    rates_of(problem)
    for design, row_sums in _designs(problem, epsilon, request):
        steps, share = _best_steps(problem, epsilon, design.refiners, row_sums)
        if steps * design.refiners[-1] <= _HOPELESS:
            least = -(-hierarchy.first() // design.refiners[0])
            yield design, max(least, math.ceil(steps * (1 - _ROUNDING))), share


def _designs(
    problem: Problem, epsilon: float, request: Request
) -> list[tuple[Design, tuple[float, ...]]]:
    """Each comes with its intended row sums, since rounding in the matrix hides the smallest."""
    family, design = request.estimator, request.design
    if isinstance(design, Design):
        return [(design, design.weights)]
    if design == OPTIMAL:
        raise MlrrError("The optimal design needs measured covariances; use the adaptive planner.")
    with guarded(family):
        choices = dict.fromkeys(_refiner_choices(problem, epsilon, request))
        weights = {n: tuple(family.weights(n, problem)) for n in choices}
    template = family.template if design is None else design
    return [(Design.from_weights(w, n, template), w) for n, w in weights.items()]


def _refiner_choices(problem: Problem, epsilon: float, request: Request) -> Iterator[Resolutions]:
    family, root = request.estimator, request.root

    def depth_for(ratio: int) -> int | None:
        return request.depth or (family.depth(problem, epsilon, ratio) if family.depth else None)

    if family.refiners:
        own = own_refiners(family, depth_for(_ROOTS[0]), _ROOTS if root is None else [root])
        yield from (x for x in own if len(x) < len(own[0]) + len(_SEARCHED_DEPTHS))
        return
    linear = family.spacing == "linear" and root is None
    for m in _ROOTS if root is None else [root]:
        for r in _SEARCHED_DEPTHS if (depth := depth_for(m)) is None else [depth]:
            if r <= MAX_DEPTH and (linear or m ** (r - 1) <= MAX_REFINER):
                yield linear_refiners(r) if linear else geometric_refiners(r, m)


def _best_steps(
    problem: Problem, epsilon: float, refiners: Resolutions, row_sums: Sequence[float]
) -> tuple[float, float]:
    """h_max over the best step of the term that needs the shortest, and that term's share."""
    expansion, steps = expansion_of(problem) or rates_of(problem)[0], 1.0
    for _ in range(_LOG_ROUNDS if problem.bias_terms else 1):
        h = problem.h_max / max(math.ceil(min(steps, _HOPELESS)), 1)
        terms = assumed_terms(row_sums, refiners, expansion, problem, h)
        leading = min(terms, key=lambda term: term.log_best_step(epsilon))
        steps = bounded_exp(math.log(problem.h_max) - leading.log_best_step(epsilon))
    return steps, leading.variance_share
