"""How a model's coefficients behave at the ends of its components' ranges."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mlrr_plugins._parts.bound import Bound, Bounds, clipped
from mlrr_plugins._parts.probing.coefficients import Equation
from mlrr_plugins._parts.probing.region import Region, region_of
from mlrr_plugins._parts.values import Floats

_SHARES = -0.25, 0.0, 0.25  # of the reach: the states at which the other components are tried
_TIMES = 4
_NEAR = 1e-3, 1e-7  # distances from an end, in shares of the component's range
_NEW_DIRECTION = 0.1  # the least share of a noise that the earlier components have not taken
_SAME_ORDER = 0.02


class End(NamedTuple):
    """One end of a component's range. `side` is 1 for the upper, and -1 for the lower.

    `direction` is that of the component's noise in W, if it has one of its own. The end `is_quiet`
    if the variance vanishes there as fast as the distance, or faster. `order` is that of the bias
    that it leaves, where that is known.
    """

    component: int
    side: int
    level: float
    bound: Bound
    direction: tuple[float, ...] | None = None
    is_quiet: bool = False
    order: float | None = None


def ends_of(model: Equation, bounds: Bounds, nodes: Sequence[float]) -> tuple[list[End], float]:
    """Return the ends, and the largest ratio of a variance to the square of its range's width."""
    ranges = {i: bound for i, bound in enumerate(bounds) if bound}
    ends = [
        End(i, side, level, bound)
        for i, bound in ranges.items()
        for side, level in ((-1, bound.lower), (1, bound.upper))
        if level is not None
    ]
    with suppress(Exception), np.errstate(all="ignore"):  # it may refuse a trial state
        region = region_of(model, nodes)
        states = np.array(clipped(bounds, list(region.states(*_SHARES))))
        rows = _largest_rows(model, nodes[-1] / 2, states)
        directions = dict(_directions(rows, list(ranges)))
        ends = [
            _probed(end, region, states)._replace(direction=directions[end.component])
            for end in ends
        ]
        return ends, max(float(rows[i] @ rows[i]) / bound.width**2 for i, bound in ranges.items())
    return ends, 0.0


def _probed(end: End, region: Region, states: Floats) -> End:
    i, times = end.component, region.few_times(_TIMES)
    size = min(end.bound.width, abs(region.start[i] - end.level) + abs(region.reach[i])) or 1.0

    def at(distance: float) -> tuple[Floats, Floats]:
        """The drift away from the end, and the variance."""
        x = states.copy()
        x[i] = end.level - end.side * distance
        drift, noise = region.coefficients.drift(times, x), region.coefficients.noise_size(times, x)
        return -end.side * drift[i], noise[i] ** 2

    (drift, variance), (_, far), (_, near) = (at(size * share) for share in (0, *_NEAR))
    if not np.isfinite([drift, variance]).all():
        return end
    if variance.all():
        return end._replace(order=1.0)
    if not (far.any() and (near / _NEAR[1] <= 2 * far / _NEAR[0]).all()):
        return end
    # Feller's ratio r: the natural scale is the distance to the power 1 - r, and so is the bias.
    ratios = np.maximum(2 * drift * size * _NEAR[1] / near, 0)
    is_known = end.bound.rule == "absorb" and np.ptp(ratios) < _SAME_ORDER and ratios.max() < 0.99
    return end._replace(
        is_quiet=True, order=round(1 - float(ratios.mean()), 3) if is_known else None
    )


def _largest_rows(model: Equation, t: float, states: Floats) -> Floats:
    """Each row of the diffusion, at the state where it is largest."""
    ones = np.ones(states.shape[1])
    rows = [[b * ones for b in row] for row in model.diffusion(t, list(states.copy()))]
    table = np.nan_to_num(np.array(rows), posinf=0, neginf=0)
    return np.asarray(table[np.arange(len(table)), :, (table**2).sum(axis=1).argmax(axis=1)])


def _directions(
    rows: Floats, components: Sequence[int]
) -> Iterator[tuple[int, tuple[float, ...] | None]]:
    """They are made orthogonal, so that their extremes are independent once joined, as if drawn."""
    taken: list[Floats] = []
    for i in components:
        rest = rows[i] - sum((rows[i] @ unit) * unit for unit in taken)
        if np.linalg.norm(rest) > _NEW_DIRECTION * np.linalg.norm(rows[i]):
            taken.append(rest / np.linalg.norm(rest))
            yield i, tuple(taken[-1].tolist())
        else:
            yield i, None
