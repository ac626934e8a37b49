"""Plain samplers with a hidden feature, a rare event or a heavy tail."""

import math

import attrs
import numpy as np

import exact_values as exact
import mlrr_core as mlrr
import synthetic
from support import gaussian


def hidden(resolution, shift=0.0, noise=0.0):
    """An ordinary sampler of the value 3, until this resolution brings a feature into view."""

    def sample(rng, resolutions, size, points=None):
        sees = np.array(resolutions) >= resolution
        feature = shift + noise * rng.standard_normal((size, 1))
        return gaussian(rng, resolutions, size) + sees * feature

    return mlrr.Problem(sample, 1, 1)


def seasons(years):
    """Euler's scheme for dX = (cos(2 pi t) - X / years) dt + dW. Whole years see no season."""

    def sample(rng, resolutions, size, points=None):
        dw = rng.standard_normal((size, resolutions[-1])) * math.sqrt(1 / resolutions[-1])
        columns = []
        for n in resolutions:
            drift = np.cos(2 * np.pi * years * np.arange(n) / n) / n
            damping = (1 - 1 / n) ** np.arange(n)[::-1]
            columns.append((drift + dw.reshape(size, n, -1).sum(axis=2)) @ damping)
        return np.column_stack(columns)

    return mlrr.Problem(sample, 1, 2), -math.expm1(-1) / (1 + (2 * math.pi * years) ** 2)


def odd_shift(rng, resolutions, size):
    """Its powers of 2 all share a bias that no other resolution has."""
    return gaussian(rng, resolutions, size) + [5.0 * (n & (n - 1) > 0) for n in resolutions]


def plain(draw, **keys):
    """An exact problem, from a function of a normal and the generator."""

    def sample(rng, resolutions, size, points=None):
        z = rng.standard_normal(size) if points is None else points.normals(1)[:, 0]
        return np.tile(draw(z, rng)[:, np.newaxis], len(resolutions))

    return mlrr.Problem(sample, exact=True, **keys)


def swamped(noise):
    """Whether a mean of n inner samples, each of this deviation, is above 1."""

    def sample(rng, resolutions, size):
        steps = rng.standard_normal((size, len(resolutions))) * np.diff([0, *resolutions]) ** 0.5
        return rng.standard_normal((size, 1)) + noise * steps.cumsum(axis=1) / resolutions > 1

    return mlrr.Problem(sample, 1, 0.5, complexity="max")


def stiff(rng, resolutions, size):
    """X_1^2 for dX = -40 X dt + dW by Euler, which is unstable below 20 steps."""
    dw = rng.standard_normal((size, resolutions[-1])) / math.sqrt(resolutions[-1])
    columns = []
    for n in resolutions:
        damping = (1 - 40 / n) ** np.arange(n)[::-1]
        columns.append((dw.reshape(size, n, -1).sum(axis=2) * damping).sum(axis=1) ** 2)
    return np.column_stack(columns)


def cases():
    """Yield a label, a problem, its value and a tolerance."""
    yield "hidden shift", hidden(40, shift=3), 6, 0.1
    yield "hidden noise", attrs.evolve(hidden(40, 0.5, 4), complexity="sum"), 3.5, 0.1
    yield "odd shift", mlrr.Problem(odd_shift, 1, 1, complexity="sum"), None, 0.1
    yield "seasons", *seasons(64), 0.02
    yield "nearly sure", plain(lambda z, rng: 1.0 * (z < 4)), exact.cdf(4), 1e-5
    yield "sure", plain(lambda z, rng: 1.0 * (z < 9)), 1, 1e-5
    yield "never", plain(lambda z, rng: 1.0 * (z > 9)), 0, 1e-5
    yield "rare jump", plain(lambda z, rng: z + 100 * (rng.random(len(z)) < 4e-4)), 0.04, 0.004
    declared = plain(lambda z, rng: z + 2e4 * (rng.random(len(z)) < 2e-5), rarest=2e-5)
    yield "declared jump", declared, 0.4, 0.1
    yield "stiff", mlrr.Problem(stiff, 1, 2), 1 / 80, 3e-4
    yield "endless noise", swamped(1e4), None, 0.05
    yield "trivial", swamped(30), exact.cdf(-1), 0.3
    yield "slow bias", synthetic.problem(lambda h: 3 * h**0.1, 1, 1), synthetic.TRUTH, 0.1
    yield "fine and never", plain(lambda z, rng: 1.0 * (z > 9), coarsest=1024), 0, 1e-5
    for s in (2, 3, 5.2):
        yield f"lognormal {s}", plain(lambda z, rng, s=s: np.exp(s * z - s * s / 2)), 1, 0.05
    for noise in (3, 10, 30, 100):
        yield f"swamped {noise}", swamped(noise), exact.cdf(-1), 0.01
