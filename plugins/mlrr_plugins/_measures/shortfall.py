"""The expected shortfall, as Rockafellar and Uryasev's least x + E[(Y - x)+] / (1 - level)."""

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
from mlrr_plugins._measures.heavy_tails import require_light_tail
from mlrr_plugins._measures.inversion import laws_of, next_anchor
from mlrr_plugins._measures.locate import EVENTS, locate_quantile
from mlrr_plugins._measures.quantile import LOOSEST, WIDEST
from mlrr_plugins._parts.values import Floats

_ATOM = 0.1  # of the tail's probability: a smaller atom hardly tells two definitions apart


@attrs.frozen
class Shortfall(Measure):
    """The mean of the largest values, which together have the probability 1 - level.

    Of an atom at the quantile it counts as much as makes up that probability, and says so.

    Args:
        level: As for `quantile`.
    """

    level: float = attrs.field(converter=as_level)

    def locate(self, pilot: Pilot) -> Reading:
        anchors, tails = locate_quantile(pilot, self.level)
        require_light_tail(pilot, tails, anchors[0].resolution)
        rough = [
            Estimate.rough(x.point + x.excess, math.hypot(x.error, x.excess / math.sqrt(EVENTS)))
            for x in anchors
            if self.level >= 0.5  # or else the excess is that of the lower tail
        ]
        return Reading(rough, [*map(attrs.asdict, anchors)])

    def transform(self, anchor: Any) -> Transform:
        anchors = Anchor.all_of(anchor)
        return Transform(
            partial(_excess, np.array([*map(_start, anchors)]), 1 / (1 - self.level)),
            "kinked",
            focus=[(anchors[0].band[0], math.inf)] * (len(anchors) == 1),
            points=[x.points() for x in anchors],
            coarsest=anchors[0].coarsest,
            loosest=[self._loosest(x) for x in anchors],
        )

    def read(self, anchor: Any, means: Sequence[Estimate], cdfs: Sequence[Floats]) -> Reading:
        estimates, anchors, is_off, warnings = [], [], False, []
        for law, mean in zip(laws := laws_of(anchor, self.level, cdfs), means, strict=True):
            own, quantile = law.anchor, law.quantile(self.level)
            correction = law.integral(_start(own), quantile) / (1 - self.level)
            estimates.append(_moved(mean, _start(own) + correction))
            # The least of a smooth function hardly depends on where it is sought.
            is_off |= abs(correction) > mean.rmse + own.least_scale and law.is_off(mean.rmse)
            is_off |= law.is_lost
            error, scale = min(own.error, 2 * mean.rmse), law.scale(WIDEST)
            anchors.append(attrs.evolve(own, point=quantile, error=error, scale=scale))
            if law.at(quantile + own.tie) - self.level > _ATOM * (1 - self.level):
                warnings.append(
                    f"The law has an atom at the quantile, {quantile:.6g}. The shortfall counts "
                    f"as much of it as makes up a probability of {1 - self.level:.6g}."
                )
        return Reading(estimates, next_anchor(laws, anchors), is_off, warnings)

    def draw(
        self, axes: Any, result: Result, pilot: Pilot, estimate: Callable[..., Result]
    ) -> None:
        draw_law(axes, result, pilot, estimate, self.level, "shortfall")

    def _loosest(self, anchor: Anchor) -> float:
        return LOOSEST * max(anchor.unit, anchor.excess) if self.level >= 0.5 else 1e100


def _start(anchor: Anchor) -> float:
    """Just below the anchor, so that an atom at the top of the law is seen as an excess."""
    return anchor.point - anchor.least_scale


def _excess(starts: Floats, factor: float, values: Floats) -> Floats:
    excess: Floats = np.maximum(values - starts, 0) * factor
    return excess


def _moved(estimate: Estimate, by: float) -> Estimate:
    low, high = estimate.interval
    return attrs.evolve(estimate, value=estimate.value + by, interval=(low + by, high + by))
