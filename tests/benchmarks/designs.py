"""What a design search and declared bias terms gain, and whether the error stays within epsilon.

Run `python tests/benchmarks/designs.py [search|terms] [SEEDS]`.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import attrs
import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from support import PAPER, TABLES, warns
from synthetic import TERMS, TRUTH, WRONG_TERMS

EPSILON = 2**-8
PRINTED = {
    r["problem"]: float(r["cost"]) for r in TABLES if (r["estimator"], r["k"]) == ("ml2r", "8")
}


def search(pool, seeds):
    print("| Problem | Resolutions | Gain | RMSE / ε | Converged | Search, in runs | Seconds |")
    print("|---|---|---|---|---|---|---|")
    for name, entry in PAPER.items():
        problem, start = mlrr.load_problem(f"paper-{name}"), time.perf_counter()
        found = mlrr.search(problem, EPSILON, seed=0)
        seconds, plan = time.perf_counter() - start, found.plan
        results = [mlrr.run(problem, plan, seed=1 + seed) for seed in seeds]
        errors = [(result.value - entry["value"]) / EPSILON for result in results]
        cells = [
            ", ".join(str(plan.h_inverse * n) for n in plan.refiners),
            f"{PRINTED[name] / plan.cost:.2f}",
            f"{np.sqrt(np.mean(np.square(errors))):.2f}",
            f"{np.mean([result.converged for result in results]):.0%}",
            f"{found.cost / plan.cost:.1f}",
            f"{seconds:.0f}",
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def one_run(name, is_declared, epsilon, seed):
    problem = (TERMS | WRONG_TERMS)[name]
    problem = problem if is_declared else attrs.evolve(problem, alpha=None, bias_terms=None)
    result = mlrr.estimate(problem, epsilon, seed=seed, workers=1)
    return ((result.value - TRUTH) / epsilon) ** 2, result.cost, warns(result, "bias_terms")


def terms(pool, seeds):
    print("| Bias | ε | RMSE / ε | Warned | Left out: RMSE / ε | Cost left out / declared |")
    print("|---|---|---|---|---|---|")
    for name in TERMS | WRONG_TERMS:
        for epsilon in (0.03, 0.01):
            (square, cost, warned), (other, other_cost, _) = (
                np.mean(list(pool.map(partial(one_run, name, is_declared, epsilon), seeds)), axis=0)
                for is_declared in (True, False)
            )
            cells = f"{square**0.5:.2f} | {warned:.0%} | {other**0.5:.2f} | {other_cost / cost:.2f}"
            print(f"| {name} | {epsilon} | {cells} |", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor() as processes:
        for chosen in sys.argv[1:2] or ["search", "terms"]:
            runs = range(int(sys.argv[2]) if sys.argv[2:] else 100)
            {"search": search, "terms": terms}[chosen](processes, runs)
