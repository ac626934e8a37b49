"""The reference problems' kinds, at long maturities, high volatilities and large inner noise."""

import math

import exact_values as exact


def sde(maturity, model, payoff, scheme=None):
    tables = {"sampler": {"name": "sde", "maturity": maturity}, "model": model, "payoff": payoff}
    return tables | ({"scheme": {"name": scheme}} if scheme else {})


def part(name, **keys):
    return {"name": name, **keys}


def heston(maturity, **keys):
    keys = {"s0": 100, "r": 0.02, **keys}
    tables = sde(maturity, part("heston", **keys), part("call", strike=100))
    return tables, exact.heston(**keys, maturity=maturity, strike=100)


def scalar(maturity, x0, drift, diffusion, scheme=None):
    model = part("formula", state={"x": x0}, drift={"x": drift}, diffusion={"x": [diffusion]})
    return sde(maturity, model, part("formula", value="x^2"), scheme)


def cir(maturity, r0, kappa, theta, sigma):
    model = part(
        "formula",
        state={"x": r0, "area": 0},
        drift={"x": f"{kappa} * ({theta} - x)", "area": "x"},
        diffusion={"x": [f"{sigma} * sqrt(max(x, 0))"], "area": ["0"]},
    )
    tables = sde(maturity, model, part("formula", value="exp(-area)"))
    return tables, exact.cir_bond(r0, kappa, theta, sigma, maturity)


def nested(model, payoff, **keys):
    return {"sampler": part("nested", **keys), "model": model, "payoff": payoff}


def hard_problems():
    """By name: the tables, the true value and a tolerance."""
    wild = {"s0": 100, "r": 0.03, "sigma": 0.55}
    model, call = part("black_scholes", **wild), part("call", strike=120)
    jumps = wild | {"intensity": 3, "jump_mean": -0.2, "jump_sd": 0.3}
    barrier = part("up_and_out_call", strike=80, barrier=300)
    asian = part("asian_call", strike=100, average="geometric")
    terms = {"strike_1": 40, "strike_2": 100, "maturity_1": 1, "maturity_2": 5}
    noisy = part("gaussian_loss", mu=0, tau=1, noise=5)
    clark_cameron = part(
        "formula",
        state={"x": 0, "y": 0},
        drift={"x": 0, "y": 0},
        diffusion={"x": [1, 0], "y": [0, "x"]},
    )
    call_value = exact.vanilla(**wild, maturity=7, strike=120)
    barrier_value = exact.knock_out(**wild, maturity=7, strike=80, barrier=300)
    lookback_value = 100 - math.exp(-0.21) * exact.mean_extreme(**wild, maturity=7, side=-1)
    asian_value = exact.geometric_asian(**wild, maturity=7, strike=100)
    cases = {
        "call": (sde(7, model, call), call_value),
        "call, Euler": (sde(7, model, call, "euler"), call_value),
        "call, Milstein": (sde(7, model, call, "milstein"), call_value),
        "barrier": (sde(7, model, barrier), barrier_value),
        "barrier, Milstein": (sde(7, model, barrier, "milstein"), barrier_value),
        "lookback": (sde(7, model, part("lookback_call")), lookback_value),
        "geometric Asian": (sde(7, model, asian), asian_value),
        "geometric Asian, Euler": (sde(7, model, asian, "euler"), asian_value),
        "Merton": (
            sde(7, part("merton", **jumps), call),
            exact.merton(**jumps, maturity=7, strike=120),
        ),
        "Heston, Feller 0.04": heston(7, v0=0.04, kappa=0.5, theta=0.04, xi=1, rho=-0.9),
        "Heston, Feller 0.18": heston(5, v0=0.09, kappa=1, theta=0.09, xi=1, rho=-0.3),
        "Heston, Feller 0.07": heston(1, v0=0.02, kappa=2, theta=0.04, xi=1.5, rho=-0.7),
        "Heston, fast": heston(7, v0=0.3, kappa=8, theta=0.05, xi=0.6, rho=-0.6),
        "Heston, rho > 0": heston(2, v0=0.04, kappa=2, theta=0.06, xi=0.7, rho=0.3),
        "Ornstein-Uhlenbeck": (
            scalar(7, 1, "3 * (0.5 - x)", 0.55),
            exact.ou_second_moment(1, 3, 0.5, 0.55, 7),
        ),
        "Ornstein-Uhlenbeck, stiff": (
            scalar(7, 2, "-20 * x", 0.55),
            exact.ou_second_moment(2, 20, 0, 0.55, 7),
        ),
        "CIR bond": cir(7, 0.08, 2, 0.05, 0.3),
        "CIR bond, Feller 0.17": cir(7, 0.03, 0.5, 0.05, 0.55),
        "Ginzburg-Landau": (
            scalar(7, 1, "(0.5 + 0.55^2 / 2) * x - x^3", "0.55 * x", "tamed_euler"),
            exact.ginzburg_landau(1, 0.5, 0.55, 1, 7),
        ),
        "Ginzburg-Landau, noisy": (
            scalar(3, 1, "x / 2 - 2 * x^3", "x", "tamed_euler"),
            exact.ginzburg_landau(1, 0, 1, 2, 3),
        ),
        "Clark-Cameron": (
            sde(5, clark_cameron, part("formula", value="cos(y)")),
            math.cosh(5) ** -0.5,
        ),
        "put on call": (
            nested(model, part("put_on_call", **terms)),
            exact.put_on_call(**wild, **terms),
        ),
        "positive part": (nested(noisy, part("positive_part")), (2 * math.pi) ** -0.5),
        "positive part, antithetic": (
            nested(noisy, part("positive_part"), antithetic=True),
            (2 * math.pi) ** -0.5,
        ),
    }
    found = {name: (tables, value, value / 250) for name, (tables, value) in cases.items()}
    probability = nested(noisy, part("loss_probability", threshold=2))
    return found | {"loss probability": (probability, exact.cdf(-2), 0.001)}
