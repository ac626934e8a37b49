"""Cost and error on problems that need the levels, beside the targets and Giles' code of 2007.

Run `python tests/benchmarks/smoothing.py cost`, or `... rates` for the rates of the levels.
"""

import argparse
import math
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import level_problems as problems

EPSILON = 0.005
# Epsilon squared times the cost: the target, and that of Giles' code on random points.
FIGURES = {
    "call": (1.5, 428),
    "Asian": (10, 133),
    "lookback": (15, 644),
    "digital": (200, 653),
    "down-and-out": (100, 542),
    "up-and-out": (150, None),
    "Heston call": (70, None),
    "Heston digital": (3000, None),
    "Heston down-and-out": (1800, None),
    "Heston up-and-out": (10000, None),
}


def outcome(name, points, epsilon, seed):
    """A digital is scaled to pay 100."""
    unit = 0.01 if "digital" in name else 1
    problem = mlrr.load_problem(problems.tables(name))
    found = mlrr.estimate(problem, epsilon * unit, points=points, seed=seed, workers=1)
    return found.value / unit, found.cost, found.seconds, found.converged


def cost(given):
    print("| Problem | Points | ε² cost | Target | RMSE / ε | Seconds | Converged |")
    with ProcessPoolExecutor() as pool:
        for name in (name for name in FIGURES if re.search(given.only, name)):
            exact = problems.value(name) * (100 if "digital" in name else 1)
            for points in given.points:
                seeds = range(given.seed, given.seed + given.seeds)
                runs = pool.map(partial(outcome, name, points, given.epsilon), seeds)
                values, costs, seconds, converged = np.array([*runs]).T
                error = math.sqrt(np.mean((values - exact) ** 2)) / given.epsilon
                cells = name, points, f"{costs.mean() * given.epsilon**2:.4g}"
                cells += f"{FIGURES[name][points == 'random']}", f"{error:.2f}"
                cells += f"{np.median(seconds):.3f}", f"{converged.mean():.0%}"
                print(f"| {' | '.join(cells)} |", flush=True)


def rates(given):
    """The variance from 32 to 64 steps and its rate; and the weak rate, on Sobol points."""
    print("| Problem | Variance: plain, smoothed | β: plain, smoothed | Corrections, 1 to 32 |")
    cases = [(name, problems.tables(name)) for name in FIGURES if "Heston" not in name]
    for xi in (0.3, 0.5, 1):
        for name in ("call", "digital", "monthly Asian", "down-and-out", "up-and-out"):
            tables = problems.tables(f"Heston {name}")
            cases.append(
                (f"Heston {name}, ξ = {xi}", tables | {"model": tables["model"] | {"xi": xi}})
            )
    for name, tables in (case for case in cases if re.search(given.only, case[0])):
        variances = []
        for smoothing in (False, True):
            problem = mlrr.load_problem(
                tables | {"sampler": tables["sampler"] | {"smoothing": smoothing}}
            )
            rng, size = np.random.default_rng(given.seed), 2**15 if "monthly" in name else 2**18
            variances.append(
                [np.diff(problem.sample(rng, (n, 2 * n), size)).var() for n in (8, 32)]
            )
        plans = (
            mlrr.Plan(mlrr.Design([[1, -1], [0, 1]], [1, 2]), [16, 8 * size], n)
            for n in (1, 2, 4, 8, 16)
        )
        levels = [
            mlrr.run(problem, plan, points="sobol", seed=given.seed).levels[1] for plan in plans
        ]
        cells = name, ", ".join(f"{fine:.2g}" for _, fine in variances)
        cells += (", ".join(f"{math.log(coarse / fine, 4):.2f}" for coarse, fine in variances),)
        cells += (", ".join(f"{x.mean:.2g} ({x.std_error:.0e})" for x in levels),)
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["cost", "rates"])
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--epsilon", type=float, default=EPSILON)
    parser.add_argument("--points", nargs="+", default=["auto", "random"])
    parser.add_argument("--only", default="", metavar="PATTERN", help="keep the rows that match it")
    given = parser.parse_args()
    {"cost": cost, "rates": rates}[given.table](given)
