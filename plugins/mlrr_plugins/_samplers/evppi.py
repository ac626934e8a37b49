"""The expected value of partial perfect information, as the least mean regret of a decision.

A decision's regret is max_d E[x_d | y] less its own E[x_d | y]. Taken on the same inner samples,
the two share most of their noise, and where the decision is the best they cancel exactly.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, Problem
from mlrr_core.measures import CostError, Estimate, Measure, Pilot, Reading, Transform
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.nested_functions import nested_problem

_SIZES = 2**9, 2**12, 2**15  # of the pilot, in turn, for as long as several decisions contend
_SIGMAS = 5  # standard errors by which a decision must lose, to be left out of the run
_HEAVY = 0.02  # of the samples: a kurtosis above this leaves too few events for that verdict


def evppi_problem(
    outer_draw: Callable[..., Any], inner_draw: Callable[[np.random.Generator, Any], Any]
) -> Problem:
    """Return the problem of E[max_d E[x_d | y]] - max_d E[x_d]; resolution n is n inner samples.

    Args:
        outer_draw: `outer_draw(rng, size)` returns `size` draws of y, the part that would be
            learnt. With the keyword `points`, it can draw them from Sobol points.
        inner_draw: `inner_draw(rng, y)` returns the net benefits x of one draw of the rest for
            each y: an array of shape (size, decisions).
    """
    problem = nested_problem(outer_draw, inner_draw, _regrets, antithetic=True, beta=1.5)
    sampler = attrs.evolve(problem.sample, name="evppi_problem")  # type: ignore[misc]
    return attrs.evolve(problem, sample=sampler, measure=LeastRegret())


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
    """The least of the outputs' means. Its anchor lists the decisions that may be the best."""

    def locate(self, pilot: Pilot) -> Reading:
        contenders: list[int] = []
        for size in _SIZES:
            # Two regrets differ by two benefits, so their gap has no bias at any resolution.
            try:
                regrets = np.concatenate([*pilot.draw([pilot.first_resolution], size)])[:, 0]
            except CostError:  # the run then keeps them all
                break
            contenders = _contenders(regrets, contenders or [*range(regrets.shape[1])])
            if len(contenders) == 1:
                break
        return Reading(anchor=contenders or None)

    def transform(self, anchor: Any) -> Transform | None:
        if anchor is None:
            return None
        columns = anchor[0] if len(anchor) == 1 else anchor
        return Transform(partial(np.take, indices=columns, axis=1), "linear")

    def read(self, anchor: Any, means: Sequence[Estimate], cdfs: Sequence[Floats]) -> Reading:
        best = min(means, key=lambda mean: mean.value)
        low = min(mean.interval[0] for mean in means)
        return Reading([attrs.evolve(best, interval=(low, best.interval[1]))], anchor)


def _contenders(regrets: Floats, among: list[int]) -> list[int]:
    leader = min(among, key=lambda decision: regrets[:, decision].mean())
    return [d for d in among if d == leader or not _loses(regrets[:, d] - regrets[:, leader])]


def _loses(gaps: Floats) -> bool:
    mean, variance = gaps.mean(), gaps.var()
    is_heavy = ((gaps - mean) ** 4).mean() > _HEAVY * len(gaps) * variance**2
    return bool(mean > _SIGMAS * math.sqrt(variance / len(gaps)) and not is_heavy)
