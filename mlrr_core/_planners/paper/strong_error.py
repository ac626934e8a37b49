"""The paper's variance model: a pilot for var(Y_0) and V_1, and the bound that they give."""

import math
from itertools import pairwise

import attrs

from mlrr_core._design.design import Column
from mlrr_core._problem.problem import first_resolution, rates_of
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose

_PILOT_ROOT = 10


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
            gap = max(
                m.variance_of((0, 1)) + uncentred * m.mean_of((0, 1)) ** 2 for m in batch.outputs
            )
            v1 = gap / (
                _pilot_factor(problem.strong_error, beta, ratio) * (problem.h_max / first) ** beta
            )
    return StrongError(variance, v1, beta, problem.h_max, problem.strong_error)


def _pilot_factor(assumption: str, beta: float, ratio: int) -> float:
    """The bound on the pilot's squared gap, in units of V_1 h_max^beta."""
    if assumption == "increment":
        return math.pow(1 - 1 / ratio, beta)
    return (1 + math.pow(ratio, -beta / 2)) ** 2
