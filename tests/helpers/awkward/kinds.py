"""Plain Python samplers from outside finance, written to mislead, each with its exact mean.

A kind takes dice and returns a `Kind`. These were in view while the scan was developed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special


@dataclass(frozen=True)
class Kind:
    """`sd` is that of Y, and `steps` about the resolution that its features need."""

    sample: object
    value: float
    sd: float
    steps: float
    keys: dict
    complexity: object = "sum"


def increments(rng, size, resolutions):
    """Those of one Brownian motion on [0, 1], at each resolution."""
    finest = math.lcm(*resolutions)
    dw = rng.standard_normal((size, finest)) / math.sqrt(finest)
    return [dw.reshape(size, n, -1).sum(axis=2) for n in resolutions]


def forced(forcing, decay, noise):
    """Euler's scheme for dX = (forcing(t) - decay X) dt + noise dW, from 0."""

    def sample(rng, resolutions, size):
        columns = []
        for n, dw in zip(resolutions, increments(rng, size, resolutions), strict=True):
            memory = (1 - decay / n) ** np.arange(n)[::-1]
            columns.append(((forcing(np.arange(n) / n) / n + noise * dw) * memory).sum(axis=1))
        return np.column_stack(columns)

    return sample


def short_dose(dice):
    """A drug given at a steady rate for a short time."""
    start, width = dice.uniform(0.05, 0.9), dice.log_uniform(0.004, 0.05)
    decay, noise = dice.uniform(0.2, 1.5), dice.uniform(0.2, 0.8)
    sample = forced(lambda t: ((start < t) & (t < start + width)) / width, decay, noise)
    value = math.exp(-decay * (1 - start)) * special.exprel(decay * width)
    return Kind(sample, value, noise, 20 / width, {"start": start, "width": width})


def heat_pulse(dice):
    """A smooth pulse, far narrower than a coarse step."""
    centre, width = dice.uniform(0.1, 0.9), dice.log_uniform(0.001, 0.02)
    decay, noise, heat = dice.uniform(0.2, 1.5), dice.uniform(0.2, 0.8), dice.log_uniform(0.1, 2)

    def pulse(t):
        return heat * np.exp(-(((t - centre) / width) ** 2) / 2) / (width * (2 * math.pi) ** 0.5)

    value = heat * math.exp(-decay * (1 - centre) + (decay * width) ** 2 / 2)
    keys = {"centre": centre, "width": width, "heat": heat}
    return Kind(forced(pulse, decay, noise), value, noise, 2 / width, keys)


def tides(dice):
    """Many cycles of a forcing, often in step with the grids."""
    cycles = dice.pick(16, 32, 64, 30, 52, 96, round(dice.uniform(8, 120)))
    phase, decay, noise = dice.uniform(0, 6.28), dice.uniform(0.2, 1.5), dice.uniform(0.2, 0.8)
    rate = decay + 2j * math.pi * cycles
    value = (np.exp(1j * phase - decay) * (np.exp(rate) - 1) / rate).real
    sample = forced(lambda t: np.cos(2 * np.pi * cycles * t + phase), decay, noise)
    return Kind(sample, value, noise, 4 * cycles, {"cycles": cycles, "phase": phase})


def thin_layer(dice):
    """The resistance of a wall with a thin insulating layer, by the midpoint rule."""
    place, width = dice.uniform(0.1, 0.9), dice.log_uniform(0.001, 0.02)
    share, spread = dice.log_uniform(0.1, 2), dice.uniform(0.1, 0.5)

    def sample(rng, resolutions, size):
        wall, layer = np.exp(spread * rng.standard_normal((2, size)) - spread**2 / 2)
        columns = []
        for n in resolutions:
            x = (np.arange(n) + 0.5) / n
            profile = np.exp(-np.abs(x - place) / width) / (2 * width)
            columns.append((wall[:, None] * 3 * x**2 + share * layer[:, None] * profile).mean(1))
        return np.column_stack(columns)

    value = 1 + share * (1 - (math.exp(-place / width) + math.exp((place - 1) / width)) / 2)
    keys = {"place": place, "width": width, "share": share}
    return Kind(sample, value, spread * (1 + share), 4 / width, keys)


def slow_mixing(dice):
    """The last state of a Markov chain that starts away from its stationary mean."""
    memory, start, noise = dice.log_uniform(10, 400), dice.uniform(0.3, 2), dice.uniform(0.3, 1)
    rho = math.exp(-1 / memory)

    def sample(rng, resolutions, size):
        # A longer chain starts earlier, and shares its last moves with a shorter one.
        moves = rng.standard_normal((size, resolutions[-1])) * rho ** np.arange(resolutions[-1])
        ends = noise * (1 - rho**2) ** 0.5 * moves.cumsum(axis=1)[:, np.array(resolutions) - 1]
        return 1 + start * rho ** np.array(resolutions) + ends

    return Kind(sample, 1.0, noise, 5 * memory, {"memory": memory, "start": start}, "max")


def upwind_wave(dice):
    """A wave carried once round a ring by the upwind scheme, which damps it on coarse meshes."""
    waves, courant, spread = round(dice.uniform(1, 4)), dice.uniform(0.3, 0.8), dice.uniform(0.1, 1)

    def sample(rng, resolutions, size):
        n = np.array(resolutions) * 2 * waves + 1
        gain = np.abs(1 - courant + courant * np.exp(2j * np.pi * waves / n)) ** (n / courant)
        return 2 + (1 + spread * rng.standard_normal((size, 1))) * gain

    return Kind(sample, 3.0, spread, 30 * waves, {"waves": waves, "courant": courant})


def damped_spring(dice):
    """The energy of a free spring under the implicit Euler scheme, one step at a time."""
    omega, spread = dice.log_uniform(3, 15), dice.uniform(0.1, 0.5)

    def sample(rng, resolutions, size):
        start, columns = 1 + spread * rng.standard_normal(size), []
        for n in resolutions:
            x, v, turn = start, 0 * start, omega / n
            for _ in range(n):
                x, v = (x + turn * v) / (1 + turn**2), (v - turn * x) / (1 + turn**2)
            columns.append(x**2 + v**2)
        return np.column_stack(columns)

    return Kind(sample, 1 + spread**2, 2 * spread, 4 * omega**2, {"omega": omega})


def late_modes(dice):
    """The energy of a random field from its first n modes. A resonance lies far up the spectrum."""
    peak, share = dice.log_uniform(20, 600), dice.log_uniform(0.1, 1.5)

    def spectrum(k):
        bump = np.exp(-(((k - peak) / (0.1 * peak)) ** 2) / 2) / (0.1 * peak * (2 * math.pi) ** 0.5)
        return 6 / (math.pi * k) ** 2 + share * bump

    def sample(rng, resolutions, size):
        n = resolutions[-1]
        energies = rng.standard_normal((size, n)) ** 2 * spectrum(np.arange(1, n + 1))
        return energies.cumsum(axis=1)[:, np.array(resolutions) - 1]

    return Kind(sample, 1 + share, 0.9, 2 * peak, {"peak": peak, "share": share}, "max")


def flood(dice):
    """Whether a level that wanders passes a dike, if it is read n times."""
    dike = dice.uniform(0.1, 2.2)

    def sample(rng, resolutions, size):
        paths = (dw.cumsum(axis=1) for dw in increments(rng, size, resolutions))
        return np.column_stack([path.max(axis=1) > dike for path in paths])

    value = 2 * special.ndtr(-dike)
    return Kind(sample, value, (value * (1 - value)) ** 0.5, 1000, {"dike": dike})


def brief_flare(dice):
    """Whether n readings catch a brief flare, which comes at a random time on some days."""
    width, chance = dice.log_uniform(0.001, 0.05), dice.log_uniform(0.05, 0.7)

    def sample(rng, resolutions, size):
        base, start = rng.normal(1, 0.3, (size, 1)), rng.random((size, 1))
        n = np.array(resolutions)
        is_read = np.floor((start + width) * n) > np.floor(start * n)
        return base + is_read * (rng.random((size, 1)) < chance)

    return Kind(sample, 1 + chance, 0.5, 2 / width, {"width": width, "chance": chance})


def crack_tip(dice):
    """The midpoint rule on a weak singularity: an odd rate, which shows late beside the usual."""
    power, share = dice.uniform(0.3, 0.6), dice.log_uniform(0.05, 0.5)

    def sample(rng, resolutions, size):
        load = np.exp(0.3 * rng.standard_normal((size, 1)) - 0.045)
        grids = ((np.arange(n) + 0.5) / n for n in resolutions)
        return load * [(np.exp(3 * x) / 6 + share * x**-power).mean() for x in grids]

    value = math.expm1(3) / 18 + share / (1 - power)
    return Kind(sample, value, 0.3 * value, 300, {"power": power, "share": share})


def rare_repair(dice):
    """Ordinary running costs, and now and then a large repair."""
    chance, mean = dice.log_uniform(5e-5, 3e-3), dice.log_uniform(0.05, 0.5)

    def sample(rng, resolutions, size):
        z, n = rng.standard_normal((2, size, 1)), np.array(resolutions)
        repairs = mean / chance * (rng.random((size, 1)) < chance)
        return 1 + 0.2 * z[0] + (0.2 + 0.1 * z[1]) / n + repairs

    sd = 0.15 * mean / chance**0.5  # far below its true one, as a user would guess it
    return Kind(sample, 1 + mean, sd, 1, {"chance": chance, "mean": mean})


def log_likelihood(dice):
    """The logarithm of a mean of n lognormal weights."""
    spread, outer = dice.uniform(0.5, 2), dice.uniform(0.3, 1)

    def sample(rng, resolutions, size):
        n = np.array(resolutions)
        weights = np.exp(spread * rng.standard_normal((size, n[-1]))).cumsum(axis=1)[:, n - 1]
        return rng.normal(0, outer, (size, 1)) + np.log(weights / n)

    return Kind(sample, spread**2 / 2, outer, 4 * math.exp(spread**2), {"spread": spread}, "max")


def logistic_growth(dice):
    """An ordinary equation with a random rate, one Euler step at a time. Nothing is hidden."""
    rate, spread, start = dice.uniform(1, 4), dice.uniform(0.1, 0.4), dice.uniform(0.05, 0.4)

    def sample(rng, resolutions, size):
        rates, columns = rate * (1 + spread * rng.uniform(-1, 1, size)), []
        for n in resolutions:
            x = np.full(size, start)
            for _ in range(n):
                x = x + rates * x * (1 - x) / n
            columns.append(x)
        return np.column_stack(columns)

    def solution(u):
        return special.expit(special.logit(start) + rate * (1 + spread * u))

    value, sd = integrate.quad(solution, -1, 1)[0] / 2, (solution(1) - solution(-1)) / 3
    return Kind(sample, value, sd, 16, {"rate": rate, "start": start})


def species_count(dice):
    """How many species n catches have met, in a lake with common ones and a group of rare ones."""
    common, rare = round(dice.uniform(3, 8)), round(dice.uniform(2, 8))
    chance = dice.log_uniform(1e-3, 3e-2)
    rates = np.array([1 / common] * common + [chance / rare] * rare)

    def sample(rng, resolutions, size):
        lives_here = rng.random((size, len(rates))) < 0.6
        first_catch = rng.exponential(1 / rates, (size, len(rates)))
        return np.column_stack([(lives_here & (first_catch <= n)).sum(1) for n in resolutions])

    sd, keys = math.sqrt(0.24 * len(rates)), {"common": common, "rare": rare, "chance": chance}
    return Kind(sample, 0.6 * len(rates), sd, 10, keys, "max")


def poisson_series(dice):
    """The yield of two reactions, as a series in the number of events that is cut after n terms."""
    slow, fast, share = dice.uniform(0.3, 2), dice.log_uniform(30, 3000), dice.log_uniform(0.1, 1)

    def sample(rng, resolutions, size):
        first, second, speed = rng.uniform(0.5, 1.5, (3, size, 1))
        kept = (special.gammaincc(resolutions, rate * speed) for rate in (slow, fast))
        return first * next(kept) + share * second * next(kept)

    return Kind(sample, 1 + share, 0.3, 10, {"fast": fast, "share": share}, "max")


KINDS = [
    *(short_dose, heat_pulse, tides, thin_layer, slow_mixing, upwind_wave, damped_spring),
    *(late_modes, flood, brief_flare, crack_tip, rare_repair, log_likelihood, logistic_growth),
    *(species_count, poisson_series),
]
