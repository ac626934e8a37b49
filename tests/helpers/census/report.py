"""One run of a case as a row, and the figures of many rows."""

import math
import time

import manual
import mlrr_core as mlrr
from census import FAMILIES, case

MAX_COMPILED_COST, MAX_NUMPY_COST = 2e10, 1e9
LISTED, FAR = 3, 3.5  # errors, in epsilons
POINTS = "random", "sobol", "auto"
MIN_CONVERGED, MAX_RMSE, RUNS_PER_FAR, MIN_COVERED = 0.95, 1.1, 300, 0.93
HEADINGS = (
    f"| Family | Runs | Converged | RMSE / ε | Beyond {FAR} ε | Covered | Cost | Seconds |",
    "|---|---|---|---|---|---|---|---|",
)
LINE = (
    "| {} | {runs} | {converged:.1%} | {rmse:.2f} | {far} | {covered:.1%} | {cost:.1e} "
    "| {seconds:.1f} |"
)


def row_of(seed, index, points=None, **options):
    """`error` is in epsilons. A refusal is a run that did not converge, and has no error."""
    drawn = case(seed, index, points)
    row = {"index": index, "family": drawn.family, "description": drawn.description}
    row |= {"points": drawn.points, "exact": drawn.value, "epsilon": drawn.epsilon}
    start = time.perf_counter()
    try:
        # Each run has a seed of its own, or the errors of similar cases would be correlated.
        row |= _outcome(drawn, seed * 10**6 + index, options)
    except mlrr.MlrrError as error:
        row |= dict.fromkeys(["value", "rmse", "error", "covered"])
        row |= {"converged": False, "resolutions": [], "cost": 0, "warnings": [f"Error: {error}"]}
    return row | {"seconds": time.perf_counter() - start}


def _outcome(drawn, seed, given):
    limit = MAX_COMPILED_COST if drawn.tables else MAX_NUMPY_COST
    options = {"points": drawn.points, "seed": seed, "workers": 1, "max_cost": limit}
    options["measure"] = drawn.measure
    epsilon = (*drawn.loose, drawn.epsilon) if drawn.loose else drawn.epsilon
    options |= given
    if options.get("planner") == "manual":
        options["planner"] = manual.planner()
    result = mlrr.estimate(drawn.build(), epsilon, **options)
    figures = result.value, result.rmse, result.interval
    value, rmse, (low, high) = (x[-1] for x in figures) if drawn.loose else figures
    return {
        "value": value,
        "rmse": rmse,
        "error": (value - drawn.value) / drawn.epsilon,
        "covered": bool(low <= drawn.value <= high),
        "converged": bool(result.converged),
        "resolutions": [int(result.plan.h_inverse * n) for n in result.plan.design.refiners],
        "cost": result.cost,
        "warnings": list(result.warnings),
    }


def figures(rows):
    """`rmse`, `far` and `covered` are among the converged runs."""
    good = [row for row in rows if row["converged"]]
    count = len(good) or math.nan
    return {
        "runs": len(rows),
        "converged": len(good) / len(rows),
        "rmse": math.sqrt(sum(row["error"] ** 2 for row in good) / count),
        "far": sum(abs(row["error"]) > FAR for row in good),
        "covered": sum(row["covered"] for row in good) / count,
        "cost": sum(row["cost"] for row in rows),
        "seconds": sum(row["seconds"] for row in rows),
    }


def misses(rows):
    """The targets that these runs fall short of."""
    found, good = figures(rows), sum(row["converged"] for row in rows)
    met = {
        f"at least {MIN_CONVERGED:.0%} converged": found["converged"] >= MIN_CONVERGED,
        f"an RMSE of at most {MAX_RMSE} ε": found["rmse"] <= MAX_RMSE,
        f"at most 1 in {RUNS_PER_FAR} beyond {FAR} ε": found["far"] * RUNS_PER_FAR <= good,
        f"at least {MIN_COVERED:.0%} covered": found["covered"] >= MIN_COVERED,
    }
    return [target for target, reached in met.items() if not reached]


def table(rows):
    groups = {name: [row for row in rows if row["family"] == name] for name in FAMILIES}
    groups |= {f"all {p}": [row for row in rows if row["points"] == p] for p in POINTS}
    lines = (LINE.format(name, **figures(group)) for name, group in groups.items() if group)
    return [*HEADINGS, *lines, LINE.format("**total**", **figures(rows))]


def is_suspect(row):
    return not row["converged"] or abs(row["error"]) > LISTED


def entry(row):
    error = "no value" if row["error"] is None else f"{row['error']:+.2f} ε"
    verdict = "converged" if row["converged"] else "NOT converged"
    return "\n  ".join(
        [
            f"- {row['index']} ({row['family']}): {error}, {verdict}, at {row['resolutions']}, "
            f"cost {row['cost']:.1e}, {row['seconds']:.1f} s",
            row["description"],
            *row["warnings"][:1],
        ]
    )


def report(rows):
    suspects = [entry(row) for row in rows if is_suspect(row)] or ["None."]
    slowest = [entry(row) for row in sorted(rows, key=lambda row: -row["seconds"])[:5]]
    missed = misses(rows)
    return "\n".join(
        [
            *table(rows),
            f"\nNot converged, or more than {LISTED} ε off:\n",
            *suspects,
            "\nThe slowest:\n",
            *slowest,
            f"\nMissed: {'; '.join(missed)}." if missed else "\nEvery target is met.",
        ]
    )
