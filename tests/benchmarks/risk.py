"""The error and the cost of quantiles, shortfalls and values of information.

Run `python tests/benchmarks/risk.py accuracy` for the errors over many seeds, or `... gain` for the
cost and the time beside plain nesting. Time nothing else while `gain` runs.
"""

import argparse
import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import attrs
import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import risk_problems as risks

MEASURES = "quantile", "shortfall"
DECISIONS = {"two decisions": risks.two_decisions, "treatments": risks.treatments}
TIGHT = 0.003
# The inner samples of plain nesting at that tolerance and the 99% level, at its best inner count.
PLAIN = {
    ("gaussian", "quantile"): 3.11e9,
    ("gaussian", "shortfall"): 3.57e9,
    ("put", "quantile"): 7.40e8,
    ("put", "shortfall"): 6.64e8,
}


@cache
def case(name, measure, form):
    """A problem, its measure, and the true value."""
    if name in DECISIONS:
        problem, exact = DECISIONS[name]()
        return problem, "mean", exact
    if name == "euler":
        tables, quantile = risks.euler_gbm()
        return mlrr.load_problem(tables), "quantile:0.01", quantile(0.01)
    risk = risks.RISKS[name]()
    return getattr(risk, form)(), f"{measure}:{risk.level}", getattr(risk, measure)(risk.level)


def outcome(name, measure, form, share, points, seed, **keys):
    problem, text, exact = case(name, measure, form)
    problem = attrs.evolve(problem, **keys) if keys else problem
    found = mlrr.estimate(problem, share * exact, measure=text, points=points, seed=seed, workers=1)
    covered = found.interval[0] <= exact <= found.interval[1]
    return (
        (found.value - exact) / share / exact,
        covered,
        found.converged,
        found.cost,
        found.seconds,
    )


def accuracy(given):
    rows = [
        (name, measure, form, share)
        for name in risks.RISKS
        for measure in MEASURES
        for form, share in (("functions", 0.02), ("compiled", 0.005))
    ]
    rows += [(name, "mean", "functions", share) for name in DECISIONS for share in (0.04, 0.01)]
    rows += [("euler", "quantile", "compiled", share) for share in (0.005, 0.001)]
    print("| Problem | Measure | Form | ε | RMSE / ε | Mean error | Covered | Converged | Cost |")
    with ProcessPoolExecutor() as pool:
        for place, row in enumerate(rows):
            if given.only in " ".join(map(str, row)):
                first = given.seed + 1000 * place
                seeds = range(first, first + given.seeds)
                errors, *rest = np.array([*pool.map(partial(outcome, *row, given.points), seeds)]).T
                covered, converged, cost, _ = np.mean(rest, axis=1)
                cells = *row[:3], f"{row[3]:.1%}", f"{math.sqrt(np.mean(errors**2)):.2f}"
                cells += (
                    f"{errors.mean():+.2f}",
                    f"{covered:.0%}",
                    f"{converged:.0%}",
                    f"{cost:.1e}",
                )
                print(f"| {' | '.join(cells)} |", flush=True)


def plain_seconds(risk):
    """The time of an inner sample under plain nesting in NumPy, in blocks that suit the cache."""
    rng, size, count, times = np.random.default_rng(0), 2**13, 500, []
    for _ in range(3):
        start = time.perf_counter()
        scenarios = risk.outer(rng, size)
        np.sort(sum(risk.inner(rng, scenarios) for _ in range(count)))
        times.append((time.perf_counter() - start) / size / count)
    return min(times)


def gain(given):
    print("| Problem | Measure | Form | Cost | Gain | Seconds | Plain NumPy | RMSE / ε |")
    for (name, measure), plain in PLAIN.items():
        baseline = plain * plain_seconds(risks.RISKS[name]())
        for form in ("functions", "compiled"):
            if given.only in f"{name} {measure} {form}":
                outcome(name, measure, form, 0.1, given.points, 0)  # loads any compiled code
                run = partial(outcome, name, measure, form, TIGHT, given.points, scan_seconds=0)
                errors, *_, costs, seconds = np.array(
                    [run(given.seed + k) for k in range(given.seeds)]
                ).T
                cells = name, measure, form, f"{costs.mean():.2e}", f"{plain / costs.mean():.1f}"
                cells += (
                    f"{seconds.mean():.2f}",
                    f"{baseline:.0f}",
                    f"{np.mean(errors**2) ** 0.5:.2f}",
                )
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["accuracy", "gain"])
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--seeds", type=int, help="default: 50 for accuracy, 10 for gain")
    parser.add_argument("--points", default="random")
    parser.add_argument("--only", default="", metavar="WORDS", help="keep the rows that have them")
    given = parser.parse_args()
    given.seeds = given.seeds or (50 if given.table == "accuracy" else 10)
    {"accuracy": accuracy, "gain": gain}[given.table](given)
