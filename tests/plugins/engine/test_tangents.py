"""Pathwise derivatives: where they are used, that they are right, and where they must not be."""

import math
import pickle
import shutil

import numpy as np
import pytest

import exact_values as exact
import greeks
import mlrr_core as mlrr
import mlrr_plugins as plugins
from greeks import asking
from hard_problems import part, sde
from mlrr_plugins._engine.compiled import tracing
from mlrr_plugins._engine.tangents import rules
from mlrr_plugins._engine.tangents.program import TangentProgram
from support import CONTRACTS, DATA, SIGMAS, assert_close, assert_means, warns

MARKET = {"s0": 100, "r": 0.05, "sigma": 0.2}
MODEL = part("black_scholes", **MARKET)
CALL = sde(1, MODEL, part("call", strike=100))


def is_pathwise(problem):
    return isinstance(getattr(problem.sample.draw, "program", None), TangentProgram)


class Of(plugins.Payoff):
    def __init__(self, function, level):
        self.function, self.level = function, level

    def value(self, x, memory):
        return self.function(x[0] - self.level)


@pytest.mark.parametrize("scheme", ["exact", "euler", "milstein"])
@pytest.mark.parametrize("name", [name for name in greeks.NAMES if name.startswith("bs_")])
@pytest.mark.mostly_long
def test_smooth_and_smoothed_payoffs(name, scheme):
    tables = CONTRACTS[name]["problem"] | {"scheme": {"name": scheme}}
    known = {k: v for k, v in CONTRACTS[name]["sensitivities"].items() if "," not in k}
    problem, values = mlrr.load_problem(asking(tables, *known)), [CONTRACTS[name]["value"]]
    assert is_pathwise(problem) == ((name, scheme) != ("bs_digital_call", "exact"))
    values += known.values()
    assert_close(mlrr.estimate(problem, 0.05 * np.abs(values), seed=0), values)


def test_an_exact_scheme_stays_exact():
    problem = mlrr.load_problem(asking(CALL, "s0", "sigma"))
    density = math.exp(-(0.35**2) / 2) / math.sqrt(2 * math.pi)
    samples = problem.sample(np.random.default_rng(0), (1,), 10**6)[:, 0, 1:]
    assert_means(samples, [exact.cdf(0.35), 100 * density])
    assert mlrr.estimate(problem, 0.01, seed=0).bias == (0, 0, 0)


@pytest.mark.parametrize("kind", sorted(rules.DIFFERENTIABLE - {"look_up", "continuous", "where"}))
def test_each_rule_against_a_difference(kind):
    count = 1 if kind == "ndtr" else getattr(np, kind).nin
    operation, ways = tracing.Operation(kind, (), False), np.array([0.7, -1.3])[:count]
    point = np.array([[1.4, 2.0] if kind == "arccosh" else [0.4, 0.9], [0.8, 0.3]])[:count]
    lower, value, upper = (
        rules.value_of(operation, point + shift * ways[:, None]) for shift in (-1e-6, 0, 1e-6)
    )
    found = rules.tangent_rule(operation, point, value)(*ways)
    np.testing.assert_allclose(found, (upper - lower) / 2e-6, rtol=1e-8)


SURFACE = [[0, 50, 100, 200], [0.5, 0.3, 0.2, 0.15], [1, 0.28, 0.22, 0.2]]
LOCAL = part("local_volatility", s0=101, r=0.05, surface=SURFACE)
CORRIDOR = part("double_out_call", strike=100, lower=80, upper=130)


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("tables", "names"),
    [
        (CALL | {"model": LOCAL}, ["s0", "surface", "r"]),
        (sde(1, MODEL, part("asian_call", strike=[95, 105], dates=3), "euler"), ["strike", "r"]),
        (sde(1, MODEL, part("lookback_call"), "milstein"), ["sigma"]),
        (sde(1, MODEL, CORRIDOR, "euler"), ["s0", "upper"]),
        (sde(1, MODEL, part("digital_call", strike=100), "milstein"), ["s0", "sigma"]),
        (sde(1, MODEL, part("call", strike=100), "antithetic_milstein"), ["sigma"]),
    ],
)
def test_every_column_agrees_with_differences_on_its_own_paths(tables, names):
    problem = mlrr.load_problem(asking(tables, *names))
    assert is_pathwise(problem)
    found = pickle.loads(pickle.dumps(problem.sample))(np.random.default_rng(0), (2, 4, 8), 500)
    bumps, expected = problem.earlier.sample.draw, []
    for k in range(len(names)):
        point = tuple(int(j == k) for j in range(len(names)))
        lower, upper = (
            bumps._copy(point, [shift] * len(names))(np.random.default_rng(0), (2, 4, 8), 500)
            for shift in (-1e-7, 1e-7)
        )
        expected.append(((upper - lower) / 2e-7).reshape(500, 3, -1))
    expected = np.concatenate(expected, axis=2)
    size = np.abs(expected).max(axis=(0, 1))
    assert (np.abs(found[..., -len(size) :] - expected) <= 1e-4 * size).all()


STEPS = plugins.Table([0], [0, 1], steps=True)
JUMPS = {
    "where": lambda y: np.where(y > 0, 1.0, 0.0),
    "truth value": lambda y: 1.0 * (y > 0),
    "equality": lambda y: 1.0 * (np.maximum(y, 0.0) != 0),
    "sign": lambda y: (1 + np.sign(y)) / 2,
    "floor": lambda y: 1 + np.floor(y / 1e6),
    "over its size": lambda y: (1 + y / abs(y)) / 2,
    "over a root": lambda y: (1 + y / np.sqrt(y * y)) / 2,
    "over its positive part": lambda y: np.maximum(y, 0.0) / (np.maximum(y, 0.0) + 1e-300),
    "angle": lambda y: 1 - np.arctan2(0 * y * y, y) / np.pi,
    "table": STEPS,
}


@pytest.mark.parametrize("jump", JUMPS.values(), ids=JUMPS)
def test_a_jump_that_no_trial_path_meets_is_left_to_the_bumps(jump):
    """It is six deviations out, and all that the trials see is the smooth part."""
    smooth, rough = (Of(lambda y, w=w: y + (w and jump(y)), 350.0) for w in (0, 1))
    assert is_pathwise(mlrr.load_problem(asking(sde(1, MODEL, smooth), "s0")))
    assert not is_pathwise(mlrr.load_problem(asking(sde(1, MODEL, rough), "s0")))


@pytest.mark.parametrize(
    "jump", [lambda y: 0.5 + np.arctan(1 / y) / np.pi, lambda y: np.clip(1e12 * y, 0, 1)]
)
def test_a_jump_in_disguise_is_found_by_the_trials(jump):
    assert not is_pathwise(mlrr.load_problem(asking(sde(1, MODEL, Of(jump, 100.0)), "s0")))


def test_a_jump_that_the_parameter_does_not_move_is_no_obstacle():
    payoff = part("formula", value="size * step(s - 100)", parameters={"size": 2})
    problem = mlrr.load_problem(asking(sde(1, MODEL, payoff), "size"))
    assert is_pathwise(problem)
    chance = exact.cdf(0.15)
    assert_close(mlrr.estimate(problem, 1e-3, seed=0), [2 * chance, chance])


class Fading(plugins.Model):
    """Its noise ends halfway, so integrating out the last step smooths nothing."""

    def __init__(self, start):
        self.start = start

    def initial(self):
        return [self.start]

    def drift(self, t, x):
        return [0.0]

    def diffusion(self, t, x):
        return [[np.maximum(0.5 - t, 0.0)]]


def test_a_smoothed_jump_needs_its_noise():
    tables = sde(1, Fading(0.1), part("digital_call", strike=2), "euler")
    assert not is_pathwise(mlrr.load_problem(asking(tables, "start")))


def test_a_root_at_0_and_the_maturity_keep_the_bumps():
    heston = CONTRACTS["heston_call_andersen_1"]["problem"]
    assert is_pathwise(mlrr.load_problem(asking(heston, "s0")))
    for tables in (asking(heston, "v0"), asking(CALL, "maturity"), asking(CALL, "s0", "s0,s0")):
        assert not is_pathwise(mlrr.load_problem(tables))


def test_a_function_that_saturates_has_no_slope_there():
    falling = Of(lambda y: 1 / (1 + np.exp(np.exp(y / 10))), 100.0)  # it overflows past 166
    problem = mlrr.load_problem(asking(sde(1, MODEL, falling), "level"))
    samples = problem.sample(np.random.default_rng(0), (1,), 10**4)[:, 0]
    assert is_pathwise(problem)
    assert {*samples[samples[:, 0] == 0, 1]} == {0}


def test_a_checkpoint_and_a_plan_made_with_bumps_go_on_with_them(tmp_path):
    """Release 295a853 wrote both."""
    problem = mlrr.load_problem(asking(CALL | {"scheme": {"name": "euler"}}, "s0"))
    path = shutil.copy(DATA / "formats" / "checkpoint-3-delta.json", tmp_path / "run")
    values = [exact.vanilla(**MARKET, maturity=1, strike=100), exact.cdf(0.35)]
    resumed = mlrr.estimate(problem, [0.05, 0.002], checkpoint=path)
    assert_close(resumed, values)
    rerun = mlrr.run(problem, mlrr.Plan.load(DATA / "formats" / "plan-4-delta.json"), seed=1)
    assert (np.abs(np.subtract(rerun.value, values)) < SIGMAS * np.array(rerun.rmse)).all()
    for result in (resumed, rerun):
        assert result.plan.revision == problem.earlier.revision != problem.revision
        assert not warns(result, "corrected")
