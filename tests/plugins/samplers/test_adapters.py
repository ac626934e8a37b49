"""Nested simulation from functions, Giles-style level functions, and the unbiased estimator."""

import math
import threading

import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import nested, part
from mlrr_core.testing import check_problem
from mlrr_plugins import level_function_problem, nested_problem
from support import PAPER, REFERENCE, SIGMAS, assert_close, assert_means, paper_tables


def rates(rng, size):
    return rng.exponential(2, size)


def claims(rng, rate):
    return rng.poisson(rate)


def excess(mean):
    return np.maximum(mean - 3, 0)


@pytest.mark.parametrize("antithetic", [False, True])
def test_nested_functions_with_laws_that_are_not_normal(antithetic):
    problem = nested_problem(rates, claims, excess, antithetic=antithetic)
    assert_close(mlrr.estimate(problem, 0.005, seed=0), 2 * math.exp(-1.5))
    check_problem(problem, samples=10_000).require()


def test_an_outer_draw_can_take_sobol_points():
    def quasi_rates(rng, size, points=None):
        return -2 * np.log(points.uniforms(1)[:, 0]) if points else rates(rng, size)

    problem = nested_problem(quasi_rates, claims, excess)
    assert_close(mlrr.estimate(problem, 0.005, points="sobol", seed=0), 2 * math.exp(-1.5))
    with pytest.raises(mlrr.MlrrError, match="outer_draw takes no point set"):
        mlrr.estimate(nested_problem(rates, claims, excess), 0.1, points="sobol")


def test_nested_functions_with_several_means_and_outputs():
    def inner(rng, scenario):
        return (
            scenario["level"][:, None] + rng.standard_normal((len(scenario["level"]), 2)) + [0, 1]
        )

    problem = nested_problem(
        lambda rng, size: {"level": rng.standard_normal(size)},
        inner,
        lambda mean: np.column_stack([mean[:, 0] * mean[:, 1], mean[:, 1] ** 2]),
    )
    assert_close(mlrr.estimate(problem, 0.02, seed=0), [1, 2])


@pytest.mark.parametrize(
    ("inner", "outer", "message"),
    [
        (lambda rng, rate: 1.0, excess, r"inner_draw returned shape \(\)"),
        (claims, np.mean, "outer_function returned shape"),
        (lambda rng, rate: rate * np.nan, lambda mean: mean > 0, "inner_draw gave NaN"),
    ],
)
def test_bad_nested_functions(inner, outer, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(nested_problem(rates, inner, outer), 0.1, seed=0)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_antithetic_inner_samples(backend):
    def draw(threshold, resolutions):
        model = part("gaussian_loss", mu=0, tau=1, noise=2)
        payoff = part("positive_part", threshold=threshold)
        problem = mlrr.load_problem(nested(model, payoff, antithetic=True, backend=backend))
        return problem.sample(np.random.default_rng(0), resolutions, 100_000)

    n = np.array([1, 3, 7, 16])
    assert_means(draw(0, tuple(n)), np.sqrt((1 + 4 / n) / (2 * np.pi)))
    assert np.ptp(draw(-100, (1, 4, 8)), axis=1).max() < 1e-12  # the outer function is linear there


class LevelFunction:
    """The paper's call as such codes write it, with a generator of its own."""

    def __init__(self, root, with_cost=True):
        self.root, self.with_cost = root, with_cost
        self.rng, self.cost, self.threads = np.random.default_rng(0), 0, set()

    def __call__(self, level, count):
        steps = self.root**level
        dw = self.rng.standard_normal((count, steps)) / math.sqrt(steps)
        fine = self.price(dw)
        y = fine - self.price(dw.reshape(count, -1, self.root).sum(axis=2)) if level else fine
        sums = [*(np.sum(y**k) for k in (1, 2, 3, 4)), fine.sum(), fine @ fine]
        cost = count * steps * (3 if self.with_cost else 1)
        self.cost += cost
        self.threads.add(threading.get_ident())
        return (np.array(sums), cost) if self.with_cost else sums

    def price(self, dw):
        final = 100 * np.prod(1 + 0.06 / dw.shape[1] + 0.4 * dw, axis=1)
        return math.exp(-0.06) * np.maximum(final - 80, 0)


@pytest.mark.mostly_long
@pytest.mark.parametrize(("root", "with_cost"), [(2, True), (3, False), (4, True)])
@pytest.mark.parametrize(
    "options", [{}, {"estimator": "mlmc"}, {"design": "telescopic"}, {"planner": "paper"}], ids=str
)
def test_a_level_function_runs_unchanged(root, with_cost, options):
    function = LevelFunction(root, with_cost)
    problem = level_function_problem(function, root, alpha=1, beta=1)
    result = mlrr.estimate(problem, 0.08, workers=4, seed=0, **options)
    assert abs(result.value - PAPER["call"]["value"]) < SIGMAS * result.rmse
    assert result.converged or "planner" in options
    assert result.cost == pytest.approx(function.cost, rel=0.002)
    assert function.threads == {threading.get_ident()}


@pytest.mark.long
def test_a_level_functions_errors_are_as_large_as_it_says():
    problem, runs = level_function_problem(LevelFunction(4), 4, alpha=1), 100
    results = [mlrr.estimate(problem, 0.3, seed=0) for _ in range(runs)]
    scores = np.array([(r.value - PAPER["call"]["value"]) / r.rmse for r in results])
    assert np.mean(scores**2) < 1 + SIGMAS * math.sqrt(2 / runs)


def test_a_level_function_is_diagnosed_with_its_own_moments():
    theirs = mlrr.diagnose(level_function_problem(LevelFunction(2), 2), levels=4, seed=0)
    ours = mlrr.diagnose(mlrr.load_problem("paper-call"), levels=4, seed=0)
    assert theirs.passed
    for a, b in zip(theirs.levels, ours.levels, strict=True):
        assert a.variance == pytest.approx(b.variance, rel=SIGMAS * math.sqrt(2 * b.kurtosis / 1e5))
        assert 0.5 < a.kurtosis / b.kurtosis < 2


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (LevelFunction(2), {"design": mlrr.Design([[1, -1], [0, 1]], [1, 3])}, "powers of 2 alone"),
        (LevelFunction(2), {"root": 4}, "the sampler refines by 2"),
        (lambda level, count: [1, 2, 3], {}, "return the six sums"),
        (lambda level, count: ([0] * 6, 0), {}, r"cost of mlmc_l\(0, 2\) is 0"),
        (lambda level, count: 1 / 0, {}, r"mlmc_l\(0, 2\) raised ZeroDivisionError"),
    ],
)
def test_what_a_level_function_cannot_do(function, options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(level_function_problem(function, 2, alpha=1), 0.5, **options)


MILSTEIN_CALL = {**paper_tables("call"), "scheme": part("milstein")}


def biased_by_ten(rng, resolutions, size):
    level, slope = rng.standard_normal((2, size, 1))
    return level + (10 + slope) / np.array(resolutions)


@pytest.mark.parametrize("beta", [2, None])
@pytest.mark.mostly_long
def test_the_unbiased_estimator_has_no_bias(beta):
    problem = mlrr.Problem(biased_by_ten, 1, beta)
    plan = mlrr.plan(problem, 0.5, estimator="unbiased", seed=0)
    results = [mlrr.run(problem, plan, seed=seed, workers=1) for seed in range(200)]
    assert_means(np.array([[result.value] for result in results]), 0)
    assert {(result.bias, result.bias_source) for result in results} == {(0, "none")}


@pytest.mark.parametrize(
    ("tables", "value", "epsilon"),
    [
        (MILSTEIN_CALL, PAPER["call"]["value"], 0.03),
        REFERENCE["bs_arithmetic_asian_call"],
        (
            REFERENCE["clark_cameron_cos"][0] | {"scheme": part("antithetic_milstein")},
            math.cosh(1) ** -0.5,
            1e-3,
        ),
    ],
)
def test_the_unbiased_estimator_on_the_catalogue(tables, value, epsilon):
    assert_close(
        mlrr.estimate(mlrr.load_problem(tables), epsilon, estimator="unbiased", seed=0), value
    )


def test_the_unbiased_estimator_keeps_to_a_budget_and_a_seed():
    problem = mlrr.load_problem(MILSTEIN_CALL)
    one, two = (
        mlrr.estimate(problem, budget=1e6, estimator="unbiased", seed=1, workers=n) for n in (1, 2)
    )
    assert one == two
    assert 0.95e6 < one.cost <= 1e6


@pytest.mark.parametrize("beta", [1, None])
def test_the_unbiased_estimator_refuses_a_slow_variance(beta):
    problem = mlrr.Problem(mlrr.load_problem("paper-call").sample, 1, beta)
    with pytest.raises(mlrr.MlrrError, match="needs beta and 2 alpha above 1.*milstein"):
        mlrr.estimate(problem, 0.1, estimator="unbiased")
