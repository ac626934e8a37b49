"""The time and the memory that mlrr itself takes on a field, and the field's true error.

Run `python tests/benchmarks/fields.py`. The field is the pressure of the Darcy problem.
"""

import sys
import time
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from simulators import MESHES, pressure

EPSILON = 5e-4


class Field:
    def __init__(self, outputs):
        self.points, self.seconds = np.linspace(0, 1, outputs), 0.0

    def __call__(self, rng, resolutions, size):
        started, z = time.perf_counter(), rng.standard_normal((size, 4))
        values = np.stack([pressure(z, n, self.points) for n in resolutions], axis=1)
        self.seconds += time.perf_counter() - started
        return values

    def truth(self):
        nodes, weights = np.polynomial.hermite_e.hermegauss(6)
        z = np.array([*product(nodes, repeat=4)])
        shares = np.prod([*product(weights / weights.sum(), repeat=4)], axis=1)
        return shares @ pressure(z, 2000, self.points)


def main():
    print("| Outputs | Meshes | Norm | Sampler, s | Overhead, s | Peak, MB | Error / ε | Covered |")
    print("|---|---|---|---|---|---|---|---|")
    kinds = {"five meshes": {"resolutions": MESHES}, "from 8 up": {"coarsest": 8}}
    for outputs, kind, norm in product((2000, 8000), kinds, ("each", "rms")):
        field = Field(outputs)
        problem = mlrr.Problem(field, 2, complexity=lambda x: sum(n * n for n in x), **kinds[kind])
        truth, rows = field.truth(), []
        for seed in range(5):
            field.seconds = 0.0
            result = mlrr.estimate(problem, EPSILON, norm=norm, seed=seed, workers=1)
            assert result.converged, result.warnings
            low, high = np.array(result.interval).T
            square = np.mean((result.value - truth) ** 2) / EPSILON**2
            covered = np.mean((low <= truth) & (truth <= high))
            rows.append((field.seconds, result.seconds - field.seconds, square, covered))
        tracemalloc.start()
        mlrr.estimate(problem, EPSILON, norm=norm, seed=0, workers=1)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        own, overhead, square, covered = np.mean(rows, axis=0)
        print(
            f"| {outputs:,} | {kind} | {norm} | {own:.2f} | {overhead:.2f} | {peak:.0f} "
            f"| {square**0.5:.2f} | {covered:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
