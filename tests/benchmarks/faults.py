"""The outcome of each problem in tests/data/faults, and the work spent on a costly sampler.

Run `python tests/benchmarks/faults.py [files|put|meshes] [SEEDS]`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import attrs
import numpy as np

import mlrr_core as mlrr

# First on the path, so that `faults` is the tests' module and not this file.
sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import meshes
from faults import FAULTS, PUT, PUT_TAIL, run

TOLERANCES = (0.1, 0.03, 0.01, 0.003, 0.001)


def row(name, results, value, epsilon):
    converged = [result for result in results if result.converged]
    errors = np.array([(result.value - value) / epsilon for result in converged])
    covered = np.mean([result.interval[0] <= value <= result.interval[1] for result in converged])
    cost = np.mean([result.cost for result in results])
    cells = f"{epsilon:g}", len(converged), f"{np.mean(errors**2) ** 0.5:.2f}", f"{covered:.0%}"
    print(f"| {name} | {' | '.join(map(str, cells))} | {cost:.1e} |", flush=True)


def files(pool, seeds):
    print("| Problem | ε | Converged | RMSE / ε | Covered | Cost |\n|---|---|---|---|---|---|")
    for name, fault in FAULTS.items():
        if fault.words is None:
            results = list(pool.map(partial(run, name, workers=1), seeds))
            row(name, results, fault.value, fault.epsilon)


def put_run(epsilon, seed):
    return mlrr.estimate(PUT, epsilon, seed=seed, workers=1)


def put(pool, seeds):
    for epsilon in (0.002, 0.001):
        row("put", list(pool.map(partial(put_run, epsilon), seeds)), PUT_TAIL, epsilon)


def mesh_work(order, power, seconds, tolerance, seed):
    mesh = meshes.Mesh(order, power)
    problem = attrs.evolve(mesh.problem(declared=True), scan_seconds=seconds)
    mlrr.estimate(problem, tolerance * meshes.TRUTH, seed=seed, workers=1)
    return mesh.work


def costly(pool, seeds):
    print(f"| Order | Work | {' | '.join(f'{x:.1%}' for x in TOLERANCES)} |")
    print("|---" * (2 + len(TOLERANCES)) + "|")
    for case in product((2, 1), (2, 3)):
        cells = []
        for x in TOLERANCES:
            runs = (pool.map(partial(mesh_work, *case, own, x), seeds) for own in (None, 0))
            work, plain = (np.mean(list(own)) for own in runs)
            cells.append(f"{work:.1e} ({work / plain - 1:+.0%})")
        print(f"| {case[0]} | n^{case[1]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    studies = {"files": files, "put": put, "meshes": costly}
    with ProcessPoolExecutor() as processes:
        for chosen in sys.argv[1:2] or studies:
            studies[chosen](processes, range(int(sys.argv[2]) if len(sys.argv) > 2 else 20))
