"""A given list of meshes."""

import re

import attrs
import numpy as np
import pytest

import manual
import mlrr_core as mlrr
import mlrr_theory
from simulators import DARCY, DARCY_LIMIT, MESHES
from support import Counting, assert_accurate, assert_close, stop_after, warns

LIMIT = DARCY.problem(target="limit", alpha=2)
TRUTH = np.exp(0.08)


def series(rng, resolutions, size):
    """Its bias is (3 h + 9 h^2) times the limit, which is far above any tolerance here."""
    z, h = rng.standard_normal((2, size, 1)), 1 / np.array(resolutions, float)
    return np.exp(0.4 * z[0]) * (1 + 3 * h * (1 + 0.3 * z[1]) + 9 * h**2)


def calls_at(sampler, resolution):
    return sum(len(batch) for resolutions, batch in sampler.batches if resolution in resolutions)


@pytest.mark.parametrize("meshes", [(12, 19, 37, 50, 111), (12.5, 19.1, 37, 50.25, 100 / 0.9)])
def test_the_limit_is_extrapolated_with_the_true_steps(meshes):
    problem = mlrr.Problem(series, 1, resolutions=meshes)
    results = [mlrr.estimate(problem, 0.003, seed=seed) for seed in range(12)]
    assert_accurate(results, TRUTH, 0.003)
    used = sorted({n for level in results[0].levels for n in level.resolutions})
    assert set(used) <= set(meshes)
    assert results[0].plan.design.weights @ (1 / np.array(used)) == pytest.approx(0, abs=1e-9)


def test_the_design_can_be_verified_and_saved(tmp_path):
    result = mlrr.estimate(mlrr.Problem(series, 1, resolutions=(12, 19, 37, 50)), 0.003, seed=0)
    assert mlrr_theory.verify(result.plan.design, alpha=1).cancelled_orders[0] == 1
    result.save(tmp_path / "result.json")
    assert mlrr.Result.load(tmp_path / "result.json").to_dict() == result.to_dict()


@pytest.mark.parametrize("alpha", [2, None])
def test_the_darcy_limit(alpha):
    problem = attrs.evolve(LIMIT, alpha=alpha)
    results = [mlrr.estimate(problem, 3e-4, seed=seed) for seed in range(10)]
    assert_accurate(results, DARCY_LIMIT, 3e-4)


def test_the_finest_mesh_has_no_bias():
    result = mlrr.estimate(
        mlrr.Problem(series, resolutions=(3, 5, 10), target="finest"), 0.003, seed=0
    )
    assert_close(result, TRUTH * 1.39)
    assert (result.bias, result.bias_source) == (0, "none")
    assert result.plan.design.weights == pytest.approx(
        [0] * (result.plan.depth - 1) + [1], abs=1e-12
    )


@pytest.mark.parametrize("meshes", [MESHES[:2], MESHES[:3]])
def test_meshes_that_are_too_coarse_say_how_fine_a_mesh_would_do(meshes):
    problem = mlrr.Problem(DARCY.sample, 2, resolutions=meshes)
    result = mlrr.estimate(problem, 1e-4, seed=0)
    assert not result.converged
    assert result.interval[0] < DARCY_LIMIT < result.interval[1]
    needed = int(re.search(r"about (\d+) should do", " ".join(result.warnings))[1])
    finer = attrs.evolve(problem, resolutions=(*meshes, needed))
    assert_close(mlrr.estimate(finer, 1e-4, seed=0), DARCY_LIMIT)


def test_one_mesh_cannot_show_its_bias():
    result = mlrr.estimate(mlrr.Problem(series, 1, resolutions=[40]), 0.05, seed=0)
    assert (result.converged, warns(result, "cannot show its own bias")) == (False, True)


def test_a_feature_that_only_the_last_mesh_shows_is_not_extrapolated_away():
    def late(rng, resolutions, size):
        return series(rng, resolutions, size) + 0.2 * (np.array(resolutions) > 100)

    result = mlrr.estimate(mlrr.Problem(late, 1, resolutions=(12, 19, 37, 50, 111)), 0.01, seed=0)
    assert not result.converged


def test_a_wrong_order_is_noticed():
    problem = mlrr.Problem(series, 2, resolutions=(12, 19, 37, 50, 111))
    result = mlrr.estimate(problem, 0.003, seed=0)
    assert warns(result, "contradict the declared alpha")
    assert abs(result.value - TRUTH) < 4 * result.rmse


def test_a_mesh_that_blows_up_is_left_out():
    def unstable(rng, resolutions, size):
        return series(rng, resolutions, size) * np.where(np.array(resolutions) < 5, 1e30, 1)

    problem = mlrr.Problem(unstable, 1, resolutions=(4, 12, 19, 37, 50, 111))
    assert_close(mlrr.estimate(problem, 0.005, seed=0), TRUTH)


def test_a_loose_run_takes_a_handful_of_fine_solves_and_counts_every_call(tmp_path):
    for seed in range(5):
        sampler = Counting(DARCY.sample)
        problem = attrs.evolve(LIMIT, sample=sampler)
        result = mlrr.estimate(problem, 0.003, seed=seed, checkpoint=tmp_path / str(seed))
        assert_close(result, DARCY_LIMIT)
        assert calls_at(sampler, 90) <= 8
        assert result.cost == sum(calls_at(sampler, n) * n**2 for n in MESHES)


def test_a_long_list_is_not_run_to_its_end_for_a_loose_tolerance():
    sampler, meshes = Counting(DARCY.sample), [10 * 2**k for k in range(12)]
    problem = mlrr.Problem(sampler, 2, resolutions=meshes, costs=np.square(meshes))
    assert_close(result := mlrr.estimate(problem, 0.001, seed=0), DARCY_LIMIT)
    assert result.finest_seen <= 320


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "mlmc"},
        {"estimator": "crude"},
        {"estimator": "multistep"},
        {"design": "anchored"},
        {"design": mlrr.Design.from_weights([0, *mlrr.weights([33, 50], 2)], [17, 33, 50])},
        {"points": "sobol"},
        {"planner": manual.planner()},
        {"max_resolution": 50},
    ],
)
def test_the_options_of_any_problem(options):
    result = mlrr.estimate(LIMIT, 5e-4, seed=0, **options)
    assert_close(result, DARCY_LIMIT)
    assert result.rmse <= 5e-4


def test_a_plan_runs_later_and_on_its_own_list_alone(tmp_path):
    mlrr.plan(LIMIT, 3e-4, seed=0).save(tmp_path / "plan.json")
    plan = mlrr.Plan.load(tmp_path / "plan.json")
    result = mlrr.run(LIMIT, plan, seed=1)
    assert abs(result.value - DARCY_LIMIT) < 4 * result.rmse < 4 * 1.2 * 3e-4
    with pytest.raises(mlrr.MlrrError, match="10 is not on the list"):
        mlrr.run(mlrr.Problem(series, resolutions=[11, 17, 33, 50, 90]), plan)


def test_a_budget_is_spent_and_not_passed():
    result = mlrr.estimate(LIMIT, budget=3e6, seed=0)
    assert 0.9 * 3e6 < result.cost <= 3e6
    assert abs(result.value - DARCY_LIMIT) < 4 * result.rmse < 4 * 3e-4
    assert mlrr.plan(LIMIT, budget=3e6, seed=0).cost <= 3e6


def test_a_limit_on_the_cost_refuses_or_reports():
    with pytest.raises(mlrr.MlrrError, match="predicted cost"):
        mlrr.estimate(LIMIT, 3e-5, max_cost=1e7, seed=0)
    with pytest.raises(mlrr.MlrrError, match="raise it to at least"):
        mlrr.estimate(LIMIT, 0.1, max_cost=1e3, seed=0)


@pytest.mark.parametrize(
    "options", [{"measure": "quantile:0.9"}, {"measure": "cdf:1"}, {"relative": 0.004}]
)
def test_measures(options):
    def lognormal(rng, resolutions, size):
        return np.exp(0.4 * rng.standard_normal((size, 1))) * (1 + np.power(resolutions, -2.0))

    truths = {"quantile:0.9": np.exp(0.4 * 1.2815516), "cdf:1": 0.5, None: TRUTH}
    problem = mlrr.Problem(lognormal, 2, resolutions=(3, 7, 12, 30))
    tolerance = {} if "relative" in options else {"epsilon": 0.01}
    result = mlrr.estimate(problem, seed=0, **tolerance, **options)
    assert_close(result, truths[options.get("measure")])


def test_a_run_resumes_to_the_same_bits_and_a_tighter_one_reuses_it(tmp_path):
    path, whole = tmp_path / "run.json", mlrr.estimate(LIMIT, 3e-4, seed=0)
    with pytest.raises(mlrr.Interrupted) as stop:
        mlrr.estimate(LIMIT, 3e-4, seed=0, checkpoint=path, progress=stop_after(20))
    assert abs(stop.value.result.value - DARCY_LIMIT) < 4 * stop.value.result.rmse
    assert mlrr.estimate(LIMIT, 3e-4, checkpoint=path) == whole
    tighter = mlrr.estimate(LIMIT, 2e-4, checkpoint=path)
    assert_close(tighter, DARCY_LIMIT)
    assert tighter.cost < 1.3 * (3 / 2) ** 2 * whole.cost


def test_diagnose_and_the_kit_use_the_true_steps():
    def plain(rng, resolutions, size):
        return np.exp(0.4 * rng.standard_normal((size, 1))) * (1 + np.power(resolutions, -2.0))

    problem = mlrr.Problem(plain, 2, resolutions=(3, 7, 8.5, 30, 41))
    found = mlrr.diagnose(problem, samples=2000, seed=0)
    assert found.passed
    assert found.alpha == pytest.approx(2, abs=0.15)
    assert [level.resolution for level in found.levels] == [3, 7, 8.5, 30, 41]
    mlrr.testing.check_problem(problem, samples=2000).require()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"resolutions": [10, 5]}, "increasing"),
        ({"resolutions": [10, 10]}, "increasing"),
        ({"resolutions": [0, 1]}, "A resolution is 0"),
        ({"resolutions": []}, "at least one"),
        ({"resolutions": [1, "fine"]}, "numbers alone, or names alone"),
        ({"resolutions": ["a", "a"]}, "its own"),
        ({"resolutions": range(1, 40)}, "32 at most"),
        ({"resolutions": ["a", "b"], "target": "limit"}, "no step to extrapolate"),
        ({"resolutions": ["a", "b"], "complexity": "sum"}, "give costs"),
        ({"resolutions": [1, 2], "target": "fine"}, "'finest'"),
        ({"resolutions": [1, 2], "costs": [1]}, "one cost for each"),
        ({"resolutions": [1, 2], "costs": [1, 0]}, "A cost is 0"),
        ({"resolutions": [1, 2], "costs": [1, 2], "complexity": "max"}, "keep one"),
        ({"costs": "timed"}, "measured"),
        ({"target": "finest"}, "needs a list"),
    ],
    ids=str,
)
def test_a_bad_list_is_refused(keywords, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.Problem(series, **keywords)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"root": 2}, "lists its resolutions"),
        ({"planner": "paper"}, "a step that can be chosen"),
        ({"planner": "giles"}, "not on the list"),
        ({"estimator": "unbiased"}, "resolutions of its own"),
        ({"design": mlrr.Design([[1]], [11])}, "11 is not on the list"),
    ],
    ids=str,
)
def test_an_option_that_needs_other_meshes_is_refused(options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(LIMIT, 0.01, **options)
