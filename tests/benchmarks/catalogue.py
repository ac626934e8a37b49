"""The error of the catalogue's problems on default settings, over many seeds.

Run `python tests/benchmarks/catalogue.py [reference|hard|contracts] [SEEDS] [WORD IN THE NAME]`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from hard_problems import hard_problems
from support import CONTRACTS, REFERENCE


def one_run(tables, value, epsilon, seed):
    result = mlrr.estimate(mlrr.load_problem(tables), epsilon, seed=seed, workers=1)
    covered = result.interval[0] <= value <= result.interval[1]
    error = (result.value - value) / epsilon
    return error**2, covered, result.converged, bool(result.warnings), result.cost


def table(pool, problems, count, word, stride):
    print("| Problem | ε | RMSE / ε | Covered | Converged | Warned | Cost |")
    print("|---|---|---|---|---|---|---|")
    squares = []
    for place, (name, case) in enumerate(problems.items()):
        if word in name:
            seeds = range(stride * place, stride * place + count)
            square, *shares, cost = np.mean(list(pool.map(partial(one_run, *case), seeds)), axis=0)
            squares.append(square)
            cells = [f"{case[2]:.2g}", f"{square**0.5:.2f}", *(f"{s:.0%}" for s in shares)]
            print(f"| {name} | {' | '.join(cells)} | {cost:.1e} |", flush=True)
    if squares and stride:
        print(f"\nPooled RMSE {np.mean(squares) ** 0.5:.2f} ε, at worst {max(squares) ** 0.5:.2f}.")


if __name__ == "__main__":
    kind, count, word = [*sys.argv[1:], *["", "50", ""][len(sys.argv) - 1 :]]
    contracts = {name: (c["problem"], c["value"], c["epsilon"]) for name, c in CONTRACTS.items()}
    kinds = {"reference": REFERENCE, "hard": hard_problems(), "contracts": contracts}
    with ProcessPoolExecutor() as processes:
        for name, problems in kinds.items():
            if kind in ("", name):
                # The contracts' errors are pooled, so each needs seeds of its own.
                table(processes, problems, int(count), word, 1000 * (name == "contracts"))
