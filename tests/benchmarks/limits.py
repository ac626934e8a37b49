"""How soon an oversize input is refused, and how the work grows with a valid one.

Run `python tests/benchmarks/limits.py` on Linux.
"""

import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import mlrr_core as mlrr
import mlrr_theory

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import oversize
from hard_problems import part, sde
from oversize import CALL, MODEL

MEMORY = 2 * 2**30


def refusals():
    print("| Input | Seconds | Refused as expected |")
    with tempfile.TemporaryDirectory() as folder:
        for name, (line, suffix, text, words) in oversize.cases().items():
            (path := Path(folder, f"input{suffix}")).write_text(text)
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-m", "mlrr_core", *line.format(path).split()],
                capture_output=True,
                text=True,
                timeout=30,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY)),
            )
            verdict = (done.returncode == 2 and words in done.stderr) or done.stderr[-200:]
            print(f"| {name} | {time.perf_counter() - start:.1f} | {verdict} |", flush=True)


def surface(nodes):
    spots, times = np.linspace(50, 200, nodes // 10), np.linspace(0.1, 1, 10)
    return [[0, *spots], *([t, *(0.2 + 10 / spots + t / 50)] for t in times)]


GROWING = {
    "dates": (252, lambda n: sde(1, MODEL, part("asian_call", strike=100, dates=n))),
    "strikes": (20, lambda n: sde(1, MODEL, part("call", strike=[*np.linspace(80, 120, n)]))),
    "assets": (5, lambda n: sde(1, MODEL | {"s0": [100] * n}, part("basket_call", strike=100))),
    "correlated assets": (
        5,
        lambda n: sde(
            1, MODEL | {"s0": [100] * n, "correlation": 0.3}, part("basket_call", strike=100)
        ),
    ),
    "surface nodes": (
        200,
        lambda n: sde(1, part("local_volatility", s0=100, r=0, surface=surface(n)), CALL),
    ),
}


def planned(tables, samples=2**17):
    plan = mlrr.Plan(mlrr.Design([[1, -1], [0, 1]], [1, 2]), [samples] * 2)
    return lambda size: lambda: mlrr.run(mlrr.load_problem(tables(size)), plan, seed=0, workers=1)


def analysed(folder, samples):
    rng, path = np.random.default_rng(0), Path(folder, "runs.csv")
    values = rng.normal(size=(samples, 1)) + rng.normal(size=(samples, 2)) / 10
    rows = (f"{k},{n},{values[k, n - 1]}" for k in range(samples) for n in (1, 2))
    path.write_text("\n".join(["sample,resolution,value", *rows]))
    return partial(mlrr.analyse, path, costs=[1, 10], target="finest")


def field(outputs):
    def sample(rng, resolutions, size):
        slopes = 1 + np.outer(1 / np.array(resolutions), np.linspace(0, 1, outputs))
        return rng.normal(1, 1, (size, 1, 1)) * slopes

    problem = mlrr.Problem(sample, 1, resolutions=[2, 4, 8, 16], costs=[1, 4, 16, 64])
    return partial(mlrr.estimate, problem, 0.1, seed=0, workers=1)


def growth():
    """With any code already compiled. A problem's loading is counted."""
    print("| Ten times the | Time | Memory |")
    with tempfile.TemporaryDirectory() as folder:
        jobs = {name: (usual, planned(tables)) for name, (usual, tables) in GROWING.items()}
        jobs["rows of a table of runs"] = 5000, partial(analysed, folder)
        jobs["species and reactions"] = 10, planned(lambda n: oversize.network(n, n), 2**13)
        jobs["outputs of a field"] = 2000, field
        jobs["components under a scheme to verify"] = (
            2,
            lambda n: partial(mlrr_theory.verify_scheme, "euler", oversize.noises(1, n)),
        )
        for name, (usual, job_of) in jobs.items():
            small, large = (measured(job_of(size)) for size in (usual, 10 * usual))
            print("| {} | {:.1f} | {:.1f} |".format(name, *np.divide(large, small)), flush=True)


def measured(job):
    """The seconds of a second call, and the peak memory of a third."""
    job()
    start = time.perf_counter()
    job()
    seconds = time.perf_counter() - start
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


if __name__ == "__main__":
    refusals()
    growth()
