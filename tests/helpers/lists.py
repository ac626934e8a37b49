"""A census of random lists of meshes and of models, with exact means."""

import time
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import mlrr_core as mlrr
from census.draws import Dice


class Kind(NamedTuple):
    """`solve(z, resolution)` takes a row of `width` normals for each sample."""

    solve: object
    width: int
    value: float
    keywords: dict


class Feature(NamedTuple):
    """A smooth function of normals, which may be skewed."""

    slopes: np.ndarray
    phase: float | None

    @classmethod
    def drawn(cls, rng, width, skew):
        slopes = rng.standard_normal(width)
        is_wave = rng.random() < 0.5
        size = rng.uniform(0.5, 2) if is_wave else rng.uniform(0.2, skew)
        return cls(size * slopes / np.linalg.norm(slopes), rng.uniform(0, 6) if is_wave else None)

    def __call__(self, z):
        inner = z[:, : len(self.slopes)] @ self.slopes
        return np.exp(inner) if self.phase is None else np.cos(inner + self.phase)

    @property
    def mean(self):
        half = self.slopes @ self.slopes / 2
        return np.exp(half) if self.phase is None else np.exp(-half) * np.cos(self.phase)


def meshes_of(rng):
    ratios = rng.uniform(1.3, 2.6, rng.integers(2, 7))
    meshes = np.round(rng.integers(4, 20) * np.cumprod([1, *ratios])).astype(int).tolist()
    power = rng.choice([1, 2, 3])
    return {"resolutions": meshes, "costs": [float(n) ** power for n in meshes]}


def names_of(rng):
    count = int(rng.integers(2, 7))
    costs = np.cumprod([1, *10 ** rng.uniform(0.2, 1.6, count - 1)])
    order = [*rng.permutation(count - 1), count - 1]
    return {"resolutions": [f"model {k}" for k in order], "costs": costs[order].tolist()}


def smooth_meshes(rng):
    """Each sample's error is a series in h, whose order may or may not be declared."""
    listed, alpha, width = meshes_of(rng), rng.choice([1, 2]), int(rng.integers(1, 6))
    parts = [Feature.drawn(rng, width, 1.0) for _ in range(4)]
    sizes, first = rng.standard_normal(3) * rng.uniform(0.02, 0.4), listed["resolutions"][0]

    def combined(values, n):
        terms = (c * (first / n) ** (alpha * k) * values[k] for k, c in enumerate(sizes, 1))
        return values[0] + sum(terms)

    target = rng.choice(["limit", "limit", "finest"])
    value = combined(
        [x.mean for x in parts], np.inf if target == "limit" else listed["resolutions"][-1]
    )
    own = {"target": target, "alpha": float(alpha) if rng.random() < 0.6 else None}
    return Kind(lambda z, n: combined([x(z) for x in parts], n), width, value, listed | own)


def noisy_meshes(rng):
    """The error is mostly noise, as that of a path is."""
    listed, part = meshes_of(rng), Feature.drawn(rng, 2, 0.8)
    meshes, noise, bias = listed["resolutions"], rng.uniform(0.05, 0.5), rng.normal(0, 0.2)
    steps = meshes[0] / np.array(meshes)
    gaps = np.sqrt(-np.diff(steps, append=0))

    def solve(z, n):
        place = meshes.index(n)
        return (
            part(z)
            + bias * steps[place] * (1 + steps[place] / 3)
            + noise * z[:, 2 + place :] @ gaps[place:]
        )

    return Kind(solve, 2 + len(meshes), part.mean, listed | {"alpha": 1})


def failure_on_meshes(rng):
    """The chance that a quantity with an error of order h^2 passes a threshold."""
    listed, level = meshes_of(rng), rng.uniform(0, 2.3)
    (shift, noise), first = rng.uniform(0.03, 0.5, 2), listed["resolutions"][0]

    def chance(n):
        return ndtr((shift * (first / n) ** 2 - level) / np.hypot(1, noise * (first / n) ** 2))

    def solve(z, n):
        return 1.0 * (z[:, 0] + (first / n) ** 2 * (shift + noise * z[:, 1]) > level)

    target = rng.choice(["limit", "finest"])
    value = chance(np.inf if target == "limit" else listed["resolutions"][-1])
    return Kind(solve, 2, value, listed | {"target": target, "alpha": 2})


def smooth_models(rng):
    """Each leaves out more of the target's terms, in its own units. Some are of no use."""
    listed, width = names_of(rng), int(rng.integers(1, 6))
    count = len(listed["costs"])
    parts = [Feature.drawn(rng, width, 1.0) for _ in range(count + 1)]
    sizes = rng.uniform(0.05, 0.6) ** np.arange(count + 1)
    rows = np.tri(count, count + 1) * sizes * (1 + 0.3 * sizes * rng.standard_normal((count, 1)))
    rows[:-1] *= rng.choice([1, 1, -1, 30], (count - 1, 1))
    useless = rng.random(count) < 0.15
    useless[-1] = False

    def solve(z, name):
        k = int(name[-1])
        return (
            z[:, -1] if useless[k] else sum(c * x(z) for c, x in zip(rows[k], parts, strict=True))
        )

    return Kind(solve, width + 1, rows[-1] @ [x.mean for x in parts], listed)


def powers_of_one_input(rng):
    """Models of a single input are so alike that a few samples can be fitted almost exactly."""
    listed, step = names_of(rng), rng.uniform(0.3, 1.2)

    def solve(z, name):
        return ndtr(z[:, 0]) ** (1 + step * int(name[-1]))

    return Kind(solve, 1, 1 / (2 + step * (len(listed["costs"]) - 1)), listed)


def jumps_in_models(rng):
    """A smooth part, and a jump whose place differs a little from model to model."""
    listed, part, size = names_of(rng), Feature.drawn(rng, 2, 0.6), rng.uniform(0.5, 4)
    count, level, blur = len(listed["costs"]), rng.uniform(0, 1.5), rng.uniform(0.1, 0.6)

    def solve(z, name):
        error = blur * (0.4 ** int(name[-1]) - 0.4 ** (count - 1))
        return part(z) * (1 + 0.05 * error) + size * (z[:, 2] + error * (z[:, 3] + 0.5) > level)

    return Kind(solve, 4, part.mean + size * ndtr(-level), listed)


KINDS = {
    kind.__name__: kind
    for kind in (
        *(smooth_meshes, noisy_meshes, failure_on_meshes),
        *(smooth_models, powers_of_one_input, jumps_in_models),
    )
}


def case(seed, name, index):
    """The problem, its value, a tolerance, and the cost of plain Monte Carlo on the last entry."""
    dice = Dice(seed, list(KINDS).index(name), index)
    unit, share = dice.log_uniform(1e-3, 1e4), dice.log_uniform(0.004, 0.15)
    rng = np.random.default_rng([seed, list(KINDS).index(name), index, 1])
    kind = KINDS[name](rng)

    def sample(rng, resolutions, size):
        z = rng.standard_normal((size, kind.width))
        return unit * np.column_stack([kind.solve(z, own) for own in resolutions])

    problem = mlrr.Problem(sample, **kind.keywords)
    epsilon = share * sample(rng, problem.resolutions[-1:], 20_000).std()
    return problem, unit * kind.value, epsilon, problem.costs[-1] / share**2


def row_of(seed, name, index):
    """One run, with the keys of a row of the other censuses, and its `saving`."""
    problem, value, epsilon, plain = case(seed, name, index)
    words = f"{problem.resolutions}; {problem.target}; {plain / problem.costs[-1]:.0f} plain solves"
    row, start = {"index": index, "family": name, "description": words}, time.perf_counter()
    result = mlrr.estimate(problem, epsilon, seed=seed * 10**5 + index, workers=1)
    return row | {
        "error": (result.value - value) / epsilon,
        "covered": bool(result.interval[0] <= value <= result.interval[1]),
        "converged": bool(result.converged),
        "resolutions": list(result.plan.refiners),
        "cost": result.cost,
        "saving": plain / result.cost,
        "warnings": list(result.warnings),
        "seconds": time.perf_counter() - start,
    }
