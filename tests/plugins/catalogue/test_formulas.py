import math

import numpy as np
import pytest

import exact_values as exact
import mlrr_core as mlrr
from hard_problems import part, scalar, sde
from support import SIGMAS, assert_means


def gbm(**changes):
    keys = {"state": {"s": 100}, "drift": {"s": "r * s"}, "diffusion": {"s": ["sigma * s"]}}
    return part("formula", **keys | {"parameters": {"r": 0.05, "sigma": 0.2}} | changes)


def draw(tables, resolutions=(1, 4), size=1000):
    return mlrr.load_problem(tables).sample(np.random.default_rng(0), resolutions, size)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_a_formula_gives_the_built_in_models_paths(scheme):
    built_in = part("black_scholes", s0=100, r=0.05, sigma=0.2)
    written = part("formula", value="exp(-r * t) * max(s - k, 0)", parameters={"k": 90})
    expected = draw(sde(2, built_in, part("call", strike=90), scheme))
    for payoff in (part("call", strike=90), written):
        np.testing.assert_allclose(draw(sde(2, gbm(), payoff, scheme)), expected, atol=1e-10)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_other_numbers_and_names_compile_nothing_new(scheme):
    other = gbm(
        state={"lambda": 3},
        drift={"lambda": "0.1 * lambda"},
        diffusion={"lambda": "v * lambda"},
        parameters={"v": 0.7},
    )
    first, second = (
        mlrr.load_problem(sde(1, model, part("put", strike=1), scheme)).sample.blueprint.source
        for model in (gbm(), other)
    )
    assert first == second


def test_time_dependence():
    model = gbm(
        drift={"s": "r * s * 2 * t"}, diffusion={"s": ["s * sqrt(0.1 * (1 + sin(pi * t)))"]}
    )
    result = mlrr.estimate(mlrr.load_problem(sde(1, model, part("call", strike=100))), 0.05, seed=0)
    value = exact.vanilla(100, 0.05, math.sqrt(0.1 * (1 + 2 / math.pi)), 1, 100)
    assert abs(result.value - value) < SIGMAS * result.rmse


def test_correlated_noises_and_several_outputs():
    model = part(
        "formula",
        state={"x": "2 * a", "y": 0},
        drift={"y": 0, "x": 0},
        diffusion={"y": [0, 2], "x": [1, 0]},
        parameters={"a": 1.5},
        correlation=-0.6,
    )
    payoff = part("formula", value=["x", "x * y", "y^2", "step(y)"])
    assert_means(draw(sde(1, model, payoff), (2,), 100_000)[:, 0], [3, -1.2, 4, 0.5])


def test_large_numbers_are_no_obstacle_to_floats():
    assert draw(
        scalar(1, 0, "exp(-x^2 / (2 * 0.001^2)) + 1e-300 * 1e300", 0), (1,), 1
    ) == pytest.approx(4)


@pytest.mark.parametrize(("text", "beta"), [("s^2", 1), ("abs(s)", 1), ("step (s - 1)", 0.5)])
def test_a_payoff_with_a_jump_declares_it(text, beta):
    assert mlrr.load_problem(sde(1, gbm(), part("formula", value=text))).beta == beta


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drift": {"s": "r * S"}}, "drift.s: .* unknown name 'S'. Did you mean 's'"),
        ({"drift": {"s": "__import__('os').getcwd()"}}, "holds the character"),
        ({"drift": {"s": "s.real"}}, "is not an expression"),
        ({"drift": {"s": "eval(s)"}}, "unknown function 'eval'"),
        ({"drift": {"s": "max(s)"}}, "takes 2 or more"),
        ({"drift": {"s": "1 / (s - 100)"}}, "drift.s at the initial state is inf"),
        ({"drift": {"s": "9^9^9^9"}}, "initial state is inf"),
        ({"drift": {"s": "(-8)^0.5"}}, "initial state is nan"),
        ({"drift": {"s": True}}, "drift.s is True; give a number"),
        ({"drift": {}}, "drift has no entry for 's'"),
        ({"drift": {"s": 0, "x": 0}}, "component in drift: 'x'"),
        ({"drift": "r * s"}, "give a table"),
        ({"state": {}}, "number of components is 0"),
        ({"state": {"t": 1}}, "which is the time"),
        ({"state": {"a b": 1}}, "use letters"),
        ({"parameters": {"s": 1}}, "'s' has a name that the model uses"),
        ({"parameters": {"r": math.nan, "sigma": 1}}, "parameters.r is nan"),
        (
            {
                "state": {"s": 1, "v": 1},
                "drift": {"s": 0, "v": 0},
                "diffusion": {"s": [1, 1], "v": [1]},
            },
            "diffusion.v has 1 entries, but there are 2 noises",
        ),
    ],
)
def test_a_bad_model(changes, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.load_problem(sde(1, gbm(**changes), part("call", strike=1)))


def test_a_bad_payoff():
    with pytest.raises(mlrr.MlrrError, match="payoff's value: .* unknown name 'x'.*Choose from"):
        mlrr.load_problem(sde(1, gbm(), part("formula", value="x^2")))


def test_no_name_from_a_file_reaches_the_generated_code():
    model = gbm(state={"secret": 1}, drift={"secret": "secret"}, diffusion={"secret": ["secret^2"]})
    problem = mlrr.load_problem(sde(1, model, part("formula", value="secret"), "milstein"))
    assert "secret" not in problem.sample.blueprint.source
