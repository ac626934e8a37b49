"""The scan of finer resolutions and rare values. No outcome here rests on the clock."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import awkward
import meshes
import mlrr_core as mlrr
from awkward.kinds import forced
from support import SIGMAS, Counting, assert_accurate, assert_close, gaussian, stop_after, warns

WHOLE = 600  # seconds, so that the scan ends by its steps
DOSE_VALUE = (math.exp(-0.3475) - math.exp(-0.35)) / 0.0025
dose = forced(lambda t: ((t > 0.3) & (t < 0.305)) / 0.005, 0.5, 0.5)


def repair(rng, resolutions, size):
    z, n = rng.standard_normal((2, size, 1)), np.array(resolutions)
    return 1 + 0.2 * z[0] + (0.2 + 0.1 * z[1]) / n + 600 * (rng.random((size, 1)) < 1 / 2000)


def scanned(sample, seconds=WHOLE, **keys):
    return mlrr.Problem(sample, scan_seconds=seconds, **keys)


@pytest.mark.parametrize(("sample", "value"), [(dose, DOSE_VALUE), (repair, 1.3)])
def test_what_a_short_run_misses_is_found(sample, value):
    def results(seconds):
        return [mlrr.estimate(scanned(sample, seconds), 0.02, seed=s, workers=1) for s in range(4)]

    assert any(own.converged and abs(own.value - value) > 0.2 for own in results(0))
    assert_accurate(results(WHOLE), value, 0.02)


def test_a_late_feature_that_no_shape_of_the_fit_can_follow_is_found():
    def sample(rng, resolutions, size):
        n, (early, late) = np.array(resolutions), rng.uniform(0.5, 1.5, (2, size, 1))
        return early * (1 - 0.1**n) + 0.1 * (n > 2000 * late)

    assert_close(mlrr.estimate(scanned(sample), 0.015, seed=0), 1.1)


@pytest.mark.parametrize("name", awkward.KINDS)
@pytest.mark.mostly_long
def test_each_awkward_kind(name):
    problem, value, epsilon, _ = awkward.case(0, name, 0)
    result = mlrr.estimate(attrs.evolve(problem, scan_seconds=5), epsilon, seed=0, workers=1)
    assert_close(result, value)


def test_a_plan_is_scanned_too():
    plan = mlrr.plan(scanned(dose), 0.02, seed=0)
    assert_close(mlrr.run(scanned(dose), plan, seed=1), DOSE_VALUE)


def test_a_fault_that_a_limit_keeps_from_being_mended_is_reported():
    result = mlrr.estimate(scanned(dose), 0.02, seed=0, h_inverse=1, max_cost=2e7)
    assert not result.converged
    assert warns(result, "The scan failed: finer resolutions")


def test_a_scan_that_finds_nothing_changes_nothing_and_is_paid_for():
    sample = Counting()
    plain, result = (
        mlrr.estimate(problem, 0.1, seed=0, workers=1)
        for problem in (scanned(gaussian, 0), scanned(sample))
    )
    assert result == plain
    assert 20 * plain.cost < result.cost <= sample.cost


def test_a_result_says_how_far_it_looked():
    sample = Counting()
    result = mlrr.estimate(scanned(sample), 0.1, seed=0, workers=1)
    assert result.finest_seen == max(own[-1] for own, _ in sample.batches) >= 2**14
    drawn = sum(len(batch) for _, batch in sample.batches)
    assert drawn / 4 < -math.log(0.05) / result.rarest_met <= drawn
    saved = result.to_dict()
    assert (saved["finest_seen"], saved["rarest_met"]) == (result.finest_seen, result.rarest_met)


@pytest.mark.parametrize("tolerance", [0.1, 0.003])
def test_a_costly_solver_pays_little_and_says_so(tolerance):
    works = []
    for seconds in (0, None):
        mesh = meshes.Mesh(2, 3)
        problem = attrs.evolve(mesh.problem(declared=True), scan_seconds=seconds)
        result = mlrr.estimate(problem, tolerance * meshes.TRUTH, seed=0, workers=1)
        works.append(mesh.work)
    assert works[1] <= 1.15 * works[0]
    assert result.converged
    assert warns(result, "too costly to scan") == (
        result.finest_seen < 16 * result.plan.refiners[-1]
    )


def test_the_scan_keeps_within_the_limits():
    sample = Counting()
    result = mlrr.estimate(scanned(sample), 0.1, seed=0, max_cost=1e5, max_resolution=512)
    assert result.cost <= 1e5
    assert max(own[-1] for own, _ in sample.batches) <= 512


def test_a_sampler_that_fails_far_above_the_design_still_gives_its_result():
    def sample(rng, resolutions, size):
        if resolutions[-1] > 2000:
            raise MemoryError("no room for that mesh")
        return gaussian(rng, resolutions, size)

    result = mlrr.estimate(scanned(sample), 0.1, seed=0)
    assert_close(result, 3)
    assert warns(result, "no room for that mesh")


def test_one_seed_gives_one_result_on_any_workers_and_after_resuming(tmp_path):
    def estimate(**options):
        return mlrr.estimate(scanned(dose), 0.05, seed=2, **options)

    chunks = []
    whole = estimate(workers=1, progress=lambda done, due: chunks.append(done))
    assert (other := estimate(workers=3)) == whole
    assert other.cost == whole.cost
    for share in (0.2, 0.6):
        file = tmp_path / f"{share}.json"
        with pytest.raises(mlrr.Interrupted):
            estimate(workers=1, checkpoint=file, progress=stop_after(int(share * len(chunks))))
        assert estimate(checkpoint=file) == whole


def test_a_resumed_scan_goes_by_the_times_that_were_saved(tmp_path):
    sample, file = Counting(), tmp_path / "run.json"
    first = mlrr.estimate(scanned(sample, 0.01), 0.1, seed=0, checkpoint=file)
    again = mlrr.estimate(scanned(sample, 0.01), 0.1, seed=0, checkpoint=file)
    assert (again, again.cost, again.finest_seen) == (first, first.cost, first.finest_seen)


def test_a_checkpoint_with_no_times_is_scanned_too(tmp_path, monkeypatch):
    """As those of version 3 are, which may hold a finished and wrong run."""
    file = tmp_path / "run.json"
    with monkeypatch.context() as patch:
        patch.setattr("time.perf_counter", lambda: 0.0)
        assert mlrr.estimate(scanned(repair, 0), 0.02, seed=0, checkpoint=file).value < 1.1
    assert_close(mlrr.estimate(scanned(repair), 0.02, seed=0, checkpoint=file), 1.3)


def test_the_bias_does_not_grow_with_a_loose_tolerance():
    problem = mlrr.load_problem("heston-barrier")
    results = [mlrr.estimate(problem, epsilon, seed=1) for epsilon in (1e3, 1e6)]
    assert results[0].bias == pytest.approx(results[1].bias)
    assert results[0].bias < results[0].value


def test_a_finished_checkpoint_asked_for_less_keeps_its_error(tmp_path):
    problem, file = mlrr.load_problem("paper-call"), tmp_path / "run.json"
    tight, loose = (mlrr.estimate(problem, x, seed=0, checkpoint=file) for x in (0.1, 100))
    assert (loose.value, loose.rmse, loose.plan.epsilon) == (tight.value, tight.rmse, 100)


def test_an_output_of_zero_has_no_absurd_error_under_a_relative_tolerance():
    def sample(rng, resolutions, size):
        return gaussian(rng, resolutions, size)[..., np.newaxis] * [1, 0]

    result = mlrr.estimate(scanned(sample, 0), relative=0.05, seed=0)
    assert result.rmse[1] <= result.rmse[0]


@pytest.mark.long
def test_the_vega_of_a_digital_has_an_error_that_its_samples_support():
    tables = {
        "sampler": {"name": "sde", "maturity": 1, "sensitivities": ["s0", "sigma"]},
        "model": {"name": "black_scholes", "s0": 100, "r": 0.05, "sigma": 0.2},
        "scheme": {"name": "milstein"},
        "payoff": {"name": "digital_call", "strike": 105},
    }
    result = mlrr.estimate(mlrr.load_problem(tables), relative=0.002, seed=5)
    d2 = (math.log(100 / 105) + 0.03) / 0.2
    vega = -math.exp(-0.05) * stats.norm.pdf(d2) * (d2 + 0.2) / 0.2
    assert abs(result.value[2] - vega) < SIGMAS * result.rmse[2] < abs(vega)


def test_spawning_counts_as_drawing():
    def sample(rng, resolutions, size):
        return (rng.spawn(1)[0].random((size, 1)) > 1e-4) * np.ones(len(resolutions))

    results = [mlrr.estimate(scanned(sample, 0, exact=True), 0.01, seed=s) for s in range(4)]
    assert all(result.interval[0] < 1 - 1e-4 < result.interval[1] for result in results)
