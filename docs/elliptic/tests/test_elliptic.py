from itertools import product

import numpy as np

import mlrr_core as mlrr
from mlrr_core.testing import check_distribution


def mean_by_quadrature(points=16):
    """The mean of u is I_2 - I_1^2 / I_0, where I_k is the integral of x^k / a."""
    x, dx = np.polynomial.legendre.leggauss(60)
    x, dx = (x + 1) / 2, dx / 2
    z, mass = np.polynomial.hermite_e.hermegauss(points)
    k = np.arange(1, 4)[:, np.newaxis]
    resistance = np.exp(-np.array(list(product(z, repeat=3))) @ (np.cos(np.pi * k * x) / k))
    i0, i1, i2 = (resistance @ (x**power * dx) for power in range(3))
    return np.average(i2 - i1**2 / i0, weights=np.prod(list(product(mass, repeat=3)), axis=1))


def test_it_conforms():
    check_distribution("mlrr-elliptic", levels=5, samples=10_000).require()


def test_it_matches_quadrature():
    result = mlrr.estimate(mlrr.load_problem("random-medium"), epsilon=1e-4, seed=0)
    assert result.converged
    assert abs(result.value - mean_by_quadrature()) < 4 * result.rmse
