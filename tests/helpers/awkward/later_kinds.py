"""Kinds that were invented after the scan was built, and on which nothing was tuned."""

import math

import numpy as np
from scipy import special

from awkward.kinds import Kind


def power_iteration(dice):
    """A largest eigenvalue after n products, from a start that holds little of its vector."""
    gap, overlap = dice.log_uniform(0.02, 0.3), dice.log_uniform(1e-9, 1e-2)

    def sample(rng, resolutions, size):
        scale = 1 + 0.15 * rng.standard_normal((size, 1))
        ratios, columns = np.array([1, 1 - gap, 0.4, 0.1]), []
        vector = rng.uniform(0.5, 1.5, (size, 4)) * [overlap, 1, 1, 1]
        for n in range(1, resolutions[-1] + 1):
            vector = vector * ratios
            vector /= np.linalg.norm(vector, axis=1, keepdims=True)
            if n in resolutions:
                columns.append((scale * ratios * vector**2).sum(axis=1))
        return np.column_stack(columns)

    return Kind(
        sample, 1.0, 0.15, -math.log(overlap) / gap, {"gap": gap, "overlap": overlap}, "max"
    )


def coarse_gauge(dice):
    """A total of many small leaks, each read on a gauge of n divisions that rounds down."""
    leak, share = dice.log_uniform(5e-4, 0.03), dice.log_uniform(0.1, 2)

    def sample(rng, resolutions, size):
        main, small, n = rng.random((size, 1)), leak * rng.uniform(1, 2, (size, 1)), resolutions
        return (np.floor(main * n) + share / (1.5 * leak) * np.floor(small * n)) / n

    return Kind(sample, 0.5 + share, 0.29 + 0.2 * share, 10, {"leak": leak, "share": share}, "max")


def busy_queue(dice):
    """The wait of the nth customer of a queue that starts empty: the maximum of a random walk."""
    load = dice.uniform(0.6, 0.93)

    def sample(rng, resolutions, size):
        shape = size, resolutions[-1]
        walk = (rng.exponential(load, shape) - rng.exponential(1, shape)).cumsum(axis=1)
        return np.maximum.accumulate(walk.clip(0), axis=1)[:, np.subtract(resolutions, 1)]

    wait = load**2 / (1 - load)
    return Kind(sample, wait, wait / load, 8 / (1 - load) ** 2, {"load": load}, "max")


def extinction(dice):
    """Whether some families, each barely able to grow, have all died out by generation n."""
    mean, founders = 1 + dice.log_uniform(0.005, 0.1), round(dice.log_uniform(5, 60))
    founders = min(founders, round(2 / (mean - 1)))

    def sample(rng, resolutions, size):
        alive, columns = np.full(size, founders), []
        for n in range(1, resolutions[-1] + 1):
            born = rng.negative_binomial(alive.clip(1), 1 / (1 + mean))
            alive = np.minimum(born, 10**6) * (alive > 0)
            if n in resolutions:
                columns.append(alive == 0)
        return np.column_stack(columns)

    chance, keys = mean**-founders, {"mean": mean, "founders": founders}
    return Kind(sample, chance, math.sqrt(chance * (1 - chance)), 40 / (mean - 1), keys, "max")


def hot_spot(dice):
    """The heat in a plate with one small hot spot, summed over an n by n mesh."""
    x, y, width = dice.uniform(0.2, 0.8), dice.uniform(0.2, 0.8), dice.log_uniform(0.002, 0.03)
    share = dice.log_uniform(0.1, 2)

    def sample(rng, resolutions, size):
        plate, spot = rng.gamma(9, 1 / 9, (2, size))
        columns = []
        for n in resolutions:
            nodes = (np.arange(n) + 0.5) / n
            along, across = (np.exp(-(((nodes - c) / width) ** 2) / 2) for c in (x, y))
            heat = sum(share * a * across.sum() for a in along) / (2 * math.pi * (width * n) ** 2)
            columns.append(plate * (3 * nodes**2).mean() + spot * heat)
        return np.column_stack(columns)

    keys = {"width": width, "share": share}
    return Kind(sample, 1 + share, math.hypot(1, share) / 3, 10, keys)


def rare_surge(dice):
    """The energy that n readings give for a day. On a few days a brief surge comes at dusk."""
    chance, width = dice.log_uniform(0.003, 0.1), dice.log_uniform(0.005, 0.05)
    start, share = dice.uniform(0.6, 0.9), dice.log_uniform(0.05, 0.5)

    def sample(rng, resolutions, size):
        usual, surge = rng.normal(1, 0.3, size), share / chance * (rng.random(size) < chance)
        times = [np.arange(n) / n for n in resolutions]
        shapes = [(2 * t).mean() for t in times]
        caught = [((start < t) & (t < start + width)).mean() / width for t in times]
        return np.outer(usual, shapes) + np.outer(surge, caught)

    keys = {"chance": chance, "width": width, "share": share}
    return Kind(sample, 1 + share, math.hypot(0.3, share / chance**0.5), 10, keys)


def stiff_reaction(dice):
    """A product that forms while a fast reaction lasts, by the implicit Euler scheme."""
    rate, share = dice.log_uniform(30, 3000), dice.log_uniform(0.2, 3)

    def sample(rng, resolutions, size):
        slow, fast = rng.uniform(0.5, 1.5, (2, size, 1))
        n = np.array(resolutions, float)
        squared = (1 + rate / n) ** -2
        formed = 2 * rate / n * squared * (1 - squared**n) / (1 - squared)
        return slow * (1 + 1 / n) ** -n + share * fast * formed

    return Kind(sample, math.exp(-1) + share, 0.11 + 0.29 * share, 10, {"rate": rate}, "max")


def best_of_n(dice):
    """The best of n random trials of a design, whose best settings fill a narrow window."""
    window, bonus = dice.log_uniform(5e-4, 0.03), dice.log_uniform(0.05, 1)

    def sample(rng, resolutions, size):
        tried = rng.random((size, resolutions[-1]))
        best = np.maximum.accumulate(np.where(tried < window, 1 + bonus, tried), axis=1)
        return rng.normal(1, 0.3, (size, 1)) * best[:, np.subtract(resolutions, 1)]

    keys = {"window": window, "bonus": bonus}
    return Kind(sample, 1 + bonus, 0.3 * (1 + bonus), 3 / window, keys, "max")


def rough_coast(dice):
    """The length of a coast with fine ripples, measured with n straight rods."""
    waves, slope = round(dice.log_uniform(20, 600)), dice.uniform(0.4, 1.5)

    def sample(rng, resolutions, size):
        scale, phase = rng.gamma(16, 1 / 16, size), rng.uniform(0, 2 * math.pi, (size, 1))
        columns = []
        for n in resolutions:
            heights = np.sin(2 * math.pi * waves * np.arange(n + 1) / n + phase)
            rises = slope / (2 * math.pi * waves) * np.diff(heights)
            columns.append(scale * np.hypot(1 / n, rises).sum(axis=1))
        return np.column_stack(columns)

    length = 2 / math.pi * special.ellipe(-(slope**2))
    return Kind(sample, length, length / 4, 10 * waves, {"waves": waves, "slope": slope})


def deep_scatter(dice):
    """The light that leaves a cloud within n bounces. A thick part holds some of it for long."""
    thick, escape = dice.log_uniform(0.03, 0.5), dice.log_uniform(1e-3, 0.05)

    def sample(rng, resolutions, size):
        bounces = rng.geometric(np.where(rng.random(size) < thick, escape, 0.6))
        return rng.exponential(1, (size, 1)) * (bounces[:, np.newaxis] <= np.array(resolutions))

    return Kind(sample, 1.0, 1.0, 10, {"thick": thick, "escape": escape}, "max")


KINDS = [
    *(power_iteration, coarse_gauge, busy_queue, extinction, hot_spot, rare_surge),
    *(stiff_reaction, best_of_n, rough_coast, deep_scatter),
]
