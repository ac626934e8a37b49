"""Estimators: families of designs from which a planner picks one."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import product

import attrs

from mlrr_core import checks
from mlrr_core._design.refiners import MAX_REFINER, as_refiners
from mlrr_core._design.templates import Template, required_arguments
from mlrr_core._design.weights import weights
from mlrr_core._problem.problem import Problem, rates_of
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.fields import checked_field
from mlrr_core._util.spelling import Default

_SPACING = partial(checks.choice, choices=("geometric", "linear"))
_OWN_DEPTHS = range(2, 21)  # doubling reaches the finest usual resolution by then
_Depth = Callable[[Problem, float, int], int | None]
_Prepare = Callable[[Problem], tuple[Problem, float]]


@attrs.frozen
class Estimator:
    """A rule for the row sums of a design, at any refiners.

    Args:
        weights: `weights(refiners, problem)` returns row sums that total 1.
        template: Spreads them over columns.
        spacing: Of the refiners: "geometric" or "linear".
        refiners: `refiners(depth)` returns that many, in place of any spacing. The family has
            no member where it returns fewer. `refiners(depth, root)` leaves M to the planner.
        depth: `depth(problem, epsilon, root)` returns the number of refiners. Without it, or where
            it returns None, the cheapest is searched for.
        prepare: `prepare(problem)` returns a problem with the same E[Y_0], to be sampled in place
            of the user's, and the cost of finding it. It must return the same every time.
        fallback: Whether the adaptive planner may turn to MLMC where alpha is unknown or refuted.
            By default it may if the refiners are geometric and the weights are Richardson's.
        summary: A line for `mlrr plugins`. By default it is the docstring of `weights`.
    """

    weights: Callable[[tuple[int, ...], Problem], Iterable[float]] = attrs.field()
    template: str | Template = attrs.field(default="telescopic", kw_only=True)
    spacing: str = checked_field(_SPACING, default="geometric", kw_only=True)
    refiners: Callable[..., Iterable[int]] | None = attrs.field(default=None, kw_only=True)
    depth: _Depth | None = attrs.field(default=None, kw_only=True)
    prepare: _Prepare | None = attrs.field(default=None, kw_only=True)
    fallback: bool | None = checked_field(checks.flag, default=None, kw_only=True)
    summary: str = attrs.field(default="", kw_only=True, eq=False, repr=False)

    def at_root(self, root: int) -> "Estimator":
        """Return the family at one root, if its `refiners` take one; or else itself.

        Args:
            root: The ratio M.
        """
        own = self.refiners
        if own is None or required_arguments(own) != 2:
            return self
        return attrs.evolve(self, refiners=lambda depth: own(depth, root))


def is_geometric(family: Estimator) -> bool:
    return family.spacing == "geometric" and family.refiners is None


def takes_root(family: Estimator) -> bool:
    return family.refiners is None or family.at_root(2) is not family


def own_refiners(
    family: Estimator, depth: int | None, roots: Sequence[int]
) -> list[tuple[int, ...]]:
    """Return the refiners that a family lists: at one depth, or at each up to its end."""
    found, members = [], [family.at_root(m) for m in (roots if takes_root(family) else roots[:1])]
    for wanted, member in product(_OWN_DEPTHS if depth is None else [depth], members):
        with suppress(LookupError):  # it keeps them in a list or a table
            refiners = tuple(member.refiners(wanted)) if member.refiners else ()
            if len(refiners) == wanted and (depth or refiners[-1] <= MAX_REFINER):
                found.append(as_refiners(refiners))
    if not found:
        raise MlrrError(
            f"The estimator has no refiners at depth {depth or 'from 2 up'}; make refiners(depth) "
            "return that many, or choose another depth."
        )
    return list(dict.fromkeys(found))


def extrapolating_weights(refiners: tuple[int, ...], problem: Problem) -> Floats:
    if problem.bias_terms:
        return weights(refiners, problem.bias_terms)
    alpha, _ = rates_of(problem)
    return weights(refiners, alpha, c1_is_zero=problem.c1 == 0)


def finest_weight(refiners: tuple[int, ...], problem: Problem) -> list[float]:
    return [0.0] * (len(refiners) - 1) + [1.0]


def ml2r_depth(problem: Problem, epsilon: float, root: int) -> int | None:
    """R* of Theorem 3.12: about the least depth whose best step is h_max."""
    if problem.c1 == 0 or problem.bias_terms:
        return None
    alpha, _ = rates_of(problem)
    centre = 0.5 + _levels(problem.c_tilde, alpha, root) + math.log(problem.h_max, root)
    reach = 2 * (_levels(math.sqrt(1 + 4 * alpha), alpha, root) - _levels(epsilon, alpha, root))
    return max(2, math.ceil(centre + math.sqrt(max(centre**2 + reach, 0.0))))


def mlmc_depth(problem: Problem, epsilon: float, root: int) -> int | None:
    """R* of Theorem 3.12 for MLMC."""
    if problem.c1 == 0 or problem.bias_terms:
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
    "ml2r": Estimator(
        extrapolating_weights,
        depth=ml2r_depth,
        summary="Multilevel Richardson-Romberg extrapolation.",
    ),
    "mlmc": Estimator(
        finest_weight, depth=mlmc_depth, summary="Multilevel Monte Carlo, with no extrapolation."
    ),
    "multistep": Estimator(
        extrapolating_weights,
        template="single",
        spacing="linear",
        summary="Richardson-Romberg extrapolation on one level.",
    ),
    "crude": Estimator(
        finest_weight,
        template="single",
        depth=one_level,
        summary="Plain Monte Carlo at one resolution.",
    ),
}
