"""Time to a given error on one core, against other installations of mlrr.

Run `python tests/benchmarks/releases.py short PYTHON...`, or `... barriers ...`. Each PYTHON has
another version installed. The runs take turns, so that a slow spell hits all of them alike.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import level_problems as problems


def case(name, epsilon, scheme=None, **model):
    """The tables, the tolerance and the true value."""
    tables = problems.tables(name) | ({"scheme": {"name": scheme}} if scheme else {})
    if not model:
        return tables, epsilon, problems.value(name)
    terms = {key: tables["payoff"][key] for key in ("strike", "barrier")}
    value = problems.heston_knock_out(**problems.HESTON | model, **terms)
    return tables | {"model": tables["model"] | model}, epsilon, value


def short_runs():
    yield "Call, exact step", case("call", 1e-3, "exact")
    yield "Call, Milstein", case("call", 1e-3)
    yield "Call, Euler", case("call", 0.1, "euler")
    yield "Digital, Milstein", case("digital", 5e-5)
    yield "Heston call", case("Heston call", 0.01)
    yield "Heston monthly Asian", case("Heston monthly Asian", 0.002)


def barriers():
    yield "Heston down-and-out", case("Heston down-and-out", 0.015)
    yield "Heston up-and-out", case("Heston up-and-out", 0.015)
    yield "Heston down-and-out, xi = 1", case("Heston down-and-out", 0.015, xi=1.0)


RUNS = {"short": short_runs, "barriers": barriers}
SERVER = """
import json, sys, time
import mlrr_core as mlrr
for line in sys.stdin:
    tables, options = json.loads(line)
    problem, start = mlrr.load_problem(tables), time.perf_counter()
    value = mlrr.estimate(problem, workers=1, **options).value
    print(json.dumps([value, time.perf_counter() - start]), flush=True)
"""


def started(python):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([python, "-P", "-c", SERVER], env=environment, **pipes)


def priced(process, tables, epsilon, seed):
    tables = tables | {"sampler": tables["sampler"] | {"backend": "compiled"}}
    print(json.dumps([tables, {"epsilon": epsilon, "seed": seed}]), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main(given):
    print(f"| Problem | ε | Seconds (RMSE / ε): ours | {' | '.join(given.pythons)} | Ratio |")
    ratios = []
    with ExitStack() as stack:
        sides = [stack.enter_context(started(x)) for x in (sys.executable, *given.pythons)]
        for name, (tables, epsilon, true) in RUNS[given.runs]():
            for side in sides:  # loads the compiled code
                priced(side, tables, 4 * epsilon, 0)
            rounds = [[priced(x, tables, epsilon, s) for x in sides] for s in range(given.seeds)]
            cells, times = [], []
            for runs in zip(*rounds, strict=True):
                square = statistics.fmean((value - true) ** 2 for value, _ in runs)
                times.append(statistics.median(seconds for _, seconds in runs))
                cells.append(f"{times[-1]:.2g} ({math.sqrt(square) / epsilon:.2f})")
            ratios.append(min(times[1:]) / times[0])
            print(f"| {name} | {epsilon} | {' | '.join(cells)} | {ratios[-1]:.1f} |", flush=True)
    print(f"Geometric mean: {statistics.geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", choices=RUNS)
    parser.add_argument("pythons", nargs="+")
    parser.add_argument("--seeds", type=int, default=15)
    main(parser.parse_args())
