"""Statistics of neighbouring resolutions, sampled in pairs, and the faults that they reveal."""

import math
from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.design import Column
from mlrr_core._design.refiners import geometric_refiners
from mlrr_core._design.weights import weights
from mlrr_core._exploration.warnings import contradicted_terms
from mlrr_core._inference import rates
from mlrr_core._inference.bias_fit import fit_bias, precision_floor
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._problem.problem import Problem, expansion_of, for_output, may_diverge, root_for
from mlrr_core._problem.resolutions import Labels, are_names, keys_for
from mlrr_core._request.goal import too_costly
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

_CHECK_SIGMAS = 4  # there are many levels, and a false alarm fails the command
_MAX_ORDER = 3
_ROUNDING = 1e-10


@attrs.frozen(kw_only=True)
class LevelStatistics:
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


@attrs.frozen
class Evidence:
    """One output's levels. Each method returns the faults of one kind, as advice."""

    problem: Problem
    levels: tuple[LevelStatistics, ...]
    samples: int
    weak: rates.Rate
    strong: rates.Rate
    finest: Moments

    def unequal(self, sigmas: float = _CHECK_SIGMAS) -> list[str]:
        places = [str(a.resolution) for a, b in pairwise(self.levels) if (b.check or 0) > sigmas]
        return [
            f"At resolution {', '.join(places)} the mean as a fine column differs from the mean "
            "as a coarse one, so the estimate would be biased. Make a column's law depend on its "
            "own resolution alone."
        ] * bool(places)

    def biased(self, sigmas: float = _CHECK_SIGMAS) -> list[str]:
        first, *others = self.levels
        rounding = _ROUNDING * math.hypot(first.mean, math.sqrt(first.variance))
        return [
            f"The problem is declared exact, but its mean moves by {level.mean:.2g} at resolution "
            f"{level.resolution}; declare its rates instead."
            for level in (others if self.problem.exact else ())
            if abs(level.mean) > sigmas * math.sqrt(level.variance / self.samples) + rounding
        ][:1]

    def uncoupled(self) -> list[str]:
        should_decay = not (self.problem.exact or may_diverge(self.problem))
        is_faulty = should_decay and rates.is_uncoupled(self.finest, self.strong, True)
        return [rates.NOT_DECAYING] * is_faulty

    def corrections(self) -> tuple[list[int], Floats, Floats]:
        """The resolutions, and the means of the corrections between them with their errors."""
        means, variances = np.array([(level.mean, level.variance) for level in self.levels[1:]]).T
        return [level.resolution for level in self.levels], means, np.sqrt(variances / self.samples)

    def wrong_terms(self) -> list[str]:
        """Judge declared terms as the planner does, in units of the least error that is seen."""
        resolutions, means, errors = self.corrections()
        if self.problem.exact or not self.problem.bias_terms or not means.any():
            return []
        unit = max(errors.min(), _ROUNDING**0.5 * np.abs(means).max())
        whitener = np.diag(((errors / unit) ** 2 + precision_floor(means / unit)) ** -0.5)
        relative = keys_for(tuple(n / resolutions[0] for n in resolutions))
        model = fit_bias(means / unit, whitener, expansion_of(self.problem), relative)
        fault = f"{contradicted_terms(self.problem, model)} Correct them, or leave them out."
        return [fault] * (model.support <= tuning.CONTRADICTED)

    def too_slow(self) -> list[str]:
        alpha = None if self.problem.bias_terms else self.problem.alpha
        pairs = [("alpha", alpha, self.weak), ("beta", self.problem.beta, self.strong)]
        return [
            f"The declared {name} = {declared:g} is above the fitted {rate.value:.2f}. Try more "
            "levels; if the gap stays, correct it or leave it out."
            for name, declared, rate in pairs
            if declared and rate.contradicts(declared)
        ]


def chain_of(ledger: Ledger, levels: int, root: int | None) -> tuple[int, ...]:
    """Powers of the root, from the first that is no coarser than the problem allows; or a list."""
    if listed := ledger.problem.resolutions:
        if are_names(listed) or len(keys := ledger.hierarchy.chain()[:levels]) < 3 or root:
            raise MlrrError(
                f"The resolutions are {list(listed)}, but rates are tested on three or more "
                "numbers, and without a root; `mlrr plan` shows what each model is worth."
            )
        return keys
    root = root_for(ledger.problem, root) or 2
    return tuple(ledger.hierarchy.first(root) * n for n in geometric_refiners(levels, root))


def gather(
    ledger: Ledger, levels: int, samples: int, root: int | None, max_cost: float
) -> list[Evidence]:
    """The evidence on each output."""
    problem = ledger.problem
    chain = chain_of(ledger, levels, root)
    pairs = [chain[max(level - 1, 0) : level + 1] for level in range(len(chain))]
    costs = [ledger.price(pair) for pair in pairs]
    if samples * sum(costs) > max_cost:
        raise too_costly(samples * sum(costs), None, max_cost)
    batches = ledger.draw([Job(p, samples, Purpose.PILOT, j) for j, p in enumerate(pairs)])
    outputs = zip(*(batch.outputs for batch in batches), strict=True)
    costs, labels = [*map(ledger.price, pairs)], ledger.hierarchy.labels(chain)  # now measured
    return [_evidence(for_output(problem, o), labels, costs, x) for o, x in enumerate(outputs)]


def _evidence(
    problem: Problem, labels: Labels, costs: Sequence[float], moments: Sequence[Moments]
) -> Evidence:
    samples, chain = moments[0].count, keys_for(labels) if problem.resolutions else labels
    # A correction spans a part of log h, which on a list differs from one to the next.
    spans = np.diff(np.log2(np.array(chain, float)), prepend=0)
    places = spans.cumsum() - spans / 2
    spans[0] = 1
    means = np.array([m.mean[-1] for m in moments])
    variances = np.array([m.last_variance() for m in moments])
    kurtosis = np.array([m.kurtosis()[-1] for m in moments])
    errors = np.sqrt(variances / samples)
    weak = strong = rates.Rate()
    if not problem.exact:  # its corrections are rounding errors, or have no mean
        weak = _weak_rate(means / spans, errors / spans, places)
        counts = np.full(len(chain), float(samples))
        # The variance grows with the span if the error is noise, and with its square if smooth.
        strong = rates.variance_rate(variances / spans**1.5, counts, kurtosis, 2, places)
    order = problem.bias_terms or problem.alpha or (weak.value if weak.value > rates.FLAT else None)
    levels = []
    for j, m in enumerate(moments):
        left = _bias_left(chain, means, errors, order, j) if order else []
        levels.append(
            LevelStatistics(
                resolution=labels[j],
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
    return Evidence(problem, tuple(levels), samples, weak, strong, moments[-1])


def _weak_rate(means: np.ndarray, errors: np.ndarray, places: Floats) -> rates.Rate:
    """Alpha, from the finest corrections that stand out of their noise."""
    levels = np.flatnonzero(np.abs(means[1:]) > rates.SIGMAS * errors[1:]) + 1
    # The floor stops the coarsest, least asymptotic level from deciding the fit.
    precision = 1 / ((errors[levels] / means[levels]) ** 2 + 0.03**2)
    return rates.fitted_rate(places[levels], np.abs(means[levels]), precision, 2)


def _gap(before: Moments, level: Moments) -> float:
    fine, coarse = [1.0] * len(before.mean), [1.0, 0.0]
    gap = abs(before.mean_of(fine) - level.mean_of(coarse))
    error = math.sqrt((before.variance_of(fine) + level.variance_of(coarse)) / level.count)
    return gap / (error + 1e-12 * abs(level.mean[0])) if gap else 0.0


def _bias_left(
    chain: Sequence[int],
    means: np.ndarray,
    errors: np.ndarray,
    alpha: float | Sequence[str],
    level: int,
) -> list[tuple[float, float]]:
    """Each extrapolation that ends at `level`, less the best one that ends at the finest level."""

    def tails(order: int, end: int) -> np.ndarray:
        row_sums = np.zeros(len(chain))
        used = chain[end - order : end + 1]
        row_sums[end - order : end + 1] = weights(used, alpha)
        return np.array(Column(tuple(chain), tuple(row_sums)).tails)

    top = len(chain) - 1
    best = tails(min(top, _MAX_ORDER), top)
    gaps = [(tails(order, level) - best)[1:] for order in range(min(level + 1, top, _MAX_ORDER))]
    return [(float(gap @ means[1:]), float(np.linalg.norm(gap * errors[1:]))) for gap in gaps]
