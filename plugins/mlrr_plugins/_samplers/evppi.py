"""The expected value of partial perfect information, as the least mean regret of a decision.

A decision's regret is max_d E[x_d | y] less its own E[x_d | y]. Taken on the same inner samples,
the two share most of their noise, and where the decision is the best they cancel exactly.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, Problem
from mlrr_core.measures import CostError, Estimate, Measure, Pilot, Reading, Transform
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.nested_functions import nested_problem
from mlrr_plugins._samplers.structure import with_structure

_SIZES = 2**9, 2**12, 2**15  # of the pilot, in turn, for as long as several decisions contend
_SIGMAS = 5  # standard errors by which a decision must lose, to be set aside
_ASIDE = 2.0**-10  # the scale of the others: far below any tolerance, and exact in floats
_HEAVY = 0.02  # of the samples: a kurtosis above this leaves too few events for that verdict
_MAY_BE_ZERO = "0 is within the error of this value, so the information may be worth nothing."


def evppi_problem(
    outer_draw: Callable[..., Any],
    inner_draw: Callable[[np.random.Generator, Any], Any],
    **structure: Any,
) -> Problem:
    """Return the problem of E[max_d E[x_d | y]] - max_d E[x_d]; resolution n is n inner samples.

    That is what it is worth to learn y before choosing a decision d. The sampler's outputs are the
    decisions' regrets, on antithetic inner samples, and the value is the least mean regret. A pilot
    sets aside those that lose by 5 standard errors, and the run starts again if it shows that to be
    wrong. The value is never negative, and the result warns if 0 is within its error.

    Args:
        outer_draw: `outer_draw(rng, size)` returns `size` draws of y, the part that would be
            learnt. With the keyword `points`, it can draw them from Sobol points.
        inner_draw: `inner_draw(rng, y)` returns the net benefits x of one draw of the rest for
            each y: an array of shape (size, decisions).
        structure: Any other keyword of `Problem`, such as `coarsest` or `rarest`.
    """
    problem = nested_problem(outer_draw, inner_draw, _regrets, antithetic=True, beta=1.5)
    sampler = attrs.evolve(problem.sample, name="evppi_problem")  # type: ignore[misc]
    return with_structure(attrs.evolve(problem, sample=sampler, measure=LeastRegret()), structure)


def _regrets(means: Floats) -> Floats:
    if means.ndim != 2 or means.shape[1] < 2:
        raise MlrrError(
            f"inner_draw returned shape {means.shape}; return one column for each decision, and "
            "at least two."
        )
    best = means[:, 0]
    for column in means.T[1:]:  # several times as fast as a maximum along so short an axis
        best = np.maximum(best, column)
    return np.asarray(best[:, np.newaxis] - means)


@attrs.frozen
class LeastRegret(Measure):
    """The least of the outputs' means. Its anchor says of each decision whether it may be the best.

    The others are scaled down, so that they take no samples, and yet can prove the pilot wrong.
    """

    def locate(self, pilot: Pilot) -> Reading:
        contenders: list[bool] = []
        for size in _SIZES:
            try:  # two regrets differ by two benefits, so their gap has no bias at any resolution
                regrets = np.concatenate([*pilot.draw([pilot.first_resolution], size)])[:, 0]
            except CostError:
                break
            leader = regrets[:, regrets.mean(axis=0).argmin()]
            contenders = [not _loses(own - leader) for own in regrets.T]
            if sum(contenders) == 1:
                break
        return Reading(anchor=contenders or None)

    def transform(self, anchor: Any) -> Transform | None:
        if anchor is None:
            return None
        return Transform(partial(np.multiply, np.where(anchor, 1, _ASIDE)), "linear")

    def read(self, anchor: Any, means: Sequence[Estimate], cdfs: Sequence[Floats]) -> Reading:
        contends = anchor or [True] * len(means)
        contenders = list(compress(means, contends))
        best = min(contenders, key=lambda mean: mean.value)
        low = min(mean.interval[0] for mean in contenders)
        pairs = zip(means, contends, strict=True)
        now = [was or mean.value / _ASIDE < best.value - best.rmse for mean, was in pairs]
        # No regret is negative, though an extrapolation of its mean can be.
        interval = max(low, 0.0), max(best.interval[1], best.rmse, 0.0)
        estimate = attrs.evolve(best, value=max(best.value, 0.0), interval=interval)
        return Reading([estimate], now, now != contends, warnings=(_MAY_BE_ZERO,) * (low <= 0))


def _loses(gaps: Floats) -> bool:
    mean, variance = gaps.mean(), gaps.var()
    is_heavy = ((gaps - mean) ** 4).mean() > _HEAVY * len(gaps) * variance**2
    return bool(mean > _SIGMAS * math.sqrt(variance / len(gaps)) and not is_heavy)
