"""Small parts, and ways to load and sample them, that several test files share."""

import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import part
from mlrr_plugins import Model, Payoff

both_paths = pytest.mark.parametrize("backend", ["compiled", "numpy"])
X = part("formula", value="x")


def sampler_of(backend, model, payoff, maturity=1.0, **more):
    sampler = {"name": "sde", "maturity": maturity, "backend": backend}
    return mlrr.load_problem({"sampler": sampler, "model": model, "payoff": payoff, **more}).sample


def draw(sampler, resolutions, size, seed=0):
    return sampler(np.random.default_rng(seed), resolutions, size)


def load(tables, backend="numpy"):
    return mlrr.load_problem(tables | {"sampler": tables["sampler"] | {"backend": backend}})


def draw_from(problem, resolutions, size):
    return problem.sample(np.random.default_rng(0), resolutions, size)


class Brownian(Model):
    def initial(self):
        return [0]

    def drift(self, t, x):
        return [0]

    def diffusion(self, t, x):
        return [[1]]


class Forced(Model):
    def __init__(self, force, noise=lambda t: 0):
        self.force, self.noise = force, noise

    def initial(self):
        return [0.0]

    def drift(self, t, x):
        return [self.force(t)]

    def diffusion(self, t, x):
        return [[self.noise(t)]]


class Area(Payoff):
    def start(self, x):
        return [0]

    def update(self, memory, step):
        return [memory[0] + step.after[0] * step.h]

    def value(self, x, memory):
        return memory[0]


class Final(Payoff):
    def __init__(self, function=lambda x: x[0]):
        self.function = function

    def value(self, x, memory):
        return self.function(x)


BLACK_SCHOLES = part("black_scholes", s0=100, r=0.05, sigma=0.2)
MARKET = {"s0": 100, "r": 0.05, "sigma": 0.2, "maturity": 1}


def assert_paths_agree(tables, resolutions=(1, 2, 3)):
    """The compiled path and NumPy, on the same normals."""
    sampler = load(tables, "compiled").sample
    fast, plain = (
        f(np.random.default_rng(0), resolutions, 300) for f in (sampler, sampler.reference)
    )
    assert np.ptp(plain) > 0
    np.testing.assert_allclose(fast, plain, rtol=1e-9, atol=1e-9)
