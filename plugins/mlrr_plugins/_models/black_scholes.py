"""The Black-Scholes model of any number of assets, and Merton's, which adds jumps to one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_plugins._models.correlation import Matrix, factor_of, one_per_asset
from mlrr_plugins._parts.arguments import numbers
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.values import Value, Vector, dot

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

    @property
    def noises(self) -> int:
        return len(self.s0)

    @property
    def discount_rate(self) -> float:
        return self.r

    @property
    def names(self) -> Sequence[str]:
        return ["s"] if len(self.s0) == 1 else [f"s{i + 1}" for i in range(len(self.s0))]

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.given

    def initial(self) -> Sequence[float]:
        return self.s0

    def drift(self, t: Value, x: Vector) -> Vector:
        return [growth * s for growth, s in zip(self.growth, x, strict=True)]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        return [[b and b * s for b in row] for row, s in zip(self.loadings, x, strict=True)]

    def transition(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return [
            s * np.exp(dot(row, dw, (growth - dot(row, row) / 2) * h))
            for s, growth, row in zip(x, self.growth, self.loadings, strict=True)
        ]

    def milstein_term(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        return [
            0.5 * s * (dot(row, dw) ** 2 - dot(row, row) * h)
            for s, row in zip(x, self.loadings, strict=True)
        ]


@attrs.frozen(kw_only=True)
class Merton(Lognormal):
    intensity: float
    jump_mean: float
    jump_sd: float

    has_commuting_jumps = True  # jumps and steps both multiply

    @property
    def jump_rate(self) -> float:
        return self.intensity

    def jump(self, x: Vector, count: Value, marks: Value) -> Vector:
        return [x[0] * np.exp(self.jump_mean * count + self.jump_sd * marks)]


def black_scholes(
    *, s0: Numbers, r: float, sigma: Numbers, dividend: Numbers = 0.0, correlation: Any = None
) -> Lognormal:
    """dS_i = (r - dividend_i) S_i dt + sigma_i S_i dW_i, with correlated W_i."""
    given = {
        "s0": numbers("s0", s0, above=0),
        "sigma": numbers("sigma", sigma, at_least=0),
        "dividend": numbers("dividend", dividend),
    }
    r, count = checks.number("r", r), len(given["s0"])
    checks.integer("The number of assets", count, at_least=1, at_most=MAX_ASSETS)
    spots, sigmas, dividends = (one_per_asset(name, given[name], count) for name in given)
    factor = factor_of(correlation, count)
    return Lognormal(
        s0=spots,
        r=r,
        growth=tuple(r - q for q in dividends),
        loadings=tuple(tuple(s * c for c in row) for s, row in zip(sigmas, factor, strict=True)),
        given={"r": r} | {name: values[0] for name, values in given.items() if len(values) == 1},
    )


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
    """Black-Scholes with normal jumps in log S, and the drift that compensates for them."""
    given = {
        "s0": checks.number("s0", s0, above=0),
        "r": checks.number("r", r),
        "sigma": checks.number("sigma", sigma, at_least=0),
        "dividend": checks.number("dividend", dividend),
        "intensity": checks.number("intensity", intensity, at_least=0),
        "jump_mean": checks.number("jump_mean", jump_mean, at_most=100),
        "jump_sd": checks.number("jump_sd", jump_sd, at_least=0, at_most=10),
    }
    mean_jump = math.expm1(given["jump_mean"] + given["jump_sd"] ** 2 / 2)
    return Merton(
        s0=(given["s0"],),
        r=given["r"],
        growth=(given["r"] - given["dividend"] - given["intensity"] * mean_jump,),
        loadings=((given["sigma"],),),
        given=given,
        intensity=given["intensity"],
        jump_mean=given["jump_mean"],
        jump_sd=given["jump_sd"],
    )
