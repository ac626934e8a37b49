"""What is found in a model or its inner samples before a run, in any units."""

import math

import numpy as np
import pytest

import exact_values as exact
import mlrr_core as mlrr
import mlrr_plugins as plugins
from mlrr_core._problem.problem import description_of
from support import DATA, assert_accurate, assert_close, warns


def equation(maturity, payoff, parameters=None, **components):
    """Each component is its start, its drift and its diffusion."""
    columns = zip(
        ("state", "drift", "diffusion"), zip(*components.values(), strict=True), strict=True
    )
    model = {key: dict(zip(components, own, strict=True)) for key, own in columns}
    model |= {"name": "formula", "parameters": parameters or {}}
    payoff = {"name": "formula", "value": payoff} if isinstance(payoff, str) else payoff
    sampler = {"name": "sde", "maturity": maturity, "backend": "numpy"}
    return mlrr.load_problem({"sampler": sampler, "model": model, "payoff": payoff})


def lognormal(payoff, sigma, r=0.05, **keys):
    model = {"name": "black_scholes", "s0": 100, "r": r, "sigma": sigma}
    sampler = {"name": "sde", "maturity": 1, "backend": "numpy"}
    return mlrr.load_problem(
        {"sampler": sampler, "model": model, "payoff": {"name": payoff, **keys}}
    )


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
@pytest.mark.parametrize(
    ("drift", "noise"),
    [
        ("0", "1 - 0.9*exp(-((x/u - 0.4)/0.02)^2)"),
        ("0", "1 + 4*exp(-((x/u + 0.7)/0.05)^2)"),
        ("0", "1 - 0.8*step(0.02 - abs(x/u - 0.4))"),
        ("60*step(0.02 - abs(x/u - 0.4))", "1"),
    ],
)
def test_a_narrow_feature_sets_the_first_step(drift, noise, unit):
    problem = equation(1, "x", {"u": unit}, x=(0, f"u*({drift})", f"u*({noise})"))
    assert 200 < problem.coarsest < 2**14


@pytest.mark.parametrize(
    ("start", "drift", "noise"),
    [
        (0.04, "0.04 - x", "0.3*sqrt(abs(x))"),
        (0.3, "0", "sqrt(abs(x*(1 - x)))"),
        (0.04, "0.04 - x", "0.3*sqrt(max(x, 0))"),
        (1, "0.5/x", "0.5"),
        (0, "-abs(x)", "1 + 0.001*exp(-(x/0.01)^2)"),
        (0, "sin(x)", "sqrt(1 + x^2)"),
    ],
)
def test_a_zero_a_pole_a_kink_or_a_ripple_is_no_feature(start, drift, noise):
    problem = equation(1, "x", x=(start, drift, noise))
    assert (problem.alpha, problem.coarsest <= 8) == (1, True)


@pytest.mark.parametrize(
    ("drift", "noise"), [("0", "step(1 - abs(x))"), ("1 - 2*step(x - 0.3)", "1")]
)
def test_a_coefficient_that_jumps_declares_no_rates(drift, noise):
    problem = equation(2, "x", x=(0, drift, noise))
    assert (problem.alpha, problem.beta, problem.coarsest) == (None, None, 32)


def test_an_oscillation_starts_where_it_hardly_grows_over_the_whole_path():
    pendulum = equation(20, "x^2", x=(1, "v", "0"), v=(0, "-9*sin(x)", "0.1"))
    assert pendulum.coarsest == 60  # its default scheme needs one step a radian
    pendulum = mlrr.load_problem(description_of(pendulum) | {"scheme": {"name": "euler"}})
    step = 20 / pendulum.coarsest
    assert 2 < (1 + 9 * step**2) ** (pendulum.coarsest / 2) <= math.e
    assert equation(20, "x^2", x=(1, "v", "0"), v=(0, "-9*x - 6*v", "0.1")).coarsest <= 61


@pytest.mark.parametrize("sigma", [8, 20, 50])
def test_a_tail_that_no_sample_reaches_is_counted_as_bias(sigma):
    result = mlrr.estimate(lognormal("call", sigma, strike=100), 0.05, seed=1, max_cost=1e6)
    assert not result.converged
    assert result.value + result.bias == pytest.approx(100, rel=0.1)
    assert warns(result, f"If {sigma}% was meant, write {sigma / 100}")


def test_so_is_that_of_an_exponential_of_the_state():
    result = mlrr.estimate(
        equation(1, "1 + exp(x)", x=(0, "-50", "10")), 0.01, seed=0, max_cost=1e6
    )
    assert not result.converged
    assert result.bias == pytest.approx(1, rel=0.1)


def test_a_bounded_payoff_has_no_such_tail():
    result = mlrr.estimate(lognormal("put", 4, strike=100), 0.2, seed=0)
    assert_close(result, exact.vanilla(100, 0.05, 4, 1, 100, side=-1))


def test_a_rate_or_a_variance_in_percent_gets_a_warning():
    assert warns(lognormal("call", 0.2, r=5, strike=100), "write 0.05")
    assert not lognormal("call", 1.5, r=0.4, strike=100).warnings
    tables = mlrr.load_problem("heston-barrier", set={"model.theta": 4})
    assert warns(tables, "theta is 4")


@pytest.mark.parametrize(
    ("drift", "noise", "is_interest"),
    [
        ("r*x", "0.2*x", True),
        ("r - 0.02", "0.2", True),
        ("0", "0.2", True),
        ("r*x*(1 - x)", "0.2*x", False),
        ("-r*x", "0.2", False),
        ("0", "r", False),
    ],
)
def test_a_discount_by_the_name_r_is_always_told(drift, noise, is_interest):
    problem = equation(1, {"name": "call", "strike": 0.5}, {"r": 0.1}, x=(0.4, drift, noise))
    result = mlrr.estimate(problem, 0.05, seed=0)
    assert "parameter r, 0.1" in result.notes[0]
    assert warns(result, "does not use as an interest rate") != is_interest
    assert not equation(1, "x", {"r": 0.1}, x=(0.4, drift, noise)).notes


def test_the_formula_that_a_message_offers_gives_the_right_value():
    file = DATA / "faults" / "message-crossing-zero.toml"
    with pytest.raises(mlrr.MlrrError, match="That gives") as caught:
        mlrr.estimate(mlrr.load_problem(file), 0.002, seed=0)
    problem = equation(1, "2*p*(1 - p)", p=(0.3, "0", str(caught.value).split('"')[-2]))
    assert_close(mlrr.estimate(problem, 0.002, seed=0), 2 * 0.3 * 0.7 / math.e)


def test_a_population_that_runs_away_below_zero_is_named_with_its_remedy():
    assert warns(equation(5, "n", n=(0.1, "n*(1 - n)", "0.3")), '"n*(1 - n)" sends it to infinity')
    assert not equation(5, "n", n=(0.1, "n*(1 - n)", "0.3*n")).warnings
    mended = equation(5, "n", n=(0.1, "max(n, 0)*(1 - max(n, 0))", "0.3"))
    result = mlrr.estimate(mended, 0.03, seed=0)
    assert (result.converged, mended.warnings) == (True, ())


@pytest.mark.parametrize("payoff", ["positive_part", "loss"])
@pytest.mark.mostly_long
def test_a_rare_inner_event_is_found(payoff):
    model = {"name": "formula_loss", "loss": "x + 0.5*w1 + 5000*step(w - 3.719)"}
    tables = {"sampler": {"name": "nested"}, "model": model | {"scenario": {"x": "z"}}}
    problem = mlrr.load_problem(tables | {"payoff": {"name": payoff}})
    assert problem.rarest / problem.coarsest == pytest.approx(1e-4, rel=0.3)
    value = 0.5 if payoff == "loss" else 0.697796
    assert_close(mlrr.estimate(problem, 0.04, seed=0), value)


def normals(rng, size):
    return rng.standard_normal(size)


@pytest.mark.long
def test_so_is_one_in_a_value_of_information():
    def benefits(rng, y):
        own = y + 0.5 * normals(rng, len(y)) + 5000 * (rng.random(len(y)) < 1e-4)
        return np.column_stack([0 * y, own])

    problem = plugins.evppi_problem(normals, benefits, scan_seconds=600)
    assert_accurate([mlrr.estimate(problem, 0.03, seed=s) for s in range(2)], 0.197796, 0.03)


def test_information_that_is_worth_nothing_says_so():
    def benefits(rng, y):
        return np.column_stack([0 * y, 0.2 + normals(rng, len(y))])

    problem = plugins.evppi_problem(normals, benefits, scan_seconds=0)
    for result in (mlrr.estimate(problem, 0.01, seed=seed) for seed in range(3)):
        assert 0 == result.interval[0] <= result.value < result.interval[1]
        assert warns(result, "0 is within the error")


@pytest.mark.parametrize("antithetic", [False, True])
def test_an_information_gain_on_the_log_scale_does_not_underflow(antithetic):
    def experiment(rng, size):
        noise = normals(rng, size)
        return normals(rng, size) + noise, noise

    def log_ratio(rng, drawn):
        return (drawn[1] ** 2 - (drawn[0] - normals(rng, len(drawn[0]))) ** 2) / 2 - 2000

    options = {"log_scale": True, "antithetic": antithetic, "scan_seconds": 0}
    problem = plugins.nested_problem(experiment, log_ratio, lambda mean: -mean - 2000, **options)
    assert_close(mlrr.estimate(problem, 0.02, seed=0), math.log(2) / 2)


@pytest.mark.parametrize(
    "helper",
    [
        lambda **keys: plugins.nested_problem(normals, normals, abs, **keys),
        lambda **keys: plugins.evppi_problem(normals, normals, **keys),
        lambda **keys: plugins.level_function_problem(max, 2, **keys),
    ],
)
def test_every_helper_takes_every_keyword_of_a_problem(helper):
    problem = helper(rarest=1e-4, coarsest=64, alpha=0.5)
    assert (problem.rarest, problem.coarsest, problem.alpha) == (1e-4, 64, 0.5)
    with pytest.raises(mlrr.MlrrError, match="rarest"):
        helper(rarets=1e-4)
