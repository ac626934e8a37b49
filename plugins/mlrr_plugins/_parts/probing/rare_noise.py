"""Rare large inner samples of a nested problem, found by drawing its normals far too widely."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from mlrr_plugins._parts.values import Value, Vector

_SCENARIOS = 8
_DRAWS = 1024  # for each scenario
_FARTHEST = 5.6  # deviations, a chance of 1e-8: a run could not afford to meet rarer events
_RARE = 1e-3  # a pilot meets what is more common
_DOMINANT = 3  # times the variance of the rest; a lognormal's tail needs a deviation over 1.9


@attrs.frozen
class RareNoise:
    """The chance of the rare values in one inner sample, and the variance that they add."""

    chance: float = 1.0
    variance: float = 0.0


def rare_noise(
    scenario: Callable[[Vector], Vector],
    inner: Callable[[Vector, Vector], Value],
    noises: tuple[int, int],
) -> RareNoise:
    """Each draw spreads one normal evenly over its range, and is weighted to undo that."""
    rng, (outer, count), size = np.random.default_rng(0), noises, _SCENARIOS * _DRAWS
    if not count:
        return RareNoise()
    z = rng.standard_normal((count, size))
    z[np.arange(size) % count, np.arange(size)] = rng.uniform(-_FARTHEST, _FARTHEST, size)
    weights = 2 * _FARTHEST / math.sqrt(2 * math.pi) / np.exp(z**2 / 2).mean(axis=0) / size
    try:
        with np.errstate(all="ignore"):
            drawn = scenario(list(rng.standard_normal((outer, _SCENARIOS))))
            rows = [np.broadcast_to(x, _SCENARIOS).astype(float).repeat(_DRAWS) for x in drawn]
            table = np.broadcast_to(inner(rows, list(z)), size).reshape(_SCENARIOS, _DRAWS)
            means = np.average(table, axis=1, weights=weights.reshape(table.shape))
            gaps = np.abs(table - means[:, np.newaxis]).ravel()
    except Exception:  # the run will explain it
        return RareNoise()
    order = np.argsort(-gaps)
    rare, common = np.split(order, [int(np.searchsorted(weights[order].cumsum(), _RARE))])
    with np.errstate(all="ignore"):
        added, rest = (float(weights[own] @ gaps[own] ** 2) for own in (rare, common))
    if not _DOMINANT * rest < added < math.inf:
        return RareNoise()
    return RareNoise(float(weights[rare] @ gaps[rare]) ** 2 / added, added)
