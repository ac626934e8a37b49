"""A quantile, and the law's scale there, from an estimate of the distribution function."""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from mlrr_plugins._measures.anchor import Anchor, logit, shifted
from mlrr_plugins._parts.values import Floats

_NEAR = 0.75  # of the tail's probability: further off, a focused sampler's values are noisy
_OFF = 0.6  # in log-odds: further from the anchor, the error there says too little
_OFF_ERRORS = 5  # of the anchor's: further off, a sampler's focus may have missed the quantile


@attrs.frozen(eq=False)
class Law:
    """The distribution function at an anchor's points, made to increase."""

    anchor: Anchor
    level: float
    points: Floats
    cdf: Floats

    @classmethod
    def of(cls, anchor: Anchor, level: float, estimated: Floats) -> Self:
        """A design's negative weights make its values cross a level more than once.

        Near the level they are sorted, which favours neither side; elsewhere they are clipped.
        """
        points = anchor.points()
        middle = int(np.searchsorted(points, anchor.point))
        below = np.minimum.accumulate(estimated[:middle][::-1])[::-1]
        cdf = np.concatenate([below, np.maximum.accumulate(estimated[middle:])])
        near = np.abs(cdf - level) < _NEAR * min(level, 1 - level)
        cdf[near] = np.sort(estimated[near])
        return cls(anchor, level, points, np.maximum.accumulate(cdf))

    def quantile(self, level: float) -> float:
        above = int(np.searchsorted(self.cdf, level).clip(1, len(self.cdf) - 1))
        cell = slice(above - 1, above + 1)
        value = float(np.interp(level, self.cdf[cell], self.points[cell]))
        marks = self.anchor.point, *self.anchor.atoms
        return next((x for x in marks if abs(x - value) <= 2 * self.anchor.tie), value)

    def scale(self, width: float) -> float:
        """How far the quantile moves for a unit of log-odds, within `width` of the level's.

        The two sides' mean square is right even where one of them is an atom.
        """
        low, middle, high = (self.quantile(shifted(self.level, x)) for x in (-width, 0, width))
        return math.hypot(middle - low, high - middle) / math.sqrt(2) / width

    def enclosing(self, low: float, high: float) -> tuple[float, float]:
        """The points around an interval, for a law that may be far from linear between them."""
        before, after = self.points[self.points <= low], self.points[self.points >= high]
        return float(before.max(initial=self.points[0])), float(after.min(initial=self.points[-1]))

    def at(self, x: float) -> float:
        return float(np.interp(x, self.points, self.cdf))

    def integral(self, start: float, end: float) -> float:
        """The integral of the distribution function less the level."""
        low, high = sorted((start, end))
        x = np.array([low, *self.points[(low < self.points) & (self.points < high)], high])
        area = float(np.trapezoid(np.interp(x, self.points, self.cdf) - self.level, x))
        return area if start <= end else -area

    @property
    def is_lost(self) -> bool:
        """Whether the quantile is beyond all the points."""
        return not self.cdf[0] < self.level < self.cdf[-1]

    def is_off(self, rmse: float) -> bool:
        """Whether the anchor is too far from the quantile to speak for it."""
        anchor, value = self.anchor, self.quantile(self.level)
        if value == anchor.point:
            return False
        sides = (self.at(anchor.point + side * anchor.tie) for side in (-1, 1))
        gap = min(abs(logit(min(max(p, 1e-15), 1 - 1e-15)) - logit(self.level)) for p in sides)
        is_far = abs(value - anchor.point) > _OFF_ERRORS * math.hypot(anchor.error, rmse)
        return self.is_lost or is_far or gap > _OFF


def laws_of(anchor: Any, level: float, cdfs: Sequence[Floats]) -> list[Law]:
    return [Law.of(own, level, cdf) for own, cdf in zip(Anchor.all_of(anchor), cdfs, strict=True)]


def next_anchor(laws: Sequence[Law], anchors: Sequence[Anchor]) -> Any:
    return None if any(law.is_lost for law in laws) else [*map(attrs.asdict, anchors)]
