"""What an estimate is to reach, and the limits on reaching it."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._hierarchy.base import MAX_RESOLUTION
from mlrr_core._results.plan import (
    EACH,
    RMS,
    PerOutput,
    as_epsilon,
    as_norm,
    as_relative,
    for_outputs,
)
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import CostError, MlrrError, show

_LOOSEST = 1e100  # its square stays in range


@attrs.frozen(kw_only=True)
class _Limits:
    max_cost: float
    max_resolution: int
    epsilon: PerOutput | None = None
    budget: float = math.inf
    relative: PerOutput | None = None  # if given, it stands in for `epsilon` until a size is known
    norm: str = EACH

    limit_name: ClassVar[str]

    @property
    def limit(self) -> float:
        return min(self.budget, self.max_cost)

    def too_little(self, least: float) -> CostError:
        least = least if least > self.limit else 2 * self.limit  # a prediction that proved too low
        return CostError(f"{self.limit_name} is {self.limit:g}; raise it to at least {least:.3g}.")

    def after(self, spent: float) -> Self:
        """What is left once a cost has been paid."""
        if spent >= self.limit:
            raise self.too_little(2 * spent)
        return attrs.evolve(self, budget=self.budget - spent, max_cost=self.max_cost - spent)

    def tolerances(self, outputs: int) -> Floats:
        """One for each output; 0 under a budget, where any error is worth reducing."""
        return np.minimum(for_outputs("epsilon", self.epsilon or 0.0, outputs), _LOOSEST)


class Tolerance(_Limits):
    """Reach `epsilon` at the least cost."""

    limit_name = "max_cost"

    def is_missed(self, target_mse: float) -> bool:
        """Whether a mean squared error, in squared tolerances, falls short of the goal."""
        return target_mse > 1

    def stop_warnings(self, cost: float) -> tuple[str, ...]:
        return (f"It would take a cost of {cost:.3g} more; raise max_cost for that.",)


class Budget(_Limits):
    """Reach the least error that `budget` pays for."""

    limit_name = "budget"

    def is_missed(self, target_mse: float) -> bool:
        return False

    def stop_warnings(self, cost: float) -> tuple[str, ...]:
        return ()


Goal = Tolerance | Budget


def as_goal(
    epsilon: Any,
    budget: float | None,
    max_cost: float,
    finest: int | None,
    relative: Any = None,
    norm: str = EACH,
) -> Goal:
    if (shares := as_relative(relative)) and (epsilon is not None or budget is not None):
        other = "a budget" if epsilon is None else "an epsilon"
        raise MlrrError(f"relative is {show(relative)}, and {other} is given too; keep one.")
    epsilon, max_cost = as_epsilon(shares or epsilon), as_max_cost(max_cost)
    finest = MAX_RESOLUTION if finest is None else finest
    finest = checks.integer("max_resolution", finest, at_least=1, at_most=2**62)
    if (epsilon is None) == (budget is None):
        given = "Neither was" if epsilon is None else "Both were"
        raise MlrrError(
            f"Give either an epsilon or a budget. {given} given. To reach an epsilon within "
            "a cost, give the cost as max_cost."
        )
    limits: dict[str, Any] = {"max_cost": max_cost, "max_resolution": finest}
    limits["norm"] = as_norm("norm", norm)
    if limits["norm"] == RMS and isinstance(epsilon, tuple):
        raise MlrrError(f'The tolerance is {show(epsilon)}; give one number for the norm "{RMS}".')
    if epsilon is not None:
        return Tolerance(epsilon=epsilon, relative=shares, **limits)
    if (budget := checks.number("budget", budget, above=0)) > max_cost:
        raise too_costly(budget, None, max_cost)
    return Budget(budget=budget, **limits)


def tighter_of(goal: Goal, met: Mapping[str, Any]) -> Goal:
    """The goal, with the tolerance of a saved one that has been met, if that is nowhere looser."""
    epsilon, relative = as_epsilon(met.get("epsilon")), as_relative(met.get("relative"))
    if epsilon is None or goal.epsilon is None or (relative is None) != (goal.relative is None):
        return goal
    is_alike = len({np.size(epsilon), np.size(goal.epsilon)} - {1}) < 2
    is_alike &= met.get("norm", EACH) == goal.norm
    is_tighter = is_alike and np.less_equal(epsilon, goal.epsilon).all()
    return attrs.evolve(goal, epsilon=epsilon, relative=relative) if is_tighter else goal


def as_max_cost(value: float) -> float:
    return math.inf if value == math.inf else checks.number("max_cost", value, above=0)


def _rounded(epsilon: PerOutput) -> str:
    return ", ".join(f"{x:.4g}" for x in (epsilon if isinstance(epsilon, tuple) else [epsilon]))


def too_costly(
    cost: float, epsilon: PerOutput | None, max_cost: float, *, at_least: bool = False
) -> MlrrError:
    cause = "" if epsilon is None else f" for epsilon = {_rounded(epsilon)}"
    remedy = "Draw fewer samples" if epsilon is None else "Ask for a larger epsilon"
    return MlrrError(
        f"The predicted cost{cause} is {min(cost, 1e300):.3g}{' or more' * at_least}, above the "
        f"limit of {max_cost:.3g}. {remedy}, or raise the limit with --max-cost (max_cost= in "
        "Python)."
    )
