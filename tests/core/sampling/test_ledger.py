import threading
import tracemalloc

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_core._sampling.random_streams import Purpose, stream
from support import DECLARED, GAUSSIAN, SIGMAS, Counting, gaussian

RICHARDSON = mlrr.Design([[1, -2], [0, 2]], [1, 2])
CRUDE = mlrr.Design([[1]], [1])


def test_the_levels_are_the_plain_statistics_of_the_samples():
    sampler = Counting()
    plan = mlrr.Plan(RICHARDSON, [5000, 300], h_inverse=3)
    result = mlrr.run(mlrr.Problem(sampler, 1, 1), plan, seed=1)
    for level, resolutions, column in zip(
        result.levels, [(3,), (3, 6)], [[1], [-2, 2]], strict=True
    ):
        values = np.concatenate([b for r, b in sampler.batches if r == resolutions]) @ column
        assert (level.resolutions, level.samples) == (resolutions, len(values))
        assert (level.mean, level.variance) == pytest.approx((values.mean(), values.var(ddof=1)))
    assert result.value == pytest.approx(sum(level.mean for level in result.levels))
    assert result.std_error**2 == pytest.approx(sum(v.variance / v.samples for v in result.levels))
    assert result.cost == sampler.cost == 5000 * 3 + 300 * 9


def test_any_matrix_has_the_mean_and_variance_that_theory_gives():
    matrix = np.array([[0.5, -1, 0, 0.2], [0, 0.3, 0, -1], [0.25, 1, 0, 0.75]])
    h = 1 / np.array([2, 3, 7])
    plan = mlrr.Plan(mlrr.Design(matrix, [2, 3, 7]), [40_000, 30_000, 99, 20_000])
    result = mlrr.run(GAUSSIAN, plan, seed=0)
    assert abs(result.value - matrix.sum(axis=1) @ (3 + h + h**2)) < SIGMAS * result.std_error
    for level, column in zip(result.levels, matrix.T, strict=True):
        exact = column @ (4 + np.minimum.outer(h, h)) @ column
        assert level.variance == pytest.approx(exact, rel=SIGMAS * (2 / 20_000) ** 0.5)
    assert (result.levels[2].samples, result.levels[2].cost) == (0, 0)


def test_equal_columns_are_independent():
    plan = mlrr.Plan(mlrr.Design([[0.5, 0.5]], [1]), [100, 100])
    first, second = mlrr.run(GAUSSIAN, plan, seed=0).levels
    assert first.mean != second.mean


@pytest.mark.parametrize("count", [2, 101, 300_001])
def test_any_number_of_workers_draws_the_same_samples(count):
    results = []
    for workers in (1, 2, 4):
        sampler = Counting()
        plan = mlrr.Plan(CRUDE, [count])
        results.append(mlrr.run(mlrr.Problem(sampler, 1, 1), plan, seed=5, workers=workers))
        assert sampler.cost == count
    assert results[0] == results[1] == results[2]


def test_workers_run_at_the_same_time():
    meeting = threading.Barrier(2, timeout=30)

    def sample(rng, resolutions, size):
        meeting.wait()
        return np.ones((size, 1))

    assert mlrr.run(mlrr.Problem(sample), mlrr.Plan(CRUDE, [32]), workers=2).value == 1


def test_seeds():
    def estimate(**seed):
        return mlrr.estimate(DECLARED, 0.1, **seed)

    assert estimate(seed=0) == estimate(seed=0)
    assert estimate(seed=0).value != estimate(seed=1).value
    unseeded = estimate()
    assert estimate(seed=unseeded.seed) == unseeded
    assert estimate().seed != unseeded.seed


def test_the_pilot_and_the_run_share_no_draw():
    sampler = Counting(lambda rng, resolutions, size: rng.random((size, len(resolutions))))
    mlrr.estimate(mlrr.Problem(sampler, 1, 1), 0.02, seed=0)
    draws = np.concatenate([batch.ravel() for _, batch in sampler.batches])
    assert len(np.unique(draws)) == len(draws)


def test_stream_indices_neither_wrap_nor_run_together():
    places = [(0, 0), (0, 2**32), (2**32, 0), (0, 1), (1, 0), (2**32 + 1, 1), (1, 2**32 + 1)]
    firsts = {stream(0, Purpose.RUN, *place).random() for place in places}
    assert len(firsts) == len(places)


@pytest.mark.long
def test_more_than_2_to_the_32_samples():
    count = 2**32 + 5
    result = mlrr.run(mlrr.load_problem("paper-barrier"), mlrr.Plan(CRUDE, [count]), seed=0)
    assert (result.levels[0].samples, result.cost) == (count, count)
    assert abs(result.value - 3.52398) < SIGMAS * result.std_error + 5e-5


def test_memory_does_not_grow_with_the_samples():
    class Instant:
        def __call__(self, rng, resolutions, size):
            return np.zeros((size, 1))

        def chunk_size(self, resolutions, remaining):
            return 10

    def peak(count):
        tracemalloc.start()
        mlrr.run(mlrr.Problem(Instant()), mlrr.Plan(CRUDE, [count]), seed=0, workers=2)
        _, highest = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return highest

    assert peak(50_000) < peak(1_000) + 300_000  # 5,000 queued futures would take 8 MB


@pytest.mark.parametrize("planner", ["paper", "adaptive"])
def test_a_large_offset_changes_neither_variances_nor_sample_sizes(planner):
    shifted = attrs.evolve(GAUSSIAN, sample=lambda *args: gaussian(*args) + 1e10)
    plain, offset = (
        mlrr.estimate(problem, 0.05, planner=planner, seed=0) for problem in (GAUSSIAN, shifted)
    )
    assert offset.plan.samples == plain.plan.samples
    assert offset.std_error == pytest.approx(plain.std_error, rel=1e-6)
    assert offset.value - 1e10 == pytest.approx(plain.value, abs=1e-5)


@pytest.mark.parametrize("estimator", ["ml2r", "mlmc", "multistep", "crude"])
@pytest.mark.parametrize("value", [0.0, 0.1, 1e10 / 3])
@pytest.mark.parametrize("planner", ["paper", "adaptive"])
def test_a_sure_payment_is_exact(estimator, value, planner):
    problem = mlrr.Problem(lambda rng, r, size: np.full((size, len(r)), value), 1, 1)
    result = mlrr.estimate(problem, 1e-3, estimator=estimator, planner=planner, seed=0)
    assert (result.value, result.std_error) == (value, 0)
    assert any("rare event" in warning for warning in result.warnings)


@pytest.mark.parametrize("design", ["telescopic", "optimal"])
def test_a_sampler_that_is_exact_at_every_resolution(design):
    problem = mlrr.Problem(lambda rng, r, n: np.tile(rng.normal(7, 1, (n, 1)), len(r)), 1, 1)
    result = mlrr.estimate(problem, 0.01, design=design, seed=0)
    assert abs(result.value - 7) < SIGMAS * result.std_error
    assert result.converged
    assert design == "optimal" or {(x.mean, x.variance) for x in result.levels[1:]} == {(0, 0)}


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e200])
def test_one_value_that_is_not_finite_stops_the_run(bad, workers):
    def sample(rng, resolutions, size):
        values = gaussian(rng, resolutions, size)
        if len(resolutions) == 2:
            values[size // 2, 1] = bad
        return values

    with pytest.raises(mlrr.MlrrError, match=r"resolutions \(1, 2\) with seed 77.*NaN"):
        mlrr.run(mlrr.Problem(sample), mlrr.Plan(RICHARDSON, [99, 99]), seed=77, workers=workers)


@pytest.mark.parametrize(
    "returned",
    [
        np.zeros(10),
        np.zeros((1, 10)),
        np.zeros((11, 1)),
        np.zeros((10, 1), complex),
        np.ma.masked_all((10, 1)),
        None,
        "text",
        [[1], [2, 3]],
    ],
)
def test_a_wrong_return_value_names_the_sampler_and_the_shape(returned):
    def my_sampler(rng, resolutions, size):
        return returned

    with pytest.raises(mlrr.MlrrError, match=r"my_sampler.*shape \(10, 1\)"):
        mlrr.run(mlrr.Problem(my_sampler), mlrr.Plan(CRUDE, [10]))


@pytest.mark.parametrize("workers", [1, 3])
def test_an_exception_is_chained_and_leaves_no_thread(workers):
    def my_sampler(rng, resolutions, size):
        raise KeyError("volatility")

    with pytest.raises(mlrr.MlrrError, match="my_sampler.*KeyError: 'volatility'") as caught:
        mlrr.run(mlrr.Problem(my_sampler), mlrr.Plan(CRUDE, [10**9]), workers=workers)
    assert isinstance(caught.value.__cause__, KeyError)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("mlrr")]


def test_progress_rises_to_the_cost():
    heard = []
    plan = mlrr.Plan(RICHARDSON, [1000, 100])
    mlrr.run(GAUSSIAN, plan, progress=lambda *report: heard.append(report))
    assert heard == sorted(heard)
    assert heard[-1] == (1300, 1300)


def test_only_a_wrong_signature_is_blamed_on_the_call():
    def lookup(resolutions):
        return {}[resolutions]

    def sample(rng, resolutions, size):
        return lookup(resolutions)

    place = r"KeyError: .* in lookup \(.*test_ledger.py, line \d+\)\.$"
    with pytest.raises(mlrr.MlrrError, match=place):
        mlrr.estimate(mlrr.Problem(sample), 0.1)
    with pytest.raises(mlrr.MlrrError, match="It is called as sample"):
        mlrr.estimate(mlrr.Problem(lambda rng, size: 0), 0.1)
