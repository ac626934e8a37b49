"""Processes, the cost of a task, and growth with the samples and the steps.

Run `python tests/benchmarks/scaling.py` on an idle machine, with the `dask` extra.
"""

import random
import statistics
import tracemalloc
from functools import partial
from unittest import mock

import mlrr_core as mlrr
from mlrr_core._sampling import dispatch
from mlrr_core._sampling.pools import open_pool

ROUNDS = 5
TASKS = 1000


def pure_python(rng, resolutions, size):
    """Euler's scheme one path at a time, holding the GIL."""
    gauss, (steps,) = random.Random(int(rng.integers(2**63))).gauss, resolutions
    rows = []
    for _ in range(size):
        x = 1.0
        for _ in range(steps):
            x += x * gauss(0, 0.2) / steps**0.5
        rows.append([x])
    return rows


class Idle:
    def __call__(self, rng, resolutions, size):
        return [[0.0]] * size

    def chunk_size(self, resolutions, remaining):
        return 1


def crude(steps, samples):
    return mlrr.Plan(mlrr.Design([[1]], [steps]), [samples])


def processes():
    """Starting the processes is included."""
    problem, plan = mlrr.Problem(pure_python), crude(64, 2**19)
    rounds = [
        [mlrr.run(problem, plan, seed=0, executor="processes", workers=n).seconds for n in (1, 2)]
        for _ in range(ROUNDS)
    ]
    ratio = statistics.median(one / two for one, two in rounds)
    print(f"Two processes are {ratio:.2f} times as fast as one, which takes {rounds[0][0]:.0f} s.")


def task_costs():
    """With nothing to sample: the cost of a task of one chunk, and of each chunk in a bundle."""
    for name in ("processes", "dask"):
        with open_pool(name, None, 2) as pool:
            costs = []
            for seconds, chunks in [(0, TASKS), (dispatch._TASK_SECONDS, 20 * TASKS)]:
                with mock.patch.object(dispatch, "_TASK_SECONDS", seconds):
                    run = partial(mlrr.run, mlrr.Problem(Idle()), crude(1, chunks), executor=pool)
                    costs.append(statistics.median(run().seconds for _ in range(ROUNDS)) / chunks)
        print(f"{name}: {costs[0] * 1e3:.2f} ms a task, and {costs[1] * 1e3:.2f} ms a chunk")


def growth():
    problem = mlrr.load_problem("paper-barrier")
    plans = [crude(100, 10**6), crude(100, 10**7), crude(1000, 10**6)]
    rounds = [[mlrr.run(problem, p, workers=1).seconds for p in plans] for _ in range(3 * ROUNDS)]
    for index, name in enumerate(["base", "10 x samples", "10 x steps"]):
        tracemalloc.start()
        mlrr.run(problem, plans[index], workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratio = statistics.median(times[index] / times[0] for times in rounds)
        print(f"{name}: {ratio:.1f} times the time, with a peak of {peak / 1e3:.0f} kB")


def depth():
    for points in ("random", "sobol"):
        problem, cells = mlrr.load_problem("paper-barrier"), []
        for steps in (2**6, 2**10, 2**14, 2**18):
            design = mlrr.Design([[-1], [2]], [steps // 4, steps])
            plan = mlrr.Plan(design, [2**26 // steps])
            runs = [mlrr.run(problem, plan, workers=1, points=points) for _ in range(ROUNDS)]
            cells.append(f"{statistics.median(run.seconds for run in runs) / 2**26 * 1e9:.1f}")
        print(f"{points}: {', '.join(cells)} ns a step at 2^6, 2^10, 2^14 and 2^18 steps")


if __name__ == "__main__":
    for study in (processes, task_costs, growth, depth):
        study()
