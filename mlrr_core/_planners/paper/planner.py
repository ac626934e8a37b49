"""The paper's planner: closed forms for the step and the sample sizes, and a search for M."""

import math

from mlrr_core import checks
from mlrr_core._design.assumed_bias import bias_terms, bounded_exp
from mlrr_core._design.design import columns_of
from mlrr_core._planners.allocation import allocate
from mlrr_core._planners.goal import Goal, too_costly
from mlrr_core._planners.paper.candidates import Candidate, list_candidates
from mlrr_core._planners.paper.strong_error import StrongError, find_strong_error
from mlrr_core._planners.request import Request
from mlrr_core._problem.cost import unit_cost
from mlrr_core._problem.problem import Problem, first_resolution, rates_of
from mlrr_core._results.plan import Plan
from mlrr_core._sampling.executor import Executor
from mlrr_core._util.errors import MlrrError

PILOT_SAMPLES = 100_000
MIN_SAMPLES = 16  # fewer say too little about a level's variance for an error bar

_HOPELESS = 1e300
_ROUNDING = 1e-12


def paper_plan(executor: Executor, request: Request, goal: Goal, pilot_samples: int | None) -> Plan:
    """The cheapest candidate's plan."""
    problem = executor.problem
    if not isinstance(goal.epsilon, float):
        raise MlrrError(f"epsilon is {goal.epsilon}; give the paper planner a single number.")
    if problem.exact and request.estimator.prepare:
        raise MlrrError("The paper has no plan for this estimator; use the adaptive planner.")
    size = PILOT_SAMPLES if pilot_samples is None else pilot_samples
    size = checks.integer("pilot_samples", size, at_least=2)
    alpha, _ = rates_of(problem)
    options = list_candidates(problem, goal.epsilon, request)
    strong = find_strong_error(executor, size)
    offers = (_offer(problem, goal.epsilon, candidate, strong) for candidate in options)
    _, plan = min(filter(None, offers), key=lambda offer: offer[0], default=(0, None))
    if plan is None:
        raise MlrrError(
            f"At epsilon = {goal.epsilon:g} and alpha = {alpha:g} the predicted cost is above "
            "1e+200, which no max_cost allows. Ask for a larger epsilon."
        )
    if plan.cost > goal.max_cost:
        raise too_costly(plan.cost, goal.epsilon, goal.max_cost)
    return plan


def _offer(
    problem: Problem, epsilon: float, candidate: Candidate, strong: StrongError
) -> tuple[float, Plan] | None:
    """Proposition 3.9 for the step, then Theorem 3.6 for the samples, for any matrix.

    The cost beside the plan is before rounding up, which is how the paper compares roots.
    """
    design = candidate.design
    alpha, _ = rates_of(problem)
    terms = bias_terms(candidate.weights, design.refiners, alpha, problem)
    leading = min(terms, key=lambda term: term.log_best_step(epsilon))
    steps = bounded_exp(math.log(problem.h_max) - leading.log_best_step(epsilon))
    if steps * design.refiners[-1] > _HOPELESS:
        return None
    h_inverse = max(
        -(-first_resolution(problem, problem.root) // design.refiners[0]),
        math.ceil(steps * (1 - _ROUNDING)),
    )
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
    return price, Plan(design, samples, h_inverse, epsilon=epsilon, complexity=problem.complexity)
