"""Whether `converged` is true to its word, on random lists of meshes and of models.

Run `python tests/benchmarks/list_census.py`.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

# First on the path, so that `census` is the generator's package and not the script beside this.
sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import lists
from census.report import HEADINGS, LINE, entry, figures, is_suspect


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--cases", type=int, default=200, help="of each kind; default: 200")
    given = options.parse_args()
    with ProcessPoolExecutor() as pool:
        groups = {
            kind: [*pool.map(partial(lists.row_of, given.seed, kind), range(given.cases))]
            for kind in lists.KINDS
        }
    groups["**total**"] = rows = [row for group in groups.values() for row in group]
    lines = (LINE.format(name, **figures(group)) for name, group in groups.items())
    wrong = (entry(row) for row in rows if row["converged"] and is_suspect(row))
    print(*HEADINGS, *lines, "", *wrong, sep="\n")


if __name__ == "__main__":
    main()
