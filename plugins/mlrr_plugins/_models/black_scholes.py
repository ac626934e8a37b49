"""The Black-Scholes model of any number of assets, and Merton's, which adds jumps to one."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._models.correlation import Matrix, factor_of, one_per_asset
from mlrr_plugins._models.term_structure import (
    Curve,
    MarketModel,
    as_cash_dividends,
    as_curve,
    constants_of,
    price_names,
)
from mlrr_plugins._parts.arguments import is_list, numbers
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.jumps import LognormalJumps
from mlrr_plugins._parts.values import Value, Vector, dot, is_zero

MAX_ASSETS = 1000

Numbers = float | Sequence[float]


@attrs.frozen(kw_only=True)
class Lognormal(Model):
    """dS_i = growth_i S_i dt + S_i (loadings dW)_i. The first asset has the first noise alone."""

    s0: tuple[float, ...]
    r: float
    growth: tuple[float, ...]
    loadings: Matrix
    given: Mapping[str, float]

    has_lognormal_bridge = True
    has_positive_price = True
    has_commuting_jumps = True  # jumps and steps both multiply

    @property
    def noises(self) -> int:
        return len(self.s0)

    @property
    def discount_rate(self) -> float:
        return self.r

    @property
    def names(self) -> Sequence[str]:
        return price_names(len(self.s0))

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.given

    def initial(self) -> Sequence[float]:
        return self.s0

    def drift(self, t: Value, x: Vector) -> Vector:
        return [growth * s for growth, s in zip(self.growth, x, strict=True)]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        return _diffusion(self.loadings, x)

    def transition(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return _transition(self.growth, self.loadings, h, x, dw)

    def milstein_term(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return _milstein_term(self.loadings, h, x, dw)


@attrs.frozen(kw_only=True, slots=False)
class DatedLognormal(MarketModel):
    """The same, from each of its dates to the next. `factor` correlates the noises."""

    sigmas: tuple[Curve, ...]
    factor: Matrix

    has_lognormal_bridge = True
    has_commuting_jumps = True

    @property
    def changes(self) -> Sequence[float]:
        return [*super().changes, *(time for curve in self.sigmas for time in curve.changes)]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        return _diffusion(self._loadings(t), x)

    def transition(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return _transition(self.growth(t), self._loadings(t), h, x, dw)

    def milstein_term(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return _milstein_term(self._loadings(t), h, x, dw)

    def _loadings(self, t: Value) -> Sequence[Vector]:
        sigmas = (curve(t) for curve in self.sigmas)
        return [[c and c * s for c in row] for s, row in zip(sigmas, self.factor, strict=True)]


def _diffusion(loadings: Sequence[Vector], x: Vector) -> Sequence[Vector]:
    return [[b if is_zero(b) else b * s for b in row] for row, s in zip(loadings, x, strict=True)]


def _transition(
    growth: Vector, loadings: Sequence[Vector], h: Value, x: Vector, dw: Vector
) -> Vector:
    return [
        s * np.exp(dot(row, dw, (rate - dot(row, row) / 2) * h))
        for s, rate, row in zip(x, growth, loadings, strict=True)
    ]


def _milstein_term(loadings: Sequence[Vector], h: Value, x: Vector, dw: Vector) -> Vector:
    return [
        0.5 * s * (dot(row, dw) ** 2 - dot(row, row) * h)
        for s, row in zip(x, loadings, strict=True)
    ]


@attrs.frozen(kw_only=True)
class Merton(Lognormal):
    """The drift that offsets the jumps is part of `growth`, and so of each scheme's step."""

    jumps: LognormalJumps

    @property
    def jump_rate(self) -> float:
        return self.jumps.intensity

    def jump(self, x: Vector, count: Value, marks: Value) -> Vector:
        return self.jumps.applied(x, count, marks)


def black_scholes(
    *,
    s0: Numbers,
    r: Any,
    sigma: Any,
    dividend: Any = 0.0,
    correlation: Any = None,
    cash_dividends: Any = None,
) -> Model:
    """Lognormal prices of one or several assets.

    dS_i = (r - dividend_i) S_i dt + sigma_i S_i dW_i, with correlated W_i.

    A term structure is a table of `times` and `values`. Each value holds up to its time, and the
    last one ever after, so they are forward rates and forward volatilities. Each change is a date
    of the model. A formula cannot use the name of a key that changes with time.

    Args:
        s0: The price today, or a list with one for each asset.
        r: The interest rate, or a term structure.
        sigma, dividend: The volatility and the continuous yield. Each is a number or a term
            structure, or a list with one for each asset.
        correlation: A positive semi-definite matrix, or one number for all pairs. Without it the
            noises are independent.
        cash_dividends: A list of [time, amount], for one asset. The price drops by the amount, and
            the payoff sees it after the drop, which can hit a barrier. An amount of s0 or more is
            refused. A price that it would wipe out goes on from 1e-100.
    """
    spots, rate = numbers("s0", s0, above=0), as_curve("r", r)
    count = checks.integer("The number of assets", len(spots), at_least=1, at_most=MAX_ASSETS)
    curves = {
        "sigma": _curves("sigma", sigma, at_least=0),
        "dividend": _curves("dividend", dividend),
    }
    sigmas, yields = (one_per_asset(name, own, count) for name, own in curves.items())
    factor, cash = factor_of(correlation, count), as_cash_dividends(cash_dividends, spots[0])
    given = constants_of({"r": [rate], **curves}) | ({"s0": spots[0]} if count == 1 else {})
    if cash and count > 1:
        raise MlrrError(
            f"cash_dividends is for one asset, and s0 has {count}; give each a yield with dividend."
        )
    if cash or any(curve.changes for curve in (rate, *sigmas, *yields)):
        return DatedLognormal(
            s0=spots, rate=rate, yields=yields, cash=cash, given=given, sigmas=sigmas, factor=factor
        )
    return Lognormal(
        s0=spots,
        r=rate(0),
        growth=tuple(rate(0) - q(0) for q in yields),
        loadings=tuple(tuple(s(0) * c for c in row) for s, row in zip(sigmas, factor, strict=True)),
        given=given,
    )


def _curves(name: str, value: Any, **bounds: float) -> tuple[Curve, ...]:
    """Return one curve, or one for each entry of a list."""
    is_several = is_list(value) and not isinstance(value, Mapping)
    entries = checks.sequence(name, value) if is_several else [value]
    return tuple(as_curve(name, entry, **bounds) for entry in entries)


def merton(
    *,
    s0: float,
    r: float,
    sigma: float,
    intensity: float,
    jump_mean: float,
    jump_sd: float,
    dividend: float = 0.0,
) -> Merton:
    """Black-Scholes with normal jumps in log S, and the drift that compensates for them.

    Args:
        s0, r, sigma, dividend: As in `black_scholes`.
        intensity: The mean number of jumps a year. Every level meets the same jumps.
        jump_mean, jump_sd: The normal law of a jump in log S.
    """
    given = {
        "s0": checks.number("s0", s0, above=0),
        "r": checks.number("r", r),
        "sigma": checks.number("sigma", sigma, at_least=0),
        "dividend": checks.number("dividend", dividend),
    }
    jumps = LognormalJumps(intensity=intensity, jump_mean=jump_mean, jump_sd=jump_sd)
    return Merton(
        s0=(given["s0"],),
        r=given["r"],
        growth=(given["r"] - given["dividend"] - jumps.growth,),
        loadings=((given["sigma"],),),
        given=given | attrs.asdict(jumps),
        jumps=jumps,
    )
