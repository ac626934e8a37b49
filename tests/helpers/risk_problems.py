"""Nested problems whose quantiles, shortfalls and values of information are known.

Each risk problem comes as two Python functions and as the tables of a problem file.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special, stats

import mlrr_core as mlrr
from mlrr_plugins import evppi_problem, nested_problem


def put_price(spot, strike, r, vol, years, fee=0.0):
    deviation, forward = vol * math.sqrt(years), spot * math.exp((r - fee) * years)
    d = np.log(strike / forward) / deviation + deviation / 2
    return math.exp(-r * years) * (strike * special.ndtr(d) - forward * special.ndtr(d - deviation))


def lognormal(start, drift, vol, years, normals):
    return start * np.exp((drift - vol * vol / 2) * years + vol * math.sqrt(years) * normals)


@dataclass(frozen=True)
class Risk:
    """`scenario` and `loss` are functions of one normal; `loss` is the exact conditional mean."""

    scenario: object
    inner: object
    loss: object
    model: dict
    level: float

    def outer(self, rng, size, points=None):
        return self.scenario(points.normals(1)[:, 0] if points else rng.standard_normal(size))

    def functions(self):
        return nested_problem(self.outer, self.inner)

    def tables(self, **sampler):
        return {
            "sampler": {"name": "nested", **sampler},
            "model": self.model,
            "payoff": {"name": "loss"},
        }

    def compiled(self):
        return mlrr.load_problem(self.tables())

    def _above(self, x):
        """The intervals of the outer normal on which the loss is above x."""
        z = np.linspace(-8.5, 8.5, 1701)
        crossings = np.flatnonzero(np.diff(self.loss(z) > x))
        roots = [optimize.brentq(lambda u: self.loss(u) - x, z[k], z[k + 1]) for k in crossings]
        ends = [z[0], *roots, z[-1]]
        return [(a, b) for a, b in pairwise(ends) if self.loss((a + b) / 2) > x]

    def cdf(self, x):
        return 1 - sum(special.ndtr(-a) - special.ndtr(-b) for a, b in self._above(x))

    def quantile(self, level):
        values = self.loss(np.linspace(-8, 8, 1601))
        return optimize.brentq(
            lambda x: self.cdf(x) - level, values.min(), values.max(), xtol=1e-13 * np.ptp(values)
        )

    def shortfall(self, level):
        def weighted(z):
            return self.loss(z) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        parts = (integrate.quad(weighted, a, b)[0] for a, b in self._above(self.quantile(level)))
        return sum(parts) / (1 - level)


def gaussian(mu=0.0, tau=1.0, noise=5.0):
    def loss(z):
        return mu + tau * z

    def inner(rng, y):
        return y + noise * rng.standard_normal(len(y))

    model = {"name": "gaussian_loss", "mu": mu, "tau": tau, "noise": noise}
    return Risk(loss, inner, loss, model, 0.99)


def _option(s0, drift, vol, r, k, expiry, horizon, level, payoff, price, text):
    """The loss is the change in the `price` of what is owed at expiry, `payoff`."""
    rest, scenario = expiry - horizon, partial(lognormal, s0, drift, vol, horizon)
    premium = float(price(s0, k, r, vol, expiry))

    def inner(rng, y):
        final = lognormal(y, r, vol, rest, rng.standard_normal(len(y)))
        return math.exp(-r * rest) * payoff(final) - premium

    model = {
        "name": "formula_loss",
        "parameters": {
            "s0": s0,
            "mu": drift,
            "vol": vol,
            "r": r,
            "k": k,
            "h": horizon,
            "rest": rest,
            "premium": premium,
        },
        "scenario": {"y": "s0 * exp((mu - vol^2 / 2) * h + vol * sqrt(h) * z)"},
        "inner": {"s": "y * exp((r - vol^2 / 2) * rest + vol * sqrt(rest) * w)"},
        "loss": f"exp(-r * rest) * ({text}) - premium",
    }
    return Risk(
        scenario, inner, lambda z: price(scenario(z), k, r, vol, rest) - premium, model, level
    )


def put(s0=100, drift=0.08, vol=0.2, r=0.03, k=95, expiry=0.25, horizon=1 / 52):
    """A long put, with the parameters of Broadie, Du and Moallemi (2011)."""
    terms = lambda s: -np.maximum(k - s, 0), lambda *x: -put_price(*x), "-max(k - s, 0)"
    return _option(s0, drift, vol, r, k, expiry, horizon, 0.99, *terms)


def straddle(s0=100, drift=0.05, vol=0.25, r=0.02, k=102, expiry=0.25, horizon=1 / 12):
    """A short straddle, which loses in both tails of the scenario."""

    def price(spot, strike, r, vol, years):
        return 2 * put_price(spot, strike, r, vol, years) + spot - strike * math.exp(-r * years)

    terms = lambda s: np.abs(s - k), price, "abs(s - k)"
    return _option(s0, drift, vol, r, k, expiry, horizon, 0.975, *terms)


def guarantee(
    f0=100,
    drift=0.06,
    vol=0.18,
    r=0.03,
    fee=0.015,
    g=90,
    term=10,
    reserve=4,
    death=0.012,
    lapse=0.07,
):
    """A maturity guarantee after one year. Policies lapse sooner if the fund has done well."""
    scenario, rest = partial(lognormal, f0, drift - fee, vol, 1), term - 1

    def in_force(y):
        return np.exp(-rest * (death + 2 * lapse * y / (y + g)))

    def inner(rng, y):
        fund = lognormal(y, r - fee, vol, rest, rng.standard_normal(len(y)))
        stays = rng.random(len(y)) < in_force(y)
        return math.exp(-r * term) * stays * np.maximum(g - fund, 0) - reserve

    def loss(z):
        y = scenario(z)
        return math.exp(-r) * in_force(y) * put_price(y, g, r, vol, rest, fee) - reserve

    names = "f0", "mu", "vol", "r", "fee", "g", "rest", "reserve", "death", "lapse"
    values = f0, drift, vol, r, fee, g, rest, reserve, death, lapse
    model = {
        "name": "formula_loss",
        "parameters": dict(zip(names, values, strict=True), discount=math.exp(-r * term)),
        "scenario": {
            "y": "f0 * exp(mu - fee - vol^2 / 2 + vol * z)",
            "in_force": "exp(-rest * (death + 2 * lapse * y / (y + g)))",
        },
        "inner": {"fund": "y * exp((r - fee - vol^2 / 2) * rest + vol * sqrt(rest) * w1)"},
        "loss": "discount * step(in_force - normal_cdf(w2)) * max(g - fund, 0) - reserve",
    }
    return Risk(scenario, inner, loss, model, 0.995)


RISKS = {"gaussian": gaussian, "put": put, "guarantee": guarantee, "straddle": straddle}


def euler_gbm(s0=100, r=0.05, sigma=0.2, maturity=1.0):
    """The tables of a geometric Brownian motion under Euler, and its exact quantile function."""
    tables = {
        "sampler": {"name": "sde", "maturity": maturity},
        "model": {"name": "black_scholes", "s0": s0, "r": r, "sigma": sigma},
        "scheme": {"name": "euler"},
        "payoff": {"name": "formula", "value": "s"},
    }
    return tables, lambda level: float(lognormal(s0, r, sigma, maturity, special.ndtri(level)))


def two_decisions(gain=0.4, b1=0.6, b2=-0.5, rho=0.3, c=2, link=0.2, shared=3, base=10):
    """The second decision gains a normal amount, of which two correlated parts can be learnt."""

    def outer(rng, size):
        first, second = rng.standard_normal((2, size))
        return first, rho * first + math.sqrt(1 - rho * rho) * second

    def inner(rng, y):
        own, common = rng.standard_normal((2, len(y[0])))
        unlearnt = link * y[0] + math.sqrt(1 - link * link) * own
        first = base + shared * common
        return np.column_stack([first, first + gain + b1 * y[0] + b2 * y[1] + c * unlearnt])

    a = b1 + c * link
    sd = math.sqrt(a * a + 2 * rho * a * b2 + b2 * b2)
    z = abs(gain) / sd
    return evppi_problem(outer, inner), sd * (stats.norm.pdf(z) - z * special.ndtr(-z))


def treatments(a=4, b=12, value=40, shape=2, effect=(0, 0.3, 0.55), cost=(0, 2.2, 5.2), spread=0.5):
    """Three treatments lower a risk that has a beta law, and which can be learnt."""
    effect, cost = np.array(effect), np.array(cost)

    def inner(rng, risk):
        event = rng.gamma(shape, value / shape, len(risk))
        prices = cost * lognormal(1, 0, spread, 1, rng.standard_normal((len(risk), len(cost))))
        return -np.outer(risk * event, 1 - effect) - prices

    def best(risk):
        return np.max(-risk * (1 - effect) * value - cost)

    def weighted(risk):
        return best(risk) * risk ** (a - 1) * (1 - risk) ** (b - 1) / special.beta(a, b)

    kinks = np.diff(cost) / np.diff(effect) / value
    exact = integrate.quad(weighted, 0, 1, points=kinks.clip(0, 1))[0] - best(a / (a + b))
    return evppi_problem(lambda rng, size: rng.beta(a, b, size), inner), exact
