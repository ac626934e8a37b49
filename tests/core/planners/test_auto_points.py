"""The choice of points, and the prices of levels on a point set."""

import json

import numpy as np
import pytest
from scipy import optimize

import level_problems as problems
import mlrr_core as mlrr
from mlrr_core._allocation.doublings import Levels
from support import GAUSSIAN, PAPER, assert_close, stop_after


def problem_of(name, **sampler):
    return mlrr.load_problem(problems.tables(name, **sampler))


def test_the_cheapest_costs_are_an_optimisers():
    variances, costs, rates = np.array([[9.0, 2, 0.5], [10, 40, 300], [2, 1.4, 1]])

    def slack(logs):
        return -np.log(variances @ np.exp(-rates * logs) / 0.01)

    best = optimize.minimize(
        lambda logs: np.log(costs @ np.exp(logs)),
        np.full(3, 5.0),
        constraints={"type": "ineq", "fun": slack},
    )
    found = Levels(variances, costs, rates).cheapest(np.array(0.01))
    np.testing.assert_allclose(found, costs * np.exp(best.x), rtol=0.02)


def test_the_default_is_auto_where_it_can_gain_and_else_random():
    call = problem_of("call")
    assert mlrr.estimate(call, 0.01, seed=0) == mlrr.estimate(call, 0.01, points="auto", seed=0)
    assert mlrr.estimate(call, 0.01, seed=0).plan.points == "auto"
    assert mlrr.estimate(call, 0.1, planner="giles", seed=0).plan.points == "random"
    assert mlrr.estimate(call, 0.01, measure="cdf:10", seed=0).plan.points == "random"


def test_a_sampler_that_takes_no_points_runs_on_random_ones():
    found, plain = (mlrr.estimate(GAUSSIAN, 0.1, points=x, seed=0) for x in ("auto", "random"))
    assert found == plain


def test_smooth_levels_gain_from_auto_and_the_seed_repeats_them():
    problem, value = problem_of("down-and-out"), problems.value("down-and-out")
    auto, again = (mlrr.estimate(problem, 0.003, seed=1, workers=n) for n in (1, 2))
    assert_close(auto, value)
    assert auto == again
    assert 10 * auto.cost < mlrr.estimate(problem, 0.003, points="random", seed=1).cost


@pytest.mark.long
def test_auto_leaves_the_point_set_where_it_is_slow():
    class Slow:
        def __init__(self, ratio):
            self.sample, self.ratio = problem_of("Heston down-and-out").sample, ratio

        def __call__(self, rng, resolutions, size, points=None):
            return self.sample(rng, resolutions, size, points)

        def point_slowdown(self, resolutions):
            return self.ratio

    quick, slow = (
        mlrr.estimate(mlrr.Problem(Slow(x), 1, 0.5, complexity="sum"), 0.01, seed=0)
        for x in (1, 1e6)
    )
    assert_close(slow, problems.value("Heston down-and-out"))
    assert quick.plan.point_columns
    assert len(slow.plan.point_columns) < len(quick.plan.point_columns)


def test_a_plan_keeps_its_choice_of_points(tmp_path):
    problem = problem_of("Asian")
    mlrr.plan(problem, 0.002, seed=0).save(tmp_path / "plan.json")
    plan = mlrr.Plan.load(tmp_path / "plan.json")
    result = mlrr.run(problem, plan, seed=1)
    assert abs(result.value - problems.value("Asian")) < 4 * result.rmse
    assert result.plan.point_columns == plan.point_columns != ()


def test_the_predicted_cost_is_near_the_real_one():
    """Both are sums of powers of 2, and a plan aims low, since it cannot be topped up."""
    problem = problem_of("Heston call")
    result = mlrr.estimate(problem, 0.003, points="sobol", seed=0)
    assert mlrr.plan(problem, 0.003, points="sobol", seed=0).cost < 8 * result.cost
    limited = mlrr.estimate(problem, 0.003, points="sobol", seed=0, max_cost=3 * result.cost)
    assert_close(limited, problems.value("Heston call"))


@pytest.mark.parametrize(("name", "strike"), [("digital", 100), ("digital", 200)])
@pytest.mark.parametrize("chunks", [3, 25])
def test_an_interrupted_run_resumes_to_the_same_bits(name, strike, chunks, tmp_path):
    problem, path = mlrr.load_problem(problems.tables(name, strike)), tmp_path / "run.json"
    with pytest.raises(KeyboardInterrupt):
        mlrr.estimate(problem, 1e-4, seed=0, checkpoint=path, progress=stop_after(chunks))
    assert mlrr.estimate(problem, 1e-4, checkpoint=path) == mlrr.estimate(problem, 1e-4, seed=0)


def test_a_checkpoint_on_the_default_points_goes_on_under_random_ones(tmp_path):
    problem, path = mlrr.load_problem("paper-call"), tmp_path / "run.json"
    first = mlrr.estimate(problem, 0.05, seed=0, checkpoint=path)
    second = mlrr.estimate(problem, 0.03, points="random", checkpoint=path)
    assert_close(second, PAPER["call"]["value"])
    assert (first.plan.points, second.plan.points) == ("auto", "random")
    assert json.loads(path.read_text())["inherited"]
