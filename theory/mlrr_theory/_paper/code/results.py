"""A result's figures, worked out again from the very rows that its sampler returned."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

import mlrr_core as mlrr
from mlrr_theory._paper.code.check import require, require_close

# The levels add about equally to the variance, and each has several chunks.
_MATRIX, _REFINERS = [[1, -2, 0], [0, 2, -3], [0, 0, 3]], (1, 2, 5)
_SAMPLES, _CHUNK, _FIRST = (9000, 7000, 6000), 1100, 2
_BIAS, _COVERAGE = 0.03, 0.95
_SLACK = 0.02  # of an interval's width, which may allow for a variance that is only estimated


def check_error_bar() -> str:
    rows: dict[tuple[int, ...], list[Any]] = defaultdict(list)

    def sample(rng: np.random.Generator, resolutions: Sequence[int], size: int) -> Any:
        drawn = 3 + rng.standard_normal((size, len(resolutions))) / np.sqrt(resolutions)
        rows[tuple(resolutions)].append(drawn)
        return drawn

    design = mlrr.Design(_MATRIX, _REFINERS)
    sampler = mlrr.Sampler(sample, chunk_size=lambda resolutions, remaining: _CHUNK)
    problem = mlrr.Problem(sampler, complexity="sum")
    result = mlrr.run(problem, mlrr.Plan(design, _SAMPLES, _FIRST, bias=_BIAS), seed=0, workers=1)

    matrix, resolutions = np.array(_MATRIX), _FIRST * np.array(_REFINERS)
    levels = [np.vstack(rows[tuple(resolutions[c != 0])]) @ c[c != 0] for c in matrix.T]
    require_close("The samples drawn", [*map(len, levels)], _SAMPLES)
    firsts = [(chunk[0, 0] - 3) * math.sqrt(n[0]) for n, own in rows.items() for chunk in own]
    require(len({*np.round(firsts, 12)}) == len(firsts), "Two chunks share their random numbers")
    variances = [own.var(ddof=1) for own in levels]
    error = math.sqrt(sum(np.divide(variances, _SAMPLES)))
    require_close("The value", result.value, sum(own.mean() for own in levels))
    require_close("The levels' variances", [x.variance for x in result.levels], variances)
    require_close("The standard error", result.std_error, error)
    require_close("The RMSE", result.rmse, math.hypot(error, _BIAS))
    require_close("The cost", result.cost, resolutions @ (matrix != 0) @ _SAMPLES)

    low, high = (end - result.value for end in result.interval)
    laws = NormalDist(_BIAS, error), NormalDist(-_BIAS, error)
    covered = min(law.cdf(high * (1 + _SLACK)) - law.cdf(low * (1 + _SLACK)) for law in laws)
    require(covered >= _COVERAGE, f"With that bias the interval covers {covered:.1%}")
    widest = 2 * NormalDist().inv_cdf((1 + _COVERAGE) / 2) * (error + _BIAS) * (1 + _SLACK)
    require(high - low <= widest, f"The interval is {high - low:.3g} wide, over {widest:.3g}")

    tight = mlrr.Plan(design, _SAMPLES, _FIRST, bias=_BIAS, epsilon=0.95 * result.rmse)
    is_converged = mlrr.run(problem, tight, seed=0, workers=1).converged
    require(not is_converged, "A run whose RMSE is over epsilon is called converged")
    return "for the value, the variances, the RMSE, the interval and the cost of three levels"
