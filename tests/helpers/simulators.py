"""Simulators with exact means, and the least work in which any linear estimator can find them."""

import attrs
import numpy as np
from scipy import stats
from scipy.special import ndtr

import mlrr_core as mlrr

MESHES = (10, 17, 33, 50, 90)
DARCY_LIMIT = 0.0932044222  # by Gauss's rule on 400 and 800 cells, extrapolated

_AMPLITUDES, _WAVES = np.array([0.25, 0.6, 0.5, 0.4]), np.array([0, 1, 4, 9])


def darcy(z, cells):
    """The mean of u, where -(a u')' = 1 on [0, 1] and log a has four modes with the weights z."""
    centres = (np.arange(cells) + 0.5) / cells
    inverse = np.exp(-(z * _AMPLITUDES) @ np.cos(np.pi * np.outer(_WAVES, centres)))
    moments = [(inverse * centres**power).mean(axis=-1) for power in range(3)]
    return moments[2] - moments[1] ** 2 / moments[0]


def pressure(z, cells, points):
    """u itself at some points, which is 0 at both ends."""
    centres = (np.arange(cells) + 0.5) / cells
    inverse = np.exp(-(z * _AMPLITUDES) @ np.cos(np.pi * np.outer(_WAVES, centres)))
    crest = (inverse * centres).sum(axis=-1, keepdims=True) / inverse.sum(axis=-1, keepdims=True)
    covered = np.clip(points * cells - np.arange(cells)[:, None], 0, 1)
    return ((crest - centres) * inverse / cells) @ (covered * (points < 1))


def monomial(x, name):
    return x[..., 0] ** int(name[-1])


def ishigami(x, name):
    a, b, power = {"rough": (3, 0.9, 2), "close": (4.75, 0.1, 4), "full": (5, 0.1, 4)}[name]
    return np.sin(x[..., 0]) * (1 + b * x[..., 2] ** power) + a * np.sin(x[..., 1]) ** 2


@attrs.frozen
class Reference:
    """`least_work` is the bound of Schaden and Ullmann on cost times variance."""

    simulate: object
    laws: list
    resolutions: tuple
    costs: tuple
    value: float
    least_work: float

    def sample(self, rng, resolutions, size, points=None):
        shape = size, len(self.laws)
        uniforms = rng.random(shape) if points is None else points.uniforms(shape[1])
        x = self.laws[0].ppf(uniforms)
        return np.stack([self.simulate(x, own) for own in resolutions], axis=1)

    def problem(self, **keywords):
        own = {"resolutions": self.resolutions, "costs": self.costs, "target": "finest"}
        return mlrr.Problem(self.sample, **own | keywords)

    def epsilon(self, solves):
        """The tolerance at which the bound is the cost of so many solves of the target."""
        return (self.least_work / solves / self.costs[-1]) ** 0.5


DARCY = Reference(
    darcy, [stats.norm()] * 4, MESHES, tuple(n**2 for n in MESHES), 0.0931909127, 0.11353
)
MONOMIAL = Reference(
    monomial,
    [stats.uniform()],
    tuple(f"power {k}" for k in range(1, 6)),
    (1e-4, 1e-3, 1e-2, 0.1, 1),
    1 / 6,
    0.00027164,
)
ISHIGAMI = Reference(
    ishigami,
    [stats.uniform(-np.pi, 2 * np.pi)] * 3,
    ("rough", "close", "full"),
    (0.001, 0.05, 1),
    2.5,
    0.14999,
)
REFERENCES = {"darcy": DARCY, "monomial": MONOMIAL, "ishigami": ISHIGAMI}


def failure(level):
    """The problem of a normal quantity above a level on the finest mesh, and its value."""

    def sample(rng, resolutions, size):
        z, h = rng.standard_normal((2, size, 1)), 10 / np.array(resolutions)
        return 1.0 * (z[0] + 0.3 * h**2 * z[1] > level)

    truth = ndtr(-level / np.hypot(1, 0.3 / 81))
    return mlrr.Problem(sample, resolutions=MESHES, costs=DARCY.costs, target="finest"), truth


def solved(reference, seed, resolution):
    """One row of a table, from the input that its seed gives."""
    x = reference.laws[0].ppf(np.random.default_rng(seed).random(len(reference.laws)))
    return float(reference.simulate(x, resolution))


def queue_study(reference, epsilon, seed, **keywords):
    """The result of a study that runs whatever it is asked for, and its rounds."""
    import pandas as pd

    keywords |= {"resolutions": reference.resolutions, "costs": reference.costs, "seed": seed}
    rows, rounds = [], 0
    while True:
        table = pd.DataFrame(rows, columns=["sample", "seed", "resolution", "value"])
        if not (asked := mlrr.ask(table, epsilon, **keywords)):
            return mlrr.analyse(table, epsilon, **keywords), rounds
        draws = [np.random.default_rng(row["seed"]).random(len(reference.laws)) for row in asked]
        pairs = zip(asked, reference.laws[0].ppf(draws), strict=True)
        rows += [[*row.values(), reference.simulate(x, row["resolution"])] for row, x in pairs]
        rounds += 1
