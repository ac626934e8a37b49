"""Whether a change leaves every plan and result the same, to the bit.

Run `python tests/benchmarks/same_bits.py FILE` before the change, which records them, and again
after it, which compares. Bits differ between machines, so no record is kept in the repository.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import census
import faults
import meshes
import synthetic
from support import PAPER, REFERENCE, gaussian

CENSUS_CASES = 150
POINTS = ("random", "sobol")
OPTIONS = [
    *({"estimator": name} for name in ("ml2r", "mlmc", "multistep", "crude")),
    *({"design": name} for name in ("anchored", "triangular")),
    {"depth": 3},
    {"root": 3},
    {"max_cost": 3e5},
]


def two_outputs(rng, resolutions, size):
    return gaussian(rng, resolutions, size)[..., np.newaxis] * [1, 2]


def on_tables(action, tables, epsilon, **options):
    return action(mlrr.load_problem(tables), epsilon, seed=1, **options)


def on_census(index):
    case = census.case(0, index)
    return mlrr.estimate(case.build(), case.epsilon, points=case.points, seed=index, max_cost=3e8)


def tightened(name, **options):
    """A second tolerance, on the checkpoint of the first."""
    with tempfile.TemporaryDirectory() as folder:
        run = partial(on_tables, mlrr.estimate, name, checkpoint=Path(folder) / "run", **options)
        run(0.1)
        return run(0.03)


def planned_and_run(name, **options):
    problem = mlrr.load_problem(name)
    return mlrr.run(problem, mlrr.plan(problem, 0.05, seed=1, **options), seed=2)


def cases():
    actions, paper = (mlrr.plan, mlrr.estimate), [f"paper-{name}" for name in PAPER]
    for name, points in product(paper, POINTS):
        for planner in ("adaptive", "paper"):
            chosen = {"planner": planner, "points": points}
            yield f"tightened {name} {chosen}", partial(tightened, name, **chosen)
            yield f"run {name} {chosen}", partial(planned_and_run, name, **chosen)
            for action, options in product(actions, OPTIONS):
                label = f"{action.__name__} {name} {chosen | options}"
                yield label, partial(on_tables, action, name, 0.1, **chosen, **options)
        for action in actions:
            budget = partial(on_tables, action, name, None, budget=3e6, points=points)
            yield f"{action.__name__} {name} {points} budget", budget
    for name, (tables, _, epsilon) in REFERENCE.items():
        yield name, partial(on_tables, mlrr.estimate, tables, 4 * epsilon)
    for name, problem in (synthetic.FAMILY | synthetic.OUTSIDE).items():
        yield name, partial(mlrr.estimate, problem, 0.03, seed=1)
    for name in faults.FAULTS:
        yield name, partial(faults.run, name, 1, max_cost=1e9)
    for declared in (True, False):
        problem = meshes.Mesh(2, 3).problem(declared)
        yield f"mesh {declared}", partial(mlrr.estimate, problem, 0.003, seed=1)
    for action in actions:
        outputs = partial(action, mlrr.Problem(two_outputs), [0.05, 0.2], seed=1)
        yield f"{action.__name__} two outputs", outputs
    for name in paper:
        yield f"diagnose {name}", partial(mlrr.diagnose, mlrr.load_problem(name), levels=5, seed=1)
    for index in range(CENSUS_CASES):
        yield f"census {index}", partial(on_census, index)


def figures(value):
    if not isinstance(value, dict):
        return value
    return {key: figures(item) for key, item in value.items() if key not in ("seconds", "versions")}


def outcome(label):
    try:
        return figures(CASES[label]().to_dict())
    except mlrr.MlrrError as error:
        return {"error": str(error)}


def differences(old, new, place=""):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [place[1:]] * (old != new)
    return [x for k in old | new for x in differences(old.get(k), new.get(k), f"{place}.{k}")]


def main(path):
    with ProcessPoolExecutor() as pool:
        found = json.loads(json.dumps(dict(zip(CASES, pool.map(outcome, CASES), strict=True))))
    if not path.exists():
        path.write_text(json.dumps(found))
        print(f"Recorded {len(found)} plans and results.")
        return 0
    recorded = json.loads(path.read_text())
    changed = [label for label in recorded if found.get(label) != recorded[label]]
    for label in changed:
        print(f"{label}: {', '.join(differences(recorded[label], found.get(label, {})))}")
    print(f"{len(changed)} of {len(recorded)} differ.")
    return 1 if changed else 0


CASES = dict(cases())

if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
