"""The time of a step on a 50 by 50 surface, over that of a Black-Scholes Euler step.

Run `python tests/benchmarks/surface.py [ROUNDS]`. Each figure is the best of its rounds, which take
turns on one thread.
"""

import sys
import time
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from hard_problems import part, sde

STEPS, PATHS = 256, 16_384


def surface(spots):
    times = np.linspace(0, 1, 50)[:, None]
    values = 0.2 * (spots / 100) ** (-0.5 / (1 + times))
    rows = np.block([[np.zeros((1, 1)), spots], [times, values]])
    return part("local_volatility", s0=100, r=0.05, surface=rows)


def nanoseconds(problem):
    start = time.perf_counter()
    problem.sample.moments(np.random.default_rng(0), (STEPS,), PATHS)
    return (time.perf_counter() - start) * 1e9 / (STEPS * PATHS)


def main(rounds):
    even, uneven = surface(np.linspace(30, 250, 50)), surface(np.geomspace(10, 1000, 50))
    cases = {
        "`black_scholes`, `euler`": (part("black_scholes", s0=100, r=0.05, sigma=0.2), "euler"),
        "even spots, `euler`": (even, "euler"),
        "uneven spots, `euler`": (uneven, "euler"),
        "even spots, `log_euler`": (even, None),
        "uneven spots, `log_euler`": (uneven, None),
    }
    call = part("call", strike=100)
    problems = [mlrr.load_problem(sde(1, model, call, scheme)) for model, scheme in cases.values()]
    best = np.min(
        [[nanoseconds(problem) for problem in problems] for _ in range(rounds + 1)], axis=0
    )
    print("| Model and scheme | ns a step | Ratio |\n|---|---|---|")
    for name, figure in zip(cases, best, strict=True):
        print(f"| {name} | {figure:.1f} | {figure / best[0]:.2f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
