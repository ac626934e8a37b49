"""A task: all that a planner is given."""

import itertools
from collections.abc import Iterable
from functools import cached_property

import attrs

from mlrr_core import checks
from mlrr_core._allocation.assumed import assumed_designs
from mlrr_core._design.design import Design
from mlrr_core._design.refiners import as_refiners
from mlrr_core._exploration.exploration import Exploration
from mlrr_core._groups.exploration import explore
from mlrr_core._groups.setting import first_keys
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._request.goal import Goal, too_costly
from mlrr_core._request.options import Request
from mlrr_core._results.outcomes import Outcome
from mlrr_core._results.plan import Plan, drop_bias_if_too_coarse
from mlrr_core._results.result import Result
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._task.run_plan import PlanRunner
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import CostError, MlrrError, show


@attrs.frozen(eq=False)
class Statistics:
    """One output's pilot samples.

    Entry 0 is Y at the first resolution. Entry i is Y at resolution i less Y at the one before.

    Attributes:
        samples: How many there were.
        mean, kurtosis: Those of each entry.
        covariance: That of the entries in one sample.
    """

    samples: int
    mean: Floats
    covariance: Floats
    kurtosis: Floats


class LimitError(CostError):
    """Raised in place of samples that the limit on cost does not allow."""

    def __init__(self, refusal: MlrrError, cost: float = 0.0) -> None:
        super().__init__(refusal)
        self.cost = cost


class Task:
    """One call of `plan` or `estimate`, through which a planner draws all its samples.

    Attributes:
        problem: The problem to sample.
        epsilon: The tolerance, or one for each output; None under a budget.
        max_cost: The limit on `cost`. Under a budget it is the budget.
        options: The checked values of "estimator" (an `Estimator`), "max_resolution", and, None
            unless the user or the problem set them, "design", "depth", "root", "h_inverse" and
            "pilot_samples".
    """

    def __init__(self, executor: Ledger, request: Request, goal: Goal) -> None:
        ledger = executor  # the argument keeps its released name
        self.problem, self.epsilon, self.max_cost = ledger.problem, goal.epsilon, goal.limit
        self.options = attrs.asdict(request, recurse=False)
        self.options["max_resolution"] = goal.max_resolution
        self._ledger, self._request, self._goal = ledger, request, goal
        # An exploration numbers its jobs for itself, so the later of it and `_runner` stands apart.
        self._ledgers, self._pilots = [ledger, ledger.apart()], itertools.count()
        self._exploration: Exploration | None = None
        self._latest: Result | None = None
        ledger.time_first(first_keys(ledger, request, goal))

    @property
    def cost(self) -> float:
        """What has been spent so far, on a checkpoint's samples too."""
        return self._ledger.cost()

    def price(self, resolutions: Iterable[int]) -> float:
        """Return the cost of one sample of these resolutions together.

        Args:
            resolutions: In increasing order.
        """
        return self._ledger.price(self._ledger.hierarchy.keys(tuple(resolutions)))

    def run(self, plan: Plan, *, last: bool = False) -> Result:
        """Return the result of a plan, drawing only the samples that earlier runs have not.

        Samples are reused when a column has the same resolutions, even if its coefficients changed.
        They are all kept, even if the plan asks for fewer. On a point set, counts are rounded up to
        a multiple of 16.

        A run that would pass `max_cost` is not drawn. The user gets the last result, which is not
        converged unless the limit was a budget; or an error, if there is none. So too on Ctrl-C.

        Args:
            plan: Its `bias`, `reliable` and `warnings` go into the result. Its epsilon and its
                complexity rule are replaced by the task's.
            last: No run is to follow. Its counts are then not rounded up to whole points of a
                point set, and `max_cost` is held against its own cost alone.
        """
        plan, runner = self._completed(plan), self._runner
        if last:
            self._affordable(plan)
        else:
            plan = runner.in_whole_points(plan)
            self._require(runner.further_cost(plan))
        self._latest = runner.run(plan)
        return self._latest

    def pilot(
        self, resolutions: Iterable[int], samples: int, *, limited: bool = True
    ) -> tuple[Statistics, ...]:
        """Return statistics of fresh samples on random points, one for each output.

        Args:
            resolutions: In increasing order. Each sample has them all, on shared randomness.
            samples: How many to draw. They are independent of all others, and no result uses them.
            limited: Whether `max_cost` may forbid them.
        """
        resolutions = self._ledger.hierarchy.keys(checks.sequence("resolutions", resolutions))
        resolutions, size = as_refiners(resolutions), checks.integer("samples", samples, at_least=2)
        job = Job(resolutions, size, Purpose.PILOT, next(self._pilots))
        self._require(size * self.price(resolutions) if limited else 0)
        return tuple(
            Statistics(size, m.mean.copy(), m.comoment / (size - 1), m.kurtosis())
            for m in self._runner.ledger.draw([job])[0].outputs
        )

    def explore(self) -> Exploration:
        """Return the task's one exploration, which heeds `options`. No `run` uses its samples."""
        if self._exploration is None:
            self._exploration = explore(self._ledgers.pop(0), self._request, self._goal)
        return self._exploration

    def check(self, outcome: Outcome) -> Outcome | None:
        """Return a plan or a result with what a test against a finer resolution found.

        Its bias is raised to what the exploration's fit gives its design, if it claims less. None
        means that the fit was wrong, and the exploration has begun again finer: so plan again.

        Args:
            outcome: A `Plan` or a `Result`.
        """
        if not isinstance(outcome, Plan | Result):
            raise MlrrError(f"The planner asked to check {show(outcome)}; give a Plan or a Result.")
        if (checked := self.explore()._checked(outcome)) is None:
            self._latest = None
        return checked

    def assumed_designs(self, epsilon: float) -> list[tuple[Design, int, float]]:
        """Return the designs that the options allow, if the bias is assumed as in the paper.

        Each comes with its best `h_inverse`, and the share of epsilon² left to the variance.

        Args:
            epsilon: The tolerance.
        """
        return [*assumed_designs(self._ledger.hierarchy, epsilon, self._request)]

    @cached_property
    def _runner(self) -> PlanRunner:
        return PlanRunner(self._ledgers.pop(0))

    def _completed(self, plan: Plan) -> Plan:
        if not isinstance(plan, Plan):
            raise MlrrError(f"The planner gave {show(plan)} as its plan; it must give a Plan.")
        rule, norm = self._ledger.complexity, self._goal.norm
        plan = attrs.evolve(plan, epsilon=self.epsilon, norm=norm, complexity=rule)
        return drop_bias_if_too_coarse(self.problem, plan)

    def _affordable(self, plan: Plan) -> Plan:
        if plan.cost > self._goal.max_cost:
            raise too_costly(plan.cost, self.epsilon, self._goal.max_cost)
        return plan

    def _require(self, cost: float) -> None:
        if cost and (total := self.cost + cost) > self.max_cost:
            refusal = too_costly(total, self.epsilon, self.max_cost)
            raise LimitError(refusal if self.epsilon else self._goal.too_little(total), cost)
