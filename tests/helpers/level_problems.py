"""Problems that have no exact step, with values from outside the code."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import interpolate, linalg, sparse
from scipy.sparse.linalg import splu

import contract_values
import exact_values as exact

BLACK_SCHOLES = {"s0": 100, "r": 0.05, "sigma": 0.2}
HESTON = {"s0": 100, "r": 0.03, "v0": 0.04, "kappa": 1.5, "theta": 0.04, "xi": 0.5, "rho": -0.7}
SPOTS = np.linspace(60, 260, 41)
SKEW = 0.2 * np.sqrt(100 / SPOTS)
PAYOFFS = {
    "call": {"name": "call"},
    "Asian": {"name": "asian_call"},
    "lookback": {"name": "lookback_call"},
    "digital": {"name": "digital_call"},
    "down-and-out": {"name": "down_and_out_call", "barrier": 85},
    "up-and-out": {"name": "up_and_out_call", "barrier": 130},
    "monthly Asian": {"name": "asian_call", "average": "geometric", "dates": 12},
}


def tables(name, strike=100, **sampler):
    """The problem of a name such as "digital", which is under Milstein, or "Heston digital"."""
    model, payoff = _split(name)
    found = {
        "sampler": {"name": "sde", "maturity": 1, **sampler},
        "payoff": PAYOFFS[payoff] | ({} if payoff == "lookback" else {"strike": strike}),
    }
    if model == "Heston":
        return found | {"model": {"name": "heston", **HESTON}}
    found["scheme"] = {"name": "milstein"}
    if model == "local volatility":
        surface = [[0, *SPOTS.tolist()], [0, *SKEW.tolist()]]
        return found | {
            "model": {"name": "local_volatility", "s0": 100, "r": 0.05, "surface": surface}
        }
    return found | {"model": {"name": "black_scholes", **BLACK_SCHOLES}}


@cache
def value(name, strike=100):
    model, payoff = _split(name)
    barrier, market = PAYOFFS[payoff].get("barrier"), {**BLACK_SCHOLES, "maturity": 1}
    if payoff == "digital":
        return (
            value(f"{model} call", strike - 0.01) - value(f"{model} call", strike + 0.01)
        ) / 0.02
    if model == "local volatility":
        volatility = lambda t, s: np.interp(s, SPOTS, SKEW)  # noqa: E731
        return contract_values.finite_differences(100, 0.05, volatility, 1, strike, barrier, 600)
    if model == "Heston":
        if payoff == "monthly Asian":
            return heston_geometric_asian(**HESTON, count=12, strike=strike)
        if barrier:
            return heston_knock_out(**HESTON, strike=strike, barrier=barrier)
        return exact.heston(**HESTON, maturity=1, strike=strike)
    if barrier:
        return exact.knock_out(**market, strike=strike, barrier=barrier)
    if payoff == "lookback":
        return 100 - math.exp(-market["r"]) * exact.mean_extreme(**market, side=-1)
    if payoff == "Asian":
        return arithmetic_asian(**BLACK_SCHOLES, strike=strike)
    return exact.vanilla(**market, strike=strike)


def _split(name):
    model = next((x for x in ("Heston", "local volatility") if name.startswith(x)), "")
    return model, name.removeprefix(model).strip()


def arithmetic_asian(s0, r, sigma, strike):
    """A call on the mean over a year, by Večeř's equation on two grids, extrapolated."""

    def shares(t):
        return -math.expm1(-r * (1 - t)) / r

    def solved(cells):
        z, dz = np.linspace(-2, 2, cells + 1, retstep=True)
        u, times = np.maximum(z, 0), 1 - np.linspace(0, 1, cells // 8 + 1)
        for later, earlier in pairwise(times):
            k = (later - earlier) * (sigma * (shares((later + earlier) / 2) - z) / dz) ** 2 / 4
            k[[0, -1]] = 0
            bands = np.array([-np.roll(k, 1), 1 + 2 * k, -np.roll(k, -1)])
            u = linalg.solve_banded((1, 1), bands, u + k * np.pad(np.diff(u, 2), 1))
        return s0 * float(interpolate.CubicSpline(z, u)(shares(0) - math.exp(-r) * strike / s0))

    return (4 * solved(8000) - solved(4000)) / 3


def heston_geometric_asian(s0, r, v0, kappa, theta, xi, rho, count, strike):
    """A call on `count` fixings in a year, by Lewis's integral of the affine transform."""
    nodes, weights = np.polynomial.legendre.leggauss(1500)
    u, weights = 150 * (nodes + 1), 150 * weights
    z, h = np.append(0.5 + 1j * u, 1), 1 / count
    constant, of_v = z * math.log(s0), 0 * z
    for left in range(1, count + 1):
        a = z * left / count
        b = kappa - rho * xi * a
        d = np.sqrt(b**2 - xi**2 * (a**2 - a))
        g, decay = (b - d - xi**2 * of_v) / (b + d - xi**2 * of_v), np.exp(-d * h)
        integral = ((b - d) * h - 2 * np.log((1 - g * decay) / (1 - g))) / xi**2
        constant = constant + a * r * h + kappa * theta * integral
        of_v = (b - d - g * decay * (b + d)) / (xi**2 * (1 - g * decay))
    *moments, mean = np.exp(constant + of_v * v0)
    area = weights @ ((moments * strike ** (-1j * u)).real / (u**2 + 0.25))
    return math.exp(-r) * (mean.real - math.sqrt(strike) * area / math.pi)


def heston_knock_out(s0, r, v0, kappa, theta, xi, rho, strike, barrier, cells=120):
    """A call of a year, by Crank and Nicolson's scheme on two grids, extrapolated."""

    def solved(n):
        far = 0.1 * s0 if barrier > s0 else 8 * s0
        s = barrier + (far - barrier) * np.sinh(np.linspace(0, 5, 2 * n + 1)) / math.sinh(5)
        s, v = np.sort(s), 2 * np.sinh(np.linspace(0, 7, n + 1)) / math.sinh(7)
        (ds, dss), (dv, dvv) = _derivatives(s), _derivatives(v)
        price, variance = (sparse.diags(x.ravel()) for x in np.meshgrid(s, v, indexing="ij"))
        ones_s, ones_v = sparse.identity(len(s)), sparse.identity(len(v))
        spread = price @ price @ sparse.kron(dss, ones_v) + xi**2 * sparse.kron(ones_s, dvv)
        spread += 2 * rho * xi * price @ sparse.kron(ds, dv)
        unit = sparse.identity(len(s) * len(v))
        drift = r * price @ sparse.kron(ds, ones_v) - r * unit
        drift += kappa * (theta * unit - variance) @ sparse.kron(ones_s, dv)
        alive = np.repeat(s != barrier, len(v)) * 1.0
        half = sparse.diags(alive) @ (variance @ spread / 2 + drift) / (2 * n)
        width = np.gradient(s)  # a cell's mean smooths the kink
        low, high = (np.maximum(s + side * width / 2 - strike, 0) for side in (-1, 1))
        u, solve = (
            alive * np.repeat((high**2 - low**2) / (2 * width), len(v)),
            splu((unit - half).tocsc()).solve,
        )
        for k in range(n):
            u = solve(solve(u)) if k < 2 else solve(u + half @ u)
        return interpolate.RectBivariateSpline(s, v, u.reshape(len(s), -1))(s0, v0).item()

    return (4 * solved(cells) - solved(cells // 2)) / 3


def _derivatives(x):
    """First and second derivatives on an uneven grid. At the ends the second is 0."""
    a, b = np.diff(x)[:-1], np.diff(x)[1:]
    below, above = np.r_[2 / (a * (a + b)), 0], np.r_[0, 2 / (b * (a + b))]
    second = sparse.diags([below, np.r_[0, -2 / (a * b), 0], above], [-1, 0, 1])
    return sparse.csr_matrix(np.gradient(np.eye(len(x)), x, axis=0, edge_order=2)), second
