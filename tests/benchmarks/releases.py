"""Time to a given error on one core, against another installation at its better point set.

Run `python tests/benchmarks/releases.py PYTHON`, where PYTHON has the other version installed.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import level_problems as problems

# Those of smoothing.py, where a digital is scaled to pay 100.
EPSILONS = {
    "digital": 5e-5,
    "down-and-out": 0.005,
    "up-and-out": 0.005,
    "Heston call": 0.005,
    "Heston digital": 5e-5,
    "Heston down-and-out": 0.005,
    "Heston up-and-out": 0.005,
}
SERVER = """
import json, sys, time
import mlrr_core as mlrr
for line in sys.stdin:
    tables, options = json.loads(line)
    start = time.perf_counter()
    value = mlrr.estimate(mlrr.load_problem(tables), workers=1, **options).value
    print(json.dumps([value, time.perf_counter() - start]), flush=True)
"""


def started(python):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([python, "-P", "-c", SERVER], env=environment, **pipes)


def priced(process, name, epsilon, seed, options):
    request = problems.tables(name), {"epsilon": epsilon, "seed": seed, **options}
    print(json.dumps(request), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main(given):
    print("| Problem | ε | Seconds (RMSE / ε): ours | Random | Sobol | Ratio |")
    ratios = []
    with started(sys.executable) as ours, started(given.python) as other:
        sides = [(ours, {}), (other, {"points": "random"}), (other, {"points": "sobol"})]
        for name, epsilon in EPSILONS.items():
            for process, options in sides:  # loads the compiled code
                priced(process, name, 10 * epsilon, 0, options)
            rounds = [
                [priced(process, name, epsilon, seed, options) for process, options in sides]
                for seed in range(given.seeds)
            ]
            cells, times = [], []
            for runs in zip(*rounds, strict=True):
                square = statistics.fmean((value - problems.value(name)) ** 2 for value, _ in runs)
                times.append(statistics.fmean(seconds for _, seconds in runs))
                cells.append(f"{times[-1]:.2g} ({math.sqrt(square) / epsilon:.2f})")
            ratios.append(min(times[1:]) / times[0])
            print(f"| {name} | {epsilon} | {' | '.join(cells)} | {ratios[-1]:.1f} |", flush=True)
    print(f"Geometric mean: {statistics.geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--seeds", type=int, default=5)
    main(parser.parse_args())
