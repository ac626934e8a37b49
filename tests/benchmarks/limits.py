"""How soon an oversize input is refused, and how the work grows with a valid one.

Run `python tests/benchmarks/limits.py` on Linux.
"""

import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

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


def growth():
    """Loading, and a run of one plan; with the code already compiled."""
    print("| Ten times the | Time | Memory |")
    plan = mlrr.Plan(mlrr.Design([[1, -1], [0, 1]], [1, 2]), [2**17, 2**17])
    for name, (usual, tables) in GROWING.items():
        figures = []
        for size in (usual, 10 * usual):
            seconds = []
            for is_traced in (False, False, True):
                tracemalloc.start() if is_traced else None
                start = time.perf_counter()
                mlrr.run(mlrr.load_problem(tables(size)), plan, seed=0, workers=1)
                seconds.append(time.perf_counter() - start)
            figures.append([seconds[1], tracemalloc.get_traced_memory()[1]])
            tracemalloc.stop()
        print("| {} | {:.1f} | {:.1f} |".format(name, *np.divide(*figures[::-1])), flush=True)


if __name__ == "__main__":
    refusals()
    growth()
