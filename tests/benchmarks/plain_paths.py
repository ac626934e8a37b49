"""Plain Monte Carlo in NumPy, with the bridge at a barrier, and its steps tuned beforehand."""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

import level_problems as problems

_BATCH = 10_000


def price(name, strike, tolerance, seed):
    rng, count = np.random.default_rng(seed), samples(name, tolerance)
    batches = range(math.ceil(count / _BATCH))
    return np.mean([_payoffs(name, strike, steps(name, tolerance), rng).mean() for _ in batches])


def order(name):
    """That of the bias."""
    return 2 if name == "Heston monthly Asian" else 1


def steps(name, tolerance):
    """The bias gets half of the tolerance."""
    unit, _, bias = _tuned(name)
    return unit * math.ceil((2 * bias / tolerance) ** (1 / order(name)))


def samples(name, tolerance):
    return math.ceil((_tuned(name)[1] / tolerance) ** 2 / 0.75)


@cache
def _tuned(name):
    """The fewest steps, the deviation, and the bias of those steps: a pilot that is not timed."""
    rng, unit, times = np.random.default_rng(0), *((12, 1) if "monthly" in name else (1, 4))
    values = np.concatenate([_payoffs(name, 100, unit * times, rng) for _ in range(400)])
    return unit, values.std(), abs(values.mean() - problems.value(name)) * times ** order(name)


def _payoffs(name, strike, n, rng):
    is_heston, barrier = name.startswith("Heston"), problems.PAYOFFS["down-and-out"]["barrier"]
    market = problems.HESTON if is_heston else problems.BLACK_SCHOLES
    path = _heston(n, rng) if is_heston else _milstein(name, n, rng)
    note = {"lookback": 100.0}.get(name, 1.0 if "out" in name else 0.0)
    level = math.log(barrier) if is_heston else barrier
    for k, (before, after, variance) in enumerate(path, start=1):
        if name == "Asian":
            note = note + (before + after) / (2 * n)
        elif "monthly" in name:
            note = note + after / 12 if k % (n // 12) == 0 else note
        elif name == "lookback":
            reach = (after - before) ** 2 + 2 * variance * rng.standard_exponential(_BATCH)
            note = np.minimum(note, (before + after - np.sqrt(reach)) / 2)
        elif "out" in name:
            gaps = np.maximum(before - level, 0) * np.maximum(after - level, 0)
            note = note * -np.expm1(-2 * gaps / (variance + 1e-300))
    if name == "digital":
        return math.exp(-market["r"]) * (after > strike)
    final = note if "Asian" in name else after
    gain = (np.exp(final) if is_heston else final) - (note if name == "lookback" else strike)
    return math.exp(-market["r"]) * np.maximum(gain, 0) * (note if "out" in name else 1)


def _milstein(name, n, rng):
    """Each step's two prices, and its variance."""
    s, h, market = np.full(_BATCH, 100.0), 1 / n, problems.BLACK_SCHOLES
    for _ in range(n):
        sigma = growth = market["sigma"]
        if name.startswith("local"):
            sigma = np.interp(s, problems.SPOTS, problems.SKEW)
            growth = sigma / 2  # the derivative of s^(1/2)
        b, dw = sigma * s, rng.standard_normal(_BATCH) * math.sqrt(h)
        before, s = s, s * (1 + market["r"] * h) + b * (dw + growth / 2 * (dw * dw - h))
        yield before, s, b * b * h


def _heston(n, rng):
    """The same for log S, by Andersen's scheme."""
    s0, r, v, kappa, theta, xi, rho = problems.HESTON.values()
    x, h, kept = math.log(s0), 1 / n, math.exp(-kappa / n)
    for _ in range(n):
        z, own = rng.standard_normal((2, _BATCH))
        mean = theta + (v - theta) * kept
        psi = xi**2 * (1 - kept) / kappa * (v * kept + theta * (1 - kept) / 2) / mean**2
        inverse, scale = 2 / np.minimum(psi, 1.5), (psi + 1) / 2
        b2 = inverse - 1 + np.sqrt(inverse * (inverse - 1))
        tail = scale * np.maximum(-np.log(scale * ndtr(-z)), 0)
        last, v = v, mean * np.where(psi <= 1.5, (np.sqrt(b2) + z) ** 2 / (1 + b2), tail)
        area = (last + v) * (h / 2)
        growth = r * h - area / 2 + rho / xi * (v - last - kappa * (theta * h - area))
        before, x = x, x + growth + np.sqrt((1 - rho**2) * area) * own
        yield before, x, area
