"""A formula geometric Brownian motion against the built-in one, on the same plan.

Run `python tests/benchmarks/formula.py` on an idle machine.
"""

import statistics

import mlrr_core as mlrr

PARAMETERS = {"r": 0.05, "sigma": 0.2}
BUILT_IN = {
    "model": {"name": "black_scholes", "s0": 100, **PARAMETERS},
    "payoff": {"name": "call", "strike": 100},
}
FORMULA = {
    "model": {
        "name": "formula",
        "state": {"s": 100},
        "drift": {"s": "r * s"},
        "diffusion": {"s": ["sigma * s"]},
        "parameters": PARAMETERS,
    },
    "payoff": {"name": "formula", "value": "exp(-r * t) * max(s - 100, 0)"},
}


def step_seconds(diffusion):
    """The time of a run on one fine level, where the steps are nearly all of the work."""
    model = FORMULA["model"] | {"diffusion": {"s": [diffusion]}}
    problem = mlrr.load_problem(
        FORMULA | {"sampler": {"name": "sde", "maturity": 1}, "model": model}
    )
    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [2**16], h_inverse=64)
    return lambda: mlrr.run(problem, plan, seed=0, workers=1).seconds


if __name__ == "__main__":
    powers = "sigma * s", "sigma * s^0.75", "sigma * s^0.7"
    timers = [*map(step_seconds, powers)]
    rounds = [[timer() for timer in timers] for _ in range(22)][1:]
    for k, text in enumerate(powers[1:], start=1):
        ratio = statistics.median(times[k] / times[0] for times in rounds)
        print(f"{text}: a step takes {ratio:.2f} times as long as with {powers[0]}")
    for scheme in ("euler", "milstein"):
        common = {"sampler": {"name": "sde", "maturity": 1}, "scheme": {"name": scheme}}
        problems = [mlrr.load_problem(common | parts) for parts in (BUILT_IN, FORMULA)]
        plan = mlrr.plan(problems[0], 0.002, points="random", seed=0)
        rounds = [
            [mlrr.run(p, plan, seed=0, workers=1).seconds for p in problems] for _ in range(12)
        ]
        ratio = statistics.median(formula / built_in for built_in, formula in rounds[1:])
        print(f"{scheme}: the formula takes {ratio:.2f} times as long")
