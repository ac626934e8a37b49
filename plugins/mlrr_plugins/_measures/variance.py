"""The variance, as E[(Y - c)^2] - E[Y - c]^2 about a rough mean c."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_core.measures import Estimate, Measure, Pilot, Reading, Transform
from mlrr_plugins._parts.values import Floats

_ROWS = 64  # of the first resolution: they place c within an eighth of a deviation
_TARGET_ROWS = 4  # of a list's last entry, to see how far the first is from it
_SIGMAS = 3  # standard errors, for that gap to be believed
_LEAST_ERROR = 0.01  # of a deviation: the least that c is taken to be off by


@attrs.frozen
class Variance(Measure):
    """The variance of Y_0, for each output."""

    def locate(self, pilot: Pilot) -> Reading:
        first, last = pilot.first_resolution, pilot.listed[-1:]
        rows = _rows(pilot, [first], _ROWS)[:, 0]
        centres, variances = rows.mean(axis=0), rows.var(axis=0, ddof=1)
        errors = np.sqrt(variances / _ROWS)
        if last and last != (first,):
            pairs = _rows(pilot, [first, *last], _TARGET_ROWS)
            centres, errors, variances = _moved(pairs, centres, errors, variances)
        rough = [Estimate.rough(x, x / 4) for x in variances.tolist()]
        return Reading(rough, _anchor(centres, errors, variances))

    def transform(self, anchor: Any) -> Transform:
        if not isinstance(anchor, dict):
            raise MlrrError("The plan has no anchor for its measure; make it with mlrr.plan.")
        centres, slopes = np.array(anchor["centres"]), np.array(anchor["slopes"])
        return Transform(partial(_moments, centres, slopes), "smooth", parts=2)

    def read(self, anchor: Any, means: Sequence[Estimate], cdfs: Sequence[Floats]) -> Reading:
        count = len(means) // 2
        parts = zip(means[:count], means[count:], anchor["slopes"], strict=True)
        estimates = [_variance(*own) for own in parts]
        figures = [(x.value, x.rmse) for x in means[count:]] / np.array(anchor["slopes"])[:, None]
        variances = np.array([x.value for x in estimates])
        return Reading(
            estimates, _anchor(anchor["centres"] + figures[:, 0], figures[:, 1], variances)
        )


def _rows(pilot: Pilot, resolutions: list[int], size: int) -> Floats:
    return np.atleast_3d(np.concatenate([*pilot.draw(resolutions, size)]))


def _moved(pairs: Floats, centres: Floats, errors: Floats, variances: Floats) -> tuple[Floats, ...]:
    """The figures of a list's last entry. A cheap model may tell little of it, or be far off."""
    gaps, own = pairs[:, 1] - pairs[:, 0], pairs[:, 1].var(axis=0, ddof=1)
    spread = gaps.var(axis=0, ddof=1)
    is_related = spread < own
    shifts = gaps.mean(axis=0) * (gaps.mean(axis=0) ** 2 > spread / len(pairs) * _SIGMAS**2)
    moved = np.where(is_related, centres + shifts, pairs[:, 1].mean(axis=0))
    noise = np.sqrt(np.where(is_related, errors**2 + spread / len(pairs), own / len(pairs)))
    return moved, noise, np.where(is_related, variances, own)


def _anchor(centres: Floats, errors: Floats, variances: Floats) -> dict[str, list[float]]:
    """A slope turns an error in E[Y - c] into one in its square, if c is off by its own error."""
    slopes = 2 * np.maximum(errors, _LEAST_ERROR * np.sqrt(variances))
    return {"centres": centres.tolist(), "slopes": np.where(slopes > 0, slopes, 1.0).tolist()}


def _moments(centres: Floats, slopes: Floats, values: Floats) -> Floats:
    gaps = values.reshape(len(values), -1) - centres
    return np.hstack([gaps * gaps, slopes * gaps])


def _variance(square: Estimate, linear: Estimate, slope: float) -> Estimate:
    """The errors of the two means are added, since their correlation is not known."""
    shift, error = linear.value / slope, linear.rmse / slope
    factor = (2 * abs(shift) + error) / slope
    value = square.value - shift**2
    std_error, bias = (
        square.std_error + factor * linear.std_error,
        square.bias + factor * linear.bias,
    )
    rmse = max(math.hypot(std_error, bias), square.rmse)
    margin = square.interval[1] - square.value + factor * (linear.interval[1] - linear.value)
    interval = max(value - margin, 0.0), max(value + margin, 0.0)
    return Estimate(max(value, 0.0), std_error, bias, rmse, interval)
