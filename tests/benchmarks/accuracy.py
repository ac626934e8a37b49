"""The adaptive planner's error, coverage and cost, over many seeds.

Run `python tests/benchmarks/accuracy.py [paper|sobol|synthetic|outside|planning] [SEEDS]`.
"""

import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import mlrr_core as mlrr
from mlrr_core._ledger.ledger import Ledger

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from support import PAPER, TABLES
from synthetic import FAMILY, OUTSIDE, TRUTH

SYNTHETIC = FAMILY | OUTSIDE
PRINTED = {(r["problem"], r["estimator"], int(r["k"])): float(r["cost"]) for r in TABLES}


def one_run(name, estimator, epsilon, seed, points="random", scheme=None):
    problem = SYNTHETIC.get(name) or mlrr.load_problem(f"paper-{name}")
    if scheme:
        problem = mlrr.load_problem({**PAPER[name]["problem"], "scheme": {"name": scheme}})
    truth = TRUTH if name in SYNTHETIC else PAPER[name]["value"]
    options = {"estimator": estimator, "points": points, "seed": seed, "workers": 1}
    result = mlrr.estimate(problem, epsilon, **options)
    covered = result.interval[0] <= truth <= result.interval[1]
    return ((result.value - truth) / epsilon) ** 2, covered, result.cost


def measure(pool, seeds, *case, **options):
    runs = pool.map(partial(one_run, *case, **options), seeds, chunksize=5)
    square, covered, cost = np.mean(list(runs), axis=0)
    return f"{square**0.5:.2f}, {covered:.0%}", cost


def paper(pool, seeds):
    print("| Problem | Estimator | k | RMSE / ε, covered | Cost | Paper's cost / ours |")
    print("|---|---|---|---|---|---|")
    cases = [(name, "ml2r", k) for name in PAPER for k in (4, 6, 8)]
    cases += [(name, "mlmc", k) for name in ("call", "nested") for k in (2, 4, 6)]
    for name, estimator, k in cases:
        cell, cost = measure(pool, seeds, name, estimator, 2.0**-k)
        gain = PRINTED[name, estimator, k] / cost
        print(f"| {name} | {estimator} | {k} | {cell} | {cost:.2e} | {gain:.2f} |", flush=True)


def sobol(pool, seeds):
    print("| Problem | RMSE / ε, covered | Cost | Paper's cost / ours |\n|---|---|---|---|")
    for name, scheme in [("call", "milstein"), *((name, None) for name in PAPER)]:
        cell, cost = measure(pool, seeds, name, "ml2r", 2**-8, points="sobol", scheme=scheme)
        label = name + ", Milstein" * bool(scheme)
        print(
            f"| {label} | {cell} | {cost:.2e} | {PRINTED[name, 'ml2r', 8] / cost:.3g} |", flush=True
        )


def synthetic(pool, seeds, family=FAMILY):
    print("| Sampler | ε = 0.1 | ε = 0.03 | ε = 0.01 |\n|---|---|---|---|")
    for name in family:
        cells = (measure(pool, seeds, name, "ml2r", epsilon)[0] for epsilon in (0.1, 0.03, 0.01))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def planning(pool, seeds):
    """The time of an estimate outside the ledger."""
    sampling, measure_jobs = [], Ledger.draw

    def timed(self, jobs):
        start = time.perf_counter()
        batches = measure_jobs(self, jobs)
        sampling.append(time.perf_counter() - start)
        return batches

    Ledger.draw = timed
    for name in PAPER:
        times = []
        for seed in seeds[:21]:
            sampling.clear()
            result = mlrr.estimate(mlrr.load_problem(f"paper-{name}"), 2**-6, seed=seed)
            times.append(result.seconds - sum(sampling))
        print(f"{name}: median {statistics.median(times):.3f} s, longest {max(times):.3f} s")


if __name__ == "__main__":
    studies = {"paper": paper, "sobol": sobol, "synthetic": synthetic, "planning": planning}
    studies["outside"] = partial(synthetic, family=OUTSIDE)
    with ProcessPoolExecutor() as processes:
        for chosen in sys.argv[1:2] or studies:
            studies[chosen](processes, range(int(sys.argv[2]) if len(sys.argv) > 2 else 200))
