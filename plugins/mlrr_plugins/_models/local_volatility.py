"""A local volatility surface, and the scheme that steps a price's logarithm."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_core.inputs import TwoWayTable
from mlrr_plugins._models.surface_shape import bends, steps_to_resolve
from mlrr_plugins._models.term_structure import (
    MarketModel,
    as_cash_dividends,
    as_curve,
    constants_of,
)
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.table import Table
from mlrr_plugins._parts.values import LEAST_PRICE, Floats, Value, Vector, dot

_PERCENT = 4.0  # no asset has a volatility of 400% today, so such a surface is in percent
_MOST_YEARS = 60.0  # no quoted option is longer, so a later time is in days
_DESIGN_SPAN = 16  # from a design's first resolution to its finest, which must resolve the surface


@attrs.frozen(kw_only=True, slots=False)
class LocalVolatility(MarketModel):
    """dS = (r - dividend) S dt + sigma(S, t) S dW. `slope` is the derivative of sigma in S."""

    sigma: Table
    slope: Table
    span: tuple[float, float]
    times: Floats = attrs.field(eq=False)
    bends: Sequence[float]

    @property
    def changes(self) -> Sequence[float]:
        return [*super().changes, *self.bends]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        return [[self.sigma(x[0], t) * x[0]]]

    def milstein_term(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        s, sigma = x[0], self.sigma(x[0], t)
        return [0.5 * sigma * s * (sigma + s * self.slope(s, t)) * (dw[0] ** 2 - h)]

    def default_scheme(self) -> Scheme:
        return LogEuler()

    def coarsest_resolution(self, nodes: Sequence[float]) -> float:
        steps = steps_to_resolve(self.sigma, self.times, self.s0[0], nodes[-1])
        return steps / _DESIGN_SPAN * float(np.diff(nodes).max()) / nodes[-1]

    def result_warnings(self, nodes: Sequence[float]) -> Sequence[str]:
        (low, high), spot = self.span, self.s0[0]
        if self.times[-1] > max(_MOST_YEARS, 2 * nodes[-1]):
            return (
                f"The surface's times run to {self.times[-1]:g}, for a maturity of {nodes[-1]:g}. "
                "Check that its first column has the times, and in years.",
            )
        if low <= spot <= high or low == high:
            return ()
        return (
            f"s0 is {spot:g}, outside the surface, whose spots run from {low:g} to {high:g}. Check "
            "that its first row has spots in the units of s0, and its first column the times.",
        )


def local_volatility(
    *, s0: float, r: Any, surface: TwoWayTable, dividend: Any = 0.0, cash_dividends: Any = None
) -> LocalVolatility:
    """One asset, whose volatility is a table over the spot and the time.

    The table is linear between its nodes and flat outside them. It holds local volatilities; mlrr
    does not derive them from implied ones. A time at which it bends by more than 15% becomes a
    date. A ridge or a valley that is narrow in S makes the run start finer, so a noisy surface can
    cost far more than a smooth one.

    Args:
        s0, r, dividend, cash_dividends: As in `black_scholes`, for one asset.
        surface: The name of a CSV file, or the same rows as a list. The spots are in the first row,
            and the times in the first column. The numbers are saved with every result and
            checkpoint.
    """
    s0 = checks.number("s0", s0, above=0)
    rate, paid = as_curve("r", r), as_curve("dividend", dividend)
    body = np.array(surface[1:], float)
    spots, times, values = np.array(surface[0][1:], float), body[:, 0], body[:, 1:]
    sigma = Table(spots, values, times)
    _check_surface(spots, times, values, float(sigma(s0, 0.0)))
    slopes = np.pad(np.diff(values) / np.diff(spots), [(0, 0), (1, 1)])
    return LocalVolatility(
        s0=(s0,),
        rate=rate,
        yields=(paid,),
        cash=as_cash_dividends(cash_dividends, s0),
        given={"s0": s0} | constants_of({"r": [rate], "dividend": [paid]}),
        sigma=sigma,
        slope=Table(spots, slopes, times, steps=True),
        span=(spots[0], spots[-1]),
        times=times,
        bends=bends(times, values),
    )


def _check_surface(spots: Floats, times: Floats, values: Floats, today: float) -> None:
    checks.number("The surface's first spot", spots[0], at_least=0)
    checks.number("The surface's first time", times[0], at_least=0)
    for i, j in np.argwhere(values < 0):
        raise MlrrError(
            f"The surface has {values[i, j]:g} at the time {times[i]:g} and the spot {spots[j]:g}; "
            "give a volatility of at least 0."
        )
    if today >= _PERCENT:
        raise MlrrError(
            f"The surface's volatility at s0 today is {today:g}, which is {today:.0%}. If its "
            "numbers are percentages, write each with a % sign, or divide them by 100."
        )


@attrs.frozen
class LogEuler(Scheme):
    """Euler's step for the logarithm of the first component, and for the others themselves.

    A price stays positive, and the error comes only from the change of its volatility.

    It is the default for `local_volatility`. Alpha and beta are 1.
    """

    may_end_with_euler = True

    def rates(self, model: Model) -> tuple[float, float]:
        if not (start := model.initial()[0]) > 0:
            raise MlrrError(
                f"The scheme log_euler needs a positive first component, and it starts at "
                f"{start:g}; choose euler."
            )
        return 1.0, 1.0

    def is_logarithmic(self, model: Model) -> bool:
        return True

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        # A surface is bounded, so no step is unstable; and the model says what resolves it.
        is_bounded = isinstance(model, LocalVolatility)
        return 1.0 if is_bounded else super().coarsest_resolution(model, nodes)

    def is_proved_for(self, model: Model) -> bool:
        return True

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        if isinstance(model, LocalVolatility):  # the same, without multiplying and dividing by S
            sigma = model.sigma(x[0], t)
            return [_grown(x[0], model.growth(t)[0] * h + sigma * (dw[0] - 0.5 * h * sigma))]
        (drift, *drifts), (row, *rows) = drift_of(model, t, x), diffusion_of(model, t, x)
        unit = 1 / x[0]
        growth = unit * dot(row, dw, (drift - 0.5 * unit * dot(row, row)) * h)
        others = zip(x[1:], drifts, rows, strict=True)
        return [_grown(x[0], growth), *(dot(b, dw, dot([a], [h], y)) for y, a, b in others)]


def _grown(price: Value, growth: Value) -> Value:
    return np.maximum(price * np.exp(growth), LEAST_PRICE)
