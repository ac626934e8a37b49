"""Exits, bounds, random parameters and Stratonovich's calculus, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.special import gammaincc
from scipy.stats import norm

import mlrr_core as mlrr
from mlrr_core.testing import check_problem
from mlrr_plugins import Bound, Model
from mlrr_theory import exact, verify_scheme
from other_fields import backward
from schemes import formula
from support import DATA, SIGMAS, assert_close, warns

REFERENCE = {x["name"]: x for x in json.loads((DATA / "equations.json").read_text())}
BROWNIAN = formula("0", "1", {"x": 0})
REFLECT, ABSORB = ({"lower": 0, "rule": rule} for rule in ("reflect", "absorb"))
BOTH = {"x": {"lower": 0, "upper": 1, "rule": "absorb"}}


def tables(model, payoff, maturity=1, backend="numpy", **sampler):
    payoff = payoff if isinstance(payoff, dict) else {"name": "formula", "value": payoff}
    sampler = {"name": "sde", "maturity": maturity, "backend": backend, **sampler}
    return {"sampler": sampler, "model": model, "payoff": payoff}


def passage(inside, value, **keys):
    return {"name": "first_passage", "inside": inside, "value": value, **keys}


def plane(x, y, **keys):
    return formula({"x": 0, "y": 0}, {"x": [1, 0], "y": [0, 1]}, {"x": x, "y": y}, **keys)


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.mostly_long
def test_the_reference_problems(name):
    case = REFERENCE[name]
    result = mlrr.estimate(mlrr.load_problem(case["problem"]), case["epsilon"], seed=0)
    assert_close(result, case["value"])
    assert not result.warnings


CASES = {
    "where it leaves": (
        tables(plane(0.5, 0.2), passage("1 - x^2 - y^2", "x^2 - y^2"), 5),
        0.21,
        0.01,
    ),
    "a moving edge": (
        tables(BROWNIAN, passage("1 + t/2 - x", "left")),
        norm.cdf(-1.5) + norm.cdf(-0.5) / math.e,
        0.005,
    ),
    "edges in other units": (
        tables(plane(0, 0), passage("min(1 - x, 1e6 * (1 - y))", "left")),
        1 - (1 - 2 * norm.cdf(-1)) ** 2,
        0.005,
    ),
    "no equation outside": (
        tables(formula("0", "sqrt(1 - x^2)", {"x": 0}), passage("0.9 - abs(x)", "time")),
        backward(
            lambda x: 0, lambda x: np.sqrt(1 - x * x), (-0.9, 0.9), 0, 1, lambda x: 0, running=1
        ),
        0.01,
    ),
    "an edge with no slope": (
        tables(BROWNIAN, passage("step(1 - x) - 0.5", "left")),
        2 * norm.cdf(-1),
        0.01,
    ),
    "an exit by a jump": (
        tables(
            {
                "name": "merton",
                "s0": 100,
                "r": 0,
                "sigma": 0.2,
                "intensity": 2,
                "jump_mean": 0.1,
                "jump_sd": 0.1,
            },
            passage("120 - s", "s"),
        ),
        100,
        0.5,
    ),
    "an exit on a bound": (
        tables(formula("0", "1", bounds={"x": ABSORB}), passage("x", "left")),
        2 * norm.cdf(-1),
        0.005,
    ),
    "extinction": (
        tables(formula("0", "sqrt(x)", {"x": 0.5}, bounds={"x": ABSORB}), "1 - step(x)"),
        1 / math.e,
        0.005,
    ),
    "extinction despite a drift": (
        tables(formula("0.1", "sqrt(x)", {"x": 0.5}, bounds={"x": ABSORB}), "1 - step(x)"),
        gammaincc(0.8, 1),
        0.01,
    ),
    "a bound that only the drift keeps": (
        tables(formula("0.1 - x", "sqrt(x)", {"x": 0.2}, bounds={"x": REFLECT}), "x"),
        0.1 + 0.1 / math.e,
        0.002,
    ),
    "a reflection beside a correlated noise": (
        tables(plane(0, 0, correlation=0.8, bounds={"x": REFLECT}), "x*y"),
        0.4,
        0.005,
    ),
    "a barrier and a reflection": (
        tables(
            formula("0", "1", {"x": 0}, bounds={"x": REFLECT}),
            {"name": "up_and_out_call", "strike": 0, "barrier": 1},
        ),
        backward(lambda x: 0, lambda x: 1, (0, 1), 0, 1, lambda x: x * (x < 1), (True, False)),
        0.003,
    ),
    "a random start about a barrier": (
        tables(
            formula("0", "1", {"x": "u"}, random={"u": "z"}),
            {"name": "down_and_out_call", "strike": 0, "barrier": 0},
        ),
        norm.pdf(0),
        0.005,
    ),
    "a random memory": (
        tables(
            formula("0", "1", {"x": "u"}, random={"u": "z"}),
            {"name": "formula", "memory": {"m": "x"}, "value": "m*x"},
        ),
        1,
        0.01,
    ),
    "correlated noises of Stratonovich": (
        tables(
            formula({"x": 0}, {"x": ["0.3*x", "0.4*x"]}, correlation=0.5, calculus="stratonovich"),
            "x",
        ),
        math.exp(0.37 / 2),
        0.003,
    ),
    "a put struck below 0": (
        tables(BROWNIAN, {"name": "put", "strike": -1}),
        norm.pdf(1) - norm.cdf(-1),
        0.002,
    ),
}


@pytest.mark.mostly_long
@pytest.mark.parametrize("name", CASES)
def test_values(name):
    problem, value, epsilon = CASES[name]
    assert_close(mlrr.estimate(mlrr.load_problem(problem), epsilon, seed=0), value)


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_each_compiles_and_passes_the_kit(name):
    problem = mlrr.load_problem(CASES[name][0], set={"sampler.backend": "compiled"})
    assert {x.name for x in check_problem(problem, levels=5, samples=20_000).failures} <= {
        "coupling"
    }


@pytest.mark.long
def test_the_time_to_fixation():
    problem = tables(
        formula("0", "sqrt(x*(1 - x))", {"x": 0.3}, bounds=BOTH),
        passage("x*(1 - x)", "time"),
        12,
        "auto",
    )
    value = -2 * (0.3 * math.log(0.3) + 0.7 * math.log(0.7))
    results = [mlrr.estimate(mlrr.load_problem(problem), 0.02, seed=seed) for seed in range(8)]
    assert abs(np.mean([x.value for x in results]) - value) < 0.02 * (0.5 + SIGMAS / 8**0.5)


def test_all_the_keys_compile_together():
    model = formula(
        "-k*x",
        "1 + x/4",
        {"x": "k/4"},
        random={"k": "exp(z/4)"},
        bounds={"x": REFLECT},
        calculus="stratonovich",
    )
    sampler = mlrr.load_problem(
        tables(model, passage("1 - x", ["time", "k*x"]), backend="compiled")
    ).sample
    fast, plain = (
        draw(np.random.default_rng(0), (2, 3, 8), 300) for draw in (sampler, sampler.reference)
    )
    assert fast == pytest.approx(plain, abs=1e-9)


def test_a_flat_edge_is_exact_in_one_step():
    """So are the time's law, and a reflection."""
    rng, size = np.random.default_rng(0), 200_000
    problem = mlrr.load_problem(
        tables(BROWNIAN, passage("0.5 - x", ["step(0.3 - time)", "left * x"]))
    )
    mirror = mlrr.load_problem(tables(formula("0", "1", {"x": 0}, bounds={"x": REFLECT}), "x"))
    rows = np.c_[problem.sample(rng, (1,), size)[:, 0], mirror.sample(rng, (1,), size)]
    wanted = 2 * norm.cdf(-0.5 / 0.3**0.5), norm.cdf(-0.5), 2 * norm.pdf(0)
    assert (abs(rows.mean(axis=0) - wanted) < SIGMAS * rows.std(axis=0) / size**0.5).all()


@pytest.mark.parametrize("epsilon", [1e-3, 1e-6])
def test_an_exit_with_no_noise_meets_its_tolerance(epsilon):
    problem = mlrr.load_problem(tables(formula("x", "0"), passage("2 - x", "time"), backend="auto"))
    result = mlrr.estimate(problem, epsilon, seed=0)
    assert result.converged
    assert result.value == pytest.approx(math.log(2), abs=epsilon)


def test_the_law_of_an_exit_time():
    problem = mlrr.load_problem(tables(BROWNIAN, passage("0.5 - x", "time"), 4))
    assert_close(
        mlrr.estimate(problem, 0.02, measure="quantile:0.5", seed=0), (0.5 / norm.ppf(0.25)) ** 2
    )
    assert mlrr.diagnose(problem, levels=5, samples=20_000, seed=0).passed


def test_a_small_target_sets_the_first_step():
    def coarsest(radius):
        return mlrr.load_problem(
            tables(plane(1, 0.3), passage(f"x^2 + y^2 - {radius}^2", "left"))
        ).coarsest

    assert (coarsest(0.5), coarsest(0.05)) == (1, pytest.approx(100, rel=0.1))


def test_formulas_are_never_evaluated_outside_the_bounds():
    model = formula("sqrt(x) - sqrt(1 - x)", "3*sqrt(x*(1 - x))", {"x": 0.5}, bounds=BOTH)
    for scheme in ("euler", "platen"):
        problem = mlrr.load_problem(
            tables(model, "x + 0*sqrt(x*(1 - x))") | {"scheme": {"name": scheme}}
        )
        rows = problem.sample(np.random.default_rng(0), (1, 3, 16), 2000)
        assert (rows.min(), rows.max()) == (0, 1)


def test_random_names_are_shared_by_the_levels_and_come_first_on_a_point_set():
    problem = mlrr.load_problem(tables(formula("-k*x", "1", random={"k": "2 + z"}), "k"))
    rows = problem.sample(np.random.default_rng(0), (1, 2, 8), 100)
    assert (rows == rows[:, :1]).all()
    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [4096], 8)
    errors = [mlrr.run(problem, plan, points=x, seed=0).std_error for x in ("sobol", "random")]
    assert errors[0] < errors[1] / 10
    assert problem.coarsest == 6  # for k = 5.5, where the typical k asks for 2
    with pytest.raises(mlrr.MlrrError, match="random"):
        exact(problem)


def test_a_third_partys_model_has_bounds_and_a_random_start():
    class Particle(Model):
        def initial(self):
            return [1.0]

        def drift(self, t, x):
            return [0.0]

        def diffusion(self, t, x):
            return [[1.0]]

        def start_normal_count(self):
            return 1

        def random_start(self, z):
            return [abs(z[0])]

        def state_bounds(self):
            return [Bound(lower=0, rule="reflect")]

    assert_close(
        mlrr.estimate(mlrr.load_problem(tables(Particle(), "x")), 0.005, seed=0), 2 / math.pi**0.5
    )


SPRING = formula({"x": "v", "v": "-400*x - v/100"}, {"x": 0, "v": "1 + x/4"}, {"x": 1, "v": 0})


@pytest.mark.long
def test_a_weakly_damped_oscillator_has_a_default_that_is_proved_and_stays_small():
    problem = mlrr.load_problem(tables(SPRING, "x^2", 5))
    assert problem.coarsest <= 101
    assert abs(problem.sample(np.random.default_rng(0), (problem.coarsest,), 1000)).max() < 3
    value = float(exact(tables(SPRING, "x^2", 5) | {"scheme": {"name": "euler"}}).value)
    assert_close(mlrr.estimate(problem, 0.005, seed=0), value)
    for model in (None, SPRING):
        report = verify_scheme("runge_kutta", model)
        assert (report.passed, report.weak_order, report.strong_order) == (True, 2, 1)


def test_a_start_outside_the_region_has_left_at_once():
    result = mlrr.estimate(
        mlrr.load_problem(tables(BROWNIAN, passage("x - 1", "left + time"))), 0.01
    )
    assert (result.value, result.rmse) == (1, 0)
    assert warns(result, "starts outside")


@pytest.mark.parametrize(
    ("keys", "payoff", "words"),
    [
        ({"bounds": {"x": {"lower": 2, "rule": "absorb"}}}, "x", "state.x is 1, outside bounds.x"),
        ({"bounds": {"y": ABSORB}}, "x", "bounds.y"),
        ({"bounds": {"x": {"lower": 0}}}, "x", "bounds.x has no rule"),
        ({"bounds": {"x": {"rule": "absorb"}}}, "x", "bounds.x: It has neither"),
        ({"bounds": {"x": {"lower": 0, "rule": "bounce"}}}, "x", "bounds.x: .*reflect"),
        (
            {"bounds": {"x": {"lower": 2, "upper": 0, "rule": "absorb"}}},
            "x",
            "bounds.x: lower is 2",
        ),
        ({"bounds": {"x": 0}}, "x", "bounds.x is 0"),
        ({"random": {"x": "z"}}, "x", "random.x has the name of a component"),
        (
            {"random": {"k": "z"}, "parameters": {"k": 1}},
            "x",
            "random.k has the name of a parameter",
        ),
        ({"random": {"k": "z"}, "parameters": {"z": 1}}, "x", "hides parameters.z"),
        ({"random": {"k": "1/z"}}, "x", "random.k is inf"),
        ({"random": {"k": "x"}}, "x", "random.k: .*unknown name"),
        ({"calculus": "strat"}, "x", "stratonovich"),
        ({"calculus": "stratonovich", "diffusion": {"x": "1 + step(x)"}}, "x", "diffusion.x jumps"),
        ({}, passage("1", "time"), "inside is '1.0'"),
        ({}, passage("log(x - 2)", "time"), "inside is nan"),
        ({}, passage("2 - x", "tme"), "time"),
        ({"parameters": {"left": 1}}, passage("2 - x", "time"), "'left'"),
    ],
)
def test_bad_input_names_its_key(keys, payoff, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.load_problem(tables(formula("0", "1") | keys, payoff))


@pytest.mark.parametrize(
    "terms",
    [{"name": "call", "strike": -1}, {"name": "down_and_out_call", "strike": 1, "barrier": -1}],
)
def test_a_price_has_no_negative_level(terms):
    with pytest.raises(mlrr.MlrrError, match="is -1"):
        mlrr.load_problem(tables({"name": "black_scholes", "s0": 1, "r": 0, "sigma": 0.2}, terms))
