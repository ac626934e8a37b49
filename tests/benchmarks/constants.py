"""What each of the planners' constants changes, on the census and on the hard problems.

Run `python tests/benchmarks/constants.py [NAME ...]` on Linux or macOS. Each constant is lowered
and raised, and the cases that read it are run again, the quickest first, until enough have changed.
`NAME=VALUE` tries one value on every case. The exit status is 1 if a constant changes nothing.
"""

import argparse
import math
import multiprocessing
import sys
import time
import types
from functools import partial
from pathlib import Path

import attrs

import mlrr_core as mlrr
from mlrr_core import _tuning as tuning
from mlrr_core._allocation import candidates
from mlrr_core._inference import bias_prior
from mlrr_core._ledger import ledger

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import census
import faults
import meshes
import stress
import synthetic
from support import DATA

ENOUGH = 8  # changed runs, to show that a constant matters
MAX_COST = 3e8
CONSTANTS = {name: value for name, value in vars(tuning).items() if name.isupper()}
CASES, BASELINE, CHUNKS, READ = {}, {}, {}, set()


def cases(count):
    """Yield a label, a problem, its value, a tolerance, and further options."""
    for index in range(count):
        case = census.case(0, index)
        yield f"census {index}", case.build(), case.value, case.epsilon, {"points": case.points}
    for name, fault in faults.FAULTS.items():
        try:
            problem = mlrr.load_problem(DATA / "faults" / f"{name}.toml")
        except mlrr.MlrrError:
            continue
        yield name, problem, fault.value, fault.epsilon, {"points": fault.points, "max_cost": 1e9}
    for name, problem in (synthetic.FAMILY | synthetic.OUTSIDE).items():
        yield name, problem, synthetic.TRUTH, 0.03, {}
        yield f"{name}, coarse", problem, synthetic.TRUTH, 0.03, {"max_resolution": 16}
    for order, declared in [(1, True), (2, True), (2, False)]:
        problem = meshes.Mesh(order, 3).problem(declared)
        for epsilon in (0.01, 0.002):
            yield f"mesh {order} {declared} {epsilon}", problem, meshes.TRUTH, epsilon, {}
    yield "put", faults.PUT, faults.PUT_TAIL, 2e-3, {}
    for name, problem, value, epsilon in stress.cases():
        yield name, problem, value, epsilon, {"max_cost": 1e10}
        yield f"{name}, loose", problem, value, 4 * epsilon, {}
        yield f"{name}, limited", problem, value, epsilon, {"max_cost": 1e5}
        yield f"{name}, sobol", problem, value, epsilon, {"points": "sobol"}
    for index in range(8):
        case = census.case(1, index)
        known = case.build(), case.value, case.epsilon
        points = "sobol" if case.tables and index % 2 else "random"
        yield f"plan {index}", *known, {"points": points, "planned": True}
        yield f"large plan {index}", *known[:2], case.epsilon / 4, {"planned": True}
        yield f"refused {index}", *known[:2], case.epsilon / 30, {"points": points}
        yield f"root {index}", attrs.evolve(known[0], root=2), *known[1:], {}


def outcome(label):
    """The error in tolerances, the cost, and all else that a user would see."""
    problem, value, epsilon, options = CASES[label]
    shared = {"seed": list(CASES).index(label), "workers": 1}
    options = {"max_cost": MAX_COST, **options, **shared}
    ledger.sample_chunk = partial(remembered, label)
    try:
        if options.pop("planned", False):
            plan = mlrr.plan(problem, epsilon, **options)
            result = mlrr.run(problem, plan, **shared)
        else:
            result = mlrr.estimate(problem, epsilon, **options)
    except mlrr.MlrrError as error:
        return 0.0, math.nan, str(error)
    error = (result.value - value) / epsilon if result.converged and value is not None else 0.0
    return error, result.cost, (result.rmse, result.warnings, result.checked_resolution)


def remembered(label, sampler, seed, chunk, point_set, draw=ledger.sample_chunk):
    """A change that leaves the jobs alone then costs only the planning."""
    if (label, chunk) not in CHUNKS:
        CHUNKS[label, chunk] = draw(sampler, seed, chunk, point_set)
    return CHUNKS[label, chunk]


class Watched(types.ModuleType):
    def __getattribute__(self, name):
        READ.add(name)
        return super().__getattribute__(name)


def use(**changes):
    vars(tuning).update(CONSTANTS | changes)
    for cached in (bias_prior.shapes_for, bias_prior.kernels, candidates._level_sets):
        cached.cache_clear()


def baseline(label):
    use()
    READ.clear()
    CHUNKS.clear()
    tuning.__class__, start = Watched, time.perf_counter()
    return (outcome(label), set(READ), time.perf_counter() - start), dict(CHUNKS)


def neighbours(value):
    """Half and twice: of a share's odds, of a ratio's excess over 1, or of the value itself."""
    if isinstance(value, int):
        return (value - 1, value + 1) if value <= 5 else (value // 2, value * 2)
    if value < 1:
        return [f * value / (1 - value + f * value) for f in (0.5, 2)]
    return [1 + f * (value - 1) if 1 < value < 2 else f * value for f in (0.5, 2)]


def trial(name, value, enough):
    use(**{name: value})
    tried, changed = 0, []
    for label, (before, read, _) in sorted(BASELINE.items(), key=lambda item: item[1][2]):
        if name in read and len(changed) < enough:
            tried, after = tried + 1, outcome(label)
            changed += [(before, after, label)] * (repr(after) != repr(before))
    line = f"| {name} | {CONSTANTS[name]:.3g} | {value:.3g} | {len(changed)} of {tried} |"
    if changed:
        logs = [math.log(b[1] / a[1]) for a, b, _ in changed if math.isfinite(b[1] / a[1])] or [0]
        old, new = (math.hypot(*(c[i][0] for c in changed)) / len(changed) ** 0.5 for i in (0, 1))
        worst = max(changed, key=lambda run: abs(run[1][0]))
        line += f" {math.exp(sum(logs) / len(logs)):.2f} | {old:.2f} to {new:.2f} |"
        line += f" {abs(worst[1][0]):.1f} ({worst[2]}) |"
    print(line, flush=True)
    return len(changed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CONSTANTS))
    parser.add_argument("--cases", type=int, default=150, help="of the census; default: 150")
    given, fork = parser.parse_args(), multiprocessing.get_context("fork")
    CASES.update({label: rest for label, *rest in cases(given.cases)})
    with fork.Pool() as pool:
        for label, (found, chunks) in zip(CASES, pool.imap(baseline, CASES), strict=True):
            BASELINE[label] = found
            CHUNKS.update(chunks)
    trials = []
    for name, _, text in (word.partition("=") for word in given.names):
        if text:
            trials.append((name, int(text) if text.isdigit() else float(text), math.inf))
        else:
            trials += [(name, value, ENOUGH) for value in neighbours(CONSTANTS[name])]
    print(f"{len(CASES)} cases. The last three columns are of the runs that changed.\n")
    print("| Constant | Value | Tried | Changed | Cost ratio | RMSE / ε | Worst / ε |", flush=True)
    with fork.Pool() as pool:
        counts = pool.starmap(trial, trials, chunksize=1)
    active = {name for (name, *_), count in zip(trials, counts, strict=True) if count}
    inert = sorted({name for name, *_ in trials} - active)
    print(f"\nInert: {', '.join(inert) or 'none'}.")
    return 1 if inert else 0


if __name__ == "__main__":
    sys.exit(main())
