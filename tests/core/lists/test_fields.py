"""Many outputs at once."""

import tracemalloc

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from support import SIGMAS, gaussian, warns

MESHES = {"resolutions": (6, 11, 20, 33, 60), "complexity": "sum"}
each_hierarchy = pytest.mark.parametrize("listed", [MESHES, {}], ids=["list", "refinement"])


def field(count, **keywords):
    """The problem, its mean and its variance. Both ends are 0, but for rounding at one of them."""
    x = np.linspace(0, 1, count)
    waves = np.sin(np.pi * np.outer([1, 2, 5], x))
    waves[:, 0] = 0

    def sample(rng, resolutions, size):
        z, h = rng.standard_normal((size, 1, 3, 1)), 1 / np.array(resolutions, float)[:, None]
        smooth = waves[0] * (1 + 0.3 * z[:, :, 0]) + 0.1 * waves[1] * z[:, :, 1]
        return smooth + h**2 * (smooth + 2 * waves[2] * (1 + 0.2 * z[:, :, 2]))

    variance = 0.09 * waves[0] ** 2 + 0.01 * waves[1] ** 2
    return mlrr.Problem(sample, 2, scan_seconds=0, **keywords), waves[0], variance


def assert_covers(result, truth):
    assert result.converged, result.warnings
    assert (np.abs(result.value - truth) <= SIGMAS * np.array(result.rmse) + 1e-14).all()


@each_hierarchy
@pytest.mark.parametrize("count", [11, 300])
def test_every_output_meets_the_tolerance_and_a_boundary_node_costs_nothing(count, listed):
    problem, mean, _ = field(count, **listed)
    result = mlrr.estimate(problem, 0.01, seed=0)
    assert_covers(result, mean)
    assert max(result.rmse) <= 0.01
    assert (result.value[0], result.rmse[0]) == (0, 0)
    assert [text.partition(":")[0] for text in result.warnings] == ["Output 1"]

    def inner(rng, resolutions, size):
        return problem.sample(rng, resolutions, size)[..., 1:-1]

    assert result.cost < 1.3 * mlrr.estimate(attrs.evolve(problem, sample=inner), 0.01, seed=0).cost


def test_an_output_may_be_searched_for_a_rare_event_instead():
    def sample(rng, resolutions, size):
        rare = np.repeat(1e3 * (rng.random((size, 1)) < 1e-4), len(resolutions), axis=1)
        return np.stack([gaussian(rng, resolutions, size), rare], axis=2)

    problem = mlrr.Problem(sample, 1, 1, scan_seconds=0, constant_outputs=False)
    assert_covers(mlrr.estimate(problem, [0.1, 0.03], seed=0), np.array([3, 0.1]))
    scanned = mlrr.Problem(sample, 1, 1, scan_seconds=60)
    assert_covers(mlrr.estimate(scanned, [0.1, 0.03], seed=0), np.array([3, 0.1]))


@each_hierarchy
@pytest.mark.parametrize("count", [11, 300])
def test_the_root_mean_square_of_the_errors_is_a_cheaper_goal(count, listed):
    problem, mean, _ = field(count, **listed)
    each, rms = (mlrr.estimate(problem, 0.003, norm=norm, seed=0) for norm in ("each", "rms"))
    assert_covers(rms, mean)
    assert np.sqrt(np.mean(np.square(rms.rmse))) <= 0.003 < max(rms.rmse)
    assert rms.cost < 0.8 * each.cost
    assert mlrr.run(problem, rms.plan, seed=1).plan.norm == "rms"


@each_hierarchy
@pytest.mark.parametrize(
    ("count", "goal"),
    [
        (5, {"epsilon": 0.004}),
        (300, {"epsilon": 0.004, "norm": "rms"}),
        (300, {"relative": 0.05, "norm": "rms"}),
        (4, {"epsilon": [1, 0.002, 0.01, 1]}),
    ],
    ids=str,
)
def test_the_variance_of_each_output(count, goal, listed):
    problem, _, variance = field(count, **listed)
    result = mlrr.estimate(problem, measure="variance", seed=0, **goal)
    assert_covers(result, variance)
    assert [text.partition(":")[0] for text in result.warnings] == ["Output 1"]


@pytest.mark.parametrize("names", [None, ("far off", "full")])
def test_the_variance_beside_a_large_mean(names):
    def sample(rng, resolutions, size):
        if names is None:
            return 1e6 + gaussian(rng, resolutions, size)
        z = rng.standard_normal(size)
        return np.column_stack([1e6 + 2 * z if x == "full" else np.sinh(z) for x in resolutions])

    listed = {"resolutions": names, "costs": [0.01, 1]} if names else {"scan_seconds": 0}
    problem = mlrr.Problem(sample, 1, **listed)
    results = [mlrr.estimate(problem, 0.15, measure="variance", seed=seed) for seed in range(8)]
    for result in results:
        assert_covers(result, 4)
        assert isinstance(result.value, float)


def test_a_small_output_with_a_slow_bias_is_not_hidden_by_the_others():
    problem, mean, _ = field(400, **MESHES)

    def sample(rng, resolutions, size):
        values = problem.sample(rng, resolutions, size)
        values[:, :, 123] += 0.1 / np.sqrt(resolutions)
        return values

    result = mlrr.estimate(attrs.evolve(problem, sample=sample), 0.003, seed=0)
    assert abs(result.value[123] - mean[123]) < SIGMAS * result.rmse[123]
    assert not result.converged or result.rmse[123] <= 0.003


def test_outputs_that_miss_get_one_warning():
    problem, _, _ = field(300)
    result = mlrr.run(problem, mlrr.Plan(mlrr.Design([[1]], [64]), [10], epsilon=1e-3), seed=0)
    (missed,) = (text for text in result.warnings if "not reached" in text)
    assert " more): " in missed
    assert warns(result, f"{max(result.rmse):.4g}")


def test_memory_grows_with_the_outputs_and_not_their_square():
    def peak(count):
        problem = field(count, **MESHES)[0]
        tracemalloc.start()
        mlrr.estimate(problem, 0.03, seed=0, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1000)  # imports
    assert peak(4000) < 8 * peak(1000) < 4000**2 * 8  # 4 times for a line, and 16 for a square


def test_a_field_resumes_from_its_checkpoint(tmp_path):
    problem, path = field(300)[0], tmp_path / "run.json"
    first = mlrr.estimate(problem, 0.01, seed=0, checkpoint=path)
    assert mlrr.estimate(problem, 0.01, checkpoint=path) == first
    assert mlrr.estimate(problem, 0.005, checkpoint=path).converged


def test_the_picture_of_a_field_has_its_band():
    result = mlrr.estimate(field(300, **MESHES)[0], 0.03, seed=0)
    top = result.plot().axes[0]
    assert top.lines[0].get_ydata().tolist() == list(result.value)
    assert top.collections[0].get_paths()[0].vertices[:, 1].max() == np.max(result.interval)


@pytest.mark.parametrize(
    ("goal", "message"), [({"norm": "l2"}, "rms"), ({"norm": "rms"}, "one number")]
)
def test_a_bad_norm_is_refused(goal, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(field(2)[0], [0.1, 0.2], **goal)
