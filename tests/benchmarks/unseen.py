"""The ways in which the error bar can be wrong, each tried, beside a milder case that is seen.

Run `python tests/benchmarks/unseen.py [SEEDS]`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import mlrr_core as mlrr

EPSILON, FAR = 0.02, 3.5


def with_extra(extra, rng, resolutions, size):
    """An ordinary sampler of mean 0, plus something awkward of mean 0.3."""
    z, n = rng.standard_normal((2, size, 1)), np.array(resolutions)
    return 0.3 * z[0] + (0.2 + 0.1 * z[1]) / n + extra(rng.random((size, 1)), n)


def feature(width, chance=1.0):
    return lambda u, n: 0.3 / chance * (u < chance) * (n * width > 1)


def power(order):
    return lambda u, n: 0.3 - 0.2 * (0.5 + u) * n**-order


EXTRAS = {
    "A feature that needs resolution 5,000": feature(1 / 5000),
    "A feature that needs resolution 100,000": feature(1e-5),
    "An event of chance 1e-5": feature(2, 1e-5),
    "An event of chance 1e-8": feature(2, 1e-8),
    "An event of chance 0.01 that needs resolution 50": feature(1 / 50, 0.01),
    "An event of chance 0.001 that needs resolution 2,000": feature(1 / 2000, 0.001),
    "A bias that falls like h^0.37": power(0.37),
    "A bias that falls like h^0.1": power(0.1),
    "A bias that falls like h^0.02": power(0.02),
}


def error_of(name, seed):
    """In units of epsilon, or None if the run was not converged."""
    problem = mlrr.Problem(partial(with_extra, EXTRAS[name]))
    try:
        result = mlrr.estimate(problem, EPSILON, seed=seed, workers=1, max_cost=1e10)
    except mlrr.MlrrError:
        return None
    return (result.value - 0.3) / EPSILON if result.converged else None


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    print(f"| Case | Converged | Beyond {FAR} ε | RMSE / ε |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for case in EXTRAS:
            found = np.array([x for x in pool.map(partial(error_of, case), seeds) if x is not None])
            rmse = f"{np.mean(found**2) ** 0.5:.2f}" if len(found) else ""
            print(f"| {case} | {len(found)} | {(abs(found) > FAR).sum()} | {rmse} |", flush=True)
