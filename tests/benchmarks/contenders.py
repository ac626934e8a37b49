"""Ways to price two options. Each takes (option, strike, tolerance, seed) and returns a price.

Every peer steps geometric Brownian motion exactly, and gets the best settings that we found.
"""

import math
import warnings

import numpy as np
import qmcpy
import QuantLib as ql

import mlrr_core as mlrr

MARKET = {"s0": 100, "r": 0.05, "sigma": 0.2}
BARRIER = 130
ASIAN, UP_AND_OUT = "geometric Asian call", "up-and-out call"

_DEVIATION = {ASIAN: 7.7, UP_AND_OUT: 6.1}  # of one sample, which spares the peers a pilot
_BATCH = 10_000


def ours(points, scheme, option, strike, tolerance, seed):
    payoff = {"name": "asian_call", "average": "geometric"}
    if option == UP_AND_OUT:
        payoff = {"name": "up_and_out_call", "barrier": BARRIER}
    tables = {
        "sampler": {"name": "sde", "maturity": 1},
        "model": {"name": "black_scholes", **MARKET},
        "scheme": {"name": scheme},
        "payoff": {"strike": strike, **payoff},
    }
    problem = mlrr.load_problem(tables)
    return mlrr.estimate(problem, tolerance, points=points, seed=seed, workers=1).value


def _asian_steps(tolerance):
    """The trapezoidal and midpoint rules both have a bias of about 0.5 / n^2 here."""
    return math.ceil(math.sqrt(1 / tolerance))


def _log_paths(rng, steps, size):
    z = rng.standard_normal((steps, size))
    z *= MARKET["sigma"] / math.sqrt(steps)
    z += (MARKET["r"] - MARKET["sigma"] ** 2 / 2) / steps
    return np.cumsum(z, axis=0, out=z)


def _payoffs(option, strike, paths):
    """The barrier is weighted by the bridge from the two ends, which is exact."""
    if option == ASIAN:
        level, alive = (paths.sum(axis=0) - paths[-1] / 2) / len(paths), 1.0
    else:
        level, top = paths[-1], math.log(BARRIER / MARKET["s0"])
        alive = 1 - np.exp(-2 * top * np.maximum(top - level, 0) / MARKET["sigma"] ** 2)
    return math.exp(-MARKET["r"]) * alive * np.maximum(MARKET["s0"] * np.exp(level) - strike, 0)


def plain_numpy(option, strike, tolerance, seed):
    rng, steps = np.random.default_rng(seed), _asian_steps(tolerance) if option == ASIAN else 1
    batches = math.ceil((_DEVIATION[option] / tolerance) ** 2 / _BATCH)
    draws = (_payoffs(option, strike, _log_paths(rng, steps, _BATCH)) for _ in range(batches))
    return sum(draw.mean() for draw in draws) / batches


def giles_mlmc(option, strike, tolerance, seed):
    """The adaptive algorithm of Giles's survey, with a quarter of the squared error for bias."""
    rng, sums, due = np.random.default_rng(seed), np.zeros((3, 3)), np.full(3, 1000)
    while due.any():
        for level, count in enumerate(due):
            for start in range(0, count, _BATCH):
                paths = _log_paths(rng, 2**level, min(_BATCH, count - start))
                y = _payoffs(option, strike, paths)
                y -= _payoffs(option, strike, paths[1::2]) if level else 0
                sums[level] += len(y), y.sum(), y @ y
        counts, costs = sums[:, 0], 2.0 ** np.arange(len(sums))
        means = sums[:, 1] / counts
        deviations = np.sqrt(np.maximum(sums[:, 2] / counts - means**2, 0))
        best = deviations / np.sqrt(costs) * (deviations @ np.sqrt(costs)) / (0.75 * tolerance**2)
        due = np.where(best > 1.01 * counts, best - counts, 0).astype(int)
        if not due.any() and max(abs(means[-1]), abs(means[-2]) / 4) / 3 > tolerance / 2:
            sums, due = np.vstack([sums, np.zeros(3)]), np.append(due, 1000)
    return means.sum()


def qmcpy_multilevel(quasi, option, strike, tolerance, seed):
    """Its barrier is watched on the grid alone."""
    points = (
        qmcpy.DigitalNetB2(seed=seed, replications=16) if quasi else qmcpy.IIDStdUniform(seed=seed)
    )
    terms = {"option": "ASIAN", "asian_mean": "GEOMETRIC"}
    if option == UP_AND_OUT:
        terms = {"option": "BARRIER", "barrier_in_out": "OUT", "barrier_price": BARRIER}
    integrand = qmcpy.FinancialOption(
        points,
        volatility=MARKET["sigma"],
        start_price=MARKET["s0"],
        strike_price=strike,
        interest_rate=MARKET["r"],
        **terms,
    )
    method = qmcpy.CubMLQMC if quasi else qmcpy.CubMLMC
    with warnings.catch_warnings(action="ignore"):
        return float(method(integrand, rmse_tol=tolerance).integrate()[0])


def quantlib(quasi, option, strike, tolerance, seed):
    """Its Sobol points give no error estimate, so their number is set by hand."""
    today, days = ql.Date(1, 1, 2030), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(MARKET["s0"])),
        ql.YieldTermStructureHandle(ql.FlatForward(today, MARKET["r"], days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), MARKET["sigma"], days)
        ),
    )
    terms = ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + 360)
    samples = math.ceil((_DEVIATION[option] / tolerance) ** 2)
    if quasi:
        samples = 2 ** round(math.log2(_DEVIATION[option] / tolerance) + 2) - 1
    traits = "lowdiscrepancy" if quasi else "pseudorandom"
    # Seed 0 means the clock, and the barrier engine's bridge has seed 5 for itself.
    settings = {"brownianBridge": quasi, "requiredSamples": samples, "seed": seed + 1000}
    if option == ASIAN:
        steps = min(
            n for n in range(1, 181) if 180 % n == 0 and n >= min(_asian_steps(tolerance), 180)
        )
        midpoints = [today + (2 * k + 1) * 180 // steps for k in range(steps)]
        contract = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, midpoints, *terms)
        contract.setPricingEngine(ql.MCDiscreteGeometricAPEngine(process, traits, **settings))
    else:
        contract = ql.BarrierOption(ql.Barrier.UpOut, BARRIER, 0.0, *terms)
        contract.setPricingEngine(ql.MCBarrierEngine(process, traits, timeSteps=1, **settings))
    return contract.NPV()
