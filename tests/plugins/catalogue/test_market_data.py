"""Term structures, cash dividends, local volatility, and the tables behind them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy_parts import BLACK_SCHOLES, MARKET, Brownian, Final, assert_paths_agree, draw_from, load

import contract_values as known
import exact_values as exact
import mlrr_core as mlrr
from hard_problems import nested, part, sde
from mlrr_plugins import Table
from support import CONTRACTS, assert_close, assert_means

CALL = part("call", strike=100)
CURVES = {
    "r": {"times": [0.1 + 0.2, 0.5, 9], "values": [0.01, 0.1, 0.04]},
    "sigma": {"times": [0.3, 0.9], "values": [0.4, 0.1]},
    "dividend": {"times": [2, 3], "values": [0.02, 0.5]},
}
CURVED = part("black_scholes", s0=100, **CURVES)
MEAN_RATE, MEAN_SIGMA = 0.003 + 0.02 + 0.02, math.sqrt(0.3 * 0.16 + 0.7 * 0.01)


@pytest.mark.parametrize("scheme", [None, "milstein"])
def test_each_value_of_a_curve_holds_up_to_its_time_and_the_last_for_ever(scheme):
    problem = mlrr.load_problem(sde(1, CURVED, CALL, scheme))
    value = exact.vanilla(100, MEAN_RATE, MEAN_SIGMA, 1, 100, dividend=0.02)
    assert_close(mlrr.estimate(problem, 0.02, seed=0), value)
    assert scheme or problem.complexity((1,)) == 3


def test_each_asset_may_have_its_own_curve():
    model = part("black_scholes", s0=[100, 95], r=0, sigma=[CURVES["sigma"], 0.2], correlation=0.5)
    variance = MEAN_SIGMA**2 + 0.04 - 0.2 * (0.3 * 0.4 + 0.7 * 0.1)
    samples = draw_from(load(sde(1, model, part("exchange"))), (1, 2), 200_000)
    assert_means(samples, exact.black(100, 95, variance**0.5))


def test_a_barrier_has_no_bias_under_a_volatility_curve():
    """With no drift, the curve only changes the clock."""
    model = part("black_scholes", s0=100, r=0, sigma=CURVES["sigma"])
    problem = load(sde(1, model, part("up_and_out_call", strike=100, barrier=130)))
    assert problem.exact
    value = exact.barrier_option(100, 0, MEAN_SIGMA, 1, 100, 130)
    assert_means(draw_from(problem, (1, 4), 200_000), value)


def test_a_formula_reads_the_discount_factor_of_a_curve():
    payoff = part(
        "formula", dates=[0.4], memory={"m": 0}, on_date={"m": "discount"}, value=["m", "discount"]
    )
    found = draw_from(load(sde(10, CURVED, payoff)), (1,), 1).ravel()
    assert -np.log(found) == pytest.approx([0.013, 0.023 + 9.5 * 0.04])


@pytest.mark.parametrize(
    "dividends", [[[0.3, 4], [1, 6]], [[0.2, 60], [0.6, 45]]], ids=["small", "ruinous"]
)
def test_cash_dividends(dividends):
    """Those of the second list often take the whole price. One past the maturity is left out."""
    model = BLACK_SCHOLES | {"cash_dividends": [*dividends, [1.5, 9]]}
    value = known.with_cash_dividends(**MARKET, strike=90, dividends=dividends, side=-1)
    assert_means(draw_from(load(sde(1, model, part("put", strike=90))), (1, 2), 200_000), value)


@pytest.mark.parametrize("scheme", [None, "euler"])
@pytest.mark.parametrize("time", [0, 0.5, 1])
def test_path_dependent_payoffs_see_the_drop_of_a_dividend(time, scheme):
    model = part("black_scholes", s0=100, r=0, sigma=1e-9, cash_dividends=[[time, 30]])
    payoffs = [
        (part("down_and_in_put", strike=100, barrier=80), 30),
        (part("double_out_put", strike=100, lower=80, upper=120, rebate=2), 2),
        (part("fixed_lookback_put", strike=100), 30),
        (part("asian_put", strike=100), 30 * (1 - time)),
    ]
    for payoff, value in payoffs:
        assert draw_from(load(sde(1, model, payoff, scheme)), (1, 2), 3) == pytest.approx(
            value, abs=1e-5
        )


def surface_model(rows, **keys):
    return part("local_volatility", **{"s0": 100, "r": 0.05} | keys, surface=rows)


def test_a_flat_surface_is_black_scholes():
    model = surface_model([[0, 50, 150], [0.5, 0.2, 0.2], [2, 0.2, 0.2]], r=CURVES["r"])
    for points in ("random", "sobol"):
        result = mlrr.estimate(mlrr.load_problem(sde(1, model, CALL)), 0.01, points=points, seed=0)
        assert_close(result, exact.vanilla(100, MEAN_RATE, 0.2, 1, 100))
        assert result.warnings == ()


@pytest.mark.parametrize("name", [name for name in CONTRACTS if name.startswith("cev")])
@pytest.mark.mostly_long
def test_a_cev_surface_has_the_cev_values(name):
    tables = CONTRACTS[name]["problem"]
    keys, s0 = tables["model"]["parameters"], tables["model"]["state"]["s"]
    spots = s0 * np.geomspace(1e-3, 10, 400)
    rows = [["", *spots], [0, *keys["sigma"] * spots ** (keys["power"] - 1)]]
    model = surface_model(rows, s0=s0, r=keys["r"], dividend=keys["q"])
    result = mlrr.estimate(
        mlrr.load_problem(tables | {"model": model}), CONTRACTS[name]["epsilon"], seed=0
    )
    assert_close(result, CONTRACTS[name]["value"])


SMILE = [
    [0, 60, 90, 100, 115, 160],
    [0.1, 0.5, 0.3, 0.2, 0.15, 0.3],
    [0.8, 0.35, 0.3, 0.27, 0.25, 0.2],
]


@pytest.mark.parametrize("scheme", [None, "milstein"])
@pytest.mark.mostly_long
def test_a_surface_against_finite_differences(scheme):
    value = known.finite_differences(100, 0.05, known.surface_function(SMILE), 1, 100, 5, 1000)
    problem = mlrr.load_problem(sde(1, surface_model(SMILE), CALL, scheme))
    assert_close(mlrr.estimate(problem, 0.01, seed=0), value)


def test_milsteins_term_has_the_surfaces_slope():
    problem = load(sde(1, surface_model(SMILE), CALL, "milstein"))
    coarse, fine = np.diff(draw_from(problem, (16, 64, 256), 5000)).var(axis=0)
    assert coarse / fine > 4**1.5


def test_log_euler_is_exact_on_black_scholes_and_is_eulers_step_for_the_rest():
    model = part(
        "formula", state={"s": 3, "y": 1}, drift={"s": "s", "y": "y"}, diffusion={"s": "s", "y": 0}
    )
    samples = draw_from(
        load(sde(1, model, part("formula", value=["s", "y"]), "log_euler")), (1, 4), 50_000
    )
    np.testing.assert_allclose(samples[:, 0, 0], samples[:, 1, 0])
    assert_means(samples[..., 0], 3 * math.e)
    assert samples[0, :, 1] == pytest.approx([2, 1.25**4])


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([[0, 0.8, 1.2], [1, 0.2, 0.2]], "s0 is 100, outside the surface"),
        ([[0, 80, 120], [30, 0.2, 0.2], [365, 0.3, 0.3]], "in years"),
    ],
)
def test_a_surface_in_other_units_is_warned_of(rows, warning):
    assert warning in load(sde(1, surface_model(rows), CALL)).warnings[0]


COMPOUND = part("call_on_call", strike_1=1, strike_2=1, maturity_1=1, maturity_2=2)
MISTAKES = {
    "dividend at the time 0.5 is 120, and the spot only 100": {"cash_dividends": [[0.5, 120]]},
    "Entry 2 of cash_dividends is 0.2": {"cash_dividends": [[0.5, 1], [0.2, 1]]},
    r"give a list of \[time, amount\]": {"cash_dividends": [0.5, 2]},
    "for one asset": {"s0": [100, 90], "cash_dividends": [[0.5, 1]]},
    "2 times and 1 values": {"r": {"times": [1, 2], "values": [0.1]}},
    "Entry 2 of sigma.times is 1": {"sigma": {"times": [2, 1], "values": [0.1, 0.2]}},
    "sigma.values is -0.1": {"sigma": {"times": [1], "values": [-0.1]}},
    "starts at 0": {"r": {"times": [0, 1], "values": [0.1, 0.2]}},
    "r has no values": {"r": {"times": [1]}},
}
PROBLEMS = {message: sde(1, BLACK_SCHOLES | keys, CALL) for message, keys in MISTAKES.items()} | {
    "which is 2000%": sde(1, surface_model([[0, 100], [1, 20]]), CALL),
    "-0.2 at the time 1 and the spot 90": sde(1, surface_model([[0, 90], [1, -0.2]]), CALL),
    "positive first component": sde(1, Brownian(), CALL, "log_euler"),
    "cannot follow a model's dates": nested(CURVED, COMPOUND),
}


@pytest.mark.parametrize("message", PROBLEMS)
def test_a_mistake_in_the_market_data_is_named(message):
    with pytest.raises(mlrr.MlrrError, match=message):
        load(PROBLEMS[message])


AXES = st.lists(st.integers(-3000, 3000), min_size=1, max_size=12, unique=True).map(
    lambda entries: np.sort((np.array(entries) / 1000) ** 3)
)


@given(AXES, AXES, st.booleans(), st.floats(-2, 2))
def test_a_table_is_the_same_on_both_paths_and_is_numpys_interpolation(points, times, steps, t):
    values = np.random.default_rng(0).uniform(1, 2, (len(times) + 1, len(points) + steps))
    times = np.append(times, 100)
    table = Table(points, values, times, steps=steps)

    def plain(x, t):
        row = [np.interp(t, times, column) for column in values.T]
        return row[np.searchsorted(points, x, "right")] if steps else np.interp(x, points, row)

    def outputs(x):
        on_point = 0 * x[0] + points[0]
        return [
            x[0],
            table(x[0], t),
            table(x[0], -x[0]),
            table(on_point, t),
            table(table(x[0], t), t),
        ]

    for backend in ("compiled", "numpy"):
        for x, *found in draw_from(load(sde(2, Brownian(), Final(outputs)), backend), (1,), 20)[
            :, 0
        ]:
            expected = [plain(x, t), plain(x, -x), plain(points[0], t), plain(plain(x, t), t)]
            assert found == pytest.approx(expected, rel=1e-7)


def test_a_table_keeps_a_nan_and_is_flat_at_infinity():
    table = Table([0, 1], [2, 3])
    for backend in ("compiled", "numpy"):
        problem = load(sde(1, Brownian(), Final(lambda x: table(1 / (0 * x[0])))), backend)
        assert set(draw_from(problem, (1,), 50).ravel()) == {2, 3}
        with pytest.raises(mlrr.MlrrError, match="NaN"):
            draw_from(
                load(sde(1, Brownian(), Final(lambda x: table(np.log(x[0])))), backend), (1,), 50
            )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([1, 0], [1, 2]), "increasing"), (([0, 1], [1]), "shape"), (([0], [np.nan]), "finite")],
)
def test_a_bad_table_is_refused(arguments, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        Table(*arguments)


def test_a_surface_with_dividends_and_jumps_compiles():
    model = surface_model(SMILE, r=CURVES["r"], cash_dividends=[[0.5, 3]])
    tables = sde(1, model, part("lookback_put"))
    tables["sampler"]["jumps"] = {"intensity": 1, "jump_mean": 0.1, "jump_sd": 0.1}
    assert_paths_agree(tables)


def test_a_narrow_valley_of_volatility_is_resolved():
    """Coarse steps jump over it, and agree on a price that is far too high."""
    rows = [[0, 109, 110, 111], [0, 0.25, 0.02, 0.25]]
    value = known.finite_differences(
        100, 0.05, known.surface_function(rows), 1, 100, 25, 400, cells=3200
    )
    assert_close(
        mlrr.estimate(mlrr.load_problem(sde(1, surface_model(rows), CALL)), 0.25, seed=0), value
    )


def test_a_steep_short_end_gets_nodes_and_a_smooth_surface_none():
    times, k = np.array([[1 / 365], [1 / 52], [1 / 12], [0.25], [1]]), np.linspace(-0.5, 0.5, 21)
    steep, smooth = (
        load(sde(1, surface_model([[0, *100 * np.exp(k)], *np.hstack([times, values])]), CALL))
        for values in (np.clip(0.2 - 0.2 * k / times**0.5, 0.05, 2), 0.2 - 0.1 * k / (1 + times))
    )
    assert 4 <= steep.complexity((1,)) <= 10
    assert (steep.coarsest, smooth.coarsest, smooth.complexity) == (1, 1, "sum")
