"""Whether `converged` is true to its word, on awkward Python samplers that give no hints.

Run `python tests/benchmarks/python_census.py`. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

# First on the path, so that `census` is the generator's package and not the script beside this.
sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import awkward
from census.report import FAR, HEADINGS, LINE, entry, figures, is_suspect

MIN_CONVERGED, MAX_RMSE, MAX_FAR = 0.95, 1.15, 0.01


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--cases", type=int, default=20, help="of each kind; default: 20")
    options.add_argument("--kind", nargs="+", choices=awkward.KINDS, default=list(awkward.KINDS))
    options.add_argument("--json", type=Path, metavar="FILE", help="write every run's row here")
    given = options.parse_args()
    names, indices = zip(*product(given.kind, range(given.cases)), strict=True)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(awkward.row_of, given.seed), names, indices))
    groups = {name: [row for row in rows if row["family"] == name] for name in given.kind}
    groups["**earlier kinds**"] = [row for row in rows if row["family"] not in awkward.LATER]
    groups["**later kinds**"] = [row for row in rows if row["family"] in awkward.LATER]
    groups["**total**"] = rows
    lines = (LINE.format(name, **figures(group)) for name, group in groups.items() if group)
    print(*HEADINGS, *lines, "", *(entry(row) for row in rows if is_suspect(row)), sep="\n")
    if given.json:
        given.json.write_text(json.dumps(rows, indent=1))
    found = figures(rows)
    met = {
        f"at least {MIN_CONVERGED:.0%} converged": found["converged"] >= MIN_CONVERGED,
        f"an RMSE of at most {MAX_RMSE} ε": found["rmse"] <= MAX_RMSE,
        f"at most {MAX_FAR:.0%} beyond {FAR} ε": found["far"] <= MAX_FAR * len(rows),
    }
    missed = [target for target, is_met in met.items() if not is_met]
    print(f"\nMissed: {'; '.join(missed)}." if missed else "\nEvery target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
