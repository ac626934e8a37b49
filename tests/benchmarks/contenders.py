"""mlrr and its peers. Each takes (problem's name, strike, tolerance, seed) and returns a price.

Neither peer has Milstein's scheme. Both step geometric Brownian motion exactly, and get the best
settings that we found.
"""

import math
import warnings

import plain_paths
import qmcpy
import QuantLib as ql

import level_problems as problems
import mlrr_core as mlrr

MARKET, BARRIER = problems.BLACK_SCHOLES, problems.PAYOFFS["down-and-out"]["barrier"]


def ours(with_scheme, name, strike, tolerance, seed):
    tables = problems.tables(name, strike)
    if not with_scheme:
        tables.pop("scheme", None)
    return mlrr.estimate(mlrr.load_problem(tables), tolerance, seed=seed, workers=1).value


def _asian_steps(tolerance):
    """The trapezoidal and midpoint rules both have a bias of about 0.5 / n^2 here."""
    return math.ceil(math.sqrt(1 / tolerance))


def by_qmcpy(name, strike, tolerance, seed):
    """One level of Sobol points; or several for a barrier or a minimum, taken on the grid."""
    terms = {
        "call": {"option": "EUROPEAN"},
        "Asian": {"option": "ASIAN"},
        "lookback": {"option": "LOOKBACK"},
        "digital": {"option": "DIGITAL", "digital_payout": 1},
        "down-and-out": {"option": "BARRIER", "barrier_in_out": "OUT", "barrier_price": BARRIER},
    }[name]
    has_levels = name in ("lookback", "down-and-out")
    steps = _asian_steps(tolerance) if name == "Asian" else 1
    integrand = qmcpy.FinancialOption(
        qmcpy.DigitalNetB2(steps, seed=seed, replications=16 if has_levels else None),
        volatility=MARKET["sigma"],
        start_price=MARKET["s0"],
        strike_price=strike,
        interest_rate=MARKET["r"],
        **terms,
    )
    with warnings.catch_warnings(action="ignore"):
        if has_levels:
            return float(qmcpy.CubMLQMC(integrand, rmse_tol=tolerance).integrate()[0])
        return float(qmcpy.CubQMCNetG(integrand, abs_tol=3 * tolerance).integrate()[0])


def by_quantlib(name, strike, tolerance, seed):
    """Its Sobol points give no error estimate, so their number is set by hand."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2030)
    process, traits = _process(name, today), "lowdiscrepancy"
    terms = ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + 360)
    samples = 2 ** round(math.log2(plain_paths.samples(name, tolerance)) / 2 + 2) - 1
    # Seed 0 means the clock, and the barrier engine's bridge has seed 5 for itself.
    settings = {"requiredSamples": samples, "seed": seed + 1000}
    steps = plain_paths.steps(name, tolerance) if name.startswith(("Heston", "local")) else 1
    if name == "call":
        contract = ql.VanillaOption(*terms)
        engine = ql.MCEuropeanEngine(process, traits, timeSteps=1, **settings)
    elif name == "Asian":
        least = min(_asian_steps(tolerance), 180)
        steps = min(n for n in range(least, 181) if 180 % n == 0)
        dates = [today + (2 * k + 1) * 180 // steps for k in range(steps)]
        contract = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, *terms)
        aids = {"brownianBridge": True, "controlVariate": True}  # that is the geometric average
        engine = ql.MCDiscreteArithmeticAPEngine(process, traits, **aids, **settings)
    elif name == "Heston monthly Asian":
        dates = [today + 30 * k for k in range(1, 13)]
        contract = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, dates, *terms)
        engine = ql.MCDiscreteGeometricAPHestonEngine(process, traits, timeSteps=steps, **settings)
    else:
        contract = ql.BarrierOption(ql.Barrier.DownOut, BARRIER, 0.0, *terms)
        engine = ql.MCBarrierEngine(process, traits, steps, brownianBridge=True, **settings)
    contract.setPricingEngine(engine)
    return contract.NPV()


def _process(name, today):
    days, spot = ql.Actual360(), ql.QuoteHandle(ql.SimpleQuote(MARKET["s0"]))
    rate, none = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, days))
        for x in ((problems.HESTON if name.startswith("Heston") else MARKET)["r"], 0.0)
    )
    if name.startswith("Heston"):
        return ql.HestonProcess(rate, none, spot, *[*problems.HESTON.values()][2:])
    flat = ql.BlackConstantVol(today, ql.NullCalendar(), MARKET["sigma"], days)
    given = [spot, none, rate, ql.BlackVolTermStructureHandle(flat)]
    if name.startswith("local"):
        values = ql.Matrix([[x, x] for x in problems.SKEW.tolist()])
        surface = ql.FixedLocalVolSurface(today, [1e-6, 2.0], problems.SPOTS.tolist(), values, days)
        surface.enableExtrapolation()
        given.append(ql.LocalVolTermStructureHandle(surface))
    return ql.GeneralizedBlackScholesProcess(*given)
