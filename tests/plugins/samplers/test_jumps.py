"""Jumps composed with any model, and the bridge between jumps."""

import math

import numpy as np
import pytest
from toy_parts import BLACK_SCHOLES, MARKET, Forced, assert_paths_agree, both_paths, draw_from, load

import contract_values as known
import exact_values as exact
import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_plugins import Payoff, with_jumps
from support import assert_close, assert_means

JUMPS = {"intensity": 3, "jump_mean": -0.05, "jump_sd": 0.15}
MERTON = BLACK_SCHOLES | JUMPS | {"name": "merton"}
VARIANCE = {"v0": 0.04, "kappa": 2, "theta": 0.06, "xi": 0.4, "rho": -0.6}
BARRIER = part("down_and_out_call", strike=100, barrier=90)
CALL = part("call", strike=100)


def jumping(tables):
    return tables | {"sampler": tables["sampler"] | {"jumps": JUMPS}}


def knock_out(lower, upper, volatility=lambda t, s: 0.2):
    return known.finite_differences(100, 0.05, volatility, 1, 100, lower, upper, jumps=JUMPS)


@both_paths
def test_a_merton_barrier_does_not_depend_on_the_grid(backend):
    problem = load(sde(1, MERTON, BARRIER), backend)
    assert (problem.exact, problem.complexity((1, 2))) == (True, 3 + 2 * 3)
    samples = draw_from(problem, (1, 2, 5), 100_000)
    assert_means(samples, knock_out(90, 1500))
    assert_means(np.diff(samples), 0)


def test_a_double_barrier_under_jumps():
    payoff = part("double_out_call", strike=100, lower=80, upper=140)
    assert_means(
        draw_from(load(jumping(sde(1, BLACK_SCHOLES, payoff))), (1, 2), 50_000), knock_out(80, 140)
    )


def test_the_extreme_has_its_law_at_every_resolution():
    """A put with a huge strike pays in proportion to the chance of staying above its barrier."""
    samples = draw_from(
        load(sde(1, MERTON, part("fixed_lookback_put", strike=100))), (1, 2, 5), 100_000
    )
    assert_means(np.diff(samples), 0)
    alive = known.finite_differences(100, 0.05, lambda t, s: 0.2, 1, 1e9, 85, 1500, -1, JUMPS) / 1e9
    assert_means(math.exp(-0.05) * (samples < 15 * math.exp(-0.05)), alive)


def test_the_steps_end_at_the_jumps_and_cover_the_time_once():
    class Audit(Payoff):
        dates = (0.4,)
        discounted = False

        def start(self, x):
            return [0.0] * 4

        def update(self, memory, step):
            time, gaps, steps, variance = memory
            gaps = gaps + abs(step.t - time)
            return [time + step.h, gaps, steps + (step.h > 0), variance + step.variance]

        def value(self, x, memory):
            return list(memory)

    problem = load(sde(1, MERTON, Audit()))
    time, gaps, steps, variance = draw_from(problem, (2, 3), 20_000).transpose(2, 0, 1)
    np.testing.assert_allclose([time, gaps + 1, variance / 0.04], 1)
    assert_means(steps, [problem.complexity((2,)), problem.complexity((3,))])


@pytest.mark.parametrize("points", ["random", "sobol"])
@pytest.mark.mostly_long
def test_a_barrier_on_a_formula_with_jumps(points):
    model = part(
        "formula",
        parameters={"r": 0.05},
        state={"s": 100},
        drift={"s": "r * s"},
        diffusion={"s": "2 * sqrt(max(s, 0))"},
    )
    result = mlrr.estimate(
        mlrr.load_problem(jumping(sde(1, model, BARRIER))), 0.05, points=points, seed=0
    )
    assert_close(result, knock_out(90, 1500, lambda t, s: 2 / s**0.5))


@pytest.mark.parametrize("scheme", [None, "euler", "antithetic_milstein"])
def test_bates_is_heston_with_jumps_under_any_scheme(scheme):
    heston = part("heston", s0=100, r=0.05, **VARIANCE)
    problem = load(sde(1, heston | JUMPS | {"name": "bates"}, CALL, scheme))
    composed = load(jumping(sde(1, heston, CALL, scheme)))
    np.testing.assert_array_equal(*(draw_from(p, (2, 4), 10) for p in (problem, composed)))
    value = known.bates(100, 0.05, **VARIANCE, **JUMPS, maturity=1, strike=100)
    assert_close(mlrr.estimate(problem, 0.1, seed=0), value)


def test_a_geometric_asian_under_jumps_has_no_bias():
    """The log of the average is a Levy process integrated against 1 - t."""
    u, (rate, mean, sd) = np.linspace(0, 1, 2001)[1::2], JUMPS.values()
    drift = 0.05 - 0.02 - rate * math.expm1(mean + sd**2 / 2)
    exponent = drift * u + 0.02 * u**2 + rate * np.expm1(mean * u + (sd * u) ** 2 / 2)
    problem = load(sde(1, MERTON, part("asian_call", strike=0, average="geometric")))
    assert problem.exact
    assert_means(draw_from(problem, (1, 3), 100_000), 100 * math.exp(exponent.mean() - 0.05))


def test_bates_with_a_rebate_compiles():
    model = part("bates", s0=100, r=0.05, **VARIANCE, **JUMPS)
    assert_paths_agree(sde(1, model, BARRIER | {"rebate": 2}))


class Branching(Forced):
    jump_rate = 1.0

    def initial(self):
        return [100.0]

    def jump(self, x, count, marks):
        return [x[0] - count]


def test_a_model_that_needs_one_time_for_all_paths_keeps_to_the_grid():
    model = Branching(lambda t: 1 if t < 2 else 0, lambda t: 5)
    problem = load(sde(1, model, BARRIER))
    assert (problem.alpha, problem.revision) == (0.5, 0)
    assert "Branching.drift" in problem.warnings[0]
    with pytest.raises(mlrr.MlrrError, match="a t and an h for each path"):
        load(sde(1, model, BARRIER | {"extremum": "bridge"}))


def test_with_jumps_keeps_the_models_own_members_and_its_mean():
    class Still(Branching):
        jump_rate = 0.0

    model = with_jumps(Still(lambda t: 0, lambda t: 5), **JUMPS)
    assert model.noise(0) == 5
    assert_means(draw_from(load(sde(1, model, part("formula", value="x"))), (1, 3), 100_000), 100)


def test_no_jumps_leave_black_scholes():
    tables = sde(1, BLACK_SCHOLES, BARRIER)
    tables["sampler"]["jumps"] = JUMPS | {"intensity": 0}
    value = exact.barrier_option(**MARKET, strike=100, barrier=90)
    assert_means(draw_from(load(tables), (1,), 100_000), value)


@pytest.mark.parametrize(
    ("model", "jumps", "message"),
    [
        (MERTON, JUMPS, "has jumps already"),
        (BLACK_SCHOLES, {"intensity": 1}, "the keys intensity, jump_mean, jump_sd"),
        (BLACK_SCHOLES, JUMPS | {"jump_sd": -1}, "jump_sd is -1"),
    ],
)
def test_bad_jumps_are_named(model, jumps, message):
    tables = sde(1, model, CALL)
    with pytest.raises(mlrr.MlrrError, match=message):
        load(tables | {"sampler": tables["sampler"] | {"jumps": jumps}})
