"""What the loops for random points and for point sets share: how a choice becomes an outcome."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._design.design import Design
from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.bias_fit import BiasModel
from mlrr_core._planners.pilot.covariance import Variances, variances_by_output
from mlrr_core._planners.pilot.fit import Choice
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._planners.pilot.warnings import find_warnings
from mlrr_core._problem.problem import Problem, for_output
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._results.summary import plain_monte_carlo, summarise
from mlrr_core._sampling.moments import Batch
from mlrr_core._util.arrays import Floats

_FINEST_QUOTED = 1e12  # a slow bias would ask for any resolution at all


class Loop(ABC):
    """One plan or estimate in the making."""

    def __init__(self, pilot: Pilot) -> None:
        self.pilot, self.store = pilot, pilot.store
        self._stops: tuple[str, ...] = ()

    @property
    @abstractmethod
    def choice(self) -> Choice:
        """The latest."""

    @abstractmethod
    def by_level(self) -> list[Batch]:
        """The samples of each level, on which the fit of the bias rests."""

    @abstractmethod
    def plan(self) -> Plan: ...

    @abstractmethod
    def estimate(self) -> Result: ...

    def restart(self, levels: int) -> None:
        """Begin again, this many levels finer."""
        self.pilot.restart(levels)
        self._stops = ()

    def variances(self) -> list[Variances]:
        """The level variances of each output."""
        return variances_by_output(self.store.problem, self.by_level(), self.pilot.root)

    def _can_afford(self, cost: float) -> bool:
        """Whether the limit allows a further cost. The first refusal goes into the result."""
        is_within = self.pilot.spent + cost <= self.pilot.goal.limit
        if not (is_within or self._stops):
            self._stops = self.pilot.goal.stop_warnings(cost)
        return is_within

    def _as_plan(self, choice: Choice, design: Design, start: int, counts: Sequence[int]) -> Plan:
        bias = (np.sqrt(choice.squared_bias) * self.pilot.tolerances).tolist()
        finest = self.by_level()[-1]
        reliable, warnings = find_warnings(self.pilot, choice, self.variances(), finest)
        return Plan(
            design,
            counts,
            self.store.coarsest * start,
            epsilon=self.pilot.goal.epsilon,
            complexity=self.store.problem.complexity,
            bias=bias if finest.is_vector else bias[0],
            reliable=reliable,
            warnings=tuple(warnings),
        )

    def _as_result(
        self, choice: Choice, design: Design, start: int, batches: list[Batch], variances: Floats
    ) -> Result:
        """Summarise the columns, whose means have at least these variances, in tolerances."""
        problem = self.store.problem
        plan = self._as_plan(choice, design, start, [batch.count for batch in batches])
        variances = variances * self.pilot.tolerances[:, np.newaxis] ** 2
        result = summarise(self.store.executor, plan, batches, variances)
        betas = [found.beta(self.pilot.root).fitted for found in self.variances()]
        fitted = enumerate(zip(choice.fit.models, betas, strict=True) if problem.outputs else ())
        return attrs.evolve(
            result,
            _plain=result._plain if problem.exact else self._plain(choice, batches, result),
            rates=tuple(_rates(for_output(problem, o), *own) for o, own in fitted),
            alpha=problem.alpha if problem.exact else choice.fit.order,
            beta=problem.beta or min((beta for beta in betas if beta is not None), default=None),
            warnings=(*result.warnings, *self._stops),
        )

    def _plain(self, choice: Choice, batches: list[Batch], result: Result) -> tuple[int, float]:
        """Plain Monte Carlo with the same RMSE, of which its best bias takes 1 / (1 + 2 alpha)."""
        finest, alpha = choice.candidate.resolutions[-1], choice.fit.order
        errors, share = np.atleast_1d(result.rmse), 1 / (1 + 2 * alpha)
        biases = [abs(x.means[x.resolutions.index(finest)]) for x in choice.fit.models]
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(biases * self.pilot.tolerances / (errors * share**0.5), posinf=0)
            needed = np.clip(finest * ratios.max() ** (1 / alpha), 1, _FINEST_QUOTED)
        resolution = self.store.coarsest * int(float(f"{needed:.2g}"))
        return plain_monte_carlo(
            self.store.executor, batches, resolution, errors * (1 - share) ** 0.5
        )


def _rates(
    problem: Problem, model: BiasModel, beta: float | None
) -> tuple[float | None, float | None]:
    """One output's alpha and beta: as declared, or else as fitted."""
    if problem.exact:
        return None, None
    is_upheld = problem.alpha and model.support > tuning.CONTRADICTED
    return problem.alpha if is_upheld else model.order, problem.beta or beta
