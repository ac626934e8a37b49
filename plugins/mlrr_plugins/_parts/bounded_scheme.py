"""Any scheme's step, kept within a model's bounds.

Within a step a component is taken to be a Brownian bridge, whose extreme is drawn. If that passes
a bound, the component stays there, or is pushed back by the excess (Lépingle, 1995). Both are
exact for constant coefficients, where looking at the nodes alone would leave a bias of sqrt(h).
"""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_plugins._parts.bound import Bound, clipped
from mlrr_plugins._parts.bridge import excursion_of, exponential, extreme_of_bridge
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.positive_law import innovation_of
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.probing.ends import End, ends_of
from mlrr_plugins._parts.values import TINY, Value, Vector, as_vector, dot

_STEPS_TO_CROSS = 8  # of a range with two ends: a step looks at the nearer alone
_QUIET = 1e-6  # of the variance: rounding leaves this much of one that vanishes at an end
_WIDEST = 1e30  # of a variance over its squared mean, lest that overflow


@attrs.frozen
class Bounded(Scheme):
    """Each end has an extra noise: the extreme of W in its direction, or else a plain normal."""

    scheme: Scheme
    bounds: tuple[Bound | None, ...]
    ends: tuple[End, ...]
    own_noises: int
    crossing_rate: float  # the most steps in unit time that a narrow range needs

    def rates(self, model: Model) -> tuple[float, float]:
        alpha, beta = self.scheme.rates(model)
        return min(alpha, 1.0), min(beta, 1.0)

    @property
    def order(self) -> float | None:
        """That of the bias of a function of the final state, if every end's is known."""
        orders = [end.order for end in self.ends if end.order]
        return min(orders) if len(orders) == len(self.ends) else None

    @property
    def has_logarithm(self) -> bool:
        """Whether the chance of a quiet end that absorbs has a bias in h log h."""
        return self.order == 1 and any(end.is_quiet for end in self.ends)

    def uncoupled(self) -> "Bounded":
        """For a payoff that draws within a step too. Joined, the two draws would be dependent."""
        return attrs.evolve(self, ends=tuple(end._replace(direction=None) for end in self.ends))

    def is_logarithmic(self, model: Model) -> bool:
        return self.scheme.is_logarithmic(model)

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        own = self.crossing_rate * float(np.diff(nodes).max())
        return max(own, self.scheme.coarsest_resolution(model, nodes))

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        return self.scheme.result_warnings(model, nodes)

    def extra_noises(self, model: Model) -> int:
        return self.own_noises + len(self.ends)

    def draw_extra_noises(self, model: Model, h: Value, dw: Vector, z: Vector) -> Vector:
        count = self.own_noises
        own = self.scheme.draw_extra_noises(model, h, dw, z[:count]) if count else ()
        extremes = (
            extreme_of_bridge(dot(end.direction, dw), h, exponential(normal), end.side)
            if end.direction
            else normal
            for end, normal in zip(self.ends, z[count:], strict=True)
        )
        return [*own, *extremes]

    def join_extra_noises(
        self, model: Model, h1: Value, first: Vector, h2: Value, second: Vector
    ) -> Vector:
        count, joined = model.noises + self.own_noises, list[Value]()
        if self.own_noises:
            joined += self.scheme.join_extra_noises(model, h1, first[:count], h2, second[:count])
        for end, a, b in zip(self.ends, first[count:], second[count:], strict=True):
            if end.direction:
                further = np.maximum if end.side > 0 else np.minimum
                joined.append(further(a, dot(end.direction, first[: model.noises]) + b))
            else:
                joined.append(np.sqrt(h1 / (h1 + h2)) * a + np.sqrt(h2 / (h1 + h2)) * b)
        return joined

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        count, brownian = model.noises + self.own_noises, dw[: model.noises]
        free = as_vector(self.scheme, "step", self.scheme.step(model, t, h, x, dw[:count]), len(x))
        after, rows = list(free), diffusion_of(model, t, x)
        for end, noise in zip(self.ends, dw[count:], strict=True):
            i, variance = end.component, dot(rows[end.component], rows[end.component]) * h
            if end.direction:
                excursion = excursion_of(noise, dot(end.direction, brownian), h)
            else:
                excursion = exponential(noise)
            reach = x[i] + extreme_of_bridge(free[i] - x[i], variance, excursion, end.side)
            excess = end.side * (reach - end.level)
            if end.bound.rule == "absorb":
                moved = np.where(excess >= 0, end.level, free[i])
            else:
                moved = free[i] - end.side * np.maximum(excess, 0.0)
            if end.is_quiet:
                moved = _repelled(model, t, h, x, end, variance, dot(rows[i], brownian), moved)
            if end.bound.width < np.inf:  # the two extremes are dependent, so only one is used
                place = x[i] if self._has_quiet(i) else (x[i] + free[i]) / 2
                moved = np.where(
                    end.side * (end.level - place) <= end.bound.width / 2, moved, after[i]
                )
            after[i] = moved
        for end in (end for end in self.ends if end.bound.rule == "absorb"):
            i = end.component
            after[i] = np.where(x[i] == end.level, end.level, after[i])
        return clipped(self.bounds, after)

    def _has_quiet(self, component: int) -> bool:
        return any(end.is_quiet for end in self.ends if end.component == component)


def _repelled(
    model: Model,
    t: Value,
    h: Value,
    x: Vector,
    end: End,
    variance: Value,
    noise: Value,
    other: Value,
) -> Value:
    """Return a step with Euler's mean and variance where the equation needs no rule at its end.

    A bridge would push or stop such a path for no reason, and its bias would fall very slowly.
    Elsewhere the step is the `other`.
    """
    i = end.component
    distance, push = end.side * (end.level - x[i]), -end.side * drift_of(model, t, x)[i] * h
    mean, z = distance + push, -end.side * noise / np.sqrt(variance + TINY)
    on_end = [end.level + 0.0 * y if k == i else y for k, y in enumerate(x)]
    at_end, is_inside = diffusion_of(model, t, on_end)[i], mean > 0
    if end.bound.rule == "absorb":  # the end holds a path by itself, or is out of reach (Feller)
        holds = end.side * drift_of(model, t, on_end)[i] >= 0
        is_inside = is_inside & (holds | (2 * push * distance >= variance))
    drawn = mean + innovation_of(mean, np.minimum(variance, _WIDEST * mean * mean), z, True)
    is_repelled = is_inside & (dot(at_end, at_end) <= _QUIET * variance / h)
    return np.where(is_repelled, end.level - end.side * drawn, other)


def bounded(scheme: Scheme, model: Model, nodes: Sequence[float]) -> Scheme:
    """Return the scheme that keeps to the model's bounds, given one that is adapted to it."""
    if not any(bounds := tuple(model.state_bounds())):
        return scheme
    (ends, rate), own = ends_of(model, bounds, nodes), scheme.extra_noises(model)
    found = Bounded(scheme, bounds, tuple(ends), own, _STEPS_TO_CROSS * rate)
    return found.uncoupled() if own else found


def unbounded(scheme: Scheme) -> Scheme:
    return scheme.scheme if isinstance(scheme, Bounded) else scheme
