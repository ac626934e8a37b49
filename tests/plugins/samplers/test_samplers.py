import pickle
import tracemalloc

import numpy as np
import pytest
from toy_parts import Area, Brownian, Final, both_paths, draw, sampler_of

import mlrr_core as mlrr
from mlrr_core._sampling.moments import Moments
from mlrr_plugins import Model, NestedPayoff, Scheme
from support import LEVEL_MEAN_ACCURACY, PAPER, SIGMAS, assert_means, paper_tables


@pytest.mark.mostly_long
@both_paths
@pytest.mark.parametrize("name", PAPER)
def test_level_means(name, backend):
    """Every tabulated resolution on one path, so the differences are tested sharply too."""
    means = {int(n): mean for n, mean in PAPER[name]["level_means"].items()}
    sampler = mlrr.load_problem(paper_tables(name, backend=backend)).sample
    batches = 100 if backend == "compiled" else 20
    samples = np.vstack([draw(sampler, tuple(means), 10_000, seed) for seed in range(batches)])
    exact = np.array(list(means.values()))
    assert_means(samples, exact, LEVEL_MEAN_ACCURACY)
    assert_means(np.diff(samples), np.diff(exact), 2 * LEVEL_MEAN_ACCURACY)


@both_paths
@pytest.mark.parametrize("resolutions", [(1, 2, 4), (2, 3, 7), (97, 101, 103, 107, 109)])
def test_any_resolutions_share_one_brownian_path(backend, resolutions):
    size = 20_000
    samples = draw(sampler_of(backend, Brownian(), Final(), maturity=2.5), resolutions, size)
    assert np.ptp(samples, axis=1).max() < 1e-12
    assert samples[:, 0].var() == pytest.approx(2.5, rel=SIGMAS * (2 / size) ** 0.5)


@both_paths
def test_interior_points_have_the_brownian_covariance(backend):
    samples = draw(sampler_of(backend, Brownian(), Area()), (2, 3, 5), 200_000)
    grids = [np.arange(1, n + 1) / n for n in (2, 3, 5)]
    exact = [np.minimum.outer(s, t).mean() for s in grids for t in grids]
    assert_means((samples[:, :, None] * samples[:, None, :]).reshape(-1, 9), exact)


@both_paths
def test_three_components_two_noises_and_time(backend):
    class ClarkCameron(Model):
        noises = 2

        def initial(self):
            return [0, 0, 0]

        def drift(self, t, x):
            return [0, 0, t]

        def diffusion(self, t, x):
            return [[1, 0], [0, x[0]], [0, 0]]

    sampler = sampler_of(backend, ClarkCameron(), Final(lambda x: x[1] ** 2 + 10 * x[2]))
    n = np.array([1, 2, 5])
    assert_means(draw(sampler, (1, 2, 5), 200_000), 11 * (n - 1) / (2 * n))


@both_paths
def test_a_users_scheme(backend):
    class Exact(Scheme):
        def rates(self, model):
            return 1, 2

        def step(self, model, t, h, x, dw):
            return [x[0] * np.exp((0.06 - 0.4**2 / 2) * h + 0.4 * dw[0])]

    tables = paper_tables("call")
    sampler = sampler_of(backend, tables["model"], tables["payoff"], scheme=Exact())
    assert_means(draw(sampler, (1, 3), 400_000), PAPER["call"]["value"])


@both_paths
def test_coarse_inner_samples_are_the_first_of_the_fine(backend):
    class Mean(NestedPayoff):
        def noises(self, model):
            return 3, 2

        def scenario(self, model, z):
            return [z[0] + z[2]]

        def inner(self, model, scenario, z):
            return scenario[0] + z[0] - 2 * z[1]

        def outer(self, model, mean):
            return mean

    sampler = {"name": "nested", "backend": backend}
    problem = mlrr.load_problem({"sampler": sampler, "model": Brownian(), "payoff": Mean()})
    coarse, fine = draw(problem.sample, (2, 5), 200_000).T
    assert_means(np.column_stack([fine**2, (fine - coarse) ** 2]), [3, 5 * (1 / 2 - 1 / 5)])


def test_the_discounted_put_on_call_matches_geske():
    model = {"name": "black_scholes", "s0": 100, "r": 0.05, "sigma": 0.2}
    payoff = {"strike_1": 8, "strike_2": 100, "maturity_1": 0.25, "maturity_2": 1}
    problem = mlrr.load_problem(
        {"sampler": {"name": "nested"}, "model": model, "payoff": {"name": "put_on_call", **payoff}}
    )
    plan = mlrr.Plan(mlrr.Design([[1, -2], [0, 2]], [1, 2]), [10**6, 10**5], h_inverse=128)
    result = mlrr.run(problem, plan, seed=0)
    assert abs(result.value - 1.3079349) < SIGMAS * result.std_error


@pytest.mark.parametrize("size", [1, 255, 256, 257, 1000])
@pytest.mark.parametrize("name", ["barrier", "nested"])
def test_fused_moments_are_those_of_the_samples(name, size):
    sampler = mlrr.load_problem(f"paper-{name}").sample
    expected = Moments.of(draw(sampler, (1, 3, 4), size))
    mean, comoment = sampler.moments(np.random.default_rng(0), (1, 3, 4), size)
    np.testing.assert_allclose(mean, expected.mean, atol=1e-12)
    np.testing.assert_allclose(comoment, expected.comoment, atol=1e-8)


@both_paths
def test_a_large_offset_keeps_the_variance(backend):
    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [100_000])
    plain, offset = (
        mlrr.run(mlrr.Problem(sampler_of(backend, Brownian(), Final(value))), plan, seed=0)
        for value in (lambda x: x[0], lambda x: x[0] + 1e10)
    )
    assert offset.std_error == pytest.approx(plain.std_error, rel=1e-6)


@both_paths
def test_a_sure_payment_is_exact(backend):
    problem = mlrr.Problem(sampler_of(backend, Brownian(), Final(lambda x: 0.1)), 1, 1)
    result = mlrr.estimate(problem, 0.01, seed=0)
    assert (result.value, result.std_error) == (0.1, 0)


@both_paths
def test_a_broken_path_is_not_hidden_by_a_comparison(backend):
    class Rooted(Brownian):
        def diffusion(self, t, x):
            return [[np.sqrt(x[0] + 1)]]

    problem = mlrr.Problem(sampler_of(backend, Rooted(), Final(lambda x: x[0] > 0)))
    with pytest.raises(mlrr.MlrrError, match=r"'sde' failed at resolutions \(4,\).*NaN"):
        mlrr.run(problem, mlrr.Plan(mlrr.Design([[1]], [4]), [1000]), seed=0)


@pytest.mark.mostly_long
@both_paths
@pytest.mark.parametrize("name", ["barrier", "nested"])
def test_memory_does_not_grow_with_the_steps(name, backend):
    sampler = mlrr.load_problem(paper_tables(name, backend=backend)).sample
    draw(sampler, (1,), 1)
    peaks = []
    for steps in (30, 3000):
        tracemalloc.start()
        draw(sampler, (steps - 1, steps), 1000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@both_paths
def test_the_same_bits_for_any_workers_and_after_pickling(backend):
    problem = mlrr.load_problem(paper_tables("lookback", backend=backend))
    plan = mlrr.Plan(mlrr.Design([[1, -1], [0, 1]], [1, 40]), [5_000_001, 250_001])
    copy = pickle.loads(pickle.dumps(problem))
    assert mlrr.run(problem, plan, seed=0, workers=1) == mlrr.run(copy, plan, seed=0, workers=3)


@both_paths
@pytest.mark.parametrize("resolutions", [(), (0,), (2, 1), (2, 2), (2**31 + 1,)])
def test_bad_resolutions(backend, resolutions):
    with pytest.raises(mlrr.MlrrError, match="resolution"):
        draw(sampler_of(backend, Brownian(), Final()), resolutions, 1)


@both_paths
@pytest.mark.parametrize("rows", [lambda x: [x[0]], lambda x: [[1, 1]], lambda x: x[0]])
def test_a_diffusion_of_the_wrong_shape(backend, rows):
    class Wrong(Brownian):
        def diffusion(self, t, x):
            return rows(x)

    with pytest.raises(mlrr.MlrrError, match="Wrong.diffusion.*return a list of 1"):
        draw(sampler_of(backend, Wrong(), Final()), (1,), 5)


@pytest.mark.long
def test_errors_over_many_seeds_are_as_large_as_the_standard_error_says():
    means, runs = PAPER["call"]["level_means"], 400
    design = mlrr.Design.from_weights(mlrr.weights([1, 4, 16], 1), [1, 4, 16])
    exact = np.dot(design.weights, [means[str(n)] for n in design.refiners])
    problem, plan = mlrr.load_problem("paper-call"), mlrr.Plan(design, [2_500_000, 400_000, 90_000])
    results = (mlrr.run(problem, plan, seed=seed) for seed in range(runs))
    scores = np.array([(result.value - exact) / result.std_error for result in results])
    assert abs(scores.mean()) < SIGMAS / runs**0.5
    assert abs(scores.var() - 1) < SIGMAS * (2 / runs) ** 0.5
