"""A first run against a later one, and how well `seconds` is kept.

Run `python tests/benchmarks/first_run.py` on an idle machine.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np

import mlrr_core as mlrr

LINE = "run heston-barrier --epsilon 0.01 --seed"
OTHER_KINDS = "paper-call", "paper-lookback", "paper-barrier", "autocallable", "exit-time"
SECONDS = 3


def timed(line, cache, bytecode):
    """With bytecode, as after an ordinary installation."""
    folders = {"MLRR_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": bytecode}
    start, environment = time.perf_counter(), os.environ | folders | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "mlrr_core", *line.split()]
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, done.stdout.splitlines()[:5]


def twice(line, bytecode, start=None):
    """The seconds of a run with an empty cache, or a copy of `start`; and of the next one."""
    with tempfile.TemporaryDirectory() as cache:
        if start:
            shutil.copytree(start, cache, dirs_exist_ok=True)
        (cold, first), (warm, second) = (timed(line, cache, bytecode) for _ in range(2))
    assert first == second
    return cold, warm


def cold_and_warm():
    with tempfile.TemporaryDirectory() as full, tempfile.TemporaryDirectory() as bytecode:
        timed(f"{LINE} 0", full, bytecode)
        cold, warm = np.array([twice(f"{LINE} {seed}", bytecode) for seed in range(7)]).T
        print(f"Cold {np.median(cold):.2f} s, warm {np.median(warm):.2f} s.", end=" ")
        print(f"Ratios {min(cold / warm):.1f} to {max(cold / warm):.1f}.")
        for name in OTHER_KINDS:
            pairs = [
                twice(f"run {name} --relative 0.01 --seed 0", bytecode, full) for _ in range(3)
            ]
            print(f"{name} adds {statistics.median(a - b for a, b in pairs):.2f} s", flush=True)


def python_sampler(step_seconds):
    def sample(rng, resolutions, size):
        time.sleep(step_seconds * size * sum(resolutions))
        n = np.array(resolutions)
        return (1 + rng.standard_normal((size, 1)) / n) ** n

    return mlrr.Problem(sample, 1, 2)


def in_time():
    names = "paper-call", "paper-nested", "heston-barrier", "autocallable", "population"
    cases = {name: (mlrr.load_problem(name), "mean") for name in names}
    cases["capital"] = mlrr.load_problem("capital"), "quantile:0.995"
    greeks = mlrr.load_problem("heston-barrier", set={"sampler.sensitivities": ["s0"]})
    cases["with a delta"] = greeks, "mean"
    cases |= {f"Python, {x:g} s a step": (python_sampler(x), "mean") for x in (0, 1e-5, 3e-4)}
    print(f"| Problem | Budget | Seconds, of {SECONDS} | Repeated by the budget |")
    for name, (problem, measure) in cases.items():
        runs = [mlrr.estimate(problem, seconds=SECONDS, measure=measure, seed=s) for s in (0, 1)]
        again = mlrr.estimate(problem, budget=runs[0].budget, measure=measure, seed=0)
        times = ", ".join(f"{run.seconds:.2f}" for run in runs)
        print(
            f"| {name} | {runs[0].budget:.2g} | {times} | {again.value == runs[0].value} |",
            flush=True,
        )


if __name__ == "__main__":
    cold_and_warm()
    in_time()
