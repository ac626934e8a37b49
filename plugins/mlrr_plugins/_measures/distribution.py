"""The distribution function at given points, and the picture of a law."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core import Result, checks
from mlrr_core.measures import Estimate, Measure, Pilot, Reading, Transform
from mlrr_plugins._measures.anchor import Anchor, shifted
from mlrr_plugins._parts.values import Floats

MAX_POINTS = 256  # as for strikes: each is an output, with a fit of its own bias

_BODY = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)  # the levels that a picture shows,
_BODY_SAMPLES = 512  # the samples that place them,
_TAIL = np.array([-1.5, -0.7, 0, 0.7])  # and the log-odds that it shows around the measure's
_TICKS = sorted({p for k in range(1, 7) for p in (10**-k, 1 - 10**-k, 0.5)})
_PICTURE_ERROR = 0.1  # in log-odds: a thin band, from a few hundred events


@attrs.frozen
class Distribution(Measure):
    """P(Y_0 <= x) at each point: for each output in turn, or for the `first` alone."""

    points: tuple[float, ...]
    first: bool = False

    def transform(self, anchor: Any) -> Transform:
        function = partial(_at_most, np.array(self.points), self.first)
        return Transform(function, "rough", focus=[(x, x) for x in self.points])

    def read(self, anchor: Any, means: Sequence[Estimate], cdfs: Sequence[Floats]) -> Reading:
        return Reading([*map(_as_probability, means)])

    def draw(
        self, axes: Any, result: Result, pilot: Pilot, estimate: Callable[..., Result]
    ) -> None:
        _draw_band(axes, np.array(self.points), result)


def cdf(x: float, *more: float) -> Distribution:
    """P(Y_0 <= x), at one or more points.

    Args:
        x, more: Up to 256 points.
    """
    checks.integer("The number of points", 1 + len(more), at_least=1, at_most=MAX_POINTS)
    return Distribution((x, *more))


def draw_law(
    axes: Any,
    result: Result,
    pilot: Pilot,
    estimate: Callable[..., Result],
    level: float,
    name: str,
) -> None:
    """Draw the first output's law from a loose run of its own, and the result upon it."""
    anchor = Anchor.all_of(result.plan.anchor)[0]
    rows = np.concatenate([*pilot.draw([anchor.resolution], _BODY_SAMPLES)])
    outward = _TAIL if level >= 0.5 else -_TAIL
    levels = np.concatenate([_BODY, shifted(level, outward)])
    body = np.quantile(np.atleast_3d(rows)[:, 0, 0], _BODY)
    points, places = np.unique([*body, *anchor.point + anchor.scale * outward], return_index=True)
    tolerances = _PICTURE_ERROR * levels[places] * (1 - levels[places])
    found = estimate(Distribution(tuple(points.tolist()), first=True), tolerances.tolist())
    _draw_band(axes, points, found)
    value, interval = np.ravel(result.value)[0], np.reshape(result.interval, (-1, 2))[0]
    axes.axhline(level, color="grey", linestyle=":", linewidth=1)
    axes.axvspan(*interval, color="C3", alpha=0.25, linewidth=0)
    axes.axvline(value, color="C3", label=f"{100 * level:.10g}% {name}: {value:.4g}")
    if name != "quantile":
        axes.plot(
            [anchor.point], [level], "o", color="C3", label=f"quantile: about {anchor.point:.3g}"
        )
    axes.legend(loc="best", fontsize="small")


def _draw_band(axes: Any, points: Floats, result: Result) -> None:
    order, count = np.argsort(points), len(points)
    values = np.ravel(result.value)[:count][order]
    low, high = np.reshape(result.interval, (-1, 2))[:count][order].T
    edge = min([0.01, *(min(p, 1 - p) / 3 for p in values if 0 < p < 1)])  # log-odds have no ends
    low, values, high = np.clip([low, values, high], edge, 1 - edge)
    axes.fill_between(points[order], low, high, color="C0", alpha=0.3, label="95% band")
    axes.errorbar(points[order], values, (values - low, high - values), fmt=".-", color="C0")
    axes.set_yscale("logit")
    axes.set_yticks([p for p in _TICKS if low.min() / 2 < p < (1 + high.max()) / 2])
    axes.yaxis.set_major_formatter(lambda p, _: f"{100 * p:.10g}%")
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.set(title="Distribution function", xlabel="x", ylabel="P(Y \N{LESS-THAN OR EQUAL TO} x)")


def _at_most(points: Floats, first: bool, values: Floats) -> Floats:
    outputs = values.reshape(len(values), -1)[:, : 1 if first else None]
    indicators = (outputs[:, :, np.newaxis] <= points).reshape(len(values), -1).astype(float)
    return indicators[:, 0] if values.ndim == len(points) == 1 and not first else indicators


def _as_probability(mean: Estimate) -> Estimate:
    value, low, high = np.clip([mean.value, *mean.interval], 0, 1).tolist()
    return attrs.evolve(mean, value=value, interval=(low, high))
