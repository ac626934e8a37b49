"""The search for a design, judged by exact level means and exact variances."""

import json
import math

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from support import GAUSSIAN, PAPER, assert_close, gaussian


def true_errors(plan):
    """The bias and the deviation of a plan on `gaussian`."""
    h, matrix = 1 / (plan.h_inverse * np.array(plan.refiners)), np.array(plan.matrix)
    variances = np.einsum("ij,ik,kj->j", matrix, 4 + np.minimum.outer(h, h), matrix)
    return abs(matrix.sum(axis=1) @ (h + h**2)), math.sqrt((variances / plan.samples).sum())


@pytest.fixture(scope="module")
def found():
    return mlrr.search(GAUSSIAN, 0.02, seed=0)


def test_the_plan_meets_the_tolerance_for_less_than_the_usual_ones(found):
    bias, deviation = true_errors(found.plan)
    assert 0.018 < math.hypot(bias, deviation) < 0.022
    assert found.plan.cost < found.ml2r_cost < found.mlmc_cost
    assert found.plan.cost < mlrr.plan(GAUSSIAN, 0.02, seed=0).cost < found.cost
    assert_close(mlrr.run(GAUSSIAN, found.plan, seed=1), 3)


def test_it_says_what_the_row_sums_leave(found):
    steps = 1 / np.array(found.plan.refiners)
    for power, (term, factor) in enumerate(found.residuals.items(), start=1):
        assert factor == pytest.approx(found.plan.design.weights @ steps**power, abs=1e-12)
        assert (abs(factor) < 1e-10) == (term in found.cancelled)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_its_design_file_loads(found, suffix, tmp_path):
    found.save_design(tmp_path / f"best.{suffix}")
    assert mlrr.load_design(tmp_path / f"best.{suffix}") == found.plan.design
    with pytest.raises(mlrr.MlrrError, match=r"end the name in \.toml"):
        found.save_design(tmp_path / "best.txt")


@pytest.mark.long
def test_the_command_prints_a_plan_that_runs(command, tmp_path):
    line = f"search paper-lookback --epsilon 0.05 --seed 0 --save-plan {tmp_path / 'saved.json'}"
    (tmp_path / "plan.json").write_text(command(line, "--json").out)
    plan, entry = mlrr.Plan.load(tmp_path / "plan.json"), PAPER["lookback"]
    assert plan == mlrr.Plan.load(tmp_path / "saved.json")
    result = json.loads(
        command(f"run paper-lookback --plan {tmp_path / 'plan.json'} --seed 1 --json").out
    )
    assert abs(result["value"] - entry["value"]) < 4 * result["rmse"] < 4 * 0.05
    assert "gain over ML2R" in command(line).out


def test_each_output_meets_its_tolerance_on_a_sampler_of_powers_of_2():
    def sample(rng, resolutions, size):
        if any(n.bit_count() > 1 for n in resolutions):
            raise ValueError("powers of 2 alone")
        return gaussian(rng, resolutions, size)[..., None] * [1, 100]

    plan = mlrr.search(mlrr.Problem(sample, 1, 1, coarsest=2), [0.1, 4], seed=0).plan
    assert plan.h_inverse >= 2
    assert 0.03 < math.hypot(*true_errors(plan)) < 0.044
    assert_close(mlrr.run(mlrr.Problem(sample, 1, 1), plan, seed=1), [3, 300])


def test_the_limits_are_kept():
    problem = attrs.evolve(GAUSSIAN, scan_seconds=None)
    found = mlrr.search(problem, 0.05, budget=5e4, max_resolution=32, seed=0)
    assert found.cost <= 5e4
    assert found.plan.h_inverse * found.plan.refiners[-1] <= 32


def test_an_exact_problem_has_nothing_to_search():
    problem = attrs.evolve(
        GAUSSIAN,
        sample=lambda rng, n, size: gaussian(rng, (1,), size).repeat(len(n), 1),
        exact=True,
    )
    found = mlrr.search(problem, 0.05, seed=0)
    assert (found.plan.depth, found.ml2r_cost) == (1, None)
    assert "no term" in str(found)


def test_idle_resolutions_are_left_out():
    def sample(rng, resolutions, size):
        h = 1 / np.array(resolutions)
        steps = rng.standard_normal((size, len(h))) * np.sqrt(h - np.append(h[1:], 0))
        noise = steps[:, ::-1].cumsum(axis=1)[:, ::-1]
        return rng.normal(1, 1, (size, 1)) + 2 * h * np.log(h) + h + noise

    problem = mlrr.Problem(sample, beta=1, bias_terms=["h*log(h)", "h"], complexity="sum")
    assert np.abs(mlrr.search(problem, 0.02, seed=0).plan.matrix).max(axis=1).min() > 1e-3
