"""The work and the true error of mlrr and of MXMCPy, side by side on the reference simulators.

Run `pip install -e ".[peers]" && python tests/benchmarks/fidelity_peers.py`.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch
from mxmc import Estimator, Optimizer

import mlrr_core as mlrr

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from simulators import REFERENCES

# MXMCPy's numerical optimisers call a function that PyTorch has since removed.
torch.solve = lambda b, a: (torch.linalg.solve(a, b), None)

SOLVES = 200  # of the target: the least work that any design needs
ANALYTIC = "mfmc", "mlmc"  # these also pick a subset of the models, which the others are slow at
THOROUGH = *ANALYTIC, "acvmf", "acvis", "acvkl", "wrdiff"  # seconds each: too slow for every seed
PILOTS, FREE_PILOT = (10, 30), 200_000


def ours(reference, epsilon, seed):
    result = mlrr.estimate(reference.problem(), epsilon, seed=seed, workers=1)
    return result.value, result.interval[1] - result.value, result.cost


def piloted(pilot, reference, epsilon, seed):
    rng = np.random.default_rng(seed)
    plan = planned(
        reference, epsilon, ANALYTIC, reference.sample(rng, reference.resolutions, pilot)
    )
    value, margin, cost = carried_out(plan, reference, epsilon, rng)
    return value, margin, cost + pilot * sum(reference.costs)


def planned(reference, epsilon, algorithms, rows):
    """MXMCPy takes a covariance and a budget. It is given the budget that it expects to meet ε."""
    costs, covariance = np.array(reference.costs[::-1], float), np.cov(rows.T[::-1]) / epsilon**2
    optimizer, budget = Optimizer(costs, covariance=covariance), SOLVES * costs[0]
    found = {name: tried(optimizer, covariance, name, budget) for name in algorithms}
    name = min((x for x in found if found[x]), key=lambda x: found[x].variance * found[x].cost)
    best = found[name]
    for _ in range(2):  # whole samples keep the variance from falling exactly as 1 / budget
        budget = max(best.cost * best.variance, 2 * costs.sum())
        best = tried(optimizer, covariance, name, budget) or best
    return best.allocation, covariance, best.variance


def tried(optimizer, covariance, name, budget):
    """None for an allocation that its own estimator cannot use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = optimizer.optimize(name, budget, auto_model_selection=name in ANALYTIC)
            zeros = [*map(np.zeros, found.allocation.get_number_of_samples_per_model())]
            is_sound = Estimator(found.allocation, covariance).get_estimate(zeros) == 0
    except (ValueError, torch.linalg.LinAlgError, np.linalg.LinAlgError):
        return None
    return found if is_sound and 0 < found.variance < np.inf else None


def carried_out(plan, reference, epsilon, seed):
    allocation, covariance, variance = plan
    shape = allocation.num_total_samples, len(reference.laws)
    shares = allocation.allocate_samples_to_models(
        reference.laws[0].ppf(np.random.default_rng(seed).random(shape))
    )
    pairs = zip(shares, reference.resolutions[::-1], strict=True)
    outputs = [reference.simulate(x, model) for x, model in pairs]
    value = Estimator(allocation, covariance).get_estimate(outputs)
    return (
        value,
        1.96 * epsilon * variance**0.5,
        np.dot(reference.costs[::-1], [*map(len, outputs)]),
    )


def contenders(reference, epsilon):
    yield "mlrr", ours
    yield from ((f"MXMCPy, pilot of {n}", partial(piloted, n)) for n in PILOTS)
    rows = reference.sample(np.random.default_rng(0), reference.resolutions, FREE_PILOT)
    plan = planned(reference, epsilon, THOROUGH, rows)
    yield "MXMCPy, covariance given free", partial(carried_out, plan)


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seeds", type=int, default=200)
    seeds = range(options.parse_args().seeds)
    print("| Problem | Contender | Work | RMSE / ε | Covered |", "|---|---|---|---|---|", sep="\n")
    with ProcessPoolExecutor() as pool:
        for name, reference in REFERENCES.items():
            epsilon = reference.epsilon(SOLVES)
            for label, run in contenders(reference, epsilon):
                rows = pool.map(partial(run, reference, epsilon), seeds)
                values, margins, costs = np.array([*rows], float).T
                errors = np.abs(values - reference.value)
                print(
                    f"| {name} | {label} | {costs.mean() / SOLVES / reference.costs[-1]:.2f} "
                    f"| {np.sqrt(np.mean(errors**2)) / epsilon:.2f} "
                    f"| {np.mean(errors <= margins):.0%} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
