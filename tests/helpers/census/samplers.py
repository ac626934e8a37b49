"""Plain Python samplers, as users write them: each resolution must divide the finest."""

import numpy as np

from mlrr_plugins import brownian_increments


def increments(rng, size, steps, maturity):
    return rng.standard_normal((size, steps)) * np.sqrt(maturity / steps)


def coarsened(dw, n):
    return dw.reshape(len(dw), n, -1).sum(axis=2)


def payout(market, s, strike, side):
    return market.discount * np.maximum(side * (s - strike), 0)


def euler_option(market, strike, side, drift=None, volatility=None):
    """`drift` and `volatility` are functions of time, read at the start of each step."""

    def sample(rng, resolutions, size):
        dw, columns = increments(rng, size, resolutions[-1], market.maturity), []
        for n in resolutions:
            h = market.maturity / n
            t = h * np.arange(n)
            a, b = drift(t) if drift else market.r, volatility(t) if volatility else market.sigma
            s = market.s0 * np.prod(1 + a * h + b * coarsened(dw, n), axis=1)
            columns.append(payout(market, s, strike, side))
        return np.column_stack(columns)

    return sample


def milstein_option(market, strike, side):
    """It takes Sobol points."""

    def sample(rng, resolutions, size, points=None):
        if points is None:
            dw = increments(rng, size, resolutions[-1], market.maturity)
        else:
            dw = brownian_increments(points, resolutions[-1]) * np.sqrt(market.maturity)
        columns = []
        for n in resolutions:
            move, h = market.sigma * coarsened(dw, n), market.maturity / n
            growth = 1 + market.r * h + move + (move**2 - market.sigma**2 * h) / 2
            columns.append(payout(market, market.s0 * growth.prod(axis=1), strike, side))
        return np.column_stack(columns)

    return sample


def grid_barrier(market, terms):
    """The path is exact at the nodes, and the barrier is watched there alone."""

    def sample(rng, resolutions, size):
        steps = resolutions[-1]
        drift = (market.r - market.sigma**2 / 2) * market.maturity / steps
        x = np.cumsum(drift + market.sigma * increments(rng, size, steps, market.maturity), axis=1)
        past = terms.direction * (x - np.log(terms.level / market.s0)) >= 0
        paid = payout(market, market.s0 * np.exp(x[:, -1]), terms.strike, terms.side)
        hits = [past.reshape(size, n, -1)[:, :, -1].any(axis=1) for n in resolutions]
        return np.column_stack([paid * (hit == terms.knocks_in) for hit in hits])

    return sample


def jump_option(market, strike, side, intensity, jump_mean, jump_sd):
    """Euler's scheme between the jumps, which commute with its steps."""
    drift = market.r - intensity * np.expm1(jump_mean + jump_sd**2 / 2)

    def sample(rng, resolutions, size):
        dw = increments(rng, size, resolutions[-1], market.maturity)
        count = rng.poisson(intensity * market.maturity, size)
        jumped = market.s0 * np.exp(rng.normal(count * jump_mean, np.sqrt(count) * jump_sd))
        growths = [
            np.prod(1 + drift * market.maturity / n + market.sigma * coarsened(dw, n), axis=1)
            for n in resolutions
        ]
        return np.column_stack([payout(market, jumped * g, strike, side) for g in growths])

    return sample


def gaussian_losses(tau, noise):
    """The outer and the inner draw. The inner one takes scenarios of any shape."""
    return (
        lambda rng, size: tau * rng.standard_normal(size),
        lambda rng, loss: loss + noise * rng.standard_normal(loss.shape),
    )


def put_losses(first, rest, strike, premium):
    """A long put, revalued at the end of the market `first`; `rest` leads on to its expiry."""

    def grown(rng, market, s, shape):
        z = rng.standard_normal(shape)
        return s / market.discount * np.exp(market.deviation * (z - market.deviation / 2))

    return (
        lambda rng, size: grown(rng, first, first.s0, size),
        lambda rng, s: premium - payout(rest, grown(rng, rest, s, s.shape), strike, -1),
    )


def nested_tail(outer, inner, threshold):
    def sample(rng, resolutions, size):
        losses = inner(rng, np.repeat(outer(rng, size)[:, None], resolutions[-1], axis=1))
        return np.column_stack([losses[:, :n].mean(axis=1) > threshold for n in resolutions]) * 1.0

    return sample


def field_modes(x, sigma, modes):
    k = np.arange(1, modes + 1)[:, None]
    return sigma * np.sin(np.pi * k * x) / k


def field_integral(unit, slope, sigma, modes):
    """The trapezoid rule on a lognormal field over [0, 1]."""

    def sample(rng, resolutions, size):
        z, x = rng.standard_normal((size, modes)), np.linspace(0, 1, resolutions[-1] + 1)
        field = unit * np.exp(slope * x + z @ field_modes(x, sigma, modes))
        strides = [resolutions[-1] // n for n in resolutions]
        return np.column_stack([np.trapezoid(field[:, ::k], x[::k]) for k in strides])

    return sample


def rod_flux(unit, level_sd, slope_sd):
    """The flux through a rod of conductivity exp(level + slope x), by n linear elements."""

    def sample(rng, resolutions, size):
        level, slope = rng.normal(0, level_sd, (size, 1)), rng.normal(0, slope_sd, (size, 1))
        resistances = [np.exp(-level - slope * (np.arange(n) + 0.5) / n) for n in resolutions]
        return np.column_stack([unit / each.mean(axis=1) for each in resistances])

    return sample
