"""Ordinary problems that invite a confident wrong answer. Their files are in data/faults."""

import math
from typing import NamedTuple

import numpy as np

import exact_values as exact
import mlrr_core as mlrr
from support import DATA


class Fault(NamedTuple):
    """`words` are in the warning or the error of a problem that needs one in place of a value."""

    epsilon: float
    value: float | None = None
    points: str = "random"
    words: str | None = None


_PRICE = {"s0": 100, "r": 0.05, "sigma": 0.2}
_STEP = _PRICE | {"sigma": math.sqrt((0.04 * 11 + 0.09) / 12)}
_DAY = {"s0": 100, "r": 0.05, "sigma": 0.15, "intensity": 0.1, "jump_mean": -0.9, "jump_sd": 0.45}
_PARITY = 100 * math.expm1(-0.05 / 252)

FAULTS = {
    "almost-sure-digital": Fault(
        1e-5, math.exp(-0.05) * exact.cdf((math.log(100 / 47) + 0.03) / 0.2)
    ),
    "convention-growth-rate": Fault(0.002, words="does not use as an interest rate"),
    "convention-rate-as-state": Fault(0.05, words="not discounted"),
    "convention-state-order": Fault(0.05, words="written on 'v'"),
    "exit-time": Fault(0.005, 0.912477),  # by the eigenfunction series
    "false-alarm-heston": Fault(0.05, exact.heston(100, 0, 0.04, 0.5, 0.04, 1, 0.1, 1, 100)),
    "heavy-tail-call": Fault(0.01, exact.vanilla(1, 0.0022, 0.8, 10, 1), "sobol"),
    "message-crossing-zero": Fault(0.002, words='"sqrt(max(p*(1 - p), 0))"'),
    "message-square-root": Fault(0.002, words="write sqrt(max(x, 0))"),
    "narrow-layer": Fault(0.01, 0.155969),  # by Crank-Nicolson, on two grids
    "near-barrier-grid": Fault(0.05, exact.knock_out(*_PRICE.values(), 1, 100, 99.5)),
    "near-barrier-heston": Fault(0.03, 2.6671),  # by finite differences, on two meshes
    "noisy-nested-tail": Fault(0.001, exact.cdf(-2.5758)),
    "oscillator-spring": Fault(0.005, 0.303231),  # from the equations of the second moments
    "percent-volatility": Fault(0.05, words="About 15 of the mean comes from values too rare"),
    "rare-inner-event": Fault(0.03, 0.697796),  # m Phi(m) + phi(m), where m = 1/2
    "rare-jumps-sobol": Fault(0.002, exact.merton(*_DAY.values(), 1 / 252, 100) + _PARITY, "sobol"),
    "time-forward-start": Fault(0.02, exact.vanilla(*_PRICE.values(), 0.1, 100)),
    "time-late-average": Fault(0.05, 5.44),  # from a million exact paths, to 0.01
    "time-seasonal-drift": Fault(0.01, 0.0),
    "time-volatility-step": Fault(0.05, exact.vanilla(*_STEP.values(), 1, 100)),
    "units-logistic": Fault(5000, 593_200),  # from the solution along each path, to 360
}


def run(name, seed, **options):
    fault, problem = FAULTS[name], mlrr.load_problem(DATA / "faults" / f"{name}.toml")
    return mlrr.estimate(problem, fault.epsilon, points=fault.points, seed=seed, **options)


PUT_TAIL = 0.00995375419  # by quadrature over the price in a week


def put_tail(rng, resolutions, size):
    """Whether a put loses more than 1.221 in a week: Broadie, Du and Moallemi's (2011) example."""
    week, rest = 1 / 52, 0.25 - 1 / 52
    price = 100 * np.exp(0.06 * week + 0.2 * math.sqrt(week) * rng.standard_normal((size, 1)))
    noise = 0.2 * math.sqrt(rest) * rng.standard_normal((size, resolutions[-1]))
    paid = math.exp(-0.03 * rest) * np.maximum(95 - price * np.exp(0.01 * rest + noise), 0)
    means = paid.cumsum(axis=1)[:, np.subtract(resolutions, 1)] / resolutions
    return _PUT - means > 1.221


_PUT = exact.vanilla(100, 0.03, 0.2, 0.25, 95, side=-1)
PUT = mlrr.Problem(put_tail, alpha=1, beta=0.5, complexity="max")
