"""What a scheme of weak order 2 gains under ML2R and MLMC: cost, time and true error."""

import argparse
import math
import statistics

import mlrr_core as mlrr
from mlrr_theory import exact


def formula(state, drift, diffusion, value, maturity):
    return {
        "sampler": {"name": "sde", "maturity": maturity},
        "model": {"name": "formula", "state": state, "drift": drift, "diffusion": diffusion},
        "payoff": {"name": "formula", "value": value},
    }


PROBLEMS = {
    "growth": (formula({"x": 1}, {"x": "x/2"}, {"x": "2*x/5"}, "x^2", 2), 1e-2),
    "reversion": (formula({"x": 2}, {"x": "3*(1 - x)"}, {"x": "x/2"}, "x^2", 2), 2e-4),
    "spring": (
        formula(
            {"x": 1, "v": 0}, {"x": "v", "v": "-4*x - v/2"}, {"x": 0, "v": "1 + v/4"}, "x^2", 5
        ),
        2e-3,
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--points", default="auto")
    given = parser.parse_args()
    print("problem    scheme    estimator      cost  seconds  RMSE/epsilon  converged")
    for name, (tables, epsilon) in PROBLEMS.items():
        value = float(exact(tables).value)
        for scheme in ("euler", "milstein", "platen"):
            problem = mlrr.load_problem(tables | {"scheme": {"name": scheme}})
            for estimator in ("ml2r", "mlmc"):
                options = {"estimator": estimator, "points": given.points, "workers": 1}
                runs = [
                    mlrr.estimate(problem, epsilon, seed=s, **options) for s in range(given.seeds)
                ]
                rmse = math.sqrt(statistics.fmean((run.value - value) ** 2 for run in runs))
                cost = statistics.fmean(run.cost for run in runs)
                seconds = statistics.median(run.seconds for run in runs)
                print(
                    f"{name:10} {scheme:9} {estimator:9} {cost:9.2e} {seconds:8.3f} "
                    f"{rmse / epsilon:13.2f} {sum(run.converged for run in runs):10}",
                    flush=True,
                )
