"""The work and the error on lists of meshes and models, beside the least that any design needs.

Run `python tests/benchmarks/simulator_work.py`. It takes some minutes.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from simulators import DARCY, DARCY_LIMIT, REFERENCES, failure, queue_study


def case(name, size):
    """The problem, its value, its tolerance, and the cost that its work is a multiple of."""
    if name.startswith("failure"):
        problem, chance = failure(float(name.split()[1]))
        epsilon = (chance * (1 - chance) / size) ** 0.5
        return problem, chance, epsilon, size * DARCY.costs[-1]
    reference = REFERENCES[name.split()[0]]
    problem, value = reference.problem(), reference.value
    if "limit" in name:
        problem, value = reference.problem(target="limit", alpha=2), DARCY_LIMIT
    return problem, value, reference.epsilon(size), size * reference.costs[-1]


def one_run(name, size, seed):
    problem, value, epsilon, unit = case(name, size)
    if name.endswith("queue"):
        keywords = {"target": problem.target[:], "alpha": problem.alpha}
        result, rounds = queue_study(REFERENCES[name.split()[0]], epsilon, seed, **keywords)
    else:
        result, rounds = mlrr.estimate(problem, epsilon, seed=seed, workers=1), np.nan
    is_covered = result.interval[0] <= value <= result.interval[1]
    return (
        (result.value - value) / epsilon,
        is_covered,
        result.converged,
        result.cost / unit,
        rounds,
    )


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seeds", type=int, default=200)
    options.add_argument("--first", type=int, default=0, help="the first seed")
    options.add_argument("--only", default="", help="a part of the names to run")
    given = options.parse_args()
    cases = [(name, size) for name in (*REFERENCES, "darcy limit") for size in (20, 200, 5000)]
    cases += [("failure 1.6", 500), ("failure 1.6", 5000), ("failure 3", 30_000)]
    cases += [("darcy queue", 200), ("darcy limit queue", 200), ("ishigami queue", 200)]
    print(
        "| Problem | Solves | Work, mean | most | RMSE / ε | Covered | Converged | Rounds, most |"
    )
    print("|---|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, size in (case for case in cases if given.only in case[0]):
            count = given.seeds // 4 if "queue" in name else given.seeds  # tables are slow to write
            seeds = range(given.first, given.first + count)
            rows = np.array([*pool.map(partial(one_run, name, size), seeds, chunksize=5)])
            errors, covered, converged, work, rounds = rows.T
            print(
                f"| {name} | {size:,} | {work.mean():.2f} | {work.max():.2f} "
                f"| {np.sqrt(np.mean(errors**2)):.2f} | {covered.mean():.1%} "
                f"| {converged.mean():.0%} | {rounds.max():.0f} |".replace("nan", ""),
                flush=True,
            )


if __name__ == "__main__":
    main()
