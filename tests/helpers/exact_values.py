"""Closed forms and quadratures for the catalogue's problems, sharing no code with mlrr."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import integrate, linalg, special, stats

cdf = special.ndtr


def black(forward, strike, deviation, side=1):
    d = math.log(forward / strike) / deviation + deviation / 2
    return side * (forward * cdf(side * d) - strike * cdf(side * (d - deviation)))


def vanilla(s0, r, sigma, maturity, strike, side=1, dividend=0):
    forward = s0 * math.exp((r - dividend) * maturity)
    return math.exp(-r * maturity) * black(forward, strike, sigma * math.sqrt(maturity), side)


def knock_out(s0, r, sigma, maturity, strike, barrier, side=1):
    """The density of log S_T on the paths that avoid the barrier, by reflection."""
    mean, sd, b = (r - sigma**2 / 2) * maturity, sigma * maturity**0.5, math.log(barrier / s0)

    def integrand(x):
        alive = -math.expm1(-2 * b * (b - x) / sd**2)
        return max(side * (s0 * math.exp(x) - strike), 0) * alive * stats.norm.pdf(x, mean, sd)

    ends = (b - 14 * sd, b) if b > 0 else (b, b + 14 * sd)
    return math.exp(-r * maturity) * integrate.quad(integrand, *ends, limit=200)[0]


def mean_extreme(s0, r, sigma, maturity, side):
    """E[max S] for side 1, and E[min S] for side -1."""
    mean, sd = side * (r - sigma**2 / 2) * maturity, sigma * maturity**0.5

    def integrand(y):
        beyond = cdf((mean - y) / sd) + math.exp(2 * mean * y / sd**2) * cdf((-y - mean) / sd)
        return math.exp(side * y) * beyond

    return s0 * (1 + side * integrate.quad(integrand, 0, 14 * sd + abs(mean))[0])


def geometric_asian(s0, r, sigma, maturity, strike, side=1):
    variance = sigma**2 * maturity / 3
    forward = s0 * math.exp((r - sigma**2 / 2) * maturity / 2 + variance / 2)
    return math.exp(-r * maturity) * black(forward, strike, variance**0.5, side)


def heston(s0, r, v0, kappa, theta, xi, rho, maturity, strike, jumps=lambda z: 0):
    """Lewis's integral. `jumps` is the log of the characteristic function of what they add."""

    def integrand(u):
        z = u - 0.5j
        b = kappa - 1j * rho * xi * z
        d = np.sqrt(b**2 + xi**2 * (z**2 + 1j * z))
        g, decay = (b - d) / (b + d), np.exp(-d * maturity)
        exponent = kappa * theta * ((b - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent += v0 * (b - d) * (1 - decay) / (1 - g * decay)
        moneyness = math.log(s0 / strike) + r * maturity
        return np.exp(1j * u * moneyness + exponent / xi**2 + jumps(z)).real / (u**2 + 0.25)

    area = integrate.quad(integrand, 0, np.inf, limit=2000)[0]
    return s0 - math.sqrt(s0 * strike) * math.exp(-r * maturity / 2) * area / math.pi


def merton(s0, r, sigma, intensity, jump_mean, jump_sd, maturity, strike):
    growth, mean = jump_mean + jump_sd**2 / 2, intensity * maturity
    forward = s0 * math.exp(r * maturity - mean * math.expm1(growth))
    return math.exp(-r * maturity) * sum(
        chance
        * black(
            forward * math.exp(n * growth), strike, (sigma**2 * maturity + n * jump_sd**2) ** 0.5
        )
        for n, chance in enumerate(stats.poisson.pmf(range(400), mean))
    )


def ou_second_moment(x0, kappa, theta, sigma, maturity):
    decay = math.exp(-kappa * maturity)
    return (theta + (x0 - theta) * decay) ** 2 + sigma**2 * (1 - decay**2) / (2 * kappa)


def cir_bond(r0, kappa, theta, sigma, maturity):
    root = math.sqrt(kappa**2 + 2 * sigma**2)
    below = 2 * root + (kappa + root) * math.expm1(root * maturity)
    level = 2 * root * math.exp((kappa + root) * maturity / 2) / below
    slope = 2 * math.expm1(root * maturity) / below
    return level ** (2 * kappa * theta / sigma**2) * math.exp(-slope * r0)


def ginzburg_landau(x0, eta, sigma, lam, maturity):
    """E[X_T^2], from the backward equation in log x on two grids, extrapolated."""

    def solve(cells):
        y, dy = np.linspace(-12, 3, cells + 1, retstep=True)
        drift, spread = (eta - lam * np.exp(2 * y)) / (2 * dy), sigma**2 / (2 * dy**2)
        rates = np.diag(spread + drift[:-1], 1) + np.diag(spread - drift[1:], -1)
        rates -= np.diag(rates.sum(axis=1))
        values = linalg.expm(rates * maturity) @ np.exp(2 * y)
        return np.interp(math.log(x0), y, values)

    return (4 * solve(600) - solve(300)) / 3


def put_on_call(s0, r, sigma, strike_1, strike_2, maturity_1, maturity_2, sides=(-1, 1)):
    def integrand(z):
        spot = s0 * math.exp((r - sigma**2 / 2) * maturity_1 + sigma * maturity_1**0.5 * z)
        price = vanilla(spot, r, sigma, maturity_2 - maturity_1, strike_2, sides[1])
        return max(sides[0] * (price - strike_1), 0) * stats.norm.pdf(z)

    return math.exp(-r * maturity_1) * integrate.quad(integrand, -9, 9, limit=200)[0]


def barrier_option(s0, r, sigma, maturity, strike, barrier, side=1, knocks_in=False):
    """By the method of images, in closed form, since quadrature loses a barrier at the spot."""
    deviation, growth = sigma * maturity**0.5, math.exp(r * maturity)
    alive = (0, barrier) if barrier > s0 else (barrier, math.inf)
    pays = (strike, math.inf) if side > 0 else (0, strike)
    low, high = max(alive[0], pays[0]), min(alive[1], pays[1])

    def between(spot):
        with np.errstate(divide="ignore"):
            d = (math.log(spot * growth) - np.log([low, max(low, high)])) / deviation
        asset, cash = (
            _mass(d[1] + shift, d[0] + shift) for shift in (deviation / 2, -deviation / 2)
        )
        return side * (spot * asset - strike * cash / growth)

    out = between(s0) - (barrier / s0) ** (2 * r / sigma**2 - 1) * between(barrier**2 / s0)
    return vanilla(s0, r, sigma, maturity, strike, side) - out if knocks_in else out


def _mass(low, high):
    """Of the normal law, from the nearer tail so that nothing cancels."""
    return cdf(-low) - cdf(-high) if low > 0 else cdf(high) - cdf(low)


def fixed_lookback(s0, r, sigma, maturity, strike, side=1):
    """(max S - K)+ for side 1 and (K - min S)+ for side -1, from the law of the extreme."""
    mean, sd = side * (r - sigma**2 / 2) * maturity, sigma * maturity**0.5

    def integrand(y):
        reflected = math.exp(2 * mean * y / sd**2 + special.log_ndtr((-y - mean) / sd))
        return math.exp(side * y) * (cdf((mean - y) / sd) + reflected)

    start = max(side * math.log(strike / s0), 0)
    area = integrate.quad(integrand, start, start + 14 * sd + abs(mean), epsabs=0)[0]
    return math.exp(-r * maturity) * (s0 * area + max(side * (s0 - strike), 0))


def geometric_basket(s0, r, sigma, correlation, maturity, strike, side=1):
    """With equal weights, and one correlation for all pairs."""
    squares = np.mean(np.square(sigma))
    rate = correlation * np.mean(sigma) ** 2 + (1 - correlation) * squares / len(s0)
    forward = math.exp(np.mean(np.log(s0)) + (r - squares / 2 + rate / 2) * maturity)
    return math.exp(-r * maturity) * black(forward, strike, (rate * maturity) ** 0.5, side)


def exchange(s0, sigma, correlation, maturity):
    """Margrabe's formula."""
    rate = sigma[0] ** 2 + sigma[1] ** 2 - 2 * correlation * sigma[0] * sigma[1]
    return black(s0[0], s0[1], (rate * maturity) ** 0.5)


def late_geometric_asian(s0, r, sigma, maturity, strike, start, side=1):
    """On the average from `start` to the maturity."""
    variance = sigma**2 * (start + (maturity - start) / 3)
    forward = s0 * math.exp((r - sigma**2 / 2) * (start + maturity) / 2 + variance / 2)
    return math.exp(-r * maturity) * black(forward, strike, variance**0.5, side)


def heston_down_and_out(s0, v0, kappa, theta, xi, maturity, strike, barrier):
    """A call struck above the barrier, for r = rho = 0.

    Given the variance, the price is then Black-Scholes on another clock, so reflection holds.
    """
    law = (0, v0, kappa, theta, xi, 0, maturity, strike)
    return heston(s0, *law) - s0 / barrier * heston(barrier**2 / s0, *law)


def normal_excess(mean, sd, threshold):
    """E[(X - threshold)+] for a normal X."""
    d = (mean - threshold) / sd
    return sd * (d * cdf(d) + math.exp(-(d**2) / 2) / math.sqrt(2 * math.pi))


def logistic_mean(x0, growth, capacity, sigma, maturity, degree=96):
    """E[X_T] for dX = growth X (1 - X / capacity) dt + sigma X dW, with 2 growth >= sigma^2.

    It solves the backward equation in log X at Chebyshev's nodes. The two ends are out of the
    paths' reach and the drift points inwards there, so they need only drop the diffusion.
    """
    start, noise = math.log(x0 / capacity), sigma**2 / (2 * growth)
    low = min(start, 0) - 1 - 6 * sigma * maturity**0.5
    high = max(start, 0) + math.log(2 + 8 * noise**0.5 + 25 * noise)
    nodes = chebyshev.chebpts2(degree + 1)
    y = low + (high - low) * (nodes + 1) / 2
    fit = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    slope = chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(fit) * 2 / (high - low)
    rates = (growth * (1 - np.exp(y)) - sigma**2 / 2)[:, None] * slope
    rates[1:-1] += sigma**2 / 2 * (slope @ slope)[1:-1]
    values = linalg.expm(rates * maturity) @ np.exp(y)
    return capacity * chebyshev.chebval(2 * (start - low) / (high - low) - 1, fit @ values)


def cubic_second_moment(x0, growth, well, sigma, maturity):
    """E[X_T^2] for dX = growth X (1 - (X / well)^2) dt + sigma X dW, whose square is logistic."""
    rate = 2 * growth + sigma**2
    return logistic_mean(x0**2, rate, well**2 * rate / (2 * growth), 2 * sigma, maturity)
