"""`mlrr study` on the paper's eight tables, beside the printed figures.

Run `python tests/benchmarks/paper_tables.py [K]` for epsilon down to 2^-K (7 by default).
"""

import csv
import json
import math
import subprocess
import sys
from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
RUNS = 256  # as in the paper


def study(entry, deepest):
    line = f"study paper-{entry['name']} --planner paper --estimator ml2r --estimator mlmc"
    line += f" --replications {RUNS} --exact {entry['value']} --seed 0 --json"
    line += "".join(f" --epsilon 2^-{k}" for k in range(1, deepest + 1))
    printed = subprocess.check_output([sys.executable, "-m", "mlrr_core", *line.split()])
    return json.loads(printed)["rows"]


def scores(ours, theirs):
    """The gaps in bias and in log variance, in standard errors of the two studies together."""
    variance = float(theirs["variance"])
    return (
        (ours["bias"] - float(theirs["bias"])) / math.sqrt((ours["variance"] + variance) / RUNS),
        math.log(ours["variance"] / variance) / math.sqrt(4 / (RUNS - 1)),
    )


def main(deepest):
    with (DATA / "paper_tables.csv").open() as file:
        paper = [row for row in csv.DictReader(file) if int(row["k"]) <= deepest]
    gaps = []
    for entry in json.loads((DATA / "paper_problems.json").read_text()):
        print(f"\n### {entry['name'].capitalize()}\n")
        print("| Estimator | k | RMSE / ε | Covered | Bias | Paper | Variance | Paper | Cost |")
        print("|---|---|---|---|---|---|---|---|---|")
        printed = [row for row in paper if row["problem"] == entry["name"]]
        for ours, theirs in zip(study(entry, deepest), printed, strict=True):
            gaps.append(scores(ours, theirs))
            print(
                f"| {ours['estimator']} | {theirs['k']} | {ours['rmse'] / ours['epsilon']:.2f} "
                f"| {ours['coverage']:.0%} | {ours['bias']:.2e} | {theirs['bias']} "
                f"| {ours['variance']:.2e} | {theirs['variance']} | {ours['cost']:.2e} |",
                flush=True,
            )
    for name, column in zip(("bias", "variance"), zip(*gaps, strict=True), strict=True):
        spread = math.sqrt(sum(gap**2 for gap in column) / len(column))
        print(
            f"\n{name}: RMS gap {spread:.2f}, largest {max(map(abs, column)):.2f} standard errors"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 7)
