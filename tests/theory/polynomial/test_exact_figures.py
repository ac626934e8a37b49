import json
import math

import numpy as np
import pytest
import sympy
from scipy.linalg import expm

import mlrr_core as mlrr
import schemes
from mlrr_theory import exact, verify
from schemes import formula, tables

GROWTH = formula("x/2", "2*x/5")
SQUARE = tables(GROWTH, "x^2")
SPRING = formula(
    {"x": "v", "v": "t - 2*x - v/10"}, {"x": ["x/5", "0"], "v": ["0", "1 + v/4"]}, correlation=0.6
)
R = sympy.Rational


def test_a_geometric_motion_has_its_closed_forms():
    found, value = exact(SQUARE), sympy.exp(R(29, 25))
    assert found.value == value
    assert found.coefficients(2) == [-1057 * value / 2500, 11987947 * value / 37500000]
    for n in (1, 2, 4, 100):
        assert found.mean(n) == ((1 + R(1, 2 * n)) ** 2 + R(4, 25 * n)) ** n


def test_a_square_root_model_has_means_and_no_covariance():
    problem = tables(formula("0", "sqrt(x*(1 - x))", {"x": 0.3}), "2*x*(1 - x)", maturity=2)
    found = exact(problem)
    assert (found.value, found.mean(4)) == (R(21, 50) * sympy.exp(-2), R(21, 50) / 16)
    with pytest.raises(mlrr.MlrrError, match="product of two levels"):
        found.covariance([1, 2])
    report = verify(mlrr.Design([[1, -2], [0, 2]], [1, 2]), problem=problem, h_inverse=4)
    assert report.bias == 2 * found.mean(8) - found.mean(4) - found.value
    assert report.column_variances is None


def test_rates_that_are_roots_of_a_cubic():
    matrix = np.array([[-1, 2, 0], [0, -0.5, 1], [0.3, 0.1, -2]])
    drift = {x: f"{a}*x + {b}*y + {c}*z" for x, (a, b, c) in zip("xyz", matrix, strict=True)}
    found = exact(tables(formula(drift, dict.fromkeys("xyz", 1)), ["x", "y + 1"], maturity=1.5))
    assert [*map(float, found.value)] == pytest.approx(
        expm(1.5 * matrix).sum(axis=1)[:2] + np.arange(2)
    )


@pytest.mark.parametrize("scheme", ["euler", "platen"])
def test_the_coefficients_are_those_of_the_means(scheme):
    found = exact(
        tables(formula({"x": "v", "v": "t - 2*x"}, {"x": 0, "v": "1 + v/3"}), "x*v", scheme)
    )
    *first, last = found.coefficients(4)
    rest = found.mean(512) - found.value - sum(c / 512**k for k, c in enumerate(first, start=1))
    assert float(rest * 512**4) == pytest.approx(float(last), rel=0.02)
    assert (first[0] == 0) == (scheme == "platen")


@pytest.mark.parametrize(
    "problem",
    [
        tables(SPRING, "x*v + v", backend="numpy"),
        tables(
            formula({"x": "v", "v": "-x"}, {"x": "x/4", "v": "v/3"}),
            "x*v",
            "platen",
            backend="numpy",
        ),
        tables(formula("t - x", 1), "x^2", schemes.WithArea(schemes.sra1, (2, 3)), backend="numpy"),
    ],
)
def test_the_sampler_has_the_exact_means_and_covariances(problem):
    found, resolutions, size = exact(problem), (2, 3, 8), 400_000
    rows = mlrr.load_problem(problem).sample(np.random.default_rng(0), resolutions, size)
    steps = np.eye(3) - np.eye(3, k=-1)  # the corrections' figures are far sharper
    gaps = rows @ steps.T - steps @ [float(found.mean(n)) for n in resolutions]
    products = gaps[:, :, None] * gaps[:, None]
    covariance = steps @ np.array(found.covariance(resolutions), float) @ steps.T
    for errors in (gaps, products - covariance):
        assert (np.abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / math.sqrt(size)).all()


def test_a_design_has_the_bias_and_the_variances_that_it_runs_with():
    design = mlrr.Design.from_weights(mlrr.weights([1, 2, 4], 1), [1, 2, 4])
    report = verify(design, problem=SQUARE, h_inverse=2)
    result = mlrr.run(mlrr.load_problem(SQUARE), mlrr.Plan(design, [10**6] * 3, 2), seed=0)
    assert abs(result.value - math.exp(1.16) - report.bias) < 4 * result.std_error
    variances = [level.variance for level in result.levels]  # their kurtosis is under 300
    assert variances == pytest.approx(
        [*map(float, report.column_variances)], rel=4 * 300**0.5 / 1e3
    )
    assert json.loads(json.dumps(report.to_dict()))["bias"] == float(report.bias)
    assert f"{float(report.bias):.10g}" in str(report)


@pytest.mark.parametrize("scheme", ["euler", "platen"])
def test_the_planners_bias_covers_the_exact_one(scheme):
    problem = tables(GROWTH, "x^2", scheme, maturity=2)
    found, loaded, ratios = exact(problem), mlrr.load_problem(problem), []
    for seed in range(12):
        result = mlrr.estimate(loaded, 0.05, seed=seed)
        pairs = zip(result.plan.design.weights, result.plan.refiners, strict=True)
        bias = sum(w * found.mean(result.plan.h_inverse * n) for w, n in pairs) - found.value
        ratios.append(float(bias) / result.bias)
    # An estimate that is right on average has a mean square of 1, with a deviation of sqrt(2).
    assert np.mean(np.square(ratios)) < 1 + 4 * math.sqrt(2 / 12)


def test_a_study_takes_the_true_value():
    problem = mlrr.load_problem(tables(GROWTH, "x^2", "log_euler"))
    assert mlrr.study(problem, 0.1, replications=2).exact == pytest.approx(math.exp(1.16), 1e-14)
    assert mlrr.study(problem, 0.5, replications=2, measure="variance").exact is None
    doubled = mlrr.Sampler.of(problem.sample).wrapped(lambda *a: 2 * problem.sample(*a))
    assert mlrr.study(mlrr.Problem(doubled, 1, 1), 0.5, replications=2).exact is None


MANY = [f"x{i}" for i in range(12)]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (tables(formula("x*(1 - x)", "x/9"), "x"), "do not close"),
        (tables(formula("sin(x)", 1), "x"), "drift is not a polynomial"),
        (tables(GROWTH, {"name": "call", "strike": 1}), "payoff is not a polynomial"),
        (tables(GROWTH, "1/x"), "payoff is not a polynomial"),
        (tables(GROWTH, "x", "log_euler"), "step is not a polynomial"),
        (tables(GROWTH, "x", jumps={"intensity": 1, "jump_mean": 0, "jump_sd": 0.1}), "jumps"),
        (tables(GROWTH, {"name": "asian_call", "strike": 0}), "whole path"),
        ("paper-nested", "sde sampler"),
        (tables(GROWTH, "((1 + x)^30)^30"), "too large"),
        (
            tables(
                formula(dict.fromkeys(MANY, 1), dict.fromkeys(MANY, 1)), f"({'+'.join(MANY)})^9"
            ),
            "too large",
        ),
    ],
)
def test_refusals(problem, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        exact(problem)


def test_a_scheme_for_another_equation_has_no_expansion():
    with pytest.raises(mlrr.MlrrError, match="another equation"):
        exact(tables(GROWTH, "x", schemes.Scalar(schemes.heun))).coefficients(1)
