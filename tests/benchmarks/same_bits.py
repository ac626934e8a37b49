"""Whether a change leaves every plan and result the same, to the bit.

Run `python tests/benchmarks/same_bits.py FILE` before the change, which records them, and again
after it, which compares. Bits differ between machines, so no record is kept in the repository.
"""

import hashlib
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import mlrr_core as mlrr
from mlrr_plugins import level_function_problem

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import census
import faults
import greeks
import meshes
import risk_problems
import stress
import synthetic
from support import GAUSSIAN, PAPER, REFERENCE, gaussian, paper_tables, stop_after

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


class WithMembers:
    """A sampler object with the members that a third party is likeliest to give it."""

    def __call__(self, rng, resolutions, size, points=None):
        z = rng.standard_normal((size, 1)) if points is None else points.normals(1)
        return gaussian(rng, resolutions, size) + 3 * z

    def chunk_size(self, resolutions, remaining):
        return 5000

    def point_slowdown(self, resolutions):
        return 1.5

    def moments(self, rng, resolutions, size):
        increments = np.diff(self(rng, resolutions, size), axis=1, prepend=0)
        centred = increments - increments.mean(axis=0)
        return increments.mean(axis=0), np.einsum("ni,nj->ij", centred, centred)


class Doubling(mlrr.planning.Planner):
    options = ("budget",)

    def estimate(self, task):
        design = mlrr.Design.from_weights(mlrr.weights([1, 2, 4], 1), [1, 2, 4])
        count = 16 + int(task.pilot([1, 2], 500)[0].covariance[0, 0])
        while not (result := task.run(mlrr.Plan(design, [count] * 3, bias=0))).converged:
            count *= 2
        return result


def level_function():
    rng = np.random.default_rng(0)

    def mlmc_l(level, size):
        rows = gaussian(rng, (2 ** (level - 1), 2**level) if level else (1,), size)
        y = np.diff(rows, axis=1, prepend=0)[:, -1]
        return [*((y**k).sum() for k in range(1, 5)), *((rows[:, -1] ** k).sum() for k in (1, 2))]

    return level_function_problem(mlmc_l, 2)


def on_built(action, build, *arguments, **options):
    return action(build(), *arguments, **{"seed": 1} | options)


def saved(build, goals, **options):
    """The result of the last of some goals on one checkpoint, and a hash of what that holds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run"
        for goal in goals:
            try:
                result = mlrr.estimate(build(), checkpoint=path, seed=1, **goal | options)
            except mlrr.Interrupted as stop:
                result = stop.result
        held = figures(json.loads(path.read_text())) | {"sha256": None}
    digest = hashlib.sha256(json.dumps(held, sort_keys=True).encode()).hexdigest()
    return {"checkpoint": digest, **(result.to_dict() if result else {})}


def interrupted(build, chunks, goal, resumes, **options):
    stopped = goal | {"progress": stop_after(chunks), "workers": 1}
    return saved(build, [stopped, goal][: 1 + resumes], **options)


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


def planned_and_run(problem, epsilon=0.05, *, seed=1, **options):
    problem = problem if isinstance(problem, mlrr.Problem) else mlrr.load_problem(problem)
    return mlrr.run(problem, mlrr.plan(problem, epsilon, seed=seed, **options), seed=2)


def loading(source):
    return partial(mlrr.load_problem, source)


def means():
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


BUILT = {
    "call": loading("paper-call"),
    "nested": loading("paper-nested"),
    "barrier": loading("heston-barrier"),
    "numpy": loading(paper_tables("lookback", backend="numpy")),
    "python": lambda: GAUSSIAN,
    "members": lambda: mlrr.Problem(WithMembers(), 1, 1),
    "two outputs": lambda: mlrr.Problem(two_outputs, 1, 1),
    "hidden": lambda: stress.hidden(40, shift=3),
    "level function": level_function,
}


def planners():
    """Each planner on each kind of sampler, with every kind of goal."""
    chosen = {"adaptive": "adaptive", "paper": "paper", "giles": "giles", "own": Doubling()}
    goals = (
        {"epsilon": 0.1},
        {"relative": 0.02},
        {"budget": 1e6},
        {"epsilon": 0.01, "max_cost": 1e6},
    )
    for (name, build), (label, planner) in product(BUILT.items(), chosen.items()):
        for action, goal in product((mlrr.plan, mlrr.estimate), goals):
            case = partial(on_built, action, build, planner=planner, **goal)
            yield f"{action.__name__} {name} {label} {goal}", case
        for points in ({}, {"points": "random"}, {"points": "sobol"}):
            options, tight = {"planner": planner, **points}, {"epsilon": 0.05}
            steps = [{"epsilon": 0.2}, {"relative": 0.03}, tight]
            yield f"saved {name} {label} {points}", partial(saved, build, steps, **options)
            for resumes in (False, True) * (name != "level function"):
                case = partial(interrupted, build, 12, tight, resumes, **options)
                yield f"interrupted {name} {label} {points} {resumes}", case
    for name, build in BUILT.items():
        yield f"search {name}", partial(on_built, mlrr.search, build, 0.1)
        yield f"kit {name}", partial(on_built, mlrr.testing.check_problem, build, samples=2000)
        for option in ({"h_inverse": 4}, {"max_resolution": 16}, {"design": "optimal"}):
            yield f"{name} {option}", partial(on_built, mlrr.estimate, build, 0.1, **option)
    milstein = loading(paper_tables("call") | {"scheme": {"name": "milstein"}})
    mesh = partial(meshes.Mesh(2, 1).problem, True)
    for name, build in {"milstein": milstein, "mesh": mesh}.items():
        for action in (mlrr.estimate, planned_and_run):
            case = partial(on_built, action, build, 0.05, estimator="unbiased")
            yield f"unbiased {action.__name__} {name}", case
    for label, problem, _, epsilon in stress.cases():
        yield f"stress {label}", partial(mlrr.estimate, problem, epsilon, seed=1, max_cost=1e8)


def measures():
    risk = risk_problems.gaussian()
    built = {
        "compiled": risk.compiled,
        "functions": risk.functions,
        "numpy": loading(risk.tables(backend="numpy")),
        "sde": loading(risk_problems.euler_gbm()[0]),
        **{name: BUILT[name] for name in ("python", "members", "level function")},
    }
    names = "quantile:0.95", "shortfall:0.9", "cdf:1,2"
    for (name, build), measure in product(built.items(), names):
        goals = {"epsilon": 0.3 if name == "sde" else 0.03}, {"relative": 0.03}, {"budget": 3e6}
        for action, goal in product((mlrr.estimate, planned_and_run), goals):
            case = partial(on_built, action, build, **{"epsilon": None} | goal, measure=measure)
            yield f"{action.__name__} {name} {measure} {goal}", case
        for option in ({"points": "sobol"}, {"planner": "giles"}):
            case = partial(on_built, mlrr.estimate, build, **goals[0], measure=measure, **option)
            yield f"{name} {measure} {option}", case
        yield f"saved {name} {measure}", partial(saved, build, goals[1::-1], measure=measure)
    for make in (risk_problems.two_decisions, risk_problems.treatments):
        yield make.__name__, partial(mlrr.estimate, make()[0], relative=0.05, seed=1)


def sensitivities():
    for name, backend in product(greeks.NAMES[:3], ("auto", "numpy")):
        tables, _, epsilon = greeks.case(name)
        build = loading(tables | {"sampler": tables["sampler"] | {"backend": backend}})
        for points in ("auto", "random"):
            case = partial(on_built, mlrr.estimate, build, 4 * epsilon, points=points)
            yield f"sensitivities {name} {backend} {points}", case
        case = partial(on_built, mlrr.estimate, build, 1, measure="quantile:0.9")
        yield f"sensitivities {name} {backend} quantile", case


def figures(value):
    if not isinstance(value, dict):
        return value
    return {key: figures(item) for key, item in value.items() if key not in ("seconds", "versions")}


def outcome(label):
    try:
        found = CASES[label]()
        return figures(found if isinstance(found, dict) else found.to_dict())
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


CASES = dict([*means(), *planners(), *measures(), *sensitivities()])

if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
