"""The paper's planner: closed forms for the step and the sample sizes, and a search for M."""

import math
from collections.abc import Sequence
from itertools import pairwise

import attrs

from mlrr_core import Design, MlrrError, Plan, Result
from mlrr_core.planning import Planner, Task, allocate

PILOT_SAMPLES = 100_000  # this and the pilot's root are the paper's own
MIN_SAMPLES = 16  # fewer say too little about a level's variance for an error bar
_HOPELESS = 1e300  # near the range of a float
_PILOT_ROOT = 10


class Paper(Planner):
    """Assumes the bias, bounds the variances, and takes the cheapest candidate's plan."""

    options = ("estimator", "design", "depth", "root", "h_inverse", "pilot_samples")

    def plan(self, task: Task) -> Plan:
        problem, epsilon = task.problem, task.epsilon
        if not isinstance(epsilon, float):
            raise MlrrError(f"epsilon is {epsilon}; give the paper planner a single number.")
        if problem.exact and task.options["estimator"].prepare:
            raise MlrrError("The paper has no plan for this estimator; use the adaptive planner.")
        designs, strong = task.assumed_designs(epsilon), find_strong_error(task)
        offers = [
            offer
            for design, best, share in designs
            if (offer := _offer(task, design, best, epsilon * math.sqrt(share), strong))
        ]
        if not offers:
            raise MlrrError(
                f"At epsilon = {epsilon:g} and alpha = {problem.alpha:g} the predicted cost is "
                "above 1e+200, which no max_cost allows. Ask for a larger epsilon."
            )
        return min(offers, key=lambda offer: offer[0])[1]

    def estimate(self, task: Task) -> Result:
        return task.run(self.plan(task), last=True)


@attrs.frozen
class StrongError:
    """var(Y_0), V_1 and beta under one of the three assumptions of `Problem`."""

    variance: float
    v1: float
    beta: float
    assumption: str

    def deviation(
        self, steps: Sequence[float], coefficients: Sequence[float], tails: Sequence[float]
    ) -> float:
        """Minkowski's bound on the standard deviation of one sample of any column."""
        if not steps:
            return 0.0
        if self.assumption == "increment":
            steps = [steps[0], *(coarse - fine for coarse, fine in pairwise(steps))]
            coefficients = tails
        terms = zip(coefficients, steps, strict=True)
        spread = sum(abs(factor) * h ** (self.beta / 2) for factor, h in terms)
        return abs(tails[0]) * math.sqrt(self.variance) + math.sqrt(self.v1) * spread


def find_strong_error(task: Task) -> StrongError:
    """The declared constants, completed by a pilot at the coarsest step and a tenth of it.

    As in the paper's experiments, the variance at the coarsest step stands for var(Y_0). Of
    several outputs, the noisiest counts.
    """
    problem = task.problem
    variance, v1, beta = problem.variance, problem.v1, problem.beta
    assert beta is not None  # or there would be no assumed designs
    if variance is None or v1 is None:
        ratio, first = problem.root or _PILOT_ROOT, 1 if problem.root else problem.coarsest
        while first < problem.coarsest:
            first *= ratio
        size = task.options["pilot_samples"] or PILOT_SAMPLES
        outputs = task.pilot((first, first * ratio), size, limited=False)
        if variance is None:
            variance = float(max(0.0, *(own.covariance[0, 0] for own in outputs)))
        if v1 is None:
            uncentred = problem.strong_error == "mean_square"
            gaps = (max(own.covariance[1, 1], 0) + uncentred * own.mean[1] ** 2 for own in outputs)
            factor = _pilot_factor(problem.strong_error, beta, ratio)
            v1 = float(max(gaps)) / (factor * (problem.h_max / first) ** beta)
    return StrongError(variance, v1, beta, problem.strong_error)


def _pilot_factor(assumption: str, beta: float, ratio: int) -> float:
    """The bound on the pilot's squared gap, in units of V_1 h_max^beta."""
    if assumption == "increment":
        return math.pow(1 - 1 / ratio, beta)
    return (1 + math.pow(ratio, -beta / 2)) ** 2


def _offer(
    task: Task, design: Design, best: int, std_error: float, strong: StrongError
) -> tuple[tuple[bool, float], Plan] | None:
    """A design's rank and its plan, with the samples of Theorem 3.6.

    The rank is whether a pinned step is longer than the `best`, and then the cost before rounding
    up, which is how the paper compares roots.
    """
    h_inverse, h_max = task.options["h_inverse"] or best, task.problem.h_max
    columns = design.columns(h_inverse)
    costs = [task.price(column.resolutions) for column in columns]
    deviations = [
        strong.deviation([h_max / n for n in column.resolutions], column.coefficients, column.tails)
        for column in columns
    ]
    sizes = allocate(deviations, costs, std_error)
    price = sum(max(size, 1) * cost for size, cost in zip(sizes, costs, strict=True))
    if not price < _HOPELESS:
        return None
    samples = [
        max(MIN_SAMPLES, math.ceil(size)) if column.resolutions else 0
        for size, column in zip(sizes, columns, strict=True)
    ]
    return (h_inverse < best, price), Plan(design, samples, h_inverse)
