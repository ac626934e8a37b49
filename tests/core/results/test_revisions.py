"""Files that were saved before a sampler changed what it draws."""

import json
import shutil

import attrs
import pytest

import level_problems
import mlrr_core as mlrr
from contract_values import finite_differences
from faults import FAULTS
from support import DATA, GAUSSIAN, Counting, assert_close, gaussian, warns

LOGISTIC = FAULTS["units-logistic"]
CUBIC = 0.5758  # from the solution along each path, to 1e-4


def saved(kind, name, folder, version=1):
    path = shutil.copy(DATA / "formats" / f"{kind}-{version}-{name}.json", folder / "saved.json")
    table = json.loads(path.read_text())
    return path, mlrr.load_problem({k: x for k, x in table["problem"].items() if k != "probe"})


def moments_in(records):
    """Without the keys that a later format has added, and that are empty in an older file."""
    outputs = (output for record in records for output in record["outputs"])
    return [{key: x for key, x in output.items() if x is not None} for output in outputs]


def test_a_checkpoint_of_sound_draws_goes_on_with_them(tmp_path):
    path, problem = saved("checkpoint", "cubic", tmp_path)
    held = json.loads(path.read_text())["records"]
    for epsilon in (0.005, 0.002):
        result = mlrr.estimate(problem, epsilon, checkpoint=path)
        assert_close(result, CUBIC)
        assert (problem.revision, result.plan.revision, result.warnings) == (1, 0, ())
    kept = json.loads(path.read_text())["inherited"][: len(held)]
    assert moments_in(kept) == moments_in(held)


def test_a_checkpoint_of_wrong_draws_says_so_and_is_sampled_afresh(tmp_path):
    path, problem = saved("checkpoint", "logistic", tmp_path)
    result = mlrr.estimate(problem, LOGISTIC.epsilon, checkpoint=path)
    assert_close(result, LOGISTIC.value)
    assert warns(result, "samples afresh")
    assert result.levels == mlrr.estimate(problem, LOGISTIC.epsilon, points="random", seed=7).levels


def test_a_plan_for_sound_draws_runs_on_them(tmp_path):
    path, problem = saved("plan", "cubic", tmp_path)
    result = mlrr.run(problem, mlrr.Plan.load(path), seed=0)
    assert_close(result, CUBIC)
    assert (result.plan.revision, result.bias_source) == (0, "estimated")


def test_a_plan_for_wrong_draws_runs_on_the_new_and_claims_nothing(tmp_path):
    path, problem = saved("plan", "logistic", tmp_path)
    result = mlrr.run(problem, mlrr.Plan.load(path), seed=0)
    assert (result.converged, result.plan.revision) == (False, 1)
    assert warns(result, "make a new plan")


MERTON_BARRIER = finite_differences(
    100,
    0.05,
    lambda t, s: 0.2,
    1,
    100,
    85,
    1000,
    jumps={"intensity": 1, "jump_mean": -0.1, "jump_sd": 0.15},
)


def test_files_that_watched_a_jumping_path_on_the_grid_go_on_with_its_bias(tmp_path):
    path, problem = saved("plan", "merton-barrier", tmp_path, version=2)
    planned = mlrr.run(problem, mlrr.Plan.load(path), seed=0)
    path, _ = saved("checkpoint", "merton-barrier", tmp_path, version=2)
    held = json.loads(path.read_text())["records"]
    resumed = mlrr.estimate(problem, 0.1, checkpoint=path)
    assert (problem.revision, problem.exact) == (2, True)
    for result in (planned, resumed):
        assert_close(result, MERTON_BARRIER)
        assert (result.plan.revision, result.bias_source, result.warnings) == (0, "estimated", ())
    kept = json.loads(path.read_text())["inherited"][: len(held)]
    assert moments_in(kept) == moments_in(held)


def test_a_plan_that_ends_below_the_coarsest_resolution_claims_nothing():
    plan = mlrr.plan(GAUSSIAN, 0.1, seed=0)
    result = mlrr.run(attrs.evolve(GAUSSIAN, coarsest=10**4), plan, seed=0)
    assert (result.converged, warns(result, "coarsest = 10,000")) == (False, True)


@pytest.mark.parametrize("is_sound", [True, False])
def test_a_third_partys_sampler_can_be_revised(is_sound, tmp_path):
    def sample(rng, resolutions, size):
        return gaussian(rng, tuple(2 * n for n in resolutions), size)

    old, new = Counting(), Counting(sample)
    first = mlrr.Problem(old, 1, 1)
    mlrr.estimate(first, 0.2, seed=0, checkpoint=tmp_path / "run")
    revised = mlrr.Problem(new, 1, 1, revision=1, earlier=first if is_sound else None)
    result = mlrr.estimate(revised, 0.1, checkpoint=tmp_path / "run")
    assert_close(result, 3)
    assert (not new.batches, not result.warnings) == (is_sound, is_sound)


def test_a_python_sampler_is_still_known_when_its_coarsest_resolution_changes(tmp_path):
    first = mlrr.estimate(GAUSSIAN, 0.2, seed=0, checkpoint=tmp_path / "run")
    second = mlrr.estimate(attrs.evolve(GAUSSIAN, coarsest=4), 0.1, checkpoint=tmp_path / "run")
    assert_close(second, 3)
    assert second.plan.h_inverse >= 4
    assert second.cost > first.cost + second.plan.cost / 2


@pytest.mark.parametrize(
    ("name", "then"), [("digital", 0.5193439656), ("Heston down-and-out", 8.1414162561)]
)
def test_files_from_before_smoothing_go_on_without_it(name, then, tmp_path):
    """`then` is what version 0.4.0 gives for the plan. A short job's moments are rounded."""
    stem, value = name.lower().replace(" ", "-"), level_problems.value(name)
    path, problem = saved("plan", stem, tmp_path, version=2)
    planned = mlrr.run(problem, mlrr.Plan.load(path), seed=0)
    path, _ = saved("checkpoint", stem, tmp_path, version=2)
    held = json.loads(path.read_text())["records"]
    resumed = mlrr.estimate(problem, value / 200, checkpoint=path)
    assert (problem.revision, planned.value) == (3, pytest.approx(then, rel=2**-24))
    assert_close(resumed, value)
    assert (resumed.plan.revision, resumed.plan.points, resumed.warnings) == (0, "random", ())
    kept = json.loads(path.read_text())["inherited"][: len(held)]
    assert moments_in(kept) == moments_in(held)


def test_an_oscillators_files_go_on_with_eulers_scheme(tmp_path):
    """The values are those of the release that saved them."""
    path, problem = saved("checkpoint", "spring", tmp_path, 4)
    result = mlrr.estimate(problem, 0.02, checkpoint=path)
    assert (problem.revision, result.plan.revision, result.warnings) == (4, 0, ())
    assert result.value == pytest.approx(0.48931353065994143, rel=1e-9)
    path, problem = saved("plan", "spring", tmp_path, 5)
    result = mlrr.run(problem, mlrr.Plan.load(path), seed=1)
    assert result.value == pytest.approx(0.48911809072154977, rel=1e-9)
