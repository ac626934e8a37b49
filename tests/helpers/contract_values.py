"""Closed forms, quadratures and finite differences for contracts, sharing no code with mlrr."""

import math
from itertools import pairwise

import numpy as np
from scipy import integrate, interpolate, linalg, signal, special, stats

import exact_values as exact

_REACH = 8  # deviations from the start, beyond which the paths are left out


def dated_geometric_asian(s0, r, sigma, maturity, strike, dates, side=1):
    variance = sigma**2 * np.minimum.outer(dates, dates).mean()
    forward = s0 * math.exp((r - sigma**2 / 2) * np.mean(dates) + variance / 2)
    return math.exp(-r * maturity) * exact.black(forward, strike, variance**0.5, side)


def mean_dated_extreme(s0, r, sigma, maturity, count, side):
    """E[max S] for side 1 and E[min S] for -1, at time 0 and on even dates (Spitzer's identity)."""
    times = maturity * np.arange(1, count + 1) / count
    terms = [1 + side * exact.black(math.exp(r * t), 1, sigma * t**0.5, side) for t in times]
    means = [1.0]
    for n in range(1, count + 1):
        means.append(np.dot(terms[:n], means[::-1]) / n)
    return s0 * means[-1]


def forward_start(s0, r, sigma, maturity, reset, moneyness, side=1):
    return exact.vanilla(s0, r, sigma, maturity - reset, moneyness * s0, side)


def cliquet(r, sigma, maturity, dates, floor, cap):
    """Each return is the floor and a spread of calls."""

    def call(length, level):
        return exact.black(math.exp(r * length), 1 + level, sigma * length**0.5)

    returns = (floor + call(h, floor) - call(h, cap) for h in np.diff([0, *dates]))
    return math.exp(-r * maturity) * sum(returns)


def touch(s0, r, sigma, maturity, barrier, discount_rate):
    """E[exp(-discount_rate tau); tau <= maturity], from the density of the first passage tau."""
    b = abs(math.log(barrier / s0)) / sigma
    drift = math.copysign(1, barrier - s0) * (r / sigma - sigma / 2)

    def density(log_t):
        t = math.exp(log_t)
        passage = b * math.exp(-((b - drift * t) ** 2) / (2 * t)) / math.sqrt(2 * math.pi * t)
        return math.exp(-discount_rate * t) * passage

    return integrate.quad(density, math.log(min(b * b, maturity) / 400), math.log(maturity))[0]


def double_out(s0, r, sigma, maturity, strike, lower, upper, side=1):
    """From the sine series of the density on the paths that stay between the barriers."""
    width, start, tilt = math.log(upper / lower), math.log(s0 / lower), r / sigma**2 - 0.5
    at = min(max(math.log(strike / lower), 0), width)
    y, weights = _gauss(*((at, width) if side > 0 else (0, at)), 400)
    waves = math.pi * np.arange(1, 401)[:, None] / width
    decay = np.exp(-(sigma**2) * maturity * (waves**2 + tilt**2) / 2)
    density = (2 / width * decay * np.sin(waves * start) * np.sin(waves * y)).sum(axis=0)
    paid = side * (lower * np.exp(y) - strike) * np.exp(tilt * (y - start))
    return math.exp(-r * maturity) * (weights @ (paid * density))


def dated_knock_out(s0, r, sigma, maturity, dates, last, lower=0, upper=math.inf, paid=None):
    """Backward quadrature. A path outside the barriers on a date t ends, and gets `paid(t)`.

    `last(s, time)` is the value on the last date, with that time left, of a path that survives.
    """
    drift, deviation = r - sigma**2 / 2, sigma * maturity**0.5
    reach = _REACH * deviation + deviation**2 + abs(drift) * maturity
    low, high = max(math.log(lower / s0 or 1e-300), -reach), min(math.log(upper / s0), reach)
    shortest = sigma * np.diff([0, *dates]).min() ** 0.5
    nodes, weights = _gauss(low, high, max(1200, int(4 * (high - low) / shortest)))
    values = last(s0 * np.exp(nodes), max(maturity - dates[-1], 0))
    for start, end in reversed([*pairwise([0, *dates])]):
        mean, sd = (
            (nodes if start else np.zeros(1)) + drift * (end - start),
            sigma * (end - start) ** 0.5,
        )
        z = (nodes - mean[:, None]) / sd
        values = np.exp(-z * z / 2) @ (weights * values) / (sd * math.sqrt(2 * math.pi))
        outside = exact.cdf((low - mean) / sd) * (lower > 0)
        outside = outside + exact.cdf((mean - high) / sd) * (upper < math.inf)
        values = math.exp(-r * (end - start)) * (values + (paid(end) * outside if paid else 0))
    return values.item()


def option_on(r, sigma, strike, side):
    """A call's or a put's value as a function of the price and the time left."""

    def value(s, time):
        deviation = sigma * time**0.5 + 1e-12
        d = (np.log(np.maximum(s, 1e-300) / strike) + r * time) / deviation + deviation / 2
        cash = strike * math.exp(-r * time) * exact.cdf(side * (d - deviation))
        return side * (s * exact.cdf(side * d) - cash)

    return value


def with_cash_dividends(s0, r, sigma, maturity, strike, dividends, side=1):
    """Backward quadrature from one dividend to the one before. A price cannot fall below 0."""
    deviation, (z, weights) = sigma * maturity**0.5, _gauss(-_REACH, _REACH + 3, 600)
    logs = np.linspace(-1, 1, 1500) * (_REACH * deviation + deviation**2 + r * maturity + 0.1)
    prices = np.r_[0, np.geomspace(1e-6, 0.99, 200) * math.exp(logs[0]), np.exp(logs)] * s0

    def value(s):
        return option_on(r, sigma, strike, side)(s, maturity - dividends[-1][0])

    for (start, _), (end, amount) in reversed([*pairwise([(0, 0), *dividends])]):
        h = end - start
        grown = prices[:, None] * np.exp((r - sigma**2 / 2) * h + sigma * h**0.5 * z)
        later = value(np.clip(grown - amount, 0, prices[-1])) @ (weights * stats.norm.pdf(z))
        value = interpolate.CubicSpline(prices, math.exp(-r * h) * later)
    return float(value(s0))


def bates(s0, r, v0, kappa, theta, xi, rho, intensity, jump_mean, jump_sd, maturity, strike):
    growth = math.expm1(jump_mean + jump_sd**2 / 2)

    def jumps(z):
        moment = np.exp(1j * z * jump_mean - (z * jump_sd) ** 2 / 2)
        return intensity * maturity * (moment - 1 - 1j * z * growth)

    return exact.heston(s0, r, v0, kappa, theta, xi, rho, maturity, strike, jumps)


def surface_function(rows):
    """sigma(t, prices): linear between the nodes of a surface, and flat outside."""
    spots, body = rows[0][1:], np.array(rows[1:])

    def volatility(t, prices):
        row = [np.interp(t, body[:, 0], column) for column in body[:, 1:].T]
        return np.interp(prices, spots, row)

    return volatility


def finite_differences(
    s0, r, volatility, maturity, strike, lower, upper, side=1, jumps=None, cells=800
):
    """A call or a put that two barriers knock out; put one out of reach to have none there.

    It is Crank and Nicolson's scheme in log S on two grids, extrapolated.
    """
    terms = s0, r, volatility, maturity, strike, lower, upper, side, jumps or {}
    return (4 * _crank_nicolson(*terms, 2 * cells) - _crank_nicolson(*terms, cells)) / 3


def _crank_nicolson(s0, r, volatility, maturity, strike, lower, upper, side, jumps, cells):
    ends, dx = np.linspace(math.log(lower), math.log(upper), cells + 1, retstep=True)
    x = ends[1:-1]
    within = x[:, None] + dx * (np.arange(32) - 15.5) / 32  # a cell's mean smooths the kink
    values = np.maximum(side * (np.exp(within) - strike), 0).mean(axis=1)
    rate, mean, sd = (jumps.get(key, 0) for key in ("intensity", "jump_mean", "jump_sd"))
    kernel = rate * dx * stats.norm.pdf(dx * np.arange(cells - 2, 1 - cells, -1), mean, sd or 1)

    def jumped(v):
        return signal.fftconvolve(v, kernel, "same") if rate else 0.0

    # Steps that start short, and two implicit ones, damp the payoff's jump at a barrier.
    times = maturity * (1 - np.linspace(0, 1, cells // 4 + 1) ** 2)
    for k, (later, earlier) in enumerate(pairwise(times)):
        h, implicit = later - earlier, 1 if k < 2 else 0.5
        half = volatility((later + earlier) / 2, np.exp(x)) ** 2 / 2 + 0 * x
        drift = (r - rate * math.expm1(mean + sd**2 / 2) - half) / (2 * dx)
        up, own, down = half / dx**2 + drift, -2 * half / dx**2 - r - rate, half / dx**2 - drift
        moved = own * values + up * np.r_[values[1:], 0] + down * np.r_[0, values[:-1]]
        known = values + (1 - implicit) * h * (moved + jumped(values))
        bands = -implicit * h * np.array([np.roll(up, 1), own, np.roll(down, -1)]) + [[0], [1], [0]]
        for _ in range(4 if rate else 1):
            values = linalg.solve_banded((1, 1), bands, known + implicit * h * jumped(values))
    return float(interpolate.CubicSpline(ends, np.r_[0, values, 0])(math.log(s0)))


def _gauss(low, high, count):
    """Gauss and Legendre's nodes and weights, on panels of 20."""
    nodes, weights = special.roots_legendre(20)
    starts, width = np.linspace(low, high, count // 20, endpoint=False, retstep=True)
    return (starts[:, None] + width * (nodes + 1) / 2).ravel(), np.tile(
        weights, len(starts)
    ) * width / 2
