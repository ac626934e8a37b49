"""The problems on which `mlrr plugins check` tries the built-in parts.

Between them they use every part, and every rule by which parts combine their rates.
"""

from collections.abc import Iterator
from typing import Any

Table = dict[str, Any]


def _part(name: str, **keys: Any) -> Table:
    return {"name": name, **keys}


_PRICE = {"s0": 100, "r": 0.1, "sigma": 0.3}
_HESTON = {"s0": 100, "r": 0.05, "v0": 0.09, "kappa": 2, "theta": 0.09, "rho": -0.5}
_MODELS = {
    "black_scholes": _part("black_scholes", **_PRICE),
    "two assets": _part("black_scholes", s0=[100, 95], r=0.1, sigma=[0.2, 0.3], correlation=0.5),
    "merton": _part("merton", **_PRICE, intensity=1, jump_mean=-0.1, jump_sd=0.2),
    "heston": _part("heston", **_HESTON, xi=0.3),
    "heston without Feller": _part("heston", **_HESTON, xi=1),
    "bates": _part("bates", **_HESTON, xi=0.3, intensity=1, jump_mean=-0.1, jump_sd=0.2),
    "market data": _part(
        "black_scholes",
        **_PRICE | {"r": {"times": [0.4, 2], "values": [0.02, 0.1]}},
        cash_dividends=[[0.7, 5]],
    ),
    "local_volatility": _part(
        "local_volatility", s0=100, r=0.1, surface=[[0, 20, 300], [0, 0.4, 0.1], [1, 0.3, 0.2]]
    ),
    "cubic": _part("formula", state={"x": 1}, drift={"x": "-x^3"}, diffusion={"x": ["x / 2"]}),
    "additive": _part("formula", state={"x": 1}, drift={"x": "t - x"}, diffusion={"x": [0.5]}),
    "Clark-Cameron": _part(
        "formula",
        state={"x": 0, "y": 0},
        drift={"x": 0, "y": 0},
        diffusion={"x": [1, 0], "y": [0, "x"]},
    ),
    "spring": _part(
        "formula",
        state={"x": 1, "v": 0},
        drift={"x": "v", "v": "-4 * x"},
        diffusion={"x": 0, "v": "1 + v / 4"},
    ),
    "reflected": _part(
        "formula",
        random={"k": "1 + z / 4"},
        bounds={"x": {"lower": 0, "rule": "reflect"}},
        state={"x": 0.2},
        drift={"x": "-k * x"},
        diffusion={"x": "1 + x / 4"},
        calculus="stratonovich",
    ),
    "gaussian_loss": _part("gaussian_loss", mu=0, tau=1, noise=1),
    "formula_loss": _part("formula_loss", scenario={"y": "exp(z / 4)"}, loss="y * (1 + w)"),
}
_AT_100 = {"strike": 100}
_UP, _DOWN = {"strike": 100, "barrier": 140}, {"strike": 100, "barrier": 75}
_DOUBLE = {"strike": 100, "lower": 70, "upper": 140}
_GRID = {"extremum": "grid"}
_PATHS = [
    ("black_scholes", "euler", _part("call", **_AT_100)),
    ("black_scholes", "milstein", _part("put", strike=[90, 110])),
    ("black_scholes", "euler", _part("digital_call", **_AT_100)),
    ("black_scholes", "milstein", _part("digital_put", **_AT_100)),
    ("black_scholes", "exact", _part("asian_call", **_AT_100)),
    ("two assets", "exact", _part("asian_put", **_AT_100, average="geometric")),
    ("black_scholes", "milstein", _part("asian_put", **_AT_100, average="geometric")),
    ("black_scholes", "exact", _part("lookback_call")),
    ("black_scholes", "milstein", _part("lookback_put")),
    ("black_scholes", "euler", _part("fixed_lookback_call", **_AT_100)),
    ("black_scholes", "exact", _part("fixed_lookback_put", **_AT_100, **_GRID)),
    ("black_scholes", "exact", _part("up_and_out_call", **_UP)),
    ("black_scholes", "milstein", _part("up_and_in_call", **_UP)),
    ("black_scholes", "exact", _part("up_and_out_put", strike=130, barrier=120, **_GRID)),
    ("black_scholes", "exact", _part("up_and_in_put", strike=100, barrier=110)),
    ("black_scholes", "euler", _part("down_and_out_put", **_DOWN)),
    ("black_scholes", "exact", _part("down_and_in_put", **_DOWN)),
    ("black_scholes", "exact", _part("down_and_out_call", strike=100, barrier=90)),
    ("merton", "exact", _part("down_and_in_call", strike=80, barrier=90)),
    ("merton", "milstein", _part("call", **_AT_100)),
    ("market data", "exact", _part("double_out_call", **_DOUBLE, rebate=10)),
    ("black_scholes", "euler", _part("double_out_put", **_DOUBLE, dates=2)),
    ("black_scholes", "exact", _part("double_in_call", **_DOUBLE, dates=2)),
    ("black_scholes", "exact", _part("double_in_put", **_DOUBLE, dates=2)),
    ("black_scholes", "milstein", _part("forward_start_call", reset=0.6)),
    ("black_scholes", "exact", _part("forward_start_put", reset=0.6)),
    ("black_scholes", "exact", _part("cliquet", dates=3, local_floor=0)),
    ("local_volatility", "log_euler", _part("put", **_AT_100)),
    ("bates", "quadratic_exponential", _part("put", **_AT_100)),
    ("two assets", "milstein", _part("exchange")),
    ("two assets", "euler", _part("basket_call", **_AT_100)),
    ("two assets", "exact", _part("basket_put", **_AT_100, average="geometric")),
    ("heston", "quadratic_exponential", _part("put", **_AT_100)),
    ("heston", "antithetic_milstein", _part("put", **_AT_100)),
    ("heston", "quadratic_exponential", _part("lookback_call")),
    ("heston without Feller", "quadratic_exponential", _part("put", **_AT_100)),
    ("cubic", "tamed_euler", _part("formula", value="x^2")),
    ("additive", "platen", _part("formula", value="x^2")),
    ("two assets", "platen", _part("exchange")),
    ("spring", "runge_kutta", _part("formula", value="x^2")),
    ("reflected", "euler", _part("formula", value="x^2")),
    ("additive", "euler", _part("formula", value="x^2")),
    ("Clark-Cameron", "antithetic_milstein", _part("formula", value="cos(y)")),
]
_COMPOUND = {"strike_1": 10, "strike_2": 100, "maturity_1": 0.5, "maturity_2": 1}
_NESTED = [
    ("black_scholes", False, _part("put_on_call", **_COMPOUND)),
    ("black_scholes", True, _part("call_on_call", **_COMPOUND)),
    ("black_scholes", False, _part("put_on_put", **_COMPOUND)),
    ("black_scholes", False, _part("call_on_put", **_COMPOUND)),
    ("gaussian_loss", False, _part("loss_probability", threshold=1)),
    ("formula_loss", False, _part("loss")),
    ("gaussian_loss", True, _part("positive_part")),
]


def examples() -> Iterator[tuple[str, Table]]:
    for model, scheme, payoff in _PATHS:
        parts = {"model": _MODELS[model], "scheme": _part(scheme), "payoff": payoff}
        yield f"{payoff['name']}, {model}, {scheme}", {"sampler": _part("sde", maturity=1), **parts}
    for model, antithetic, payoff in _NESTED:
        sampler = _part("nested", antithetic=antithetic)
        name = f"{payoff['name']}, {model}{', antithetic' * antithetic}"
        yield name, {"sampler": sampler, "model": _MODELS[model], "payoff": payoff}
