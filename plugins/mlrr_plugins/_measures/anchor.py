"""Where a quantile is thought to lie, and the points around it at which the law is tallied."""

import math
from typing import Any, Self

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.values import Floats

_POINTS = 64  # on each side: near the anchor they are a tenth of its error apart
_REACH = 40  # in scales: far enough to find the quantile again if the anchor is wrong
_TIE = 1e-12  # of the spread: values closer than this differ by rounding
_LEAST_SCALE = 1e-6  # of the spread: stands in for the scale of an atom, which is 0
_BAND = 1.5  # errors on each side of the anchor, within which the quantile is likely to be


def as_level(level: float) -> float:
    level = checks.number("The level", level)
    if not 0 < level < 1:
        hint = f", such as {level / 100:.10g} for {level:g}%" if 1 < level < 100 else ""
        raise MlrrError(f"The level is {level:g}; give a probability between 0 and 1{hint}.")
    return level


def logit(level: float) -> float:
    return math.log(level) - math.log1p(-level)


def shifted(level: float, by: Any) -> Any:
    """The level whose log-odds are greater by this much."""
    return 1 / (1 + np.exp(-logit(level) - by))


@attrs.frozen(kw_only=True)
class Anchor:
    """A rough quantile of one output, with its `error`.

    `scale` is how far the quantile moves for each unit of the level's log-odds, and `spread` is
    the size of the whole law. `excess` is the mean distance of the values beyond the point.
    `atoms` are values that came up repeatedly. The law of `resolution` is close to its limit, and
    `coarsest` is the least that is worth sampling. The names are keys of saved files.
    """

    point: float
    error: float
    scale: float
    excess: float
    spread: float
    atoms: list[float]
    resolution: int
    coarsest: int

    @classmethod
    def all_of(cls, tables: Any) -> list[Self]:
        if not isinstance(tables, list):
            raise MlrrError("The plan has no anchor for its measure; make it with mlrr.plan.")
        return [cls(**table) for table in tables]

    @property
    def tie(self) -> float:
        return _TIE * self.spread

    @property
    def least_scale(self) -> float:
        return _LEAST_SCALE * self.spread

    @property
    def unit(self) -> float:
        """The scale, which is above 0 even at an atom."""
        return max(self.scale, self.least_scale)

    @property
    def band(self) -> tuple[float, float]:
        return self.point - _BAND * self.error, self.point + _BAND * self.error

    def points(self) -> Floats:
        """Points that are dense near the anchor, with a pair around it and around each atom.

        A checkpoint's tallies are at these points, so a saved anchor must always give the same.
        """
        step = max(self.error, self.unit * _LEAST_SCALE, 100 * self.tie)
        outward = step * np.sinh(np.linspace(0, math.asinh(_REACH * self.unit / step), _POINTS))[1:]
        marks = np.array([self.point, *self.atoms])
        around = [self.point - outward, self.point + outward, marks - self.tie, marks + self.tie]
        return np.unique(np.concatenate(around))
