"""Whether, when and where a step crosses the edge of a region.

The edge is taken to be flat, and the path a Brownian bridge with the diffusion of the step's start
(Gobet, 2000). Distances are in units of that diffusion, across the edge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.slopes import Sloped
from mlrr_plugins._parts.values import TINY, Value, Vector, dot

_NO_NOISE = 1e-100  # across the edge; distances are then in proportion to the formula's values


class Crossing(NamedTuple):
    """The chance of one, the signed distances of the step's ends, and the inward unit normal."""

    chance: Value
    start: Value
    end: Value
    normal: Vector


def crossing_of(before: Sloped, after: Sloped, h: Value) -> Crossing:
    """Each end has a formula that is positive inside, with its slopes along the noises."""
    sizes = [np.sqrt(dot(x.slopes, x.slopes)) + _NO_NOISE for x in (before, after)]
    start, end = before.value / sizes[0], after.value / sizes[1]
    chance = np.where(after.value > 0, np.exp(-2 * start * end / (h + TINY)), 1.0)
    is_nearer, slopes = start < end, zip(before.slopes, after.slopes, strict=True)
    return Crossing(
        chance + 0.0 * after.value,  # which keeps a NaN
        start,
        end,
        [np.where(is_nearer, a / sizes[0], b / sizes[1]) for a, b in slopes],
    )


def likeliest(crossings: Sequence[Crossing]) -> Crossing:
    """The chance of crossing any of several edges, with the rest from the likeliest one."""
    best, *others = crossings
    chance = best.chance
    for other in others:
        is_first = other.start * abs(best.end) < best.start * abs(other.end)
        takes = np.where(other.chance == best.chance, is_first, other.chance > best.chance)
        own, start, end = (np.where(takes, other[k], best[k]) for k in range(3))
        normal = [np.where(takes, a, b) for a, b in zip(other.normal, best.normal, strict=True)]
        best = Crossing(own, start, end, normal)
        chance = chance + other.chance * (1 - chance)
    return best._replace(chance=chance)


def moment_of(crossing: Crossing, h: Value, z: Vector) -> tuple[Value, Value]:
    """Draw the share of the step before the crossing, and the bridge's offset from its chord then.

    The ratio of the times before and after is inverse Gaussian, and is drawn from two normals by
    the method of Michael, Schucany and Haas (1976).
    """
    near, far = crossing.start, abs(crossing.end) + TINY
    q = h * z[0] * z[0] / (2 * np.maximum(near * far, _NO_NOISE))
    root = 1 + q + np.sqrt(q * (q + 2))
    stretched = far * np.where(normal_cdf(z[1]) * (1 + root) < root, root, 1 / root)
    share = near / (near + stretched)
    return share, -share * (stretched + crossing.end)
