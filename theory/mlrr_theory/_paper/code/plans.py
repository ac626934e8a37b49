"""The plans that the planners return, and what a run makes of a design."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import sympy

import mlrr_core as mlrr
from mlrr_theory._algebra import symbols as s
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._designs import formulas
from mlrr_theory._designs.families.from_code import no_samples
from mlrr_theory._paper.claims import fixed_depth
from mlrr_theory._paper.code.check import TOLERANCE, require, require_close
from mlrr_theory._paper.code.parts import exact_matrix, exact_weights

# alpha, beta, h_max, the rule for costs, the root and epsilon. Every level gets many samples.
_CASES = ((1.0, 1.0, 1.0, "sum", 2, 1e-3), (0.6, 0.75, 2.0, "max", 4, 3e-3))
_CONSTANTS = {s.V_0: 2.0, s.V_1: 3.0, s.c_1: 0.7, s.c_tilde: 1.3}

_EPSILON = 0.004
_MOST_WASTE = 1.1  # of the effort: a pilot's variances are right to some per cent
_MEAN_SQUARE = (0.3, 1.2)  # over epsilon^2: the planner keeps a margin, and a share for the bias


def _require_ceiling(what: str, whole: int, exact: Expr, least: int) -> None:
    real = max(float(exact), least)
    is_ceiling = real * (1 - TOLERANCE) <= whole < real * (1 + TOLERANCE) + 1
    require(is_ceiling, f"{what} is {whole}, which is not the ceiling of {real:.6g}")


def check_paper_planner() -> str:
    for case, estimator in product(_CASES, ("ml2r", "mlmc")):
        rate, strong, longest, rule, root, epsilon = case
        variance, v1, c1, c_tilde = _CONSTANTS.values()
        problem = mlrr.Problem(
            no_samples,
            rate,
            strong,
            longest,
            rule,
            variance=variance,
            v1=v1,
            c1=c1,
            c_tilde=c_tilde,
        )
        values = {s.alpha: rate, s.beta: strong, s.h_max: longest, s.M: root, s.epsilon: epsilon}
        for options in ({}, {"depth": 3, "design": "anchored"}):  # a fixed depth shortens the step
            _check_plan(problem, estimator, {**_CONSTANTS, **values}, options)
    return "for ML2R and MLMC on two problems, at the depth R* and at a fixed one"


def _check_plan(
    problem: mlrr.Problem, estimator: str, values: dict[Expr, Any], options: dict[str, Any]
) -> None:
    plan = mlrr.plan(
        problem,
        values[s.epsilon],
        planner="paper",
        estimator=estimator,
        root=values[s.M],
        **options,
    )
    where = f"for {estimator} at alpha = {problem.alpha:g}"
    if not options:
        _require_ceiling(
            f"R {where}", plan.depth, fixed_depth.DEPTHS[estimator].xreplace(values), 2
        )
    refiners = tuple(values[s.M] ** a for a in range(plan.depth))
    require_close(f"The refiners {where}", plan.refiners, refiners)
    values = {**values, s.R: plan.depth, s.c_R: problem.c_tilde**plan.depth}
    values |= {fixed_depth.n_product: math.prod(refiners), fixed_depth.n_R: refiners[-1]}
    step = fixed_depth.ML2R_STEP if estimator == "ml2r" else fixed_depth.MLMC_STEP
    _require_ceiling(f"1/h {where}", plan.h_inverse, (s.h_max / step).xreplace(values), 1)

    finest = [0] * (plan.depth - 1) + [1]
    sums = exact_weights(refiners, values[s.alpha]) if estimator == "ml2r" else finest
    matrix = exact_matrix(options.get("design", "telescopic"), sums)
    require_close(f"The matrix {where}", plan.matrix, matrix.tolist(), float(max(abs(matrix))))

    values[s.h] = problem.h_max / plan.h_inverse
    rule = sum if problem.complexity == "sum" else max
    columns = [list(matrix.col(c)) for c in range(matrix.cols)]
    deviations = [
        formulas.deviation(column, refiners, int(c == 0)).xreplace(values)
        for c, column in enumerate(columns)
    ]
    costs = [rule([0, *(n for n, x in zip(refiners, own, strict=True) if x)]) for own in columns]
    shares = formulas.effort_of(deviations, costs).allocation
    variance = sum(d**2 / q for d, q in zip(deviations, shares, strict=True) if q)
    total = fixed_depth.SAMPLES[estimator].xreplace({**values, fixed_depth.nu: variance})
    for level, (count, share) in enumerate(zip(plan.samples, shares, strict=True), start=1):
        _require_ceiling(f"N_{level} {where}", count, share * total, 0)


def _mean(steps: Any) -> Any:
    return 1 + steps - steps**2 / 2


def _nested(rng: np.random.Generator, resolutions: Sequence[int], size: int) -> Any:
    """Y_h = mean(h) + Z + B_h, for a Brownian motion B: cov(Y_h, Y_h') is 1 + min(h, h')."""
    steps = 1 / np.array(resolutions)
    gaps = np.sqrt(-np.diff(steps, append=0))
    noise = (rng.standard_normal((size, len(steps))) * gaps)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return _mean(steps) + rng.standard_normal((size, 1)) + noise


def _least_for_any_columns(sums: Any, covariance: Any, resolutions: Any) -> Expr:
    """Where column j samples the first j resolutions.

    Each resolution adds an uncorrelated part of the weighted sum, at its own cost. Lemma 3.5
    applies to those parts.
    """
    parts = np.abs(sums @ np.linalg.cholesky(covariance))
    return formulas.effort_of(parts.tolist(), resolutions.tolist()).effort


def check_adaptive_planner() -> str:
    problem = mlrr.Problem(_nested, alpha=1, beta=1, complexity="sum")
    for design in ("telescopic", "optimal"):
        plan = mlrr.plan(problem, _EPSILON, design=design, depth=3, root=4, seed=0, workers=1)
        matrix, resolutions = np.array(plan.matrix), plan.h_inverse * np.array(plan.refiners)
        sums = matrix.sum(axis=1)
        exact = np.array(exact_weights(plan.refiners, 1.0), float)
        require_close(f"The {design} plan's row sums", sums, exact, np.abs(exact).sum())
        covariance = 1 + 1 / np.maximum.outer(resolutions, resolutions)
        variances, costs = ((covariance @ matrix) * matrix).sum(axis=0), resolutions @ (matrix != 0)
        variance = (variances / np.maximum(plan.samples, 1)).sum()
        least = formulas.effort_of(np.sqrt(variances).tolist(), costs.tolist()).effort
        if design == "optimal":
            least = _least_for_any_columns(sums, covariance, resolutions)
        waste = variance * (costs @ plan.samples) / float(least)
        require(waste <= _MOST_WASTE, f"The {design} plan has {waste:.3g} times the least effort")
        error = (variance + (sums @ _mean(1 / resolutions) - 1) ** 2) / _EPSILON**2
        is_on_target = _MEAN_SQUARE[0] <= error <= _MEAN_SQUARE[1]
        require(is_on_target, f"The {design} plan's mean squared error is {error:.3g} epsilon^2")
    return (
        f"on a Gaussian problem: the effort is within {_MOST_WASTE - 1:.0%} of the least, and the "
        f"mean squared error is {_MEAN_SQUARE[0]} to {_MEAN_SQUARE[1]} times epsilon^2"
    )


def check_run() -> str:
    refiners, first, sums = (1, 2, 5), 3, [sympy.Rational(x, 4) for x in (1, -2, 5)]
    problem = mlrr.Problem(lambda rng, ns, size: np.tile(_mean(1 / np.array(ns)), (size, 1)))
    bias = [formulas.moment(sums, refiners, k) / first**k for k in (1, 2)]
    for name in ("telescopic", "anchored", "triangular"):
        design = mlrr.Design(exact_matrix(name, sums).tolist(), refiners)
        result = mlrr.run(problem, mlrr.Plan(design, [2, 3, 4], first), seed=0, workers=1)
        require_close(f"The value of the {name} design", result.value, 1 + bias[0] - bias[1] / 2)
    return "for three designs, on a sampler with a known bias and no noise"
