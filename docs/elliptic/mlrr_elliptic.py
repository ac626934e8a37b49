"""Steady flow through a random medium: -(a u')' = 1 on (0, 1), with u = 0 at both ends.

log a(x) is the sum over k of sigma z_k cos(k pi x) / k, for standard normals z_k. The quantity
of interest is the mean of u over the interval.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

import mlrr_core as mlrr

Floats = NDArray[np.float64]


@attrs.frozen
class Medium:
    """A class at the top of a module can be pickled, as a closure could not."""

    sigma: float
    modes: int

    def __call__(self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Floats:
        # One medium for all the columns of a row: that is the coupling.
        k = np.arange(1, self.modes + 1)
        amplitudes = self.sigma / k * rng.standard_normal((size, self.modes))
        return np.column_stack([_mean_pressure(amplitudes, self.modes * n) for n in resolutions])


def _mean_pressure(amplitudes: Floats, cells: int) -> Floats:
    """By linear finite elements, with a taken at each cell's centre."""
    centres = (np.arange(cells) + 0.5) / cells
    waves = np.cos(np.pi * np.outer(np.arange(1, amplitudes.shape[1] + 1), centres))
    resistance = np.exp(-np.einsum("sk,kc->sc", amplitudes, waves))
    # The tridiagonal system says that the flux a u' is c - x, and u(1) = 0 fixes c.
    c = (resistance * centres).sum(axis=1, keepdims=True) / resistance.sum(axis=1, keepdims=True)
    nodes: Floats = np.cumsum((c - centres) * resistance, axis=1) / cells
    return nodes.sum(axis=1) / cells


def elliptic(*, sigma: float, modes: int = 3) -> mlrr.Problem:
    """Resolution n is n cells for each mode. The error falls like h^2 on every sample."""
    sigma = mlrr.checks.number("sigma", sigma, at_least=0)
    modes = mlrr.checks.integer("modes", modes, at_least=1, at_most=64)
    return mlrr.Problem(Medium(sigma, modes), alpha=2, beta=4, h_max=1 / modes)


@mlrr.hookimpl
def mlrr_samplers() -> dict[str, object]:
    return {"elliptic": elliptic}


@mlrr.hookimpl
def mlrr_problems() -> dict[str, object]:
    return {"random-medium": {"sampler": {"name": "elliptic", "sigma": 1.0}}}
