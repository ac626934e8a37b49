"""Heston's model, Bates', and the scheme that keeps them sound when the Feller condition fails."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_core.checks import number_field
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.jumps import with_jumps
from mlrr_plugins._parts.own_noise import OwnNoise
from mlrr_plugins._parts.positive_law import SWITCH, innovation_of
from mlrr_plugins._parts.values import Rates, Value, Vector

_PERCENT = 3.0  # a variance that hardly any asset keeps, and a common one in percent


@attrs.frozen(kw_only=True)
class Heston(Model):
    """One asset, with a random variance V.

    dS = (r - dividend) S dt + sqrt(V) S dW, and dV = kappa (theta - V) dt + xi sqrt(V) dB.
    W and B have correlation rho. The coefficients read a negative V as 0 (full truncation).

    Args:
        s0, v0: The price and its variance today.
        r, dividend: The interest rate and the continuous yield.
        kappa, theta, xi: The variance's speed of reversion, its long-run mean and its volatility.
            Feller's condition is 2 kappa theta >= xi^2, and need not hold.
        rho: The correlation.
    """

    s0: float = number_field(above=0)
    r: float = number_field()
    v0: float = number_field(at_least=0)
    kappa: float = number_field(at_least=0)
    theta: float = number_field(at_least=0)
    xi: float = number_field(at_least=0)
    rho: float = number_field(at_least=-1, at_most=1)
    dividend: float = number_field(default=0.0)

    noises = 2
    assets = 1
    names = ("s", "v")
    has_positive_price = True
    has_commuting_jumps = True  # V ignores S, and every step multiplies it

    @property
    def discount_rate(self) -> float:
        return self.r

    @property
    def parameters(self) -> Mapping[str, float]:
        return attrs.asdict(self)

    @property
    def rho_bar(self) -> float:
        return math.sqrt(1 - self.rho**2)

    def initial(self) -> Sequence[float]:
        return [self.s0, self.v0]

    def drift(self, t: Value, x: Vector) -> Vector:
        return [(self.r - self.dividend) * x[0], self.kappa * (self.theta - np.maximum(x[1], 0.0))]

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        root = np.sqrt(np.maximum(x[1], 0.0))
        return [[root * x[0], 0.0], [self.xi * self.rho * root, self.xi * self.rho_bar * root]]

    def milstein_term(self, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        (s, v), db = x, self.rho * dw[0] + self.rho_bar * dw[1]
        price = v / 2 * (dw[0] ** 2 - h) + self.xi / 4 * (dw[0] * db - self.rho * h)
        return [(v > 0) * s * price, (v > 0) * (self.xi**2 / 4) * (db**2 - h)]

    def steps_to_resolve(self, maturity: float) -> float:
        """Return how many steps follow V.

        It forgets its past in a time 1 / kappa, and moves by its own size in a time V / xi^2.
        """
        swings = maturity * self.xi**2 / (max(self.theta, self.v0) or math.inf)
        return max(self.kappa * maturity / 2, math.sqrt(swings))

    def result_warnings(self, nodes: Sequence[float]) -> Sequence[str]:
        return [
            f"{name} is {value:g}, a volatility of {math.sqrt(value):.0%}. "
            f"If {value:g}% was meant, write {value / 100:g}."
            for name, value in (("v0", self.v0), ("theta", self.theta))
            if value >= _PERCENT
        ]

    def default_scheme(self) -> Scheme:
        return QuadraticExponential()

    def rates(self, alpha: float, beta: float) -> Rates:
        # Where V reaches 0, the rates depend on how often it does.
        feller = 2 * self.kappa * self.theta >= self.xi**2
        return (alpha, beta) if feller else (None, None)


def bates(
    *,
    s0: float,
    r: float,
    v0: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
    intensity: float,
    jump_mean: float,
    jump_sd: float,
    dividend: float = 0.0,
) -> Model:
    """Heston's model with Merton's jumps.

    Args:
        s0, r, v0, kappa, theta, xi, rho, dividend: As in `heston`.
        intensity, jump_mean, jump_sd: As in `merton`.
    """
    heston = Heston(s0=s0, r=r, v0=v0, kappa=kappa, theta=theta, xi=xi, rho=rho, dividend=dividend)
    return with_jumps(heston, intensity=intensity, jump_mean=jump_mean, jump_sd=jump_sd)


@attrs.frozen
class QuadraticExponential(Scheme):
    """Andersen's scheme for V, which matches its mean and variance; then log S given V.

    It is the default for `heston` and `bates`. V stays non-negative. Alpha is 2 and beta is 1 where
    Feller's condition holds. Elsewhere the planner estimates them, except that a continuous barrier
    has an alpha of 1.
    """

    def rates(self, model: Model) -> tuple[float, float]:
        if not isinstance(model, Heston):
            raise MlrrError(
                "The scheme quadratic_exponential is for the models heston and bates alone; choose "
                "another, or leave the [scheme] table out."
            )
        return 2.0, 1.0

    def is_logarithmic(self, model: Model) -> bool:
        return True

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        longest = float(np.diff(nodes).max()) / nodes[-1]
        return cast(Heston, model).steps_to_resolve(nodes[-1]) * longest

    def is_proved_for(self, model: Model) -> bool:
        return True

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        m, (s, v), unit = cast(Heston, model), x, 1 / np.sqrt(h)
        along = (m.rho * unit) * dw[0] + (m.rho_bar * unit) * dw[1]
        across = (m.rho_bar * unit) * dw[0] - (m.rho * unit) * dw[1]
        v, mean, variance = _given_variance(m, h, v, along)
        return [s * np.exp(mean + np.sqrt(variance) * across), v]

    def split_own_noise(self, model: Model) -> OwnNoise:
        return OwnNoise(step=partial(_variance_step, cast(Heston, model)), noises=1, beta=1.5)


def _variance_step(
    model: Heston, t: Value, h: Value, others: Vector, dw: Vector
) -> tuple[Vector, Value, Value]:
    v, mean, variance = _given_variance(model, h, others[0], dw[0] * (1 / np.sqrt(h)))
    return [v], mean, variance


def _given_variance(m: Heston, h: Value, v: Value, z: Value) -> tuple[Value, Value, Value]:
    """V after a step; and given that, the mean and the variance of the change in log S."""
    kappa, xi = max(m.kappa, 1e-100), max(m.xi, 1e-100)  # the formulas have limits at 0
    memory = -np.expm1(-kappa * h) / kappa
    kept, fresh = v * np.exp(-kappa * h), m.theta * kappa * memory
    mean, spread = kept + fresh, memory * (kept + fresh / 2)  # the variance is xi^2 spread
    may_vanish = xi**2 > 2 * SWITCH * kappa * m.theta  # psi is largest at V = 0
    innovation = innovation_of(mean, xi**2 * spread, z, may_vanish)

    # The integral of V is its regression on V's innovation, which holds for long steps too.
    slope = np.tanh(kappa * h / 2) / kappa
    expected = m.theta * h + (v - m.theta) * memory
    integral = np.maximum(expected + slope * innovation, 0.0)
    lever = 1 + kappa * slope
    unexplained = np.maximum(expected - lever**2 * spread, 0.0)
    growth = (m.r - m.dividend) * h - 0.5 * integral + (m.rho / xi * lever) * innovation
    variance = m.rho_bar**2 * integral + m.rho**2 * unexplained
    return np.maximum(mean + innovation, 0.0), growth, variance
