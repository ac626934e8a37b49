"""`diagnose`: the convergence tests to run before trusting a sampler."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._adaptive.doubts import NOT_DECAYING
from mlrr_core._adaptive.noise import decay_rate
from mlrr_core._api import MAX_RUN_COST, executor_for
from mlrr_core._chunks import Job
from mlrr_core._complexity import unit_cost
from mlrr_core._design import Column
from mlrr_core._errors import MlrrError
from mlrr_core._executor import Progress
from mlrr_core._goal import as_max_cost, too_costly
from mlrr_core._moments import Moments
from mlrr_core._notebook import html_table
from mlrr_core._problem import Problem
from mlrr_core._refiners import as_root, geometric_refiners
from mlrr_core._result import plain
from mlrr_core._streams import Purpose
from mlrr_core._weights import weights

LEVELS = 8
SAMPLES = 100_000

_SIGMAS = 3
_CHECK_SIGMAS = 4  # there are many levels, and a false alarm fails the command
_HEAVY_KURTOSIS = 100
_FITTED_LEVELS = 4
_MAX_ORDER = 3
_FLAT = 0.1


@attrs.frozen(kw_only=True)
class Rung:
    """One resolution. The correction is Y there less Y one level coarser; on level 0, Y itself.

    `check` is the gap between the means of the coarser Y as this level and the one before sample
    it, in standard errors. `bias[k]` estimates what is left after k orders of extrapolation that
    end at this resolution, and `bias_error[k]` is the standard error of that estimate.
    """

    resolution: int
    mean: float
    variance: float
    kurtosis: float
    fine_mean: float
    fine_variance: float
    cost: float
    check: float | None
    bias: tuple[float, ...]
    bias_error: tuple[float, ...]


@attrs.frozen(kw_only=True)
class Diagnosis:
    """Level statistics and fitted rates. `passed` is false if the sampler looks wrong."""

    levels: tuple[Rung, ...]
    alpha: float | None
    beta: float | None
    gamma: float
    passed: bool
    advice: tuple[str, ...]
    samples: int
    seed: int

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(self))

    def _repr_html_(self) -> str:
        summary = self.to_dict()
        levels = summary.pop("levels")
        return html_table([summary]) + html_table(levels)


def diagnose(
    problem: Problem,
    *,
    levels: int = LEVELS,
    samples: int = SAMPLES,
    root: int = 2,
    output: int = 1,
    max_cost: float = MAX_RUN_COST,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Diagnosis:
    """Sample the resolutions 1, root, root^2, ... in pairs, and test what multilevel methods need.

    `output` counts from 1, for a sampler with several.
    """
    executor = executor_for(problem, "random", seed, workers, progress)
    root, samples = as_root(root), checks.integer("samples", samples, at_least=10)
    output = checks.integer("output", output, at_least=1)
    ladder = geometric_refiners(checks.integer("levels", levels, at_least=3, at_most=60), root)
    pairs = [ladder[max(level - 1, 0) : level + 1] for level in range(len(ladder))]
    costs = [unit_cost(problem.complexity, pair) for pair in pairs]
    if samples * sum(costs) > as_max_cost(max_cost):
        raise too_costly(samples * sum(costs), None, max_cost)
    batches = executor.measure([Job(p, samples, Purpose.PILOT, j) for j, p in enumerate(pairs)])
    if output > (count := min(len(batch.outputs) for batch in batches)):
        raise MlrrError(f"output is {output}, but the sampler has {count}; count from 1.")
    moments = [batch.outputs[output - 1] for batch in batches]
    means = np.array([m.mean[-1] for m in moments])
    variances = np.array([max(m.comoment[-1, -1], 0) / (samples - 1) for m in moments])
    kurtosis = np.array([m.kurtosis()[-1] for m in moments])
    errors = np.sqrt(variances / samples)
    weak = _weak_rate(means, errors, root)
    strong = decay_rate(variances, np.full(len(ladder), float(samples)), kurtosis, root)
    order = problem.alpha or (weak[0] if weak[0] > _FLAT else None)
    rungs = []
    for j, m in enumerate(moments):
        left = _bias_left(ladder, means, errors, order, j) if order else []
        rungs.append(
            Rung(
                resolution=ladder[j],
                mean=float(means[j]),
                variance=float(variances[j]),
                kurtosis=float(kurtosis[j]),
                fine_mean=float(m.mean.sum()),
                fine_variance=m.variance_of([1] * len(m.mean)),
                cost=costs[j],
                check=_gap(moments[j - 1], m) if j else None,
                bias=tuple(value for value, _ in left),
                bias_error=tuple(error for _, error in left),
            )
        )
    faults = list(_faults(rungs, problem, weak, strong))
    gamma = math.log(costs[-1] / costs[-2], root)
    alpha, beta = (rate if math.isfinite(error) else None for rate, error in (weak, strong))
    return Diagnosis(
        levels=tuple(rungs),
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        passed=not faults,
        advice=(*faults, *_remarks(rungs, alpha, None if faults else beta, gamma)),
        samples=samples,
        seed=executor.seed,
    )


def _weak_rate(means: np.ndarray, errors: np.ndarray, root: int) -> tuple[float, float]:
    """Alpha and its standard error, from the finest corrections that stand out of their noise."""
    levels = (np.flatnonzero(np.abs(means[1:]) > _SIGMAS * errors[1:]) + 1)[-_FITTED_LEVELS:]
    if len(levels) < 2:
        return 0.0, math.inf
    # The floor stops the coarsest, least asymptotic level from deciding the fit.
    precision = 1 / ((errors[levels] / means[levels]) ** 2 + 0.03**2)
    x = (levels - np.average(levels, weights=precision)) * math.log(root)
    spread = float(precision @ x**2)
    return -float(precision @ (x * np.log(np.abs(means[levels])))) / spread, spread**-0.5


def _gap(before: Moments, level: Moments) -> float:
    fine, coarse = [1.0] * len(before.mean), [1.0, 0.0]
    gap = abs(before.mean_of(fine) - level.mean_of(coarse))
    error = math.sqrt((before.variance_of(fine) + level.variance_of(coarse)) / level.count)
    return gap / (error + 1e-12 * abs(level.mean[0])) if gap else 0.0


def _bias_left(
    ladder: Sequence[int], means: np.ndarray, errors: np.ndarray, alpha: float, level: int
) -> list[tuple[float, float]]:
    """Each extrapolation that ends at `level`, less the best one that ends at the finest level."""

    def tails(order: int, end: int) -> np.ndarray:
        row_sums = np.zeros(len(ladder))
        row_sums[end - order : end + 1] = weights(ladder[end - order : end + 1], alpha)
        return np.array(Column(tuple(ladder), tuple(row_sums)).tails)

    top = len(ladder) - 1
    best = tails(min(top, _MAX_ORDER), top)
    gaps = [(tails(order, level) - best)[1:] for order in range(min(level + 1, top, _MAX_ORDER))]
    return [(float(gap @ means[1:]), float(np.linalg.norm(gap * errors[1:]))) for gap in gaps]


def _faults(
    rungs: Sequence[Rung], problem: Problem, weak: tuple[float, float], strong: tuple[float, float]
) -> Iterator[str]:
    if unequal := [str(a.resolution) for a, b in pairwise(rungs) if (b.check or 0) > _CHECK_SIGMAS]:
        yield (
            f"At resolution {', '.join(unequal)} the mean as a fine column differs from the mean "
            "as a coarse one, so the estimate would be biased. Make a column's law depend on its "
            "own resolution alone."
        )
    if (
        strong[0] + _SIGMAS * strong[1] < _FLAT
        or rungs[-1].variance > 1.5 * rungs[-1].fine_variance
    ):
        yield NOT_DECAYING
    for name, declared, (rate, error) in [
        ("alpha", problem.alpha, weak),
        ("beta", problem.beta, strong),
    ]:
        if declared and rate + _SIGMAS * error < 0.7 * declared:
            yield (
                f"The declared {name} = {declared:g} is above the fitted {rate:.2f}. Try more "
                "levels; if the gap stays, correct it or leave it out."
            )


def _remarks(
    rungs: Sequence[Rung], alpha: float | None, beta: float | None, gamma: float
) -> Iterator[str]:
    if not any(rung.variance for rung in rungs):
        yield "No sample differed from the rest: the value is sure, or the event too rare to see."
    elif alpha is None:
        yield "The bias is too small to measure with these samples, so alpha was not fitted."
    if (worst := max(rung.kurtosis for rung in rungs)) > _HEAVY_KURTOSIS:
        yield (
            f"The kurtosis reaches {worst:.0f}: a few samples make up most of a level's variance, "
            "so its error bar needs many samples. A smoother payoff would help."
        )
    if beta is not None:
        if abs(beta - gamma) < 0.25:
            yield "Variance falls about as fast as cost grows, so ML2R saves a logarithm over MLMC."
        elif beta > gamma:
            yield "Variance falls faster than cost grows, so ML2R and MLMC cost about the same."
        else:
            yield "Variance falls more slowly than cost grows, which is where ML2R gains most."
