"""A census of plain Python samplers with exact means. mlrr is told no rate and given no hint."""

import time

import mlrr_core as mlrr
from awkward import kinds, later_kinds
from census.draws import Dice

KINDS = {kind.__name__: kind for kind in (*kinds.KINDS, *later_kinds.KINDS)}
LATER = [kind.__name__ for kind in later_kinds.KINDS]
STEPS = 1e7  # of plain Monte Carlo at the resolution that the features need
MAX_COST = 1e10


def case(seed, name, index):
    """The problem, its value, a tolerance and a description. Odd cases declare their cost."""
    dice = Dice(seed, list(KINDS).index(name), index)
    kind, unit = KINDS[name](dice), dice.log_uniform(1e-3, 1e4)
    share = max(dice.log_uniform(0.004, 0.08), (kind.steps / STEPS) ** 0.5)

    def sample(rng, resolutions, size):
        return unit * kind.sample(rng, resolutions, size)

    declared = {"complexity": kind.complexity} if index % 2 else {}
    words = f"{kind.keys}; {declared or 'no cost'}; epsilon is {share:.2%} of the deviation"
    return mlrr.Problem(sample, **declared), unit * kind.value, unit * share * kind.sd, words


def row_of(seed, name, index):
    """One run, with the keys of a row of the other census."""
    problem, value, epsilon, words = case(seed, name, index)
    row = {"index": index, "family": name, "description": words}
    start, own = time.perf_counter(), (seed * 100 + list(KINDS).index(name)) * 10**4 + index
    try:
        result = mlrr.estimate(problem, epsilon, seed=own, workers=1, max_cost=MAX_COST)
        row |= {
            "error": (result.value - value) / epsilon,
            "covered": bool(result.interval[0] <= value <= result.interval[1]),
            "converged": bool(result.converged),
            "resolutions": [result.plan.h_inverse * n for n in result.plan.refiners],
            "cost": result.cost,
            "warnings": list(result.warnings),
        }
    except mlrr.MlrrError as error:
        row |= {"error": None, "covered": None, "converged": False, "resolutions": [], "cost": 0}
        row["warnings"] = [f"Error: {error}"]
    return row | {"seconds": time.perf_counter() - start}
