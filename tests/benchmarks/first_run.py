"""A first run against a later one, and how well `seconds` is kept.

Run `python tests/benchmarks/first_run.py` on an idle machine.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np

import mlrr_core as mlrr

LINE = "run paper-lookback --epsilon 0.05 --seed"
SECONDS = 3


def timed(line, folder):
    start, environment = time.perf_counter(), os.environ | {"MLRR_CACHE_DIR": folder}
    command = [sys.executable, "-m", "mlrr_core", *line.split()]
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, done.stdout.splitlines()[:5]


def cold_and_warm():
    with tempfile.TemporaryDirectory() as full:
        compiling, _ = timed(f"{LINE} 0 --set sampler.backend=compiled", full)
        assert os.listdir(full)
        pairs = []
        for seed in range(10):
            with tempfile.TemporaryDirectory() as empty:
                (cold, first), (warm, second) = (timed(f"{LINE} {seed}", x) for x in (empty, full))
            pairs.append((cold, warm, first == second))
    ratios = [cold / warm for cold, warm, _ in pairs]
    cold, warm = (statistics.median(pair[k] for pair in pairs) for k in (0, 1))
    print(f"cold {cold:.2f} s, warm {warm:.2f} s; ratios {min(ratios):.1f} to {max(ratios):.1f}")
    print(f"same result: {sum(pair[2] for pair in pairs)} of 10; with compiling {compiling:.1f} s")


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
