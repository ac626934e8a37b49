"""The quantile: a planner estimates the probability beyond an anchor, and the tally is inverted."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core import Result
from mlrr_core.measures import Estimate, Measure, Pilot, Reading, Transform
from mlrr_plugins._measures.anchor import Anchor, as_level
from mlrr_plugins._measures.distribution import draw_law
from mlrr_plugins._measures.inversion import Law, laws_of, next_anchor
from mlrr_plugins._measures.locate import locate_quantile
from mlrr_plugins._parts.values import Floats

LOOSEST = 0.12  # of the scale: some 70 events, below which the inverse is too crooked to trust
WIDEST = 0.5  # in log-odds, to each side: over more, the density's curvature shows
_WINDOW = 10  # errors to each side: the events in it measure the density to some 5%
_FLAT = 2  # times the usual half-width: an inverted band this wide has met a gap


@attrs.frozen
class Quantile(Measure):
    """The least x with P(Y_0 <= x) >= level.

    Args:
        level: A probability, at least 2e-6 from 0 and from 1.
    """

    level: float = attrs.field(converter=as_level)

    def locate(self, pilot: Pilot) -> Reading:
        anchors, _ = locate_quantile(pilot, self.level)
        rough = [Estimate.rough(x.point, x.error) for x in anchors]
        return Reading(rough, [*map(attrs.asdict, anchors)])

    def transform(self, anchor: Any) -> Transform:
        anchors = Anchor.all_of(anchor)
        figures = np.array([(x.point, x.tie, self._slope(x)) for x in anchors]).T
        return Transform(
            partial(_beyond, -1 if self.level < 0.5 else 1, *figures),
            "rough",
            focus=[anchors[0].band] * (len(anchors) == 1),
            points=[x.points() for x in anchors],
            coarsest=anchors[0].coarsest,
            loosest=[LOOSEST * x.unit for x in anchors],
        )

    def read(self, anchor: Any, means: Sequence[Estimate], cdfs: Sequence[Floats]) -> Reading:
        laws = laws_of(anchor, self.level, cdfs)
        estimates, anchors = zip(*map(self._read, laws, means), strict=True)
        is_off = any(law.is_off(x.rmse) for law, x in zip(laws, estimates, strict=True))
        return Reading(estimates, next_anchor(laws, anchors), is_off)

    def draw(
        self, axes: Any, result: Result, pilot: Pilot, estimate: Callable[..., Result]
    ) -> None:
        draw_law(axes, result, pilot, estimate, self.level, "quantile")

    def _slope(self, anchor: Anchor) -> float:
        """The quantile's change for a unit of probability, as the anchor has it."""
        return anchor.unit / (self.level * (1 - self.level))

    def _read(self, law: Law, mean: Estimate) -> tuple[Estimate, Anchor]:
        level, anchor = self.level, law.anchor
        value, error = law.quantile(level), mean.rmse / anchor.unit  # in log-odds
        if not math.isfinite(error):
            return Estimate.rough(value, math.inf), anchor
        scale = law.scale(max(min(_WINDOW * error, WIDEST), min(2 * error, 2), 1e-9))
        # An anchor further out than the quantile has fewer events, and so too small an error.
        odds = mean.value / anchor.unit * max(level, 1 - level)
        gain = scale / anchor.unit / math.sqrt(min(max(odds, 0.5), 1))
        margin = (mean.interval[1] - mean.interval[0]) / 2
        low, high = (law.quantile(level + side * margin / self._slope(anchor)) for side in (-1, 1))
        if max(value - low, high - value) > _FLAT * gain * margin > 0:
            gain = max(value - low, high - value) / margin / _FLAT
            low, high = law.enclosing(low, high)
        interval = min(low, value - gain * margin), max(high, value + gain * margin)
        found = attrs.evolve(mean.rescaled(value, gain), interval=interval)
        scale = min(scale, _FLAT * law.scale(WIDEST))  # a gap grows as the window narrows
        return found, attrs.evolve(anchor, point=value, error=found.rmse, scale=scale)


def _beyond(side: int, points: Floats, ties: Floats, slopes: Floats, values: Floats) -> Floats:
    """The indicator of the tail, in the quantile's units. A value at the anchor counts half."""
    gaps = values - points if side > 0 else points - values
    indicators: Floats = np.add(gaps > ties, gaps >= -ties, dtype=float) * (slopes / 2)
    return indicators
