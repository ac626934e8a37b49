"""What an estimate is to reach, and the limits on reaching it."""

import math

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._results.per_output import PerOutput, as_epsilon, for_outputs
from mlrr_core._sampling.moments import Batch
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

MAX_RESOLUTION = 2**20

_LOOSEST = 1e100  # its square stays in range


def as_max_cost(value: float) -> float:
    return math.inf if value == math.inf else checks.number("max_cost", value, above=0)


def _as_max_resolution(value: int) -> int:
    return checks.integer("max_resolution", value, at_least=1, at_most=2**62)


@attrs.frozen(kw_only=True)
class Goal:
    epsilon: PerOutput | None = attrs.field(converter=as_epsilon)
    budget: float | None = checks.number_field(above=0, default=None)
    max_cost: float = attrs.field(converter=as_max_cost)
    max_resolution: int = attrs.field(converter=_as_max_resolution)

    def __attrs_post_init__(self) -> None:
        if (self.epsilon is None) == (self.budget is None):
            given = "Neither was" if self.epsilon is None else "Both were"
            raise MlrrError(
                f"Give either an epsilon or a budget. {given} given. To reach an epsilon within "
                "a cost, give the cost as max_cost."
            )
        if self.budget is not None and self.budget > self.max_cost:
            raise too_costly(self.budget, None, self.max_cost)

    @property
    def limit(self) -> float:
        return self.budget or self.max_cost

    def too_little(self, least: float) -> MlrrError:
        name = "max_cost" if self.budget is None else "budget"
        return MlrrError(f"{name} is {self.limit:g}; raise it to at least {least:.3g}.")

    def after(self, spent: float) -> "Goal":
        """What is left once a cost has been paid."""
        if spent >= self.limit:
            raise self.too_little(2 * spent)
        budget = None if self.budget is None else self.budget - spent
        return attrs.evolve(self, budget=budget, max_cost=self.max_cost - spent)

    def tolerances(self, batch: Batch) -> Floats:
        """One for each output; 0 under a budget, where any error is worth reducing."""
        given = for_outputs("epsilon", self.epsilon or 0.0, len(batch.outputs))
        return np.minimum(given, _LOOSEST)


def too_costly(
    cost: float, epsilon: PerOutput | None, max_cost: float, *, at_least: bool = False
) -> MlrrError:
    cause = "" if epsilon is None else f" for epsilon = {epsilon}"
    remedy = "Draw fewer samples" if epsilon is None else "Ask for a larger epsilon"
    return MlrrError(
        f"The predicted cost{cause} is {min(cost, 1e300):.3g}{' or more' * at_least}, above the "
        f"limit of {max_cost:.3g}. {remedy}, or raise the limit with --max-cost (max_cost= in "
        "Python)."
    )
