"""The times and the states that a model's paths visit, roughly: where the probes look."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._parts.probing.coefficients import Coefficients, Equation, coefficients_of
from mlrr_plugins._parts.values import Floats, as_vector

EDGE = 1e-12  # of the maturity: times closer than this are the same
NO_SIZE = 1e-100  # stands for a component that stays at 0: as good as 0 in any units
FEW = 32  # more components than this are moved all at once, since each takes a whole matrix
NUDGE = 1e-6  # of a component: the step of a finite difference
TYPICAL = (0.01, 0.85, 1.0)  # shares of the reach; the start itself is often on a kink

_TIMES = 128  # for one or two components; the work grows with the square of their number
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall in step with no season
_LEAST_START = 0.25  # of the reach: a path leaves a smaller start, such as 0, almost at once
_HALVINGS = 2.0 ** -np.arange(0, 50, 0.25)  # the distances at which the restoring drift is tried
_RESTORING_TIMES = 4
_SHIFTS_OF_OTHERS = (
    0.0,
    1.0,
    3.0,
)  # reaches by which others move, to see what pushes a component at rest


@attrs.frozen
class Region:
    """The times and states at which to probe a model.

    `times` has equally many in each interval of `nodes`. `reach` is how far a component typically
    moves, with the sign that leads away from 0.
    """

    coefficients: Coefficients
    nodes: Floats
    times: Floats
    start: Floats
    reach: Floats

    @property
    def maturity(self) -> float:
        return float(self.nodes[-1])

    @property
    def has_size(self) -> NDArray[np.bool_]:
        return np.asarray((self.start != 0) | (self.reach != 0))

    def states(self, *shares: float) -> Floats:
        """One column for each share of the reach, added to the start. No entry is 0.

        They keep the sign of the start, since the other sign may be outside the model.
        """
        moved = self.start[:, np.newaxis] + np.outer(self.reach, shares)
        least = _LEAST_START * self.reach[:, np.newaxis]
        states = np.where(np.abs(moved) < np.abs(least), least, moved)
        return np.where(states == 0, NO_SIZE, states)

    def nudged(self, moved: Floats) -> Floats:
        """Return the `TYPICAL` states, nudged down, not at all and up, in each trial of `moved`.

        The axes are (component, nudge, typical state, trial).
        """
        states, shares = self.states(*TYPICAL)[:, :, np.newaxis], moved[:, np.newaxis]
        return np.stack([states * (1 + side * NUDGE * shares) for side in (-1, 0, 1)], axis=1)

    def scattered(self, count: int) -> Floats:
        """States around the start, with no relation between their components."""
        logs = np.random.default_rng(0).normal(0, 0.7, (len(self.start), count))
        return self.states(0) * np.exp(logs)

    def few_times(self, count: int) -> Floats:
        """At most `count` of the times, spread evenly."""
        stride = -(-len(self.times) // count)
        return self.times[stride // 2 :: stride]

    def integrals(self, values: Floats) -> Floats:
        """Over each interval, of a function whose last axis is `times`."""
        return np.asarray(self._by_interval(values).mean(axis=-1) * np.diff(self.nodes))

    def steps_for(self, rates: Floats) -> float:
        """The resolution at which no step is longer than 1 / rate, given a rate for each time."""
        return float((self._by_interval(rates).max(axis=-1) * np.diff(self.nodes)).max())

    def _by_interval(self, values: Floats) -> Floats:
        intervals = len(self.nodes) - 1 if len(self.times) > 1 else 1
        return values.reshape(*values.shape[:-1], intervals, -1)


def region_of(model: Equation, nodes: Sequence[float]) -> Region:
    return region_from(coefficients_of(model, nodes[-1]), nodes)


def region_from(coefficients: Coefficients, nodes: Sequence[float]) -> Region:
    """Return the region. A component at rest takes its reach from where the others go."""
    start, grid = np.array(coefficients.model.initial(), float), np.array(nodes, float)
    times = _times(grid, len(start)) if coefficients.uses_time else np.zeros(1)
    region = Region(coefficients, grid, times, start, np.zeros_like(start))
    states = start[:, np.newaxis]
    for _ in range(min(len(start), FEW)):
        reach = np.where(region.reach == 0, _reach(region, states), region.reach)
        has_grown = (reach != region.reach).any()
        region = attrs.evolve(region, reach=reach)
        if reach.all() or not has_grown:
            break
        states = start[:, np.newaxis] + np.outer(reach, _SHIFTS_OF_OTHERS)
        if len(start) <= FEW:  # one at a time too, in case their effects cancel
            states = np.hstack([states, start[:, np.newaxis] + np.diag(reach)])
    return region


def moved_components(count: int) -> Floats:
    """Which components to move in each trial: one at a time, or all at once if they are many."""
    return np.eye(count) if count <= FEW else np.ones((count, 1))


def own_entries(table: Floats) -> Floats:
    """Return each component's entries in the trial that moves it, from a last axis of trials."""
    return table[..., 0] if table.shape[-1] == 1 else np.einsum("i...i->i...", table)


def largest_typical(values: Floats) -> Floats:
    """The largest over a last axis of `TYPICAL` states. One that hits a pole is passed over."""
    return np.asarray(np.maximum(values[..., 0], values[..., 1:].min(axis=-1)))


def finite_or_zero(values: Floats) -> Floats:
    """Return the values, with 0 where the trial lay outside the model."""
    return np.where(np.isfinite(values), values, 0.0)


def _times(nodes: Floats, components: int) -> Floats:
    intervals = len(nodes) - 1
    each = max(min(_TIMES, 4 * _TIMES // components**2) // intervals, 2)
    offsets = (0.5 + _GOLDEN * np.arange(intervals * each)) % 1
    shares = (np.arange(each) + 0.25 + offsets.reshape(intervals, each) / 2) / each
    return np.ravel(nodes[:-1, np.newaxis] + np.diff(nodes)[:, np.newaxis] * shares)


def _reach(region: Region, states: Floats) -> Floats:
    """The distance that the drift, the noise and a jump cover before the drift pulls back."""
    coefficients, maturity = region.coefficients, region.maturity
    drift = finite_or_zero(coefficients.drift(region.times, states))
    noise = finite_or_zero(coefficients.noise_size(region.times, states)).max(axis=2)
    push = region.integrals(np.abs(drift).max(axis=2)).sum(axis=1, keepdims=True)
    spread = np.sqrt(region.integrals(noise**2).sum(axis=1, keepdims=True))
    heading = region.integrals(drift.sum(axis=2)).sum(axis=1)
    signs = np.where(np.where(region.start == 0, heading, region.start) < 0, -1.0, 1.0)

    distances = (push + spread) * _HALVINGS
    rates = _restoring_rates(region, signs[:, np.newaxis] * distances)
    share = 1 / np.maximum(rates * maturity, 1)  # of the maturity, that a path remembers
    is_enough = distances >= (push * share + spread * np.sqrt(share)) * (1 - 1e-9)
    balanced = np.where(is_enough, distances, np.inf).min(axis=1)
    return np.asarray(signs * (finite_or_zero(balanced) + _jump_size(coefficients.model, states)))


def _restoring_rates(region: Region, shifts: Floats) -> Floats:
    """How fast the drift opposes each shift of each component from the start.

    It may do so through another component, as a spring pulls on a position through the velocity.
    """
    count, times = len(shifts), region.few_times(_RESTORING_TIMES)
    start = region.start[:, np.newaxis]
    trials = shifts[:, :, np.newaxis] * moved_components(count)[:, np.newaxis]
    moved = region.coefficients.drift(times, start + trials.reshape(count, -1))
    changes = (moved - region.coefficients.drift(times, start)).mean(axis=1)
    changes = changes.reshape(trials.shape)
    with np.errstate(all="ignore"):
        rates = -own_entries(changes) / shifts
        if 1 < count <= FEW:
            slopes = finite_or_zero(changes / shifts.T) * (1 - np.eye(count))[:, np.newaxis]
            loops = np.einsum("ij,jki->ik", slopes[:, len(_HALVINGS) // 2], slopes)
            rates = np.fmax(rates, np.sqrt(-loops))
    return np.where(np.isnan(rates), 0.0, rates)


def _jump_size(model: Equation, states: Floats) -> Floats:
    if not model.jump_rate:
        return np.zeros(len(states))
    ones = np.ones(states.shape[1])
    jumped = as_vector(model, "jump", model.jump(list(states.copy()), ones, ones), len(states))
    return np.asarray(finite_or_zero(np.abs([y * ones for y in jumped] - states)).max(axis=1))
