"""Studies: the error of an estimator, measured over independent replications."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, median, variance
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._api import MAX_RUN_COST, estimate, plan
from mlrr_core._problem.problem import Problem
from mlrr_core._results.result import Result
from mlrr_core._sampling.executor import Progress
from mlrr_core._sampling.random_streams import Purpose, stream
from mlrr_core._util.errors import MlrrError


@attrs.frozen(kw_only=True)
class StudyRow:
    """One estimator at one epsilon. Figures that need the exact value are None without it."""

    estimator: str
    epsilon: float
    replications: int
    mean: float
    bias: float | None
    bias_std_error: float
    variance: float
    rmse: float | None
    coverage: float | None
    cost: float
    seconds: float
    plan: dict[str, Any]


def run_study(
    problem: Problem,
    cases: Sequence[tuple[str, float]],
    replications: int,
    exact: float | None,
    seed: int,
    settings: Mapping[str, Any],
    progress: Progress | None,
) -> list[StudyRow]:
    """One row for each (estimator, epsilon). `settings` are further options of `estimate`."""
    replications = checks.integer("replications", replications, at_least=2)
    # Planning every case first finds a bad one before hours go into the others.
    limited = {"max_cost": MAX_RUN_COST, **settings}
    costs = [plan(problem, eps, estimator=name, seed=seed, **limited).cost for name, eps in cases]
    rows = []
    for index, (estimator, epsilon) in enumerate(cases):
        seeds = stream(seed, Purpose.STUDY, index).integers(2**63, size=replications)
        results = []
        for own in seeds.tolist():
            results.append(estimate(problem, epsilon, estimator=estimator, seed=own, **settings))
            if isinstance(results[0].value, tuple):
                raise MlrrError("The sampler has several outputs; a study takes one at a time.")
            if progress:
                done = sum(costs[:index]) * replications + costs[index] * len(results)
                progress(done, sum(costs) * replications)
        rows.append(_row(estimator, epsilon, results, exact))
    return rows


def _row(
    estimator: str, epsilon: float, results: Sequence[Result], exact: float | None
) -> StudyRow:
    values = [result.value for result in results]
    spread = variance(values)
    bias = rmse = coverage = None
    if exact is not None:
        bias = fmean(value - exact for value in values)
        rmse = math.sqrt(fmean((value - exact) ** 2 for value in values))
        coverage = fmean(result.interval[0] <= exact <= result.interval[1] for result in results)
    return StudyRow(
        estimator=estimator,
        epsilon=epsilon,
        replications=len(results),
        mean=fmean(values),
        bias=bias,
        bias_std_error=math.sqrt(spread / len(results)),
        variance=spread,
        rmse=rmse,
        coverage=coverage,
        cost=fmean(result.cost for result in results),
        # The median leaves out the first run's loading of compiled code.
        seconds=median(result.seconds for result in results),
        plan=results[0].plan.to_dict(),
    )
