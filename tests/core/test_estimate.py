import json
import math

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from support import DECLARED, GAUSSIAN, SIGMAS, Counting, gaussian

RICHARDSON = mlrr.Design([[1, -2], [0, 2]], [1, 2])
OPTIMISTIC = attrs.evolve(DECLARED, variance=0.4, v1=0.1)


@pytest.mark.parametrize(
    "options",
    [
        *({"estimator": name} for name in ("ml2r", "mlmc", "multistep", "crude")),
        *({"design": name} for name in ("anchored", "triangular", "single")),
        {"estimator": "mlmc", "design": "anchored"},
        {"design": RICHARDSON},
        {"estimator": mlrr.Estimator(lambda refiners, problem: mlrr.weights(refiners, 1))},
    ],
    ids=lambda options: str(options)[:40],
)
def test_every_estimator_reaches_the_accuracy(options):
    result = mlrr.estimate(GAUSSIAN, 0.02, planner="paper", seed=0, **options)
    h = 1 / (result.plan.h_inverse * np.array(result.plan.refiners))
    true_bias = result.plan.design.weights @ (h + h**2)
    assert abs(result.value - 3 - true_bias) < SIGMAS * result.std_error
    assert math.hypot(true_bias, result.std_error) <= 0.02
    assert result.converged


def test_the_cost_counts_the_pilot():
    sampler = Counting()
    result = mlrr.estimate(mlrr.Problem(sampler, 1, 1), 0.05, planner="paper", seed=0)
    assert result.cost == sampler.cost > result.plan.cost


def test_the_papers_estimate_is_plan_then_run():
    plan = mlrr.plan(GAUSSIAN, 0.05, planner="paper", seed=3)
    whole = mlrr.estimate(GAUSSIAN, 0.05, planner="paper", seed=3)
    assert mlrr.run(GAUSSIAN, plan, seed=3).levels == whole.levels


def test_the_assumed_bias_is_labelled_and_widens_the_interval():
    result = mlrr.run(GAUSSIAN, mlrr.Plan(RICHARDSON, [10**5, 10**5], h_inverse=5), seed=0)
    assert (result.bias, result.bias_source) == (pytest.approx(1 / 25 / 2), "assumed")
    assert "assumed" in result.warnings[0]
    assert result.rmse == pytest.approx(math.hypot(result.bias, result.std_error))
    margin = max(result.bias + 1.96 * result.std_error, 1.96 * result.rmse)
    assert result.interval == pytest.approx(
        (result.value - margin, result.value + margin), abs=1e-6
    )


def test_without_alpha_the_bias_is_unknown():
    result = mlrr.run(mlrr.Problem(gaussian), mlrr.Plan(RICHARDSON, [99, 99], epsilon=9), seed=0)
    assert (result.bias_source, result.converged) == ("unknown", False)
    assert "sampling error alone" in result.warnings[0]


def test_a_plan_that_falls_short_says_so():
    result = mlrr.estimate(OPTIMISTIC, 0.02, planner="paper", seed=0)
    assert not result.converged
    assert any("not reached" in warning for warning in result.warnings)


def test_one_sample_gives_no_error_bar_but_valid_json():
    result = mlrr.run(GAUSSIAN, mlrr.Plan(RICHARDSON, [10, 1]), seed=0)
    assert (result.std_error, result.converged) == (math.inf, False)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["interval"] == [None, None]


def test_dictionary_keys_are_attributes():
    result = mlrr.estimate(DECLARED, 0.1, seed=0)
    for value in (result, result.plan):
        assert all(hasattr(value, key) for key in value.to_dict())


def test_a_hand_made_plan_is_priced_by_the_problem():
    plan = mlrr.Plan(RICHARDSON, [10, 10])
    assert mlrr.run(attrs.evolve(GAUSSIAN, complexity="max"), plan).cost == 30
    assert plan.cost == 40


@pytest.mark.parametrize("estimator", ["ml2r", "mlmc", "multistep", "crude"])
@pytest.mark.parametrize("epsilon", [100, 1e300])
@pytest.mark.parametrize("planner", ["paper", "adaptive"])
def test_a_huge_epsilon_gives_a_small_plan(estimator, epsilon, planner):
    result = mlrr.estimate(DECLARED, epsilon, estimator=estimator, planner=planner, seed=0)
    assert result.converged
    assert result.cost < (200 if planner == "paper" else 2000)  # one pilot of 32 samples costs 480


@pytest.mark.parametrize("estimator", ["ml2r", "mlmc", "multistep", "crude"])
@pytest.mark.parametrize("call", [mlrr.plan, mlrr.estimate])
@pytest.mark.parametrize("planner", ["paper", "adaptive"])
def test_a_tiny_epsilon_is_refused_with_its_cost(call, estimator, planner):
    barrier = mlrr.load_problem("paper-barrier")
    with pytest.raises(mlrr.MlrrError, match=r"predicted cost.* is \d\.?\d*e\+\d+.*--max-cost"):
        call(barrier, 1e-30, estimator=estimator, planner=planner)
    with pytest.raises(mlrr.MlrrError, match="predicted cost"):
        call(barrier, 1e-300, estimator=estimator, planner=planner)


def test_the_limit_can_be_raised():
    assert 1e60 < mlrr.plan(DECLARED, 1e-30, planner="paper", max_cost=math.inf).cost < 1e66


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 0}, "epsilon is 0"),
        ({"epsilon": math.nan}, "epsilon is nan"),
        ({"epsilon": "small"}, "epsilon is 'small'"),
        ({"estimator": "mlmx"}, "Did you mean 'mlmc'"),
        ({"design": "telescope"}, "Did you mean 'telescopic'"),
        ({"design": [[1, -2], [0, 2]]}, "Design\\(matrix, refiners\\)"),
        ({"design": RICHARDSON, "estimator": "mlmc"}, "fixes the estimator"),
        ({"design": RICHARDSON, "depth": 3}, "fixes the estimator"),
        ({"planner": "papers"}, "Did you mean 'paper'"),
        ({"points": "halton"}, "Unknown points"),
        ({"seed": -1}, "seed is -1"),
        ({"workers": 0}, "workers is 0"),
        ({"root": 1}, "root is 1"),
        ({"depth": 0}, "depth is 0"),
        ({"pilot_samples": 1, "planner": "paper"}, "pilot_samples is 1"),
        ({"max_cost": -1}, "max_cost is -1"),
        ({"estimator": mlrr.Estimator(lambda refiners: [1])}, "raised TypeError"),
    ],
)
def test_bad_options_are_refused_before_any_sampling(options, message):
    sampler = Counting()
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(mlrr.Problem(sampler, 1, 1), **{"epsilon": 0.1, **options})
    assert sampler.batches == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": "paper-call"}, "load_problem"),
        ({"alpha": -1}, "alpha is -1"),
        ({"beta": True}, "beta is True"),
        ({"alpha": 1e300}, "alpha is 1e\\+300"),
        ({"beta": 1e300}, "beta is 1e\\+300"),
        ({"h_max": 0}, "h_max is 0"),
        ({"complexity": "mean"}, "Choose from: max, sum"),
        ({"complexity": lambda resolutions: 0}, "complexity at resolutions"),
        ({"complexity": lambda: 1}, "complexity rule raised"),
        ({"strong_error": "weak"}, "mean_square"),
    ],
)
def test_bad_problems(options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.plan(attrs.evolve(DECLARED, **options), 0.1)
