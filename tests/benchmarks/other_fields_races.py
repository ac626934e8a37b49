"""Exits, bounds and reactions: ten problems' errors over many seeds, and two races on one core."""

import argparse
import json
import math
import statistics
import time
from pathlib import Path

import numba
import numpy as np

import mlrr_core as mlrr

CASES = json.loads((Path(__file__).parents[1] / "data" / "equations.json").read_text())
MOLECULES, MATURITY = 100_000, 50
MOST_PATHS = 1000  # of Gillespie's to time; the rest take as long each
NETWORKS = {  # each species but the first starts at 0, and the last is counted
    "dimers": [({"a": -2, "b": 1}, "5e-7 * a * (a - 1)"), ({"a": 2, "b": -1}, "0.01 * b")],
    "births and deaths": [({"a": 1}, "0.1 * a"), ({"a": -1}, "0.11 * a")],
}


def accuracy(seeds, names):
    print("problem               converged  RMSE/epsilon  covered  seconds")
    for case in (case for case in CASES if case["name"] in (names or [case["name"]])):
        problem, value, epsilon = mlrr.load_problem(case["problem"]), case["value"], case["epsilon"]
        runs = [mlrr.estimate(problem, epsilon, seed=seed, workers=1) for seed in seeds]
        rmse = math.sqrt(statistics.fmean((run.value - value) ** 2 for run in runs))
        covered = sum(run.interval[0] <= value <= run.interval[1] for run in runs)
        print(
            f"{case['name']:21} {sum(run.converged for run in runs):9} {rmse / epsilon:13.2f} "
            f"{covered:8} {statistics.median(run.seconds for run in runs):8.2f}",
            flush=True,
        )


def timed(label, problem, seeds, **options):
    runs = [mlrr.estimate(problem, seed=seed, workers=1, **options) for seed in seeds]
    seconds = statistics.median(run.seconds for run in runs)
    values = ", ".join(f"{run.value:.6g}{'' if run.converged else '?'}" for run in runs)
    print(f"{label}: {seconds:.2f} s; {values}", flush=True)
    return seconds, runs[0].value


def disc():
    grid = mlrr.load_problem("exit-time", set={"payoff.extremum": "grid"})
    ours, _ = timed("bridge", mlrr.load_problem("exit-time"), range(5), epsilon=1e-3)
    theirs, _ = timed("grid, giles", grid, range(3), epsilon=1e-3, planner="giles")
    print(f"The disc: {theirs / ours:.1f} times sooner")


@numba.njit(fastmath=True)
def gillespie(rng, paths, is_dimers):
    """The direct method, written for these two networks alone."""
    finals = np.empty(paths)
    for path in range(paths):
        a, b, t = float(MOLECULES), 0.0, 0.0
        while True:
            first = 5e-7 * a * (a - 1) if is_dimers else 0.1 * a
            total = first + (0.01 * b if is_dimers else 0.11 * a)
            t += rng.standard_exponential() / total
            if t > MATURITY:
                break
            change = 1.0 if rng.random() * total < first else -1.0
            a, b = (a - 2 * change, b + change) if is_dimers else (a + change, b)
        finals[path] = b if is_dimers else a
    return finals


def molecules():
    rng = np.random.default_rng(0)
    for name, reactions in NETWORKS.items():
        species = dict.fromkeys(reactions[0][0], 0) | {"a": MOLECULES}
        listed = [{"change": change, "rate": rate} for change, rate in reactions]
        tables = {
            "sampler": {"name": "tau_leaping", "maturity": MATURITY},
            "model": {"name": "reactions", "species": species, "reactions": listed},
            "payoff": {"name": "formula", "value": list(species)[-1]},
        }
        pilot = gillespie(rng, 400, name == "dimers")  # which also compiles it, and is not timed
        epsilon = 1e-4 * pilot.mean()
        ours, _ = timed(f"{name}, leaps", mlrr.load_problem(tables), range(5), epsilon=epsilon)
        needed = math.ceil(pilot.var() / epsilon**2)
        paths, started = min(needed, MOST_PATHS), time.perf_counter()
        mean = gillespie(rng, paths, name == "dimers").mean()
        theirs = (time.perf_counter() - started) * needed / paths
        print(f"Gillespie: {theirs:.2f} s for {needed} paths, from {paths} timed; {mean:.6g}")
        print(f"The ratio is {theirs / ours:.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["accuracy", "disc", "molecules"])
    parser.add_argument("names", nargs="*", help="for accuracy, some of the problems")
    parser.add_argument("--first", type=int, default=1000, help="the first of 40 seeds")
    given = parser.parse_args()
    if given.part == "accuracy":
        accuracy(range(given.first, given.first + 40), given.names)
    else:
        {"disc": disc, "molecules": molecules}[given.part]()
