"""The accuracy and the cost of sensitivities.

Run `python tests/benchmarks/sensitivities.py accuracy`, `... time` or `... bumping`.
"""

import argparse
import re
import sys
import time
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import greeks
from support import CONTRACTS

MILSTEIN = {"scheme": {"name": "milstein"}}


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def accuracy(given):
    row("Contract", "Converged", "RMSE / ε, pooled", "Worst output", "Covered", "Seconds")
    for formula in (False, True):
        for name in (name for name in greeks.NAMES if name.startswith("bs_") or not formula):
            if not re.search(given.only, label := name + " as a formula" * formula):
                continue
            tables, exact, epsilon = greeks.case(name, formula)
            problem = mlrr.load_problem(tables)
            runs = [mlrr.estimate(problem, epsilon, seed=seed) for seed in range(given.seeds)]
            squares = ((np.array([run.value for run in runs]) - exact) / epsilon) ** 2
            low, high = np.array([run.interval for run in runs]).transpose(2, 0, 1)
            errors = f"{squares.mean() ** 0.5:.2f}", f"{squares.mean(axis=0).max() ** 0.5:.2f}"
            covered = f"{np.mean((low <= exact) & (exact <= high)):.0%}"
            seconds = f"{np.median([run.seconds for run in runs]):.2g}"
            row(label, sum(run.converged for run in runs), *errors, covered, seconds)


def sample_time(given):
    """Of a pair of resolutions, or of one where the scheme is exact; the best of some turns."""
    row("Contract", "Scheme", "Pathwise", "Time over the value's")
    for name in greeks.NAMES:
        keys = ("s0", "sigma", "r") if name.startswith("bs_") else ("s0", "v0", "r")
        for scheme in ("default", "milstein") if name.startswith("bs_") else ("default",):
            tables = CONTRACTS[name]["problem"] | (MILSTEIN if scheme == "milstein" else {})
            problems = [mlrr.load_problem(x) for x in (tables, greeks.asking(tables, *keys))]
            resolutions, size = ((1,), 2**19) if problems[0].exact else ((16, 32), 2**15)
            times = np.zeros((7, 2))
            for turn, which in np.ndindex(times.shape):
                start = time.perf_counter()
                problems[which].sample.moments(np.random.default_rng(turn), resolutions, size)
                times[turn, which] = time.perf_counter() - start
            plain, full = times.min(axis=0)
            row(name, scheme, problems[1].earlier is not None, f"{full / plain:.1f}")


def by_two_runs(tables, bump, epsilon, seed, points):
    """The central difference of two runs of one plan with one seed, and its cost."""
    s0, options = tables["model"]["s0"], {"seed": seed, "points": points}
    plan = mlrr.plan(mlrr.load_problem(tables), epsilon, **options)
    up, down = (
        mlrr.run(
            mlrr.load_problem(tables | {"model": tables["model"] | {"s0": s0 + x}}), plan, seed=seed
        )
        for x in (bump, -bump)
    )
    return (up.value - down.value) / (2 * bump), up.cost + down.cost


def best_of_two_runs(tables, delta, seeds, points):
    """The least cost of an RMSE of 1%, with hindsight, and with the planning free."""
    best, value = (np.inf, None), mlrr.estimate(mlrr.load_problem(tables), relative=0.01).value
    for bump in (4, 2, 1, 0.5):
        for epsilon in 0.1 * value * 2.0 ** -np.arange(12):
            runs = np.array([by_two_runs(tables, bump, epsilon, s, points) for s in range(seeds)])
            cost, errors = runs[:, 1].mean(), runs[:, 0] / delta - 1
            if np.mean(errors**2) <= 0.01**2:
                best = min(best, (cost, bump))
            if cost >= best[0] or abs(errors.mean()) > 0.01 + 3 * errors.std():
                break
    return best


def bumping(given):
    row("Contract", "Our cost", "RMSE", "Two runs: points", "Smoothing", "Bump", "Cost", "Ratio")
    for name in ("bs_digital_call", "bs_uo_call"):
        tables, delta = (
            CONTRACTS[name]["problem"] | MILSTEIN,
            CONTRACTS[name]["sensitivities"]["s0"],
        )
        problem, epsilon = mlrr.load_problem(greeks.asking(tables, "s0")), [1e9, 0.01 * delta]
        runs = [mlrr.estimate(problem, epsilon, seed=seed) for seed in range(given.seeds)]
        ours = np.mean([run.cost for run in runs])
        error = np.mean([(run.value[1] / delta - 1) ** 2 for run in runs]) ** 0.5
        for points, smoothing in (("auto", True), ("random", True), ("random", False)):
            plain = tables | {"sampler": tables["sampler"] | {"smoothing": smoothing}}
            cost, bump = best_of_two_runs(plain, delta, given.seeds, points)
            cells = points, smoothing, bump, f"{cost:.1e}", f"{cost / ours:.2g}"
            row(name, f"{ours:.1e}", f"{error:.2%}", *cells)


if __name__ == "__main__":
    tables = {"accuracy": accuracy, "time": sample_time, "bumping": bumping}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="", metavar="PATTERN", help="keep the rows that match it")
    given = parser.parse_args()
    tables[given.table](given)
