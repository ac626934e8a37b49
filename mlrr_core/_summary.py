"""From level moments to a result, with every reason to doubt it."""

import math
from collections.abc import Iterator, Sequence

from mlrr_core._bias import bias_terms
from mlrr_core._design import Column
from mlrr_core._interval import coverage_factor
from mlrr_core._moments import Moments
from mlrr_core._plan import Plan, columns_in, unit_costs
from mlrr_core._problem import Problem
from mlrr_core._result import Level, Result


def summarise(problem: Problem, plan: Plan, moments: Sequence[Moments], seed: int) -> Result:
    """The result of `plan`. Its time, and any cost beyond the plan's, are the caller's to add."""
    columns = columns_in(plan)
    levels = tuple(map(_level, columns, moments, unit_costs(plan)))
    value = _value(columns, moments)
    variances = [level.std_error**2 for level in levels]
    std_error = math.sqrt(sum(variances))
    bias = _assumed_bias(problem, plan)
    rmse = math.hypot(std_error, bias)
    margin = bias + std_error * coverage_factor(variances, [level.samples for level in levels])
    return Result(
        value=value,
        std_error=std_error,
        bias=bias,
        bias_source="unknown" if problem.alpha is None else "assumed",
        rmse=rmse,
        interval=(value - margin, value + margin),
        converged=math.isfinite(rmse)
        and (plan.epsilon is None or (problem.alpha is not None and rmse <= plan.epsilon)),
        cost=plan.cost,
        seconds=0.0,
        seed=seed,
        plan=plan,
        levels=levels,
        warnings=(*problem.warnings, *_warnings(problem, plan, std_error, rmse)),
    )


def _level(column: Column, moments: Moments, unit_cost: float) -> Level:
    variance = moments.variance_of(column.tails)
    return Level(
        resolutions=column.resolutions,
        coefficients=column.coefficients,
        samples=moments.count,
        mean=moments.mean_of(column.tails),
        variance=variance,
        std_error=math.sqrt(variance / max(moments.count, 1)),
        cost=moments.count * unit_cost,
    )


def _value(columns: Sequence[Column], moments: Sequence[Moments]) -> float:
    """The sum of the level means, taken about one of them.

    The matrix totals 1 only up to rounding, which a large offset in Y would magnify.
    """
    origin = next(float(level.mean[0]) for level in moments if level.count)
    pairs = zip(columns, moments, strict=True)
    return origin + math.fsum(level.mean_of(column.tails, origin) for column, level in pairs)


def _assumed_bias(problem: Problem, plan: Plan) -> float:
    if problem.alpha is None:
        return 0.0
    terms = bias_terms(plan.design.weights, plan.refiners, problem.alpha, problem)
    return max(term.at(problem.h_max / plan.h_inverse) for term in terms)


def _warnings(problem: Problem, plan: Plan, std_error: float, rmse: float) -> Iterator[str]:
    if problem.alpha is None:
        yield (
            "The bias is unknown, because the problem has no alpha: the RMSE and the interval "
            "cover the sampling error alone."
        )
    else:
        yield (
            f"The bias is assumed as in the paper (c1 = {problem.c1:g}, c_tilde = "
            f"{problem.c_tilde:g}), not measured. If the true constants are larger, so is the "
            "error."
        )
    if math.isinf(std_error):
        yield "A level has one sample, so its error is unknown; give every level at least 2."
    elif plan.epsilon is not None and rmse > plan.epsilon:
        yield (
            f"The accuracy was not reached: the RMSE is {rmse:.4g}, above epsilon = "
            f"{plan.epsilon:.4g}."
        )
    if std_error == 0:
        yield (
            "No level showed any variance. That is right for a sure value, but a rare event "
            "that no sample met looks the same."
        )
