"""What the loops for random points and for point sets share: how a choice becomes an outcome."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.design import Design
from mlrr_core._design.refiners import levels_to
from mlrr_core._exploration.fit import Choice
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._exploration.warnings import find_warnings
from mlrr_core._inference.bias_fit import BiasModel
from mlrr_core._inference.covariance import Variances, variances_by_output
from mlrr_core._inference.scanned import Scan
from mlrr_core._problem.problem import Problem, for_output
from mlrr_core._results.outcomes import per_output
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._results.summary import plain_monte_carlo, summarise
from mlrr_core._sampling.batch import Batch
from mlrr_core._util.arrays import Floats

Chosen = TypeVar("Chosen", bound=Choice)

_FINEST_QUOTED = 1e12  # a slow bias would ask for any resolution at all


class Loop(ABC, Generic[Chosen]):
    """The way from a pilot to a plan or an estimate, on one kind of points."""

    choice: Chosen  # the latest

    def __init__(self, pilot: Pilot) -> None:
        self.pilot, self.store = pilot, pilot.store
        self.has_chosen = False  # since the last restart
        self._stops: tuple[str, ...] = ()

    @abstractmethod
    def by_level(self) -> list[Batch]:
        """The samples of each level, on which the fit of the bias rests."""

    @abstractmethod
    def plan(self) -> Plan:
        """Return the design after the pilot alone, with samples for a fresh run."""

    @abstractmethod
    def stages(self) -> Iterator[bool]:
        """Sample until the goal is met or the limit on cost stops it. Yield after each stage."""

    @abstractmethod
    def result(self, is_interrupted: bool = False) -> Result | None:
        """Return the estimate so far, if there is one."""

    @property
    def levels_spanned(self) -> int:
        """How many levels the design spans, or the first pilot if that is more."""
        levels = levels_to(self.choice.candidate.resolutions[-1], self.pilot.root)
        return min(max(levels, tuning.FIRST_LEVELS), len(self.by_level()))

    @property
    def levels_to_skip(self) -> int:
        """For the first levels after a restart to end no lower than the design did."""
        spanned = levels_to(self.pilot.chain(self.levels_spanned)[-1], self.store.root)
        return max(tuning.FIRST_LEVELS, spanned - tuning.FIRST_LEVELS)

    def restart(self, levels: int) -> None:
        self.pilot.restart(levels)
        self.has_chosen, self._stops = False, ()

    def fit_for(
        self, design: Design, h_inverse: int, scan: Scan | None = None
    ) -> tuple[list[BiasModel], Floats]:
        """Each output's bias at some resolutions, and the design's row sums at those."""
        used = [h_inverse * n / self.store.coarsest for n in design.refiners]
        scanned = scan.chain(self.store.coarsest) if scan else ()
        known = tuple(dict.fromkeys([*self.pilot.chain(len(self.by_level())), *used, *scanned]))
        row_sums = np.zeros(len(known))
        row_sums[[*map(known.index, used)]] = np.round(design.weights, 12)  # a 0 must be exact
        return self.choice.fit.at(known, scan), row_sums

    def variances(self) -> list[Variances]:
        """The level variances of each output."""
        return variances_by_output(self.store.problem, self.by_level(), self.pilot.root)

    def findings(self, choice: Choice) -> tuple[bool, list[str]]:
        """Whether the error bar can be relied on, and the warnings."""
        return find_warnings(self.pilot, choice, self.variances(), self.by_level()[-1])

    def _can_afford(self, cost: float) -> bool:
        """Whether the limit allows a further cost. The first refusal goes into the result."""
        is_within = self.pilot.spent + cost <= self.pilot.goal.limit
        if not (is_within or self._stops):
            self._stops = self.pilot.goal.stop_warnings(cost)
        return is_within

    def _as_plan(self, choice: Choice, design: Design, start: int, counts: Sequence[int]) -> Plan:
        bias = np.sqrt(choice.squared_bias) * self.pilot.tolerances
        reliable, warnings = self.findings(choice)
        return Plan(
            design,
            counts,
            self.store.coarsest * start,
            epsilon=self.pilot.goal.epsilon,
            norm=self.pilot.goal.norm,
            complexity=self.store.ledger.complexity,
            bias=per_output(bias, self.by_level()[-1].is_vector),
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
        result = summarise(self.store.ledger, plan, batches, variances)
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
        place = choice.fit.table.resolutions.index(finest)
        errors, share = np.atleast_1d(result.rmse), 1 / (1 + 2 * alpha)
        biases = [abs(x.means[place]) for x in choice.fit.models]
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(biases * self.pilot.tolerances / (errors * share**0.5), posinf=0)
            needed = np.clip(finest * ratios.max() ** (1 / alpha), 1, _FINEST_QUOTED)
        resolution = self.store.coarsest * int(float(f"{needed:.2g}"))
        return plain_monte_carlo(
            self.store.ledger, batches, resolution, errors * (1 - share) ** 0.5
        )


def _rates(
    problem: Problem, model: BiasModel, beta: float | None
) -> tuple[float | None, float | None]:
    """One output's alpha and beta: as declared, or else as fitted."""
    if problem.exact:
        return None, None
    is_upheld = problem.alpha and model.support > tuning.CONTRADICTED
    return problem.alpha if is_upheld else model.order, problem.beta or beta
