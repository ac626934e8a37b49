"""The programs that integrate out some of a path's noise."""

import attrs
import numpy as np

from mlrr_plugins._parts.law import Law
from mlrr_plugins._parts.own_noise import OwnNoise
from mlrr_plugins._parts.probing.coefficients import drift_of
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import TINY, Value, Vector, as_vector, dot
from mlrr_plugins._samplers.sde_program import SdeProgram


@attrs.frozen(kw_only=True)
class DividedSteps(SdeProgram):
    """A twin follows its grid's bridge, through the points that the finer increments give it.

    Its further rows are the point that it has reached, that point's slope, and the loadings.
    """

    @property
    def twin_rows(self) -> int:
        return 2 * len(self.initial) + self.noise.brownians

    def open(self, t: Value, h: Value, twin: Vector, noise: Vector, state: Vector) -> Vector:
        (before, memory), (after, _) = self._split(twin[: -self.twin_rows]), self._split(state)
        loadings = self._loadings(t, self._frozen_at(before, after))
        rises = [*map(np.subtract, after, before)]
        if self.scheme.is_logarithmic(self.model):
            rises[0] = np.log(after[0] / before[0])
        rises[0] = rises[0] - dot(loadings, noise[: len(loadings)])
        return [*after, *memory, *before, *(rise * (1 / h) for rise in rises), *loadings]

    def part(self, t: Value, h: Value, twin: Vector, noise: Vector) -> Vector:
        (end, memory), own = self._split(twin[: -self.twin_rows]), twin[-self.twin_rows :]
        size, logarithmic = len(end), self.scheme.is_logarithmic(self.model)
        before, slopes, loadings = own[:size], own[size : 2 * size], own[2 * size :]
        move = dot(loadings, noise[: len(loadings)], slopes[0] * h)
        after = [before[0] * np.exp(move) if logarithmic else before[0] + move]
        after += (x + slope * h for x, slope in zip(before[1:], slopes[1:], strict=True))
        step = Step(
            t=t,
            h=h,
            before=before,
            after=after,
            normals=[w * (1 / np.sqrt(h)) for w in self.noise.split(noise)[2]],
            variance=lambda: dot(loadings, loadings) * h,
            logarithmic=logarithmic,
            side=0,
            excursion=None,
        )
        return [*end, *self._updated(memory, step)[size:], *after, *slopes, *loadings]

    def finish_twin(self, steps: Value, twin: Vector) -> Value:
        return self.finish(steps, twin[: -self.twin_rows])


@attrs.frozen(kw_only=True)
class LastStep(SdeProgram):
    """The last step is Euler's, after that step's jumps, and is integrated out.

    The state ends with the components before the latest step, and that step's jumps. A twin is
    given all the finer increments of its last step but one. Its further rows are the first
    component at the start, its move so far, its latest move, that move's time, and the loadings.
    """

    @property
    def twin_rows(self) -> int:
        return 4 + self.noise.brownians

    def start(self, normals: Vector) -> Vector:
        return [*super().start(normals), *[0.0] * self._kept]

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        moved = super().step(t, h, state[: -self._kept], noise)
        return [*moved, *state[: len(self.initial)], *self.noise.split(noise)[3]]

    def on_date(self, kind: int, t: Value, state: Vector) -> Vector:
        return [*super().on_date(kind, t, state[: -self._kept]), *state[-self._kept :]]

    def finish(self, steps: Value, state: Vector) -> Value:
        horizon, resolution = self.noise.horizon, steps / (len(self.base) - 1)
        h = horizon * (1 - self.base[-2]) / resolution
        t = horizon * self.base[-2] + (resolution - 1) * h
        start, move, loadings = self._euler(t, h, state)
        return self._expected(state, start, move, dot(loadings, loadings) * h)

    def open(self, t: Value, h: Value, twin: Vector, noise: Vector, state: Vector) -> Vector:
        start, move, loadings = self._euler(t, h, state)
        return [*state, start, move, 0.0, 0.0, *loadings]

    def part(self, t: Value, h: Value, twin: Vector, noise: Vector) -> Vector:
        start, move, latest, _, *loadings = twin[-self.twin_rows :]
        coming = dot(loadings, noise[: len(loadings)])
        return [*twin[: -self.twin_rows], start, move + latest, coming, h, *loadings]

    def finish_twin(self, steps: Value, twin: Vector) -> Value:
        start, move, _, h, *loadings = twin[-self.twin_rows :]
        return self._expected(twin[: -self.twin_rows], start, move, dot(loadings, loadings) * h)

    @property
    def _kept(self) -> int:
        return len(self.initial) + self.noise.extras[2].size

    def _euler(self, t: Value, h: Value, state: Vector) -> tuple[Value, Value, Vector]:
        """The first component before the last step, its mean move, and its loadings."""
        x, jumps = self._split(state[-self._kept :])
        if jumps:
            x = as_vector(self.model, "jump", self.model.jump(x, *jumps), len(x))
        drift, loadings = drift_of(self.model, t, x)[0], self._loadings(t, x)
        if self.scheme.is_logarithmic(self.model):
            drift = drift / x[0] - 0.5 * dot(loadings, loadings)
        return x[0], drift * h, loadings

    def _expected(self, state: Vector, start: Value, move: Value, variance: Value) -> Value:
        (x, memory), is_log = (
            self._split(state[: -self._kept]),
            self.scheme.is_logarithmic(self.model),
        )
        law = Law(start * np.exp(move) if is_log else start + move, variance, is_log)
        return self._discounted(self.payoff.value_under_law(law, memory), x)


@attrs.frozen(kw_only=True)
class DeferredNoise(SdeProgram):
    """The price's own noise is drawn once from each date to the next, and at the end if need be.

    Its law on the dates stays the same, and every resolution takes the same normal. The state ends
    with the mean and the variance that its logarithm is due, and the time and the increment of
    the last noise since the last date.
    """

    own: OwnNoise
    has_law: bool

    def start(self, normals: Vector) -> Vector:
        return [*super().start(normals), *[0.0] * 4]

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        (x, memory), (mean, variance, time, w) = self._split(state[:-4]), state[-4:]
        (dw, _, _, jumps, _, _), count = self.noise.split(noise), self.own.noises
        others, more_mean, more_variance = self.own.step(t, h, x[1:], dw[:count])
        x = [x[0], *as_vector(self.own, "step", others, len(x) - 1)]
        if jumps:
            x = as_vector(self.model, "jump", self.model.jump(x, *jumps), len(x))
        drawn = [time + h, w + dw[count]] if dw[count:] else [time, w]
        return [*x, *memory, mean + more_mean, variance + more_variance, *drawn]

    def on_date(self, kind: int, t: Value, state: Vector) -> Vector:
        return [*super().on_date(kind, t, self._drawn(state)), *[0.0] * 4]

    def finish(self, steps: Value, state: Vector) -> Value:
        if not self.has_law:
            return super().finish(steps, self._drawn(state))
        (x, memory), (mean, variance, _, _) = self._split(state[:-4]), state[-4:]
        law = Law(x[0] * np.exp(mean), variance, is_lognormal=True)
        return self._discounted(self.payoff.value_under_law(law, memory), [law.median, *x[1:]])

    def _drawn(self, state: Vector) -> Vector:
        price, *rest, mean, variance, time, w = state
        return [price * np.exp(mean + np.sqrt(variance / (time + TINY)) * w), *rest]
