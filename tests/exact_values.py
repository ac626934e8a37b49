"""Closed forms and quadratures for the catalogue's problems, sharing no code with mlrr."""

import math

import numpy as np
from scipy import integrate, linalg, stats

cdf = stats.norm.cdf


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


def heston(s0, r, v0, kappa, theta, xi, rho, maturity, strike):
    """Lewis's integral."""

    def integrand(u):
        z = u - 0.5j
        b = kappa - 1j * rho * xi * z
        d = np.sqrt(b**2 + xi**2 * (z**2 + 1j * z))
        g, decay = (b - d) / (b + d), np.exp(-d * maturity)
        exponent = kappa * theta * ((b - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent += v0 * (b - d) * (1 - decay) / (1 - g * decay)
        moneyness = math.log(s0 / strike) + r * maturity
        return np.exp(1j * u * moneyness + exponent / xi**2).real / (u**2 + 0.25)

    area = integrate.quad(integrand, 0, np.inf, limit=2000)[0]
    return s0 - math.sqrt(s0 * strike) * math.exp(-r * maturity / 2) * area / math.pi


def merton(s0, r, sigma, intensity, jump_mean, jump_sd, maturity, strike):
    growth, mean = jump_mean + jump_sd**2 / 2, intensity * maturity
    forward = s0 * math.exp(r * maturity - mean * math.expm1(growth))
    return math.exp(-r * maturity) * sum(
        stats.poisson.pmf(n, mean)
        * black(
            forward * math.exp(n * growth), strike, (sigma**2 * maturity + n * jump_sd**2) ** 0.5
        )
        for n in range(400)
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
