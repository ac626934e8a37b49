"""Processes, and growth with the samples and the steps.

Run `python tests/benchmarks/scaling.py` on an idle machine.
"""

import random
import statistics
import tracemalloc

import mlrr_core as mlrr

ROUNDS = 5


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
    for study in (processes, growth, depth):
        study()
