import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc
from toy_parts import Area, Brownian, Final, sampler_of

import mlrr_core as mlrr
from hard_problems import nested, part, sde
from machine_code import mapped
from mlrr_plugins import brownian_increments
from mlrr_plugins._engine import sobol, sobol_directions
from mlrr_plugins._engine.compiled.quantile_table import quantile_table
from support import GAUSSIAN, PAPER, REFERENCE, SIGMAS, assert_close, assert_means, paper_tables

CALL, CALL_VALUE = mlrr.load_problem("paper-call"), PAPER["call"]["value"]


def uniforms(dimension, rows, replicates=1, seed=0):
    return sobol.sobol(np.random.default_rng(seed), dimension, rows, replicates, False).T


def points(size, seed=0):
    """Their means are at least as good as those of independent rows, which the tests assume."""
    scrambler = lambda: np.random.default_rng(seed)  # noqa: E731
    return mlrr.Points(sobol.sobol, scrambler, range(size), 16, np.random.default_rng(seed + 1))


def test_the_direction_numbers_are_scipys():
    size = sobol.MAX_DIMENSION
    ours = [[int(f"{n:052b}"[::-1], 2) for n in row] for row in sobol.directions(size).tolist()]
    engine = qmc.Sobol(size, scramble=False, bits=52)
    theirs = (engine.random_base2(14) * 2**52).astype(np.uint64)
    for bit in range(14):  # in Gray's order, point 2^k differs from the one before by number k
        assert (theirs[2**bit] ^ theirs[2**bit - 1]).tolist() == [row[bit] for row in ours]


def test_scrambling_keeps_the_strata():
    cloud = uniforms(40, range(4 * 1024), replicates=4)
    for replicate in range(4):
        own = cloud[replicate::4]
        assert (np.arange(1024) == np.sort((own * 1024).astype(int), axis=0).T).all()
        for cells in (4, 32, 256):
            boxes = (own[:, 0] * cells).astype(int) * 1024 + (own[:, 1] * 1024 / cells).astype(int)
            assert len(set(boxes)) == 1024


def test_each_point_is_uniform_and_replicates_are_independent():
    rows = np.array([uniforms(3, range(20, 24), 2, seed).ravel() for seed in range(4000)]) - 0.5
    assert_means(np.hstack([rows, rows**2 - 1 / 12, rows[:, :3] * rows[:, 3:6]]), 0)


def test_the_error_of_a_smooth_integrand_falls_as_under_owens_scrambling():
    """For f(u) = u its variance is exactly 1 / (12 N^3)."""
    means = np.array(
        [uniforms(1, range(256 * 16), 16, s).reshape(256, 16).mean(0) for s in range(200)]
    )
    assert_means(((means - 0.5) ** 2 * 12 * 256**3).reshape(-1, 1), 1)


@pytest.mark.parametrize("dimension", [32, 33])
def test_seed_0_repeats_and_its_replicates_differ(dimension):
    first, again = (uniforms(dimension, range(64), 2) for _ in range(2))
    assert (first == again).all()
    assert (first[0::2] != first[1::2]).all()
    assert (first[:, :5] == uniforms(5, range(64), 2)).all()
    assert (first[48:] == uniforms(dimension, range(48, 64), 2)).all()

    def sample(rng, resolutions, size, points=None):
        return points.uniforms(dimension).sum(axis=1, keepdims=True)

    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [1024])
    one, two = (mlrr.run(mlrr.Problem(sample), plan, points="sobol", seed=0) for _ in range(2))
    assert one == two
    assert 0 < abs(one.value - dimension / 2) < SIGMAS * one.std_error


def test_points_past_2_to_the_32_do_not_wrap():
    far = uniforms(2, range(2**40, 2**40 + 256))
    assert not set(far[:, 0]) & set(uniforms(2, range(256))[:, 0])
    assert (np.arange(256) == np.sort((far * 256).astype(int), axis=0).T).all()


def test_the_normal_quantile_into_the_tails_has_a_tiny_error_with_no_mean():
    def quantile(u):
        return mapped("quasi.quantile(constants, x)", u, quantile_table())

    lower = np.geomspace(2.0**-53, 0.5, 50_000)
    for u in (lower, 1 - lower):
        np.testing.assert_allclose(quantile(u), special.ndtri(u), rtol=0, atol=2e-10)
    even = 0.25 + (np.arange(2**20) + 0.5) * 2.0**-22
    assert abs(np.mean(quantile(even) - special.ndtri(even))) < 1e-14
    rng, rows = np.random.default_rng, range(2**16)
    drawn, normals = (sobol.sobol(rng(0), 3, rows, 16, normal) for normal in (False, True))
    np.testing.assert_allclose(normals, special.ndtri(drawn), rtol=0, atol=2e-10)


def test_later_coordinates_are_fresh_and_then_random():
    source = points(2**14)
    parts = np.hstack([source.normals(2), source.normals(250), source.normals(10)])
    chosen = parts[:, [0, 1, 2, 251, 255, 256, 261]]
    assert_means((chosen[:, :, None] * chosen[:, None, :]).reshape(-1, 49), np.eye(7).ravel())


@pytest.mark.parametrize("steps", [1, 3, 7, 300])
def test_bridge_increments_are_independent_with_equal_variances(steps):
    dw = brownian_increments(points(2**14), steps)[:, :7] * math.sqrt(steps)
    assert_means(
        (dw[:, :, None] * dw[:, None, :]).reshape(len(dw), -1), np.eye(dw.shape[1]).ravel()
    )


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize("resolutions", [(2, 3, 5), (1, 7, 200)])
def test_any_grids_get_a_brownian_path(backend, resolutions):
    def draw(payoff):
        sampler = sampler_of(backend, Brownian(), payoff)
        return sampler(np.random.default_rng(5), resolutions, 50_000, points(50_000))

    grids, areas = [np.arange(1, n + 1) / n for n in resolutions], draw(Area())
    covariance = np.array([[np.minimum.outer(s, t).mean() for s in grids] for t in grids])
    assert_means((areas[:, :, None] * areas[:, None, :]).reshape(-1, 9), covariance.ravel())
    gaps = [
        covariance[i, i] + covariance[j, j] - 2 * covariance[i, j] for i, j in pairwise(range(3))
    ]
    assert_means(np.diff(areas) ** 2, gaps)
    np.testing.assert_allclose(draw(Final()), points(50_000).normals(1) * np.ones(3), atol=1e-12)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize("name", PAPER)
def test_level_means(name, backend):
    means = {int(n): mean for n, mean in PAPER[name]["level_means"].items()}
    sampler = mlrr.load_problem(paper_tables(name, backend=backend)).sample
    samples = sampler(np.random.default_rng(5), tuple(means), 2**15, points(2**15))
    assert_means(np.diff(samples), np.diff(list(means.values())), 1e-4)


def test_ever_deeper_levels_need_no_more_coordinates():
    """So the work of a step stays flat, which `benchmarks/scaling.py` times."""
    asked = []

    def counting(rng, dimension, *others):
        asked.append(dimension)
        return sobol.sobol(rng, dimension, *others)

    for steps in (2**7, 2**11, 3**10):
        source = mlrr.Points(
            counting, np.random.default_rng, range(16), 16, np.random.default_rng()
        )
        CALL.sample(np.random.default_rng(0), (steps,), 16, source)
    assert asked == [128] * 3


@pytest.mark.parametrize("name", REFERENCE)
def test_a_reference_problem(name):
    tables, value, epsilon = REFERENCE[name]
    assert_close(mlrr.estimate(mlrr.load_problem(tables), epsilon, points="sobol", seed=0), value)


def test_many_noises_antithetic_paths_and_several_outputs():
    many = part("black_scholes", s0=[1] * 300, r=0, sigma=0.3)
    basket = sde(1, many, part("basket_call", strike=0))
    basket["sampler"]["backend"] = "numpy"
    mirrored = REFERENCE["clark_cameron_cos"][0] | {"scheme": part("antithetic_milstein")}
    loss = part("gaussian_loss", mu=0, tau=1, noise=1)
    blocks = nested(loss, part("positive_part", threshold=[-9, 0]), antithetic=True)
    for tables, value in [(basket, 1), (mirrored, math.cosh(1) ** -0.5), (blocks, [9, 0.39894228])]:
        assert_close(mlrr.estimate(mlrr.load_problem(tables), 2e-3, points="sobol", seed=0), value)


@pytest.mark.parametrize(("scheme", "gain"), [("euler", 100), ("milstein", 400)])
@pytest.mark.mostly_long
def test_the_papers_call_costs_far_less_and_is_as_accurate(scheme, gain):
    problem, runs = mlrr.load_problem({**paper_tables("call"), "scheme": part(scheme)}), 40
    results = [mlrr.estimate(problem, 2**-8, points="sobol", seed=seed) for seed in range(runs)]
    assert np.mean([result.cost for result in results]) < 8.37e8 / gain
    squares = [((result.value - CALL_VALUE) * 2**8) ** 2 for result in results]
    assert np.mean(squares) < 1 + SIGMAS * math.sqrt(2 / runs)


@pytest.mark.parametrize("name", ["bs_call", "bs_digital_call", "bs_lookback_call"])
@pytest.mark.mostly_long
def test_the_interval_allows_for_few_replicates(name):
    """A digital's replicates often agree exactly, and are all wrong."""
    (tables, value, epsilon), runs = REFERENCE[name], 200
    problem = mlrr.load_problem(tables)
    results = [mlrr.estimate(problem, epsilon, points="sobol", seed=s) for s in range(runs)]
    covered = np.mean([r.interval[0] <= value <= r.interval[1] for r in results])
    assert covered > 0.95 - SIGMAS * math.sqrt(0.95 * 0.05 / runs)
    low, high = results[0].interval
    assert (high - low) / 2 / results[0].std_error == pytest.approx(2.131, abs=0.005)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "mlmc"},
        {"estimator": "multistep"},
        {"estimator": "crude"},
        {"depth": 3},
        {"root": 3},
        {"design": "anchored"},
        {"design": mlrr.Design([[1, -1.5, 0], [0, 1.5, 0]], [1, 3])},
        {"planner": "paper"},
    ],
    ids=lambda options: str(options)[:30],
)
def test_every_kind_of_plan(options):
    result = mlrr.estimate(CALL, 0.05, points="sobol", seed=0, **options)
    assert_close(result, CALL_VALUE)
    assert (result.plan.points, result.plan.depth) == (
        "sobol",
        options.get("depth", result.plan.depth),
    )


def test_a_plan_runs_on_its_own_points_and_any_workers_give_the_same_bits():
    plan = mlrr.plan(CALL, 0.01, points="sobol", seed=0)
    one, three = (mlrr.run(CALL, plan, seed=1, workers=n) for n in (1, 3))
    assert_close(one, CALL_VALUE)
    assert one == three


@pytest.mark.parametrize("count", [2, 17, 101, 40_003])
def test_exactly_the_samples_of_a_plan_are_drawn(count):
    result = mlrr.run(CALL, mlrr.Plan(mlrr.Design([[1]], [4]), [count]), points="sobol", seed=0)
    assert result.levels[0].samples == count
    assert result.interval[0] < PAPER["call"]["level_means"]["4"] < result.interval[1]


def test_limits():
    spent = mlrr.estimate(CALL, budget=1e6, points="sobol", seed=0)
    assert 0.7e6 < spent.cost <= 1e6
    assert abs(spent.value - CALL_VALUE) < SIGMAS * spent.rmse < SIGMAS * 0.03
    for limit in ({"max_cost": 2e5}, {"max_resolution": 4}):
        short = mlrr.estimate(CALL, 2**-8, points="sobol", seed=0, **limit)
        assert not short.converged
        assert short.cost <= limit.get("max_cost", math.inf)
        assert next(iter(limit)) in " ".join(short.warnings)
    for epsilon in (1e-10, 1e-30):
        with pytest.raises(mlrr.MlrrError, match="predicted cost"):
            mlrr.estimate(CALL, epsilon, points="sobol", seed=0)


def test_a_rare_event_is_never_a_confident_zero():
    tables = sde(1, part("black_scholes", s0=100, r=0, sigma=0.2), part("call", strike=400))
    assert not mlrr.estimate(mlrr.load_problem(tables), 1e-3, points="sobol", seed=0).converged


def test_a_sampler_must_opt_in():
    with pytest.raises(mlrr.MlrrError, match="'gaussian' draws from `rng` alone.*points=None"):
        mlrr.estimate(GAUSSIAN, 0.1, points="sobol")
    with pytest.raises(mlrr.MlrrError, match="Did you mean 'sobol'"):
        mlrr.estimate(CALL, 0.1, points="sobel")


def test_a_plugins_point_set(install, command):
    install(
        "kronecker",
        """
        import numpy as np
        from scipy.special import ndtri
        from mlrr_core import hookimpl

        def shifted(rng, dimension, rows, replicates, normal):
            index, replicate = np.divmod(np.array(rows), replicates)
            u = (index * 0.6180339887498949 + rng.random(replicates)[replicate])[None] % 1
            return ndtri(u) if normal else u

        @hookimpl
        def mlrr_points():
            return {"kronecker": shifted}
        """,
    )
    assert_close(mlrr.estimate(CALL, 0.05, points="kronecker", seed=0), CALL_VALUE)
    assert "ok      point kronecker" in command("plugins check kronecker").out


def test_scipys_public_points_give_the_numbers_that_its_file_holds(monkeypatch, caplog):
    expected = sobol_directions.directions(sobol_directions.MAX_DIMENSION)
    monkeypatch.setattr(sobol_directions, "find_spec", lambda name: None)
    with caplog.at_level("INFO", "mlrr"):
        table = sobol_directions._table.__wrapped__()
    assert [sobol_directions._continued(*row, 52) for row in table[1:]] == expected[1:].tolist()
    assert "take a second longer" in caplog.text
