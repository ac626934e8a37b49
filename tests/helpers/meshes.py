"""A sampler like a finite-element model, whose work grows as a power of the resolution."""

import math

import numpy as np

import mlrr_core as mlrr

TRUTH = math.exp(0.08)


class Mesh:
    """Each sample has a smooth error of this order. `work` adds up the cost of the calls."""

    def __init__(self, order, power):
        self.order, self.power, self.work, self.calls = order, power, 0, []

    def cost(self, resolutions):
        return sum(n**self.power for n in resolutions)

    def __call__(self, rng, resolutions, size):
        self.work += size * self.cost(resolutions)
        self.calls.append((resolutions, size))
        z, error = rng.standard_normal((3, size, 1)), np.array(resolutions, float) ** -self.order
        return np.exp(0.4 * z[0]) * (1 - 0.5 * error * (1 + 0.5 * z[1] + 0.3 * error * z[2]))

    def problem(self, declared):
        rule = {"complexity": self.cost} if declared else {}
        return mlrr.Problem(self, self.order, 2 * self.order, **rule)
