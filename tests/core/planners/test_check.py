"""The check against a finer resolution, on plain functions with a feature that 1 to 8 miss."""

import math

import attrs
import pytest

import meshes
import mlrr_core as mlrr
import risk_problems
from stress import hidden, odd_shift, seasons
from support import GAUSSIAN, Counting, assert_accurate, assert_close, gaussian, warns


@pytest.mark.parametrize("points", ["random", "sobol"])
@pytest.mark.parametrize("years", [64, 192])
def test_a_season_in_step_with_every_power_of_two(years, points):
    problem, value = seasons(years)
    assert_close(mlrr.estimate(problem, 0.02, points=points, seed=0), value)


@pytest.mark.parametrize("complexity", [{}, {"complexity": "sum"}], ids=str)
def test_a_shift_past_the_design_is_found_and_the_cost_is_counted(complexity):
    sampler = Counting(hidden(40, shift=3).sample)
    result = mlrr.estimate(mlrr.Problem(sampler, 1, 1, **complexity), 0.1, seed=0)
    assert_close(result, 6)
    assert result.cost == sampler.cost
    assert result.checked_resolution == sampler.batches[-1][0][-1]
    assert result.checked_resolution > result.plan.h_inverse * result.plan.refiners[-1]


def test_paths_that_stray_give_away_a_shift_too_small_to_measure():
    problem = attrs.evolve(hidden(40, shift=0.5, noise=4), complexity="sum")
    assert_accurate([mlrr.estimate(problem, 0.1, seed=seed) for seed in range(8)], 3.5, 0.1)


def test_a_plan_is_checked_too():
    problem = hidden(40, shift=3)
    plan = mlrr.plan(problem, 0.1, seed=0)
    assert plan.checked_resolution > plan.h_inverse * plan.refiners[-1]
    assert_close(mlrr.run(problem, plan, seed=1), 6)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"epsilon": 0.1}, "from finer up did not help"),
        ({"epsilon": 0.1, "max_resolution": 64}, "max_resolution is 64"),
        ({"epsilon": 0.1, "max_cost": 3e4}, "from finer up failed"),
        ({"budget": 1e4}, "in place of the budget"),
    ],
)
def test_a_failed_check_with_no_way_on_is_reported_and_widens_the_error_bar(options, reason):
    problem = mlrr.Problem(odd_shift, 1, 1, complexity="sum")
    result = mlrr.estimate(problem, seed=0, **options)
    assert (result.converged, warns(result, "check failed"), warns(result, reason)) == (
        False,
        True,
        True,
    )
    assert result.interval[0] < 8 < result.interval[1]
    assert result.cost <= options.get("max_cost", options.get("budget", math.inf))


def test_a_problem_that_is_declared_exact_and_is_not():
    result = mlrr.estimate(attrs.evolve(GAUSSIAN, exact=True), 0.02, seed=0)
    assert (result.converged, warns(result, "declared exact")) == (False, True)


def powers_up_to(finest):
    def sample(rng, resolutions, size):
        if any(n & (n - 1) or n > finest for n in resolutions):
            raise KeyError("no such mesh")
        return gaussian(rng, resolutions, size)

    return mlrr.Problem(sample, 1, 1)


def test_a_sampler_of_powers_of_two_is_checked_at_one():
    result = mlrr.estimate(powers_up_to(2**20), 0.05, seed=0)
    assert_close(result, 3)
    assert math.log2(result.checked_resolution) % 1 == 0
    (warning,) = result.warnings
    assert ("no such mesh" in warning, "declare root=2" in warning) == (True, True)
    assert not mlrr.estimate(attrs.evolve(powers_up_to(2**20), root=2), 0.05, seed=0).warnings
    sampler = Counting()
    mlrr.estimate(mlrr.Problem(sampler, 1, 1, root=3), 0.05, seed=0)
    assert {n for resolutions, _ in sampler.batches for n in resolutions} <= {
        3**k for k in range(13)
    }


@pytest.mark.parametrize(
    ("options", "reason"), [({}, "no such mesh"), ({"max_resolution": 8}, "max_resolution = 8")]
)
def test_a_run_that_cannot_be_checked_says_so(options, reason):
    result = mlrr.estimate(powers_up_to(8), 1.0, seed=0, **options)
    assert_close(result, 3)
    assert result.checked_resolution is None
    assert (warns(result, "not checked"), warns(result, reason)) == (True, True)


def test_no_failure_in_the_check_goes_unsaid():
    """Not for an exact problem, which needs no check, nor for a run that has other faults."""
    exact = mlrr.estimate(attrs.evolve(powers_up_to(1), exact=True), 0.02, seed=0)
    never = mlrr.Problem(lambda *arguments: 0 * powers_up_to(8).sample(*arguments), 1, 1)
    short = mlrr.estimate(never, 0.1, seed=0)
    assert not short.converged
    assert (warns(exact, "no such mesh"), warns(short, "no such mesh")) == (True, True)


@pytest.mark.parametrize("points", ["random", "sobol"])
def test_a_run_that_restarts_resumes_with_the_same_bits_and_goes_on(points, tmp_path):
    problem, options = hidden(40, shift=3), {"seed": 0, "points": points}
    first = mlrr.estimate(problem, 0.1, checkpoint=tmp_path / "run", **options)
    assert first == mlrr.estimate(problem, 0.1, checkpoint=tmp_path / "run", **options)
    second = mlrr.estimate(problem, 0.05, checkpoint=tmp_path / "run", **options)
    assert_close(second, 6)
    assert second.cost > first.cost


@pytest.mark.parametrize("seed", range(4))
def test_a_costly_sampler_pays_by_its_declared_cost(seed):
    """32 samples on each mesh from 1 to 8 are the first pilot of a cheap sampler."""
    declared, undeclared = meshes.Mesh(2, 3), meshes.Mesh(2, 3)
    for mesh in (declared, undeclared):
        problem = attrs.evolve(mesh.problem(mesh is declared), scan_seconds=0)
        assert_close(mlrr.estimate(problem, 0.1, seed=seed), meshes.TRUTH)
    pilot = 32 * declared.cost((1, 2, 4, 8))
    assert declared.work < pilot < undeclared.work < 3 * pilot


@pytest.mark.long
def test_a_check_that_meets_no_rare_event_raises_no_alarm():
    """Its few samples have no variance, though the corrections of a digital this rare do."""
    tables, quantile = risk_problems.euler_gbm()
    tables["payoff"] = {"name": "digital_put", "strike": quantile(0.01)}
    problem = mlrr.load_problem(tables)
    assert all(mlrr.estimate(problem, budget=1e7, seed=seed).converged for seed in range(8))
