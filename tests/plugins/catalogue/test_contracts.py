"""Dated contracts, rebates and double barriers, against values from outside the code."""

import math

import numpy as np
import pytest
from toy_parts import BLACK_SCHOLES, MARKET, assert_paths_agree, draw_from, load

import contract_values as known
import exact_values as exact
import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_plugins import Step
from support import CONTRACTS, assert_close, assert_means, warns

FAMILIES = {contract["family"]: contract for contract in reversed(CONTRACTS.values())}
DISCOUNT = math.exp(-0.05)


def assert_exact(payoff, value, model=BLACK_SCHOLES, maturity=1, size=200_000):
    problem = load(sde(maturity, model, payoff))
    assert problem.exact
    assert_means(draw_from(problem, (1, 3), size), value)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_contract_of_each_family_on_default_settings(family):
    contract = FAMILIES[family]
    result = mlrr.estimate(mlrr.load_problem(contract["problem"]), contract["epsilon"], seed=0)
    assert_close(result, contract["value"])


def test_the_helpers_values_match_those_of_the_contracts():
    cev = (100, 0.1, lambda t, s: 2.5 / s**0.5, 0.5, 100, 90, 400)
    call = known.option_on(0.1, 0.3, 100, 1)
    barrier = (100, 0.1, 0.3, 3)
    found = {
        "discrete_do_call_50_h95": known.dated_knock_out(
            100, 0.1, 0.3, 0.2, np.arange(1, 51) / 250, call, lower=95
        ),
        "double_ko_call_80_120": known.double_out(100, 0.1, 0.25, 0.5, 100, 80, 120),
        "bs_uo_call_big_rebate_expiry": exact.barrier_option(*barrier, 100, 130)
        + 20 * math.exp(-0.3) * known.touch(*barrier, 130, 0),
        "cliquet_local_caps_bs": 100
        * known.cliquet(0.03, 0.2, 1, np.arange(1, 13) / 12, -0.02, 0.03),
        "bates_call_hout": known.bates(
            100, 0.025, 0.04, 1.5, 0.04, 0.3, -0.9, 2, -0.2, 0.1, 5, 100
        ),
        "cev_do_call": known.finite_differences(*cev),
    }
    assert found == pytest.approx({name: CONTRACTS[name]["value"] for name in found}, rel=2e-6)
    jumps = {"intensity": 2, "jump_mean": -0.1, "jump_sd": 0.15}
    far = known.finite_differences(100, 0.05, lambda t, s: 0.2, 1, 100, 5, 1500, jumps=jumps)
    assert far == pytest.approx(exact.merton(**MARKET, **jumps, strike=100), rel=1e-5)


@pytest.mark.parametrize(("name", "side"), [("call", -1), ("put", 1)])
def test_a_dated_lookback_counts_the_spot_only_if_time_0_is_listed(name, side):
    with_spot = known.mean_dated_extreme(**MARKET, count=4, side=side)
    without = math.exp(0.05 / 4) * known.mean_dated_extreme(100, 0.05, 0.2, 0.75, 3, side)
    for dates, extreme in (([0, 0.25, 0.5, 0.75, 1], with_spot), (4, without)):
        assert_exact(part(f"lookback_{name}", dates=dates), side * (DISCOUNT * extreme - 100))
    strike, other = (0, "call") if side > 0 else (1000, "put")
    fixed = part(f"fixed_lookback_{other}", strike=strike, dates=4)
    assert_exact(fixed, DISCOUNT * side * (without - strike))


def test_a_dated_barrier_is_not_watched_at_other_times():
    """The spot is past the barrier, and so may the final price be."""
    call, dates = known.option_on(0.05, 0.2, 90, 1), [0.3, 0.45]
    value = known.dated_knock_out(**MARKET, dates=dates, last=call, upper=99, paid=lambda t: 7)
    assert_exact(part("up_and_out_call", strike=90, barrier=99, dates=dates, rebate=7), value)
    today = load(
        sde(1, BLACK_SCHOLES, part("up_and_out_call", strike=90, barrier=99, dates=[0, 1]))
    )
    assert (draw_from(today, (1,), 1).item(), today.variance) == (0, 0)


LONG = {"s0": 100, "r": 0.3, "sigma": 0.3}  # the time of the hit matters much


@pytest.mark.parametrize("barrier", [99, 70, 250])
def test_a_rebate_at_the_hit_has_no_bias_in_one_step(barrier):
    name = "up_and_out_call" if barrier > 100 else "down_and_out_put"
    payoff = part(name, strike=barrier, barrier=barrier, rebate=1)
    value = known.touch(**LONG, maturity=10, barrier=barrier, discount_rate=0.3)
    assert_exact(payoff, value, part("black_scholes", **LONG), maturity=10)


def test_a_double_barriers_rebate_at_the_hit():
    """S^p exp(-r t) is a martingale for p = 1 and -2 r / sigma^2; no path lasts 10 years."""
    powers = np.array([1, -0.6 / 0.09])
    value = np.linalg.solve(np.array([0.8, 1.3]) ** powers[:, None], [1, 1]).sum()
    payoff = part("double_out_call", strike=130, lower=80, upper=130, rebate=1)
    assert_exact(payoff, value, part("black_scholes", **LONG), maturity=10)


@pytest.mark.parametrize(("scheme", "extremum"), [("euler", "bridge"), (None, "grid")])
@pytest.mark.mostly_long
def test_a_rebate_at_the_hit_and_a_double_barrier_under_the_levels(scheme, extremum):
    keys = {"strike": 100, "extremum": extremum}
    single = exact.barrier_option(**MARKET, strike=100, barrier=130)
    single += 10 * known.touch(**MARKET, barrier=130, discount_rate=0.05)
    double = known.double_out(**MARKET, strike=100, lower=80, upper=130)
    for payoff, value in (
        (part("up_and_out_call", **keys, barrier=130, rebate=10), single),
        (part("double_out_call", **keys, lower=80, upper=130), double),
    ):
        problem = load(sde(1, BLACK_SCHOLES, payoff, scheme))
        assert_close(mlrr.estimate(problem, 0.05, seed=0), value)


@pytest.mark.parametrize(("when", "value"), [("hit", 3), ("maturity", 3 * DISCOUNT)])
def test_an_option_that_starts_knocked_out_pays_its_rebate(when, value):
    payoff = part("double_out_put", strike=100, lower=101, upper=120, rebate=3, rebate_at=when)
    result = mlrr.estimate(load(sde(1, BLACK_SCHOLES, payoff)), 0.01, seed=0)
    assert (result.value, result.rmse) == pytest.approx((value, 0))
    assert warns(result, "knocked out")


@pytest.mark.parametrize("variance", [0, 1e-4, 0.05, 0.29, 0.31, 1, 5, 1e4])
def test_the_chance_to_stay_between_two_levels_is_the_whole_series(variance):
    x, y = np.reshape(np.meshgrid(*[[-0.1, 0, 1e-3, 0.3, 0.5, 0.98, 1.2]] * 2), (2, -1))
    k, v = np.arange(-2000, 2001)[:, None], max(variance, 1e-12)
    with np.errstate(all="ignore"):
        series = np.exp(-2 * k * (k + y - x) / v) - np.exp(-2 * (x + k) * (y + k) / v)
        keys = {
            "variance": lambda: 4 * variance,
            "logarithmic": False,
            "side": 0,
            "excursion": None,
        }
        found = Step(t=0, h=1, before=[3 + 2 * x], after=[3 + 2 * y], **keys).chance_to_stay(3, 5)
        expected = np.where((x > 0) & (x < 1) & (y > 0) & (y < 1), series.sum(axis=0), 0)
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("reset", [0, 0.3, 1])
def test_forward_starts(reset):
    values = [
        known.forward_start(**MARKET, reset=min(reset, 1 - 1e-12), moneyness=k, side=-1)
        for k in (1.05, 1.2)
    ]
    assert_exact(part("forward_start_put", reset=reset, moneyness=[1.05, 1.2]), values)


def test_a_cliquet_ignores_a_date_at_0_and_is_the_same_as_text():
    bounds = {"local_floor": 0.01, "local_cap": 0.1, "global_floor": 0.05, "global_cap": 0.15}
    text = part(
        "formula",
        dates=[0.3, 0.8],
        memory={"last": "s", "total": 0},
        on_date={"last": "s", "total": "total + min(max(s / last - 1, 0.01), 0.1)"},
        value="discount * 7 * min(max(total, 0.05), 0.15)",
    )
    named = part("cliquet", dates=[0, 0.3, 0.8], notional=7, **bounds)
    first, second = (draw_from(load(sde(1, BLACK_SCHOLES, p)), (1, 2), 500) for p in (text, named))
    np.testing.assert_allclose(first, second)
    assert (first.min(), first.max()) == pytest.approx((0.35 * DISCOUNT, 1.05 * DISCOUNT))


def test_on_a_date_every_formula_sees_the_old_memory():
    memory, swap = {"a": 1, "b": 2, "kept": 5}, {"a": "b + t", "b": "a"}
    payoff = part("formula", dates=[0, 0.5], memory=memory, on_date=swap, value=["a", "b", "kept"])
    assert draw_from(load(sde(1, BLACK_SCHOLES, payoff)), (1,), 1).ravel().tolist() == [1.5, 2, 5]


def test_dated_extremes_compile():
    assert_paths_agree(sde(1, BLACK_SCHOLES, part("lookback_put", dates=[0.2, 0.9])))


BARRIER = {"strike": 100, "barrier": 120}
MISTAKES = {
    "lower is 120, which is not below upper = 80": part(
        "double_out_call", strike=100, lower=120, upper=80
    ),
    "knock-in pays its rebate if": part("up_and_in_call", **BARRIER, rebate=1, rebate_at="hit"),
    "Unknown rebate_at 'expiry'": part("up_and_out_call", **BARRIER, rebate_at="expiry"),
    "rebate is -1": part("up_and_out_call", **BARRIER, rebate=-1),
    "remove one of them": part("lookback_call", dates=4, extremum="bridge"),
    "time 2 in reset is past the maturity": part("forward_start_call", reset=2),
    "local_floor is 0.1, above local_cap = 0": part(
        "cliquet", dates=4, local_floor=0.1, local_cap=0
    ),
    "only the time 0": part("cliquet", dates=[0]),
    "on_date is given without dates": part("formula", memory={"m": 0}, on_date={"m": 1}, value="m"),
    "dates is given without on_date": part("formula", dates=2, value="s"),
    "sets 's', which is not in memory": part("formula", dates=2, on_date={"s": 1}, value="s"),
    "memory has 'r'": part("formula", memory={"r": 0}, value="r"),
    "on_date.m: .*unknown name 'q'": part(
        "formula", dates=2, memory={"m": 0}, on_date={"m": "q"}, value="m"
    ),
    r'NaN arises in on_date.m = "log\(s - 100\)"': part(
        "formula", dates=2, memory={"m": 0}, on_date={"m": "log(s - 100)"}, value="m"
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_in_the_terms_is_named(message):
    with pytest.raises(mlrr.MlrrError, match=message):
        draw_from(load(sde(1, BLACK_SCHOLES, MISTAKES[message])), (1,), 100)
