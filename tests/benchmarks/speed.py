"""Speed against plain NumPy, scaling over workers, and peak memory, on the paper's ML2R plans.

Run `python tests/benchmarks/speed.py` on an idle Linux machine.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy_baseline

import mlrr_core as mlrr

PROBLEMS = json.loads((Path(__file__).parents[1] / "data/paper_problems.json").read_text())
ROUNDS = 11


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def peak_megabytes(name):
    line = f"-m mlrr_core run paper-{name} --epsilon 2^-8 --planner paper --seed 0".split()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, *line], **quiet).pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 1)
    return usage.ru_maxrss * 1024 / 1e6


def row(entry):
    problem = mlrr.load_problem(f"paper-{entry['name']}")
    plan = mlrr.plan(problem, 2**-7, planner="paper")
    mlrr.estimate(problem, 1.0, seed=0)  # loads the compiled code
    rounds = []
    for seed in range(ROUNDS):  # interleaved, so that a slow spell hits all three alike
        plain, (value, error) = timed(numpy_baseline.run, entry["problem"], plan, seed)
        one, result = timed(mlrr.run, problem, plan, seed=seed, workers=1)
        two, _ = timed(mlrr.run, problem, plan, seed=seed, workers=2)
        assert abs(value - result.value) < 4 * math.hypot(error, result.std_error)
        rounds.append((plain, one, plain / one, one / two))
    plain, one, speed_up, scaling = map(statistics.median, zip(*rounds, strict=True))
    return (
        f"| {entry['name']} | {plan.cost:.3g} | {plain:.2f} | {one:.3f} | {speed_up:.1f} "
        f"| {scaling:.2f} | {peak_megabytes(entry['name']):.0f} |"
    )


if __name__ == "__main__":
    print("| Problem | Cost | NumPy (s) | mlrr (s) | Speed-up | Two workers | MB at 2^-8 |")
    print("|---|---|---|---|---|---|---|")
    for entry in PROBLEMS:
        print(row(entry), flush=True)
