"""A set of named models, and costs that are measured."""

import time

import attrs
import numpy as np
import pytest

import lists
import manual
import mlrr_core as mlrr
import mlrr_theory
from simulators import DARCY, DARCY_LIMIT, ISHIGAMI, MESHES, REFERENCES, failure
from support import SIGMAS, Counting, assert_accurate, assert_close, is_accurate, stop_after, warns


@pytest.mark.parametrize("name", REFERENCES)
def test_the_work_is_near_the_bound(name):
    reference = REFERENCES[name]
    epsilon = reference.epsilon(solves=200)
    results = [mlrr.estimate(reference.problem(), epsilon, seed=seed) for seed in range(12)]
    assert_accurate(results, reference.value, epsilon)
    works = np.array([result.cost for result in results]) * epsilon**2 / reference.least_work
    assert works.mean() < 1.25 + SIGMAS * works.std(ddof=1) / len(works) ** 0.5


@pytest.mark.long
@pytest.mark.parametrize("kind", [kind for kind in lists.KINDS if kind != "jumps_in_models"])
def test_the_census_of_lists(kind):
    rows = [row for index in range(60) if (row := lists.row_of(0, kind, index))["converged"]]
    assert len(rows) >= 45
    rmse = np.sqrt(np.mean([row["error"] ** 2 for row in rows]))
    assert is_accurate(rmse, np.mean([row["covered"] for row in rows]), len(rows))


@pytest.mark.parametrize(
    ("place", "cost", "scale"), [(0, 1e-4, 1), (1, 0.3, 1), (2, 5, 1), (1, 0.01, 1e12)]
)
def test_a_useless_model_is_ignored(place, cost, scale):
    def sample(rng, resolutions, size):
        values = iter(ISHIGAMI.sample(rng, [*ISHIGAMI.resolutions], size).T)
        known = dict(zip(ISHIGAMI.resolutions, values, strict=True))
        return np.column_stack(
            [known.get(x, scale * rng.standard_normal(size)) for x in resolutions]
        )

    names, costs, sampler = list(ISHIGAMI.resolutions), list(ISHIGAMI.costs), Counting(sample)
    names.insert(place, "noise"), costs.insert(place, cost)
    epsilon = ISHIGAMI.epsilon(solves=500)
    result = mlrr.estimate(mlrr.Problem(sampler, resolutions=names, costs=costs), epsilon, seed=0)
    assert_close(result, 2.5)
    assert {name for level in result.levels for name in level.resolutions} == {
        *ISHIGAMI.resolutions
    }
    assert result.cost < 1.25 * 500
    assert all(list(own) == [x for x in names if x in own] for own, _ in sampler.batches)


def test_the_order_of_the_names_does_not_matter():
    problem = ISHIGAMI.problem(resolutions=["close", "rough", "full"], costs=[0.05, 0.001, 1])
    result = mlrr.estimate(problem, ISHIGAMI.epsilon(solves=500), seed=0)
    assert_close(result, 2.5)
    assert result.cost < 1.25 * 500


def test_the_result_is_an_ordinary_design(tmp_path):
    result = mlrr.estimate(problem := ISHIGAMI.problem(), 0.03, seed=0)
    assert result.plan.design.weights == pytest.approx([0, 0, 1], abs=1e-12)
    assert mlrr_theory.verify(result.plan.design).consistent
    result.plan.save(tmp_path / "plan.json")
    again = mlrr.run(problem, plan := mlrr.Plan.load(tmp_path / "plan.json"), seed=1)
    assert abs(again.value - 2.5) < SIGMAS * again.rmse < SIGMAS * 1.2 * 0.03
    assert again.levels[-1].resolutions == ISHIGAMI.resolutions
    with pytest.raises(mlrr.MlrrError, match="made for the resolutions"):
        mlrr.run(ISHIGAMI.problem(resolutions=["close", "rough", "full"]), plan)


def test_a_plan_that_misses_the_target_has_an_unknown_bias():
    plan = mlrr.Plan(mlrr.Design([[1]], [2]), [1000], epsilon=1)
    result = mlrr.run(ISHIGAMI.problem(), plan, seed=0)
    assert (result.bias_source, result.converged) == ("unknown", False)


def test_a_third_partys_planner_runs_on_names():
    assert_close(mlrr.estimate(ISHIGAMI.problem(), 0.05, planner=manual.planner(), seed=0), 2.5)


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (0, 1e-30), (0, 1e30)])
def test_other_units(offset, unit):
    def sample(rng, resolutions, size):
        return offset + unit * ISHIGAMI.sample(rng, resolutions, size)

    result = mlrr.estimate(attrs.evolve(ISHIGAMI.problem(), sample=sample), 0.03 * unit, seed=0)
    assert_close(result, offset + 2.5 * unit)
    assert result.cost < 1.5 * ISHIGAMI.least_work / 0.03**2


@pytest.mark.parametrize(("level", "epsilon"), [(0, 0.03), (1.6, 0.01), (3, 2e-4)])
def test_a_probability_of_failure_costs_less_than_plain_monte_carlo(level, epsilon):
    problem, chance = failure(level)
    results = [mlrr.estimate(problem, epsilon, seed=seed) for seed in range(12)]
    assert_accurate(results, chance, epsilon)
    ratios = np.array([x.cost for x in results]) / (chance * (1 - chance) / epsilon**2 * 90**2)
    assert ratios.mean() + SIGMAS * ratios.std(ddof=1) / len(ratios) ** 0.5 < 1


@pytest.mark.parametrize("seed", [7015, 7093])
def test_a_chain_that_is_nearly_done_is_not_left_for_one_that_has_met_no_jump(seed):
    """On these seeds the meshes that were little used agree on every sample."""
    problem, chance = failure(3)
    result = mlrr.estimate(problem, (chance * (1 - chance) / 30_000) ** 0.5, seed=seed)
    assert result.cost < 30_000 * 90**2


def test_an_event_that_is_never_met_is_not_taken_for_0():
    result = mlrr.estimate(failure(6)[0], 1e-10, seed=0)
    assert (result.converged, warns(result, "Too few")) == (False, True)
    assert result.cost < 400 * 90**2


def test_a_declared_event_of_the_target_alone_is_met():
    def sample(rng, resolutions, size):
        z, is_rare = rng.standard_normal(size), rng.random(size) < 0.002
        return np.column_stack([z + 50 * is_rare if x == "full" else 1.1 * z for x in resolutions])

    problem = mlrr.Problem(sample, resolutions=["cheap", "full"], costs=[1e-3, 1], rarest=0.002)
    assert_close(mlrr.estimate(problem, 0.02, seed=0), 0.1)


def sleeping(rng, resolutions, size):
    """It takes n^2 nanoseconds for each sample, a hundred times over."""
    time.sleep(size * 1e-7 * sum(n**2 for n in resolutions))
    return DARCY.sample(rng, resolutions, size)


@pytest.mark.parametrize("resolutions", [MESHES, None])
def test_measured_costs_are_reported_and_saved(resolutions, tmp_path):
    problem = mlrr.Problem(sleeping, 2, resolutions=resolutions, costs="measured", coarsest=10)
    path = tmp_path / "run.json"
    with pytest.raises(mlrr.Interrupted):
        mlrr.estimate(problem, 0.001, seed=0, checkpoint=path, progress=stop_after(15))
    result = mlrr.estimate(problem, 0.001, checkpoint=path)
    assert_close(result, DARCY_LIMIT)
    pairs = zip(result.plan.resolutions, result.costs, strict=True)
    assert all(seconds > 0.9e-7 * n**2 for n, seconds in pairs)  # a sleep is never short
    assert result.cost > 0.9e-7 * sum(x.samples * max(x.resolutions) ** 2 for x in result.levels)
    again = mlrr.estimate(problem, 0.001, checkpoint=path)
    assert (again.value, again.costs) == (result.value, result.costs)
    result.save(tmp_path / "result.json")
    assert mlrr.Result.load(tmp_path / "result.json").costs == result.costs


def test_names_are_timed_unless_they_have_a_cost():
    names = ISHIGAMI.resolutions
    timed = mlrr.Problem(ISHIGAMI.sample, resolutions=names)
    assert (timed.costs, timed.target) == ("measured", "finest")
    assert_close(result := mlrr.estimate(timed, 0.05, seed=0), 2.5)
    assert len(result.costs) == 3
    declared = attrs.evolve(timed, complexity=lambda own: sum(10.0 ** names.index(x) for x in own))
    assert (declared.costs, mlrr.estimate(declared, 0.1, seed=0).costs) == (None, None)
