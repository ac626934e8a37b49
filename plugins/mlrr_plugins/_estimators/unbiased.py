"""The unbiased estimator of Rhee and Glynn, built from the core's public names alone.

A sample is Y at the coarsest resolution plus, with probability p_l, the correction of level l
divided by p_l. Its mean is E[Y_0]. If the corrections' mean squares fall faster than their cost
grows, p_l can be chosen so that both its variance and its expected cost are finite.
"""

import math
from itertools import pairwise

import attrs
import numpy as np

import mlrr_core as mlrr

_PILOT_LEVELS = 5
_PILOT_SAMPLES = 400
_PILOT_SEED = 2**127 + 1  # fixed, so that a saved plan finds the same probabilities again
_MARGIN = 0.2  # by which a fitted rate must pass the cost's
_FINEST = 2**31
_LEAST_CHANCE = 0.01  # of level 1, for a pilot that saw no correction
_ROWS = 2**19


@attrs.frozen
class Randomised:
    """Samples with a random correction: from `hierarchy[l]` to the next, with `chances[l]`."""

    sampler: mlrr.Sampler
    hierarchy: tuple[int, ...]
    chances: tuple[float, ...]

    def __call__(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> mlrr.Samples:
        drawn = [self.sampler.samples(rng, self.hierarchy[:1], size)]
        rows = drawn[0].values.copy()
        counts = rng.multinomial(size, [*self.chances, 0.0])[:-1]  # the rest get no correction
        places = rng.choice(size, counts.sum(), replace=False)
        shares = np.split(places, counts.cumsum()[:-1])
        for pair, chance, share in zip(pairwise(self.hierarchy), self.chances, shares, strict=True):
            if len(share):
                drawn.append(self.sampler.samples(rng, pair, len(share)))
                rows[share] += np.diff(drawn[-1].values, axis=1) / chance
        costs = [samples.cost for samples in drawn if samples.cost is not None]
        cost = sum(costs) if len(costs) == len(drawn) else None
        return mlrr.Samples(np.repeat(rows, len(resolutions), axis=1), cost)

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return _ROWS if self.sampler.moments else _ROWS // 16

    def wrapped(self) -> mlrr.Sampler:
        """Its columns are all the same, and a short job may reach any resolution."""
        changes = {"chunk_size": self.chunk_size, "chained": False, "short_job": None}
        return self.sampler.wrapped(self, name="unbiased", **changes)


@attrs.frozen
class _ExpectedCost:
    cost: float

    def __call__(self, resolutions: tuple[int, ...]) -> float:
        return self.cost


def randomise(problem: mlrr.Problem) -> tuple[mlrr.Problem, float]:
    """The exact problem whose samples pick their own level, and the cost of tuning it."""
    if problem.exact:
        return problem, 0.0
    pilot = mlrr.diagnose(problem, levels=_PILOT_LEVELS, samples=_PILOT_SAMPLES, seed=_PILOT_SEED)
    first, *levels = pilot.levels
    root = levels[0].resolution // first.resolution
    decay = root ** -((_decay_rate(problem, pilot) + pilot.gamma) / 2)

    # The best p_l is proportional to the root of a level's mean square over its cost.
    unit = math.sqrt(first.variance / first.cost) or math.inf
    best = [math.sqrt((level.variance + level.mean**2) / level.cost) / unit for level in levels]
    hierarchy, costs = (
        [level.resolution for level in pilot.levels],
        [level.cost for level in levels],
    )
    chances = [max(best[0], _LEAST_CHANCE)]
    for chance in best[1:]:
        chances.append(max(chance, chances[-1] * decay))
    while hierarchy[-1] * root <= _FINEST:
        hierarchy.append(hierarchy[-1] * root)
        costs.append(costs[-1] * root**pilot.gamma)
        chances.append(chances[-1] * decay)
    scaled = np.array(chances) / max(1.0, sum(chances) * (1 + 1e-9))
    randomised = mlrr.Problem(
        Randomised(
            mlrr.Sampler.of(problem.sample), tuple(hierarchy), tuple(scaled.tolist())
        ).wrapped(),
        problem.alpha,
        problem.beta,
        complexity=_ExpectedCost(first.cost + float(scaled @ costs)),
        exact=True,
        warnings=problem.warnings,
        notes=problem.notes,
        rarest=problem.rarest,
        constant_outputs=problem.constant_outputs,
        scan_seconds=problem.scan_seconds,
        far_tail=problem.far_tail,
    )
    return randomised, pilot.samples * sum(level.cost for level in pilot.levels)


def _decay_rate(problem: mlrr.Problem, pilot: mlrr.Diagnosis) -> float:
    """The rate at which a correction's mean square falls, if it is fast enough."""
    beta = problem.beta or pilot.beta
    rate = min(beta or 0.0, 2 * (problem.alpha or math.inf))
    if rate <= pilot.gamma + (1e-9 if problem.beta else _MARGIN):
        found = "unknown" if beta is None else f"{beta:.2g}"
        raise mlrr.MlrrError(
            f"The unbiased estimator needs beta and 2 alpha above {pilot.gamma:.2g}, the rate at "
            f"which the cost grows, but beta is {found} and alpha is {problem.alpha or 'unknown'}. "
            "Its variance or its cost would be infinite; choose ml2r, or a scheme such as milstein."
        )
    return rate


def _one_weight(refiners: tuple[int, ...], problem: mlrr.Problem) -> list[float]:
    return [1.0] + [0.0] * (len(refiners) - 1)


UNBIASED = mlrr.Estimator(
    _one_weight,
    template="single",
    prepare=randomise,
    summary="Draws a random level for each sample, and has no bias.\n\n"
    "This is Rhee and Glynn's estimator. It needs a beta above 1 and an alpha above 1/2. A pilot "
    "of 400 samples on five levels sets the levels' probabilities, and its cost is the expected "
    "one. Its samples have heavy tails, so its standard error tends to be low when they are few. "
    "Levels past resolution 2^31 are left out.",
)
