"""The paper's four problems as a careful NumPy user would write them, with nothing from mlrr.

Each step draws `standard_normal` for a batch that fits in the cache, coarse increments are sums
of fine ones, and arrays are updated in place.
"""

import math

import numpy as np

BATCH = 10_000


def euler_level(tables, rng, resolutions, size):
    model, payoff, maturity = tables["model"], tables["payoff"], tables["sampler"]["maturity"]
    track = {"lookback_call": np.minimum, "up_and_out_call": np.maximum}.get(payoff["name"])
    fine = resolutions[-1]
    paths = [np.full(size, float(model["s0"])) for _ in resolutions]
    extrema = [path.copy() if track else None for path in paths]
    shock, coarse_shock = np.empty(size), np.zeros(size)

    def advance(level, factor):
        factor += 1 + model["r"] * maturity / resolutions[level]
        paths[level] *= factor
        if track:
            track(extrema[level], paths[level], out=extrema[level])

    for step in range(1, fine + 1):
        rng.standard_normal(out=shock)
        shock *= model["sigma"] * math.sqrt(maturity / fine)
        if len(resolutions) == 2:
            coarse_shock += shock
            if step % (fine // resolutions[0]) == 0:
                advance(0, coarse_shock)
                coarse_shock.fill(0)
        advance(-1, shock)

    discount = math.exp(-model["r"] * maturity)
    return [discount * option(payoff, *pair) for pair in zip(paths, extrema, strict=True)]


def option(payoff, final, extremum):
    if payoff["name"] == "lookback_call":
        return np.maximum(final - payoff["factor"] * extremum, 0)
    call = np.maximum(final - payoff["strike"], 0)
    return call if extremum is None else call * (extremum <= payoff["barrier"])


def nested_level(tables, rng, resolutions, size):
    model, payoff = tables["model"], tables["payoff"]

    def growth(time):
        z = rng.standard_normal(size)
        z *= model["sigma"] * math.sqrt(time)
        z += (model["r"] - model["sigma"] ** 2 / 2) * time
        return np.exp(z, out=z)

    spot, total, values = model["s0"] * growth(payoff["maturity_1"]), np.zeros(size), []
    for count in range(1, resolutions[-1] + 1):
        final = growth(payoff["maturity_2"] - payoff["maturity_1"])
        final *= spot
        final -= payoff["strike_2"]
        total += np.maximum(final, 0, out=final)
        if count in resolutions:
            values.append(np.maximum(payoff["strike_1"] - total / count, 0))
    return values


def run(tables, plan, seed):
    """The value and the standard error of a telescopic plan."""
    rng = np.random.default_rng(seed)
    level = nested_level if tables["sampler"]["name"] == "nested" else euler_level
    value = variance = 0.0
    for j, count in enumerate(plan.samples):
        resolutions = [plan.h_inverse * n for n in plan.refiners[max(j - 1, 0) : j + 1]]
        total = squares = 0.0
        for start in range(0, count, BATCH):
            values = level(tables, rng, resolutions, min(BATCH, count - start))
            y = values[1] - values[0] if j else values[0]
            total += y.sum()
            squares += np.einsum("i,i", y, y)
        weight = plan.matrix[j][j]
        value += weight * total / count
        variance += weight**2 * (squares / count - (total / count) ** 2) / count
    return value, math.sqrt(variance)
