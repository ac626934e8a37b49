"""Quantiles, shortfalls and distribution functions, against laws that are known exactly."""

import json
import tracemalloc

import attrs
import numpy as np
import pytest
from scipy import stats

import mlrr_core as mlrr
import risk_problems as risks
from mlrr_plugins import level_function_problem, nested_problem
from support import DATA, SIGMAS, assert_accurate, assert_close, gaussian, stop_after, warns

NORMAL = stats.norm(3, 2)  # the law of Y_0 under `gaussian`
PLAIN = mlrr.Problem(gaussian, alpha=1, beta=1)
MILD = risks.gaussian(noise=2.0)


def law(draw, bias=0.0):
    def sample(rng, resolutions, size):
        return draw(rng, size)[:, np.newaxis] + bias / np.array(resolutions)

    return mlrr.Problem(sample)


def shortfall_of(level):
    return NORMAL.mean() + NORMAL.std() * stats.norm.pdf(stats.norm.ppf(level)) / (1 - level)


@pytest.mark.parametrize(
    ("name", "quantile", "shortfall"),
    [
        ("gaussian", 2.32634787, 2.66521422),
        ("put", 1.22053405, 1.29879126),
        ("guarantee", 6.40424528, 7.51618209),
        ("straddle", 6.69341225, 9.04732683),
    ],
)
def test_the_risk_problems(name, quantile, shortfall):
    """The figures were worked out elsewhere. The put's few inner samples often all pay nothing."""
    risk = risks.RISKS[name]()
    assert (risk.quantile(risk.level), risk.shortfall(risk.level)) == pytest.approx(
        (quantile, shortfall)
    )
    for problem, measure, value in [
        (risk.functions(), "quantile", quantile),
        (risk.compiled(), "shortfall", shortfall),
    ]:
        result = mlrr.estimate(problem, 0.02 * value, measure=f"{measure}:{risk.level}", seed=0)
        assert_close(result, value)


@pytest.mark.parametrize(
    ("measure", "value", "epsilon"),
    [
        ("quantile:0.05", NORMAL.ppf(0.05), 0.05),
        ("quantile:0.9", NORMAL.ppf(0.9), 100),
        ("shortfall:0.95", shortfall_of(0.95), 0.05),
        ("shortfall:0.2", shortfall_of(0.2), 0.03),
    ],
)
@pytest.mark.mostly_long
def test_the_error_bar_over_many_seeds(measure, value, epsilon):
    results = [mlrr.estimate(PLAIN, epsilon, measure=measure, seed=s, workers=1) for s in range(16)]
    assert_accurate(results, value, min(epsilon, 2 * max(result.rmse for result in results)))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_other_units_give_the_same_answer_at_the_same_cost(unit):
    def run(scale):
        risk = risks.gaussian(0, scale, 2 * scale)
        problem = attrs.evolve(risk.functions(), scan_seconds=0)
        return mlrr.estimate(problem, 0.05 * scale, measure="quantile:0.9", seed=0)

    assert (run(unit).value / unit, run(unit).cost) == pytest.approx((run(1).value, run(1).cost))


@pytest.mark.parametrize(
    "options",
    [
        {"planner": "giles"},
        {"planner": "paper", "pilot_samples": 2000},
        {"estimator": "mlmc", "design": "anchored"},
        {"design": mlrr.Design([[1, -4 / 3], [0, 4 / 3]], [1, 4])},
        {"points": "sobol"},
    ],
    ids=str,
)
def test_the_quantile_of_an_sde_under_any_planner_and_design(options):
    tables, quantile = risks.euler_gbm()
    problem = mlrr.load_problem(tables)
    result = mlrr.estimate(problem, 0.4, measure="quantile:0.01", seed=0, **options)
    assert_close(result, quantile(0.01))


@pytest.mark.parametrize("keys", [{"antithetic": True}, {"backend": "numpy"}], ids=str)
@pytest.mark.parametrize("points", ["random", "sobol"])
def test_a_nested_quantile_however_it_is_drawn(keys, points):
    problem = mlrr.load_problem(MILD.tables(**keys))
    result = mlrr.estimate(problem, 0.04, measure="quantile:0.95", points=points, seed=0)
    assert_close(result, stats.norm.ppf(0.95))


def test_an_antithetic_column_is_not_taken_for_a_sample_of_the_law():
    own = nested_problem(MILD.outer, MILD.inner, np.exp, antithetic=True)
    tables = MILD.tables(antithetic=True) | {"payoff": {"name": "positive_part"}}
    for problem, function in [(own, np.exp), (mlrr.load_problem(tables), abs)]:
        result = mlrr.estimate(problem, relative=0.03, measure="quantile:0.8", seed=0)
        assert_close(result, function(stats.norm.ppf(0.8)))

    def averaged(rng, resolutions, size):
        finest = rng.normal(0, (1 + 4 / resolutions[-1]) ** 0.5, (size, 1))
        return finest + np.zeros(len(resolutions))

    result = mlrr.estimate(mlrr.Problem(averaged), 0.02, measure="quantile:0.9", seed=0)
    assert (result.converged, warns(result, "antithetic")) == (False, True)


def test_a_distribution_function_and_several_outputs():
    result = mlrr.estimate(MILD.functions(), 0.005, measure="cdf:2,-1,0", seed=0)
    assert_close(result, stats.norm.cdf([2, -1, 0]))
    assert isinstance(mlrr.estimate(PLAIN, 0.02, measure="cdf:3", seed=0).value, float)

    both = mlrr.Problem(lambda *given: gaussian(*given)[..., np.newaxis] * [1, -100])
    result = mlrr.estimate(both, relative=0.02, measure="quantile:0.8", seed=0)
    assert_close(result, [NORMAL.ppf(0.8), -100 * NORMAL.ppf(0.2)])
    result = mlrr.estimate(both, 0.01, measure="cdf:0,4", seed=0)
    assert_close(result, [*NORMAL.cdf([0, 4]), *NORMAL.sf([0, -0.04])])


@pytest.mark.parametrize(
    ("draw", "measure", "value"),
    [
        (lambda rng, n: np.maximum(rng.standard_normal(n), 0), "quantile:0.1", 0),
        (lambda rng, n: np.maximum(rng.standard_normal(n), 0), "quantile:0.5", 0),
        (lambda rng, n: np.minimum(rng.standard_normal(n), 2), "quantile:0.99", 2),
        (lambda rng, n: np.minimum(rng.standard_normal(n), 2), "shortfall:0.99", 2),
        (lambda rng, n: rng.poisson(4, n), "quantile:0.9", stats.poisson(4).ppf(0.9)),
        (lambda rng, n: 3.0 * (rng.random(n) < 0.05), "shortfall:0.9", 1.5),
        (lambda rng, n: np.full(n, 3.0), "quantile:0.9", 3),
    ],
)
def test_an_atom_at_the_quantile(draw, measure, value):
    result = mlrr.estimate(law(draw), 0.02, measure=measure, seed=0)
    assert result.converged
    assert abs(result.value - value) <= SIGMAS * result.rmse
    assert warns(result, "atom") == measure.startswith("shortfall")


@pytest.mark.parametrize("measure", ["quantile:0.99", "shortfall:0.99"])
def test_an_atom_under_inner_noise_is_named(measure):
    capped = nested_problem(lambda rng, n: np.minimum(rng.standard_normal(n), 2), MILD.inner)
    with pytest.raises(mlrr.MlrrError, match=r"atom at its 0.99 quantile, near (2\.0|1\.99)"):
        mlrr.estimate(capped, 0.01, measure=measure, seed=0)


def test_an_atom_of_rare_inner_events_is_no_part_of_the_limit():
    problem = nested_problem(
        lambda rng, size: rng.uniform(0, 0.02, size), lambda rng, p: rng.random(len(p)) < p
    )
    assert_close(mlrr.estimate(problem, 0.001, measure="quantile:0.5", seed=0), 0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_level_in_a_gap_is_named(seed):
    split = law(lambda rng, n: rng.random(n) + 5 * (rng.random(n) < 0.5))
    result = mlrr.estimate(split, 0.01, measure="quantile:0.5", seed=seed)
    assert (result.converged, warns(result, "gap")) == (False, True)
    assert result.interval[0] <= 1 < 5 <= result.interval[1]


@pytest.mark.parametrize(("power", "words"), [(0.8, "is infinite:"), (1.4, "no error bar")])
def test_a_heavy_tail_has_no_shortfall_but_has_a_quantile(power, words):
    pareto = law(lambda rng, n: rng.pareto(power, n))
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.estimate(pareto, 0.1, measure="shortfall:0.95", seed=0)
    result = mlrr.estimate(pareto, relative=0.03, measure="quantile:0.95", seed=0)
    assert_close(result, stats.lomax(power).ppf(0.95))


def test_a_lognormal_tail_is_not_taken_for_a_heavy_one():
    result = mlrr.estimate(
        law(lambda rng, n: rng.lognormal(0, 1.2, n)), relative=0.03, measure="shortfall:0.9", seed=0
    )
    assert_close(result, np.exp(0.72) * stats.norm.cdf(1.2 - stats.norm.ppf(0.9)) / 0.1)


@pytest.mark.parametrize(
    ("measure", "options", "words"),
    [
        ("quantile:99.5", {}, "between 0 and 1, such as 0.995"),
        ("shortfall:0", {}, "between 0 and 1"),
        ("quantile:1", {}, "between 0 and 1"),
        ("quantile", {}, "quantile:LEVEL"),
        ("quantile:0,99", {}, "point in any decimal"),
        ("cdf:nan", {}, "give a number"),
        ("var:0.99", {}, "Unknown measure 'var'"),
        ("quantile:0.999999999", {}, "too extreme"),
        ("quantile:0.9999", {"max_cost": 1e6}, "0.9999 is too extreme for the cost"),
        ("shortfall:0.9999", {"epsilon": None, "budget": 1e6}, "too extreme for the cost"),
        ("quantile:0.9", {"epsilon": 1e-9}, "predicted cost"),
    ],
)
def test_what_cannot_be_done_is_named(measure, options, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.estimate(PLAIN, measure=measure, seed=0, **{"epsilon": 0.1} | options)


def test_a_sampler_that_hides_its_values_is_refused():
    with pytest.raises(mlrr.MlrrError, match="NaN"):
        mlrr.estimate(
            law(lambda rng, n: np.where(rng.random(n) < 0.01, np.nan, 1)), 1, measure="cdf:0"
        )
    with pytest.raises(mlrr.MlrrError, match="no single samples"):
        mlrr.estimate(level_function_problem(lambda k, n: [n] * 6, 2), 1, measure="quantile:0.5")
    with pytest.raises(mlrr.MlrrError, match="choose another estimator"):
        mlrr.estimate(
            mlrr.Problem(gaussian, 1, 2), 1, measure="shortfall:0.5", estimator="unbiased"
        )


def test_a_budget_is_kept():
    result = mlrr.estimate(MILD.functions(), budget=5e6, measure="shortfall:0.95", seed=0)
    assert_close(result, MILD.shortfall(0.95))
    assert 4e6 < result.cost <= 5e6


@pytest.mark.long
def test_workers_and_checkpoints_change_no_bit(tmp_path):
    def run(epsilon=0.005, **options):
        return mlrr.estimate(MILD.compiled(), epsilon, measure="quantile:0.9", seed=0, **options)

    whole, path = run(workers=1), tmp_path / "run.json"
    assert run(executor="processes", workers=2) == whole
    for chunks in (2, 25, 60):
        with pytest.raises(mlrr.Interrupted):
            run(checkpoint=path, progress=stop_after(chunks))
    assert run(checkpoint=path) == whole
    tighter = run(0.004, checkpoint=path)
    assert_close(tighter, stats.norm.ppf(0.9))
    assert tighter.cost < whole.cost + run(0.004).cost / 1.5
    with pytest.raises(mlrr.MlrrError, match="measure was 'quantile:0.9'"):
        mlrr.estimate(MILD.compiled(), 0.01, measure="quantile:0.95", checkpoint=path)


def test_an_old_checkpoint_is_of_a_mean(tmp_path):
    path = tmp_path / "run.json"
    path.write_bytes((DATA / "formats" / "checkpoint-2-random.json").read_bytes())
    problem = mlrr.load_problem(json.loads(path.read_text())["problem"])
    with pytest.raises(mlrr.MlrrError, match="measure was 'mean'"):
        mlrr.estimate(problem, 1, measure="quantile:0.9", checkpoint=path)


def test_plans_and_results_record_the_measure(tmp_path):
    problem = MILD.compiled()
    mlrr.plan(problem, relative=0.02, measure="shortfall:0.9", seed=0).save(tmp_path / "plan")
    result = mlrr.run(problem, mlrr.Plan.load(tmp_path / "plan"), seed=1)
    assert_close(result, MILD.shortfall(0.9))
    result.save(tmp_path / "result")
    loaded = mlrr.Result.load(tmp_path / "result")
    assert loaded.to_dict() == result.to_dict()
    assert (loaded.measure, loaded.plan.relative) == ("shortfall:0.9", 0.02)
    other = mlrr.run(risks.gaussian(mu=1, noise=2.0).compiled(), loaded.plan, seed=1)
    assert (other.converged, warns(other, "too far")) == (False, True)


def test_memory_does_not_grow_with_the_run():
    def peak(epsilon):
        tracemalloc.start()
        result = mlrr.estimate(PLAIN, epsilon, measure="quantile:0.9", seed=0, workers=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most, sum(result.plan.samples)

    (small, few), (large, many) = peak(0.012), peak(0.003)
    assert many > 8 * few
    assert large < 2 * small


@pytest.mark.parametrize("measure", ["quantile:0.05", "shortfall:0.9", "cdf:0,1"])
@pytest.mark.mostly_long
def test_the_command_draws_the_law(measure, command, tmp_path):
    source, picture = tmp_path / "loss.json", tmp_path / "law.svg"
    source.write_text(json.dumps(MILD.tables()))
    done = command(f"run --measure {measure} --relative 0.05 --seed 0 --plot", picture, source)
    assert (done.status, measure in done.out, "relative 0.05: reached" in done.out) == (
        0,
        True,
        True,
    )
    assert "Distribution function" in picture.read_text()


def test_the_saved_files_of_a_quantile_go_on(tmp_path):
    plan = mlrr.Plan.load(DATA / "formats" / "plan-3-quantile.json")
    problem, path = mlrr.load_problem(plan.problem), tmp_path / "run.json"
    assert_close(mlrr.run(problem, plan, seed=0), stats.norm.ppf(0.9))
    path.write_bytes((DATA / "formats" / "checkpoint-3-quantile.json").read_bytes())
    result = mlrr.estimate(problem, 0.02, measure="quantile:0.9", checkpoint=path)
    assert_close(result, stats.norm.ppf(0.9))
    assert (
        result.plan.anchor
        == json.loads((DATA / "formats" / "checkpoint-3-quantile.json").read_text())["round"][
            "anchor"
        ]
    )


def test_a_study_of_a_measure():
    value = NORMAL.ppf(0.9)
    (row,) = mlrr.study(PLAIN, 0.1, replications=4, exact=value, measure="quantile:0.9").rows
    assert (row.converged, row.rmse < SIGMAS * 0.1) == (1, True)


def test_an_exact_mean_does_not_make_an_exact_law():
    """In one step the barrier pays a chance of survival, whose quantile is not the true 0."""
    tables, _ = risks.euler_gbm()
    tables |= {"scheme": {"name": "exact"}}
    tables["payoff"] = {"name": "double_out_call", "strike": 80, "lower": 85, "upper": 120}
    result = mlrr.estimate(mlrr.load_problem(tables), 0.1, measure="quantile:0.4", seed=0)
    assert (result.converged, result.bias_source) == (True, "estimated")
    assert abs(result.value) <= SIGMAS * result.rmse
