"""Speed against plain NumPy, scaling over workers, and peak memory, on the paper's ML2R plans.

Run `python tests/benchmarks/speed.py [ROUNDS]` on an idle Linux machine.
"""

import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import numpy_baseline

import mlrr_core as mlrr
from mlrr_plugins._engine.compiled import layout, native
from mlrr_plugins._engine.sobol import sobol

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from support import PAPER, REFERENCE

STEPPED = [
    *("paper-call", "paper-nested", "bs_up_and_out_call", "bs_lookback_call", "merton_call"),
    *("heston_call_feller_violated", "geometric_basket_call"),
]
ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 11


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def peak_megabytes(name):
    """The run reports its own peak: the one that a parent is told of includes the parent's."""
    script = (
        "import atexit; from mlrr_core._cli.main import main;"
        "atexit.register(lambda: print(open('/proc/self/status').read())); main()"
    )
    line = f"run paper-{name} --epsilon 2^-8 --planner paper --seed 0".split()
    done = subprocess.run([sys.executable, "-c", script, *line], capture_output=True, text=True)
    return int(re.search(r"VmHWM:\s+(\d+)", done.stdout)[1]) * 1024 / 1e6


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


def step_times():
    """Nanoseconds for each fine step of a level of 16 and 64 steps, beside its normals alone."""
    rng, steps = np.random.default_rng(0), 2**21
    words, tile = layout.seeded(rng), layout.aligned(256 * layout.LANES)
    fill = native.Kernel("normals", "fill")
    cases = {"one normal alone": lambda: [fill(0, words, tile, 256, 1.0) for _ in range(32)]}
    for name in STEPPED:
        sampler = mlrr.load_problem(REFERENCE[name][0] if name in REFERENCE else name).sample
        label = f"`{name}`, {sampler.blueprint.noise_rows} a step"
        cases[label] = partial(sampler.moments, rng, (16, 64), steps // 64)
    rounds = [[timed(case)[0] for case in cases.values()] for _ in range(10 * ROUNDS)]
    for name, times in zip(cases, np.array(rounds).T, strict=True):
        print(f"| {name} | {np.median(times) / steps * 1e9:.1f} |")


def sobol_over_random():
    """The time of a level of 16 and 64 steps on Sobol points, over that on random points."""
    rng, size = np.random.default_rng(0), 2**14
    for name in STEPPED:
        sampler = mlrr.load_problem(REFERENCE[name][0] if name in REFERENCE else name).sample
        ratios = []
        for _ in range(5 * ROUNDS):
            points = mlrr.Points(sobol, partial(np.random.default_rng, 0), range(size), 16, rng)
            random, quasi = (timed(sampler, rng, (16, 64), size, x)[0] for x in (None, points))
            ratios.append(quasi / random)
        print(f"| `{name}` | {np.median(ratios):.2f} |")


def start_up():
    """With bytecode for both, as after an ordinary installation."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.run, env=environment, capture_output=True, check=True)
        small = ["-m", "mlrr_core", "run", "paper-call", "--epsilon", "0.5", "--seed", "0"]
        lines = [["-c", "import numpy"], *([*small, "--points", x] for x in ("random", "sobol"))]
        times = [[timed(run, [sys.executable, *line])[0] for line in lines] for _ in range(ROUNDS)]
    numpy, *ours = np.array(times).T
    ratios = " and ".join(f"{np.median(own / numpy):.1f}" for own in ours)
    print(
        f"A small run takes {np.median(ours[0]):.2f} s. Random and Sobol points take {ratios} times"
    )
    print("as long as importing NumPy.")


if __name__ == "__main__":
    print("| Problem | Cost | NumPy (s) | mlrr (s) | Speed-up | Two workers | MB at 2^-8 |")
    print("|---|---|---|---|---|---|---|")
    for entry in PAPER.values():
        print(row(entry), flush=True)
    print("\n| Problem and normals | ns a step |\n|---|---|")
    step_times()
    print("\n| Problem | Sobol / random |\n|---|---|")
    sobol_over_random()
    start_up()
