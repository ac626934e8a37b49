"""The random ingredients that several families share."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import integrate

import exact_values as exact

SIDES = {1: "call", -1: "put"}
UNITS = (1e-3, 1e7)
MATURITIES = (0.00274, 30)  # from a day, in years
MAX_DEVIATION = 2.5


def rounded(number, digits=6):
    """So that a description gives the parameters in full."""
    return float(f"{number:.{digits}g}")


class Dice:
    def __init__(self, *seed):
        self._rng = np.random.default_rng(seed)

    def uniform(self, low, high):
        return rounded(self._rng.uniform(low, high), 3)

    def log_uniform(self, low, high):
        return rounded(low * (high / low) ** self._rng.random(), 3)

    def chance(self, probability):
        return self._rng.random() < probability

    def pick(self, *choices):
        return choices[self._rng.integers(len(choices))]

    def side(self):
        return self.pick(*SIDES)

    def unit(self):
        return self.log_uniform(*UNITS)

    def maturity(self):
        return self.log_uniform(*MATURITIES)

    def volatility(self, maturity):
        return self.log_uniform(0.08, min(0.8, 0.99 * MAX_DEVIATION / maturity**0.5))

    def date(self, maturity):
        """Calendar fractions as well as arbitrary ones, since only some fall on a grid."""
        share = self.pick(11 / 12, 0.9, 0.75, 0.5, 1 / 3, *[self.uniform(0.05, 0.97)] * 3)
        return rounded(share * maturity, 12)


@dataclass(frozen=True)
class Market:
    """A Black-Scholes asset and a maturity."""

    s0: float
    r: float
    sigma: float
    maturity: float

    @property
    def deviation(self):
        return self.sigma * self.maturity**0.5

    @property
    def discount(self):
        return math.exp(-self.r * self.maturity)

    @property
    def forward(self):
        return self.s0 / self.discount

    @property
    def steps(self):
        """What an explicit scheme needs to keep a step's move below about a half."""
        return max(1, 4 * self.deviation**2, 2 * self.r * self.maturity)

    def quantile(self, z):
        return rounded(self.forward * math.exp(self.deviation * (z - self.deviation / 2)))

    def price(self, strike, side):
        return exact.vanilla(**vars(self), strike=strike, side=side)

    def rms(self, strike, side):
        """The root mean square of the discounted call or put, which bounds its sd."""
        forward, deviation = self.forward, self.deviation
        d = math.log(forward / strike) / deviation
        chances = exact.cdf(side * (d + deviation * np.array([1.5, 0.5, -0.5])))
        terms = [forward**2 * math.exp(deviation**2), -2 * forward * strike, strike**2]
        return self.discount * math.sqrt(chances @ terms)


def market(dice):
    maturity = dice.maturity()
    return Market(dice.unit(), dice.uniform(0, 0.08), dice.volatility(maturity), maturity)


def strike(dice, market):
    """At the spot, or within 1.5 deviations of the forward."""
    if dice.chance(0.3):
        return market.s0
    return rounded(market.forward * math.exp(dice.uniform(-1.5, 1.5) * market.deviation))


@dataclass(frozen=True)
class Barrier:
    """`distance` is from the spot, in deviations. `direction` is 1 for up and -1 for down."""

    level: float
    distance: float
    direction: int
    knocks_in: bool
    strike: float
    side: int

    @property
    def name(self):
        way, effect = "up" if self.direction > 0 else "down", "in" if self.knocks_in else "out"
        return f"{way}_and_{effect}_{SIDES[self.side]}"

    def price(self, market):
        terms = {"strike": self.strike, "side": self.side, "knocks_in": self.knocks_in}
        return exact.barrier_option(**vars(market), barrier=self.level, **terms)

    def sd(self, market):
        """As if it paid like the plain option, on a share of the paths."""
        share = self.price(market) / market.price(self.strike, self.side)
        return market.rms(self.strike, self.side) * math.sqrt(share)


def barrier(dice, market):
    distance = dice.log_uniform(0.025, 0.3) if dice.chance(0.5) else dice.uniform(0.3, 2)
    direction, side, knocks_in = dice.side(), dice.side(), dice.chance(0.5)
    level = rounded(market.s0 * math.exp(direction * distance * market.deviation))
    if direction == side:  # a strike past the barrier would leave nothing to knock out
        struck = level * math.exp(-side * dice.uniform(0.5, 2) * market.deviation)
    else:
        struck = market.s0 * math.exp(dice.pick(0, dice.uniform(-1, 1)) * market.deviation)
    return Barrier(level, distance, direction, knocks_in, rounded(struck), side)


def jumps(dice, market, rare):
    """Merton's keys. A rare jump is a crash that comes once in 30 to 3,000 paths."""
    if rare:
        intensity = min(dice.log_uniform(3e-4, 0.03) / market.maturity, 0.5)
        mean, sd = dice.uniform(-1, -0.3), dice.uniform(0.1, 0.5)
    else:
        intensity = dice.log_uniform(0.2, 3)
        mean, sd = dice.uniform(-0.2, 0.05), dice.uniform(0.03, 0.2)
    return {"intensity": rounded(intensity), "jump_mean": mean, "jump_sd": sd}


def jump_option(market, jumps, strike, side):
    """The price, and the sd in a lognormal market of the same variance."""
    call = exact.merton(**vars(market), **jumps, strike=strike)
    rate = market.sigma**2 + jumps["intensity"] * (jumps["jump_mean"] ** 2 + jumps["jump_sd"] ** 2)
    alike = Market(market.s0, market.r, rate**0.5, market.maturity)
    return by_parity(call, market, strike, side), alike.rms(strike, side)


def by_parity(call, market, strike, side):
    return call if side > 0 else call - market.s0 + strike * market.discount


def volatility_step(dice, market):
    """The keys of a volatility that changes on one date, and the market of the same variance."""
    date, maturity = dice.date(market.maturity), market.maturity
    later = rounded(min(market.sigma * dice.log_uniform(0.4, 3), MAX_DEVIATION / maturity**0.5))
    rate = (market.sigma**2 * date + later**2 * (maturity - date)) / maturity
    return {"later": later, "date": date}, Market(market.s0, market.r, rate**0.5, maturity)


def season(dice, maturity):
    """Half of the time the maturity is a whole number of periods, as with years and seasons."""
    cycles = dice.log_uniform(1, 30)
    period = maturity / dice.pick(cycles, round(cycles))
    return {"period": rounded(period, 12), "phase": dice.pick(0, dice.uniform(0, 6.28))}


def time_average(function, maturity):
    """For a smooth function. A fixed fine grid cannot miss a spike, as adaptive quadrature can."""
    return integrate.simpson(function(np.linspace(0, maturity, 20_001))) / 20_000


def tail(dice):
    """A threshold in standard deviations, passed with a chance from 0.1% to 30%."""
    return dice.uniform(0.5, 3.1)


def inner_noise(dice):
    """As a multiple of the outer standard deviation."""
    return dice.log_uniform(0.3, 30)
