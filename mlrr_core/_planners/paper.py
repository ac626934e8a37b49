"""The paper's planner: closed forms for the step and the sample sizes, and a search for M."""

import math
from collections.abc import Iterator
from itertools import pairwise

import attrs

from mlrr_core._design.assumed_bias import AssumedTerm, assumed_terms, bounded_exp
from mlrr_core._design.design import Column, Design, columns_of
from mlrr_core._design.estimators import Estimator, own_refiners
from mlrr_core._design.refiners import MAX_DEPTH, MAX_REFINER, geometric_refiners, linear_refiners
from mlrr_core._planners.allocation import allocate
from mlrr_core._planners.base import Planner, Task, plan_with
from mlrr_core._planners.request import OPTIMAL, Request, guarded
from mlrr_core._problem.cost import unit_cost
from mlrr_core._problem.problem import Problem, expansion_of, first_resolution, rates_of
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.errors import MlrrError

PILOT_SAMPLES = 100_000  # this, the roots and the pilot's root are the paper's own
MIN_SAMPLES = 16  # fewer say too little about a level's variance for an error bar
_HOPELESS = 1e300  # near the range of a float
_ROUNDING = 1e-12  # keeps a whole number of steps from being rounded up
_ROOTS = range(2, 11)
_SEARCHED_DEPTHS = range(2, 13)  # where an estimator gives none; deeper weights are too large
_PILOT_ROOT = 10
_LOG_ROUNDS = 5  # a logarithm varies so slowly that the step soon settles


# A design with its intended row sums: rounding in the matrix hides the smallest of them.
_Candidate = tuple[Design, tuple[float, ...]]


class Paper(Planner):
    """Assumes the bias, bounds the variances, and takes the cheapest candidate's plan."""

    options = ("estimator", "design", "depth", "root", "h_inverse", "pilot_samples")

    def plan(self, task: Task) -> Plan:
        problem, request, epsilon = task.problem, task._request, task.epsilon
        if not isinstance(epsilon, float):
            raise MlrrError(f"epsilon is {epsilon}; give the paper planner a single number.")
        if problem.exact and request.estimator.prepare:
            raise MlrrError("The paper has no plan for this estimator; use the adaptive planner.")
        alpha, _ = rates_of(problem)
        candidates = _candidates(problem, epsilon, request)
        strong = find_strong_error(task._executor, request.pilot_samples or PILOT_SAMPLES)
        offers = (
            _offer(problem, epsilon, candidate, strong, request.h_inverse)
            for candidate in candidates
        )
        _, plan = min(
            filter(None, offers), key=lambda offer: offer[0], default=((False, 0.0), None)
        )
        if plan is None:
            raise MlrrError(
                f"At epsilon = {epsilon:g} and alpha = {alpha:g} the predicted cost is above "
                "1e+200, which no max_cost allows. Ask for a larger epsilon."
            )
        return plan

    def estimate(self, task: Task) -> Result:
        return task._runner.run(plan_with(self, task))  # its max_cost leaves out the pilot


def _candidates(problem: Problem, epsilon: float, request: Request) -> list[_Candidate]:
    family, design = request.estimator, request.design
    if isinstance(design, Design):
        return [(design, design.weights)]
    if design == OPTIMAL:
        raise MlrrError("The optimal design needs measured covariances; use the adaptive planner.")
    with guarded(family):
        choices = _refiner_choices(family, problem, epsilon, request.depth, request.root)
        weights = {n: tuple(family.weights(n, problem)) for n in dict.fromkeys(choices)}
    template = family.template if design is None else design
    return [(Design.from_weights(w, n, template), w) for n, w in weights.items()]


def _refiner_choices(
    family: Estimator, problem: Problem, epsilon: float, depth: int | None, root: int | None
) -> Iterator[tuple[int, ...]]:
    if family.refiners:
        chosen = depth or (family.depth(problem, epsilon, _ROOTS[0]) if family.depth else None)
        yield from own_refiners(family, chosen)[: len(_SEARCHED_DEPTHS)]
        return
    linear = family.spacing == "linear" and root is None
    for m in _ROOTS if root is None else [root]:
        chosen = depth or (family.depth(problem, epsilon, m) if family.depth else None)
        for r in _SEARCHED_DEPTHS if chosen is None else [chosen]:
            if r <= MAX_DEPTH and (linear or m ** (r - 1) <= MAX_REFINER):
                yield linear_refiners(r) if linear else geometric_refiners(r, m)


@attrs.frozen
class StrongError:
    """var(Y_0), V_1 and beta under one of the three assumptions of `Problem`."""

    variance: float
    v1: float
    beta: float
    h_max: float
    assumption: str

    def deviation(self, column: Column) -> float:
        """Minkowski's bound on the standard deviation of one sample of any column."""
        if not column.resolutions:
            return 0.0
        steps = [self.h_max / n for n in column.resolutions]
        factors = column.coefficients
        if self.assumption == "increment":
            steps = [steps[0], *(coarse - fine for coarse, fine in pairwise(steps))]
            factors = column.tails
        spread = sum(abs(f) * h ** (self.beta / 2) for f, h in zip(factors, steps, strict=True))
        return abs(column.tails[0]) * math.sqrt(self.variance) + math.sqrt(self.v1) * spread


def find_strong_error(executor: Executor, pilot_samples: int) -> StrongError:
    """The declared constants, completed by a pilot at the coarsest step and a tenth of it.

    As in the paper's experiments, the variance at the coarsest step stands for var(Y_0). Of
    several outputs, the noisiest counts.
    """
    problem = executor.problem
    _, beta = rates_of(problem)
    variance, v1 = problem.variance, problem.v1
    if variance is None or v1 is None:
        ratio, first = problem.root or _PILOT_ROOT, first_resolution(problem, problem.root)
        job = Job((first, first * ratio), pilot_samples, Purpose.PILOT)
        (batch,) = executor.measure([job])
        if variance is None:
            variance = max(moments.variance_of((1, 0)) for moments in batch.outputs)
        if v1 is None:
            uncentred = problem.strong_error == "mean_square"
            gaps = (m.variance_of((0, 1)) + uncentred * m.mean[1] ** 2 for m in batch.outputs)
            factor = _pilot_factor(problem.strong_error, beta, ratio)
            v1 = float(max(gaps)) / (factor * (problem.h_max / first) ** beta)
    return StrongError(variance, v1, beta, problem.h_max, problem.strong_error)


def _pilot_factor(assumption: str, beta: float, ratio: int) -> float:
    """The bound on the pilot's squared gap, in units of V_1 h_max^beta."""
    if assumption == "increment":
        return math.pow(1 - 1 / ratio, beta)
    return (1 + math.pow(ratio, -beta / 2)) ** 2


def _offer(
    problem: Problem, epsilon: float, candidate: _Candidate, strong: StrongError, pinned: int | None
) -> tuple[tuple[bool, float], Plan] | None:
    """A candidate's cost and plan: Proposition 3.9 for the step, and Theorem 3.6 for the samples.

    The cost is before rounding up, which is how the paper compares roots. It follows whether a
    pinned step is too long for the candidate.
    """
    design, (leading, steps) = candidate[0], _leading_term(problem, epsilon, candidate)
    if steps * design.refiners[-1] > _HOPELESS:
        return None
    least = -(-first_resolution(problem, problem.root) // design.refiners[0])
    best = max(least, math.ceil(steps * (1 - _ROUNDING)))
    h_inverse = pinned or best
    columns = columns_of(design, h_inverse)
    costs = [unit_cost(problem.complexity, column.resolutions) for column in columns]
    deviations = [strong.deviation(column) for column in columns]
    sizes = allocate(deviations, costs, epsilon * math.sqrt(leading.variance_share))
    price = sum(max(size, 1) * cost for size, cost in zip(sizes, costs, strict=True))
    if not price < _HOPELESS:
        return None
    samples = [
        max(MIN_SAMPLES, math.ceil(size)) if column.resolutions else 0
        for size, column in zip(sizes, columns, strict=True)
    ]
    plan = Plan(design, samples, h_inverse, epsilon=epsilon, complexity=problem.complexity)
    return (h_inverse < best, price), plan


def _leading_term(
    problem: Problem, epsilon: float, candidate: _Candidate
) -> tuple[AssumedTerm, float]:
    """The term that needs the shortest step, and h_max over that step."""
    (design, weights), steps = candidate, 1.0
    expansion = expansion_of(problem) or rates_of(problem)[0]
    for _ in range(_LOG_ROUNDS if problem.bias_terms else 1):
        h = problem.h_max / max(math.ceil(min(steps, _HOPELESS)), 1)
        terms = assumed_terms(weights, design.refiners, expansion, problem, h)
        leading = min(terms, key=lambda term: term.log_best_step(epsilon))
        steps = bounded_exp(math.log(problem.h_max) - leading.log_best_step(epsilon))
    return leading, steps
