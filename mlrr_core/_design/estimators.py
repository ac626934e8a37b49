"""Estimators: families of designs from which a planner picks one."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import attrs

from mlrr_core import checks
from mlrr_core._design.templates import Template
from mlrr_core._design.weights import weights
from mlrr_core._problem.problem import Problem, rates_of
from mlrr_core._util.arrays import Floats
from mlrr_core._util.fields import checked_field
from mlrr_core._util.spelling import Default

_SPACING = partial(checks.choice, choices=("geometric", "linear"))
_Depth = Callable[[Problem, float, int], int | None]
_Prepare = Callable[[Problem], tuple[Problem, float]]


@attrs.frozen
class Estimator:
    """A rule for the row sums of a design, at any refiners.

    Args:
        weights: `weights(refiners, problem)` returns row sums that total 1.
        template: Spreads them over columns.
        spacing: Of the refiners: "geometric" or "linear".
        depth: `depth(problem, epsilon, root)` returns the number of refiners. Without it, or where
            it returns None, the cheapest is searched for.
        prepare: `prepare(problem)` returns a problem with the same E[Y_0], to be sampled in place
            of the user's, and the cost of finding it. It must return the same every time.
        fallback: Whether the adaptive planner may turn to MLMC where alpha is unknown or refuted.
            By default it may if the refiners are geometric and the weights are Richardson's.
    """

    weights: Callable[[tuple[int, ...], Problem], Iterable[float]] = attrs.field()
    template: str | Template = attrs.field(default="telescopic", kw_only=True)
    spacing: str = checked_field(_SPACING, default="geometric", kw_only=True)
    depth: _Depth | None = attrs.field(default=None, kw_only=True)
    prepare: _Prepare | None = attrs.field(default=None, kw_only=True)
    fallback: bool | None = checked_field(checks.flag, default=None, kw_only=True)


def extrapolating_weights(refiners: tuple[int, ...], problem: Problem) -> Floats:
    alpha, _ = rates_of(problem)
    return weights(refiners, alpha, c1_is_zero=problem.c1 == 0)


def finest_weight(refiners: tuple[int, ...], problem: Problem) -> list[float]:
    return [0.0] * (len(refiners) - 1) + [1.0]


def ml2r_depth(problem: Problem, epsilon: float, root: int) -> int | None:
    """R* of Theorem 3.12: about the least depth whose best step is h_max."""
    if problem.c1 == 0:
        return None
    alpha, _ = rates_of(problem)
    centre = 0.5 + _levels(problem.c_tilde, alpha, root) + math.log(problem.h_max, root)
    reach = 2 * (_levels(math.sqrt(1 + 4 * alpha), alpha, root) - _levels(epsilon, alpha, root))
    return max(2, math.ceil(centre + math.sqrt(max(centre**2 + reach, 0.0))))


def mlmc_depth(problem: Problem, epsilon: float, root: int) -> int | None:
    """R* of Theorem 3.12 for MLMC."""
    if problem.c1 == 0:
        return None
    alpha, _ = rates_of(problem)
    start = 1 + _levels(abs(problem.c1), alpha, root) + math.log(problem.h_max, root)
    reach = _levels(math.sqrt(1 + 2 * alpha), alpha, root) - _levels(epsilon, alpha, root)
    return max(2, math.ceil(start + reach))


def one_level(problem: Problem, epsilon: float, root: int) -> int:
    return 1


def _levels(factor: float, alpha: float, root: int) -> float:
    """How many refinements by `root` divide h^alpha by `factor`."""
    return math.log(factor, root) / alpha


DEFAULT_ESTIMATOR = Default("ml2r")
ESTIMATORS = {
    "ml2r": Estimator(extrapolating_weights, depth=ml2r_depth),
    "mlmc": Estimator(finest_weight, depth=mlmc_depth),
    "multistep": Estimator(extrapolating_weights, template="single", spacing="linear"),
    "crude": Estimator(finest_weight, template="single", depth=one_level),
}
