"""Whether `converged` is true to its word, on random problems with known values.

Run `python tests/benchmarks/census.py`. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

# First on the path, so that `census` is the generator's package and not this file.
sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from census import family_of
from census.report import misses, report, row_of


def parser():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--cases", type=int, default=600, help="default: 600")
    options.add_argument(
        "--planner", default="adaptive", help="or manual, for that of the plugin tutorial"
    )
    options.add_argument("--points", help="for all that take points; default: a third on Sobol's")
    options.add_argument("--max-cost", type=float, help="default: 2e10, or 1e9 on NumPy")
    options.add_argument("--family", default="", metavar="WORD", help="keep these of the cases")
    options.add_argument("--index", type=int, nargs="+", action="extend", help="run these alone")
    options.add_argument("--processes", type=int, help="default: one for each core")
    options.add_argument("--json", type=Path, metavar="FILE", help="write every run's row here")
    return options


def main():
    given = parser().parse_args()
    indices = [i for i in given.index or range(given.cases) if given.family in family_of(i)]
    if not indices:
        parser().error("no case is left to run; see --cases, --index and --family")
    options = {"planner": given.planner} | ({"max_cost": given.max_cost} if given.max_cost else {})
    with ProcessPoolExecutor(given.processes) as pool:
        rows = list(pool.map(partial(row_of, given.seed, points=given.points, **options), indices))
    print(report(rows))
    if given.json:
        given.json.write_text(json.dumps(rows, indent=1))
    return 1 if misses(rows) else 0


if __name__ == "__main__":
    sys.exit(main())
