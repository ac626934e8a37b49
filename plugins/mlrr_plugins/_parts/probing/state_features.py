"""Jumps and narrow features of a model's coefficients, sought along each component in turn."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._parts.probing.coefficients import Equation
from mlrr_plugins._parts.probing.drift import feeds_back
from mlrr_plugins._parts.probing.region import FEW, Region, finite_or_zero, region_of
from mlrr_plugins._parts.values import Floats

_REACHES = 3.0  # on each side of the start: few paths go further
_CELLS = 2048  # a narrower feature needs more steps than a part may ask for
_ZOOM = 512  # over this factor a square root's rise shrinks 22 times, and a jump not at all
_SUSPECTS = 4  # cells of each kind that are enlarged
_CUSP = 1.25  # a zero or a pole keeps this ratio to its neighbours at any scale
_JUMP_STEPS = 32  # a step then moves under a fifth of the path's spread, and so can place a jump
_NOTABLE = 1 / 3  # of its width: how far a feature must move a path that crosses it
_OF_REACH = 0.75  # what stands for that width in another component


@attrs.frozen
class StateFeatures:
    """Whether a coefficient jumps, and the steps in unit time that resolve its features."""

    has_jump: bool = False
    rate: float = 0.0


@attrs.frozen
class _Line:
    """One component moves, and the others stay at a typical state."""

    region: Region
    component: int
    time: Floats

    def table(self, points: Floats) -> Floats:
        """The drifts and then the sizes of the noise, with the shape of `points` for each."""
        states = self.region.states(0.5).repeat(points.size, axis=1)
        states[self.component] = points.ravel()
        own = self.region.coefficients
        rows = np.vstack([own.drift(self.time, states), own.noise_size(self.time, states)])
        return rows.reshape(-1, *points.shape)

    @property
    def own_noise(self) -> int:
        return len(self.region.start) + self.component


def state_features(model: Equation, nodes: Sequence[float]) -> StateFeatures:
    try:
        with np.errstate(all="ignore"):
            found = [*_along_each(region_of(model, nodes))]
    except Exception:  # the model refuses the trial states, and the planner's checks remain
        return StateFeatures()
    has_jump = any(own.has_jump for own in found)
    return StateFeatures(
        has_jump, max([has_jump * _JUMP_STEPS / nodes[-1], *(f.rate for f in found)])
    )


def _along_each(region: Region) -> Iterator[StateFeatures]:
    for component in np.flatnonzero(region.reach)[: FEW**2 // len(region.start)].tolist():
        span = _REACHES * abs(region.reach[component])
        points = region.start[component] + np.linspace(-span, span, _CELLS + 1)
        for time in region.few_times(3):
            line = _Line(region, component, np.array([time]))
            table = line.table(points)
            own = _reachable(line, points, table)
            if len(points[own]) > 2 * _SUSPECTS:
                rate = _rate(line, points[1] - points[0], table[:, own])
                yield StateFeatures(_has_jump(line, points[own], table[:, own]), rate)


def _reachable(line: _Line, points: Floats, table: Floats) -> slice:
    """The stretch around the start, as far as a zero of the noise or a pole of any coefficient."""
    noise, middle = table[line.own_noise], _CELLS // 2
    ends = np.asarray(~np.isfinite(table).all(axis=0))
    if noise[middle]:
        stopped = noise == 0  # the first such point is kept, for it may lie beyond a jump
        ends[1:-1] |= stopped[:-2] & stopped[1:-1] & stopped[2:]
    cusps = np.flatnonzero(_cusps(line, table))
    if len(cusps := cusps[np.argsort(np.abs(cusps - middle))[:_SUSPECTS]]):
        enlarged = line.table(np.linspace(points[cusps - 1], points[cusps + 1], _ZOOM, axis=-1))
        ends[cusps] |= _cusps(line, enlarged).any(axis=-1)
    ends[middle] = False
    before, after = np.flatnonzero(ends[:middle]), middle + np.flatnonzero(ends[middle:])
    return slice(max(before, default=-1) + 1, min(after, default=len(points)))


def _cusps(line: _Line, table: Floats) -> NDArray[np.bool_]:
    """Where a coefficient is far above both its second neighbours, or the noise far below them."""
    sizes = np.abs(np.concatenate([table, 1 / table[[line.own_noise]]]))
    found = np.zeros(table.shape[1:], bool)
    around = np.maximum(sizes[..., :-4], sizes[..., 4:])
    found[..., 2:-2] = (sizes[..., 2:-2] > _CUSP * around).any(axis=0)
    return found


def _has_jump(line: _Line, points: Floats, table: Floats) -> bool:
    """Whether some change between two cells keeps its size when the cells are enlarged."""
    changes = np.diff(table)
    odd = np.abs(changes - np.median(_with_neighbours(changes), axis=0))
    odd = finite_or_zero(odd / np.abs(table).max(axis=1, keepdims=True))
    if not len(cells := [k for k in np.argsort(odd.max(axis=0))[-_SUSPECTS:] if odd[:, k].any()]):
        return False
    starts = np.array(cells)
    enlarged = line.table(np.linspace(points[starts], points[starts + 1], _ZOOM, axis=-1))
    kept = np.abs(np.diff(enlarged)).max(axis=-1) / np.abs(changes[:, starts])
    return bool(((kept > 1 / _CUSP) & (kept < _CUSP) & (odd[:, starts] > 1e-6)).any())


def _with_neighbours(changes: Floats) -> list[Floats]:
    padded = np.hstack([changes[:, 1:2], changes, changes[:, -2:-1]])
    return [padded[:, :-2], changes, padded[:, 2:]]


def _rate(line: _Line, cell: float, table: Floats) -> float:
    """One over the least time in which a path crosses a ridge or a valley that moves it notably."""
    count, rate = len(line.region.start), 0.0
    scales = _OF_REACH * np.abs(line.region.reach)[:, np.newaxis]
    for half in (2**k for k in range((table.shape[1] // 2 - 1).bit_length())):
        left, centre, right = table[:, : -2 * half], table[:, half:-half], table[:, 2 * half :]
        heights = np.maximum(centre - np.maximum(left, right), np.minimum(left, right) - centre)
        if not (places := (heights > 0).any(axis=0)).any():
            continue
        heights, width = heights[:, places], half * cell
        speeds = np.abs([left[:, places], centre[:, places], right[:, places]]).max(axis=0)
        times = np.fmin((width / speeds[line.own_noise]) ** 2, width / speeds[line.component])
        moves = np.maximum(heights[:count] * times, heights[count:] * np.sqrt(times))
        matters = moves > _NOTABLE * scales
        if matters.any():
            matters &= feeds_back(line.region)[:, np.newaxis]
        matters[line.component] = moves[line.component] > _NOTABLE * width
        rate = max(rate, float((1 / times[matters.any(axis=0)]).max(initial=0)))
    return rate
