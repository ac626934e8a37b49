"""Smoothed adaptive MLMC as one would write it in C: a compiled loop over one path at a time.

The methods are those of Giles, "Improved multilevel Monte Carlo convergence using the Milstein
scheme" (2008). Each level function returns the payoff on `n` steps, and that on `n / 2`.
"""

import math
from functools import cache

import numpy as np
from numba import njit

import level_problems as problems

S0, R, SIGMA = (float(problems.BLACK_SCHOLES[key]) for key in ("s0", "r", "sigma"))
RATE, V0, KAPPA, THETA, XI, RHO = (
    problems.HESTON[key] for key in ("r", "v0", "kappa", "theta", "xi", "rho")
)
BARRIER = float(problems.PAYOFFS["down-and-out"]["barrier"])
SPOTS, SKEW, MONTHS = problems.SPOTS, problems.SKEW, 12

fast = njit(fastmath=True, error_model="numpy")


@fast
def normal_cdf(x):
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@fast
def flat(s):
    """The volatility and its slope."""
    return SIGMA, 0.0


@fast
def skewed(s):
    width = SPOTS[1] - SPOTS[0]
    held = min(max(s, SPOTS[0]), SPOTS[-1] - 1e-9)
    cell = int((held - SPOTS[0]) / width)
    slope = (SKEW[cell + 1] - SKEW[cell]) / width
    return SKEW[cell] + slope * (held - SPOTS[cell]), slope * (held == s)


@fast
def milstein(volatility, s, h, dw):
    """The next price, and the diffusion before it."""
    sigma, slope = volatility(s)
    b = sigma * s
    return s + R * s * h + b * dw + 0.5 * b * (sigma + s * slope) * (dw * dw - h), b


@fast
def no_touch(above_before, above_after, variance):
    if above_before <= 0 or above_after <= 0:
        return 0.0
    exponent = 2 * above_before * above_after / (variance + 1e-300)
    return 1.0 if exponent > 36 else 1 - math.exp(-exponent)


@fast
def lowest(before, after, variance, exponential):
    return 0.5 * (before + after - math.sqrt((after - before) ** 2 + 2 * variance * exponential))


def one_factor(payoff, volatility):
    is_asian, is_lookback, is_digital, is_barrier = (
        payoff == x for x in ("Asian", "lookback", "digital", "down-and-out")
    )

    @fast
    def noted(note, before, after, b, h, extra):
        """The area, the least price or the chance of no touch, after one more step."""
        if is_asian:
            return note + 0.5 * h * (before + after) + b * extra
        if is_lookback:
            return min(note, lowest(before, after, b * b * h, extra))
        if is_barrier:
            return note * no_touch(before - BARRIER, after - BARRIER, b * b * h)
        return note

    @fast
    def paid(s, note, strike):
        gain = note - strike if is_asian else s - note if is_lookback else s - strike
        return math.exp(-R) * max(gain, 0.0) * (note if is_barrier else 1.0)

    @fast
    def digital(s, drift_time, dw, h, strike):
        b = volatility(s)[0] * s
        score = (s + R * s * drift_time + b * dw - strike) / (b * math.sqrt(h))
        return math.exp(-R) * normal_cdf(score)

    @fast
    def drawn(rng, h):
        dw = math.sqrt(h) * rng.standard_normal()
        if is_asian:
            return dw, math.sqrt(h**3 / 12) * rng.standard_normal()
        return dw, rng.standard_exponential() if is_lookback else 0.0

    @fast
    def level(rng, n, strike):
        h, fine, coarse = 1 / n, S0, S0
        of_fine = of_coarse = 0.0 if is_asian else S0 if is_lookback else 1.0
        if n == 1:
            dw, extra = drawn(rng, h)
            after, b = milstein(volatility, S0, h, dw)
            value = paid(after, noted(of_fine, S0, after, b, h, extra), strike)
            return digital(S0, h, 0.0, h, strike) if is_digital else value, 0.0
        for pair in range(n // 2):
            first, extra_1 = drawn(rng, h)
            half, b = milstein(volatility, fine, h, first)
            if is_digital and pair == n // 2 - 1:
                return digital(half, h, 0.0, h, strike), digital(coarse, 2 * h, first, h, strike)
            of_fine = noted(of_fine, fine, half, b, h, extra_1)
            second, extra_2 = drawn(rng, h)
            fine, b = milstein(volatility, half, h, second)
            of_fine = noted(of_fine, half, fine, b, h, extra_2)
            after, b = milstein(volatility, coarse, 2 * h, first + second)
            middle = 0.5 * (coarse + after + b * (first - second))
            of_coarse = noted(of_coarse, coarse, middle, b, h, extra_1)
            of_coarse, coarse = noted(of_coarse, middle, after, b, h, extra_2), after
        return paid(fine, of_fine, strike), paid(coarse, of_coarse, strike)

    return level


@fast
def andersen(v, h, kept, z):
    """V after a step; and given that, the mean and the variance of the change in log S."""
    mean = THETA + (v - THETA) * kept
    psi = XI**2 * (1 - kept) / KAPPA * (v * kept + 0.5 * THETA * (1 - kept)) / mean**2
    if psi <= 1.5:
        b2 = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
        after = mean / (1 + b2) * (math.sqrt(b2) + z) ** 2
    else:
        scale = 0.5 * (psi + 1)
        after = mean * scale * max(-math.log(scale * normal_cdf(-z) + 1e-300), 0.0)
    area = 0.5 * h * (v + after)
    growth = RATE * h - 0.5 * area + RHO / XI * (after - v - KAPPA * (THETA * h - area))
    return after, growth, (1 - RHO**2) * area


@fast
def heston_asian(rng, n, strike):
    """A month has `n` steps, and one normal for the price's own noise."""
    h, v, u, fine, coarse = 1 / (MONTHS * n), V0, V0, 0.0, 0.0
    kept = math.exp(-KAPPA * h)
    for month in range(MONTHS):
        growth_f = growth_c = variance_f = variance_c = before = 0.0
        for step in range(n):
            z = rng.standard_normal()
            v, growth, variance = andersen(v, h, kept, z)
            growth_f, variance_f = growth_f + growth, variance_f + variance
            if step % 2:
                u, growth, variance = andersen(u, 2 * h, kept * kept, (before + z) * 0.5**0.5)
                growth_c, variance_c = growth_c + growth, variance_c + variance
            before = z
        own, share = rng.standard_normal(), 1 - month / MONTHS
        fine += share * (growth_f + math.sqrt(variance_f) * own)
        coarse += share * (growth_c + math.sqrt(variance_c) * own)
    discount = math.exp(-RATE)
    fine, coarse = S0 * math.exp(fine) - strike, S0 * math.exp(coarse) - strike
    return discount * max(fine, 0.0), discount * max(coarse, 0.0)


@fast
def heston_barrier(rng, n, strike):
    """A year has `2 n` steps. The price is kept as its logarithm above the barrier."""
    h, v, u, alive_f, alive_c = 0.5 / n, V0, V0, 1.0, 1.0
    kept, fine, coarse = math.exp(-KAPPA * h), math.log(S0 / BARRIER), math.log(S0 / BARRIER)
    for _ in range(n):
        along = across = gap = 0.0
        for sign in (1.0, -1.0):
            z, own = rng.standard_normal(), rng.standard_normal()
            v, growth, variance = andersen(v, h, kept, z)
            after = fine + growth + math.sqrt(variance) * own
            alive_f, fine = alive_f * no_touch(fine, after, variance / (1 - RHO**2)), after
            along, across = along + z, across + own
            gap += sign * (RHO * z + math.sqrt(1 - RHO**2) * own)
        if n > 1:
            u, growth, variance = andersen(u, 2 * h, kept * kept, along * 0.5**0.5)
            after = coarse + growth + math.sqrt(variance / 2) * across
            half = variance / (1 - RHO**2) / 2
            middle = 0.5 * (coarse + after + math.sqrt(half) * gap)
            alive_c *= no_touch(coarse, middle, half) * no_touch(middle, after, half)
            coarse = after
    discount = math.exp(-RATE)
    fine, coarse = BARRIER * math.exp(fine) - strike, BARRIER * math.exp(coarse) - strike
    return discount * alive_f * max(fine, 0.0), discount * alive_c * max(coarse, 0.0)


@cache
def summed(name):
    """The function that sums a level's corrections and their squares."""
    level = {"Heston monthly Asian": heston_asian, "Heston down-and-out": heston_barrier}.get(name)
    payoff = name.removeprefix("local volatility ")
    level = level or one_factor(payoff, flat if payoff == name else skewed)

    @fast
    def sums(rng, n, count, strike):
        total = squares = 0.0
        for _ in range(count):
            fine, coarse = level(rng, n, strike)
            y = fine - coarse if n > 1 else fine
            total, squares = total + y, squares + y * y
        return count, total, squares

    return sums


def price(name, strike, tolerance, seed):
    """The adaptive algorithm of Giles's survey, with a quarter of the squared error for bias."""
    rng, sums, due = np.random.default_rng(seed), np.zeros((3, 3)), np.full(3, 1000)
    while due.any():
        for level, count in enumerate(due.tolist()):
            sums[level] += summed(name)(rng, 2**level, count, float(strike))
        counts, costs = sums[:, 0], 2.0 ** np.arange(len(sums))
        means = sums[:, 1] / counts
        deviations = np.sqrt(np.maximum(sums[:, 2] / counts - means**2, 0))
        best = deviations / np.sqrt(costs) * (deviations @ np.sqrt(costs)) / (0.75 * tolerance**2)
        due = np.where(best > 1.01 * counts, best - counts, 0).astype(int)
        if not due.any() and max(abs(means[-1]), abs(means[-2]) / 2) > tolerance / 2:
            sums, due = np.vstack([sums, np.zeros(3)]), np.append(due, 200)
    return means.sum()
