import math

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
import mlrr_theory
import synthetic
from support import (
    PAPER,
    SIGMAS,
    TABLES,
    Counting,
    assert_accurate,
    gaussian,
    is_accurate,
    warns,
)
from synthetic import FAMILY, TRUTH, series

UNIT = FAMILY["unit"]


def true_rmse(problem, result):
    """The exact bias of the design chosen, with the standard error."""
    h = problem.h_max / (result.plan.h_inverse * np.array(result.plan.refiners))
    return math.hypot(result.plan.design.weights @ problem.sample.bias(h), result.std_error)


def black_scholes(**payoff):
    model = {"name": "black_scholes", "s0": 100, "r": 0.05, "sigma": 0.2}
    sampler = {"name": "sde", "maturity": 1}
    return mlrr.load_problem({"sampler": sampler, "model": model, "payoff": payoff})


RUNS = 80


def test_so_many_runs_tell_a_planner_that_is_a_third_off():
    assert is_accurate(1.1, 0.92, RUNS)
    assert not is_accurate(1.37, 0.95, RUNS)
    assert not is_accurate(1.0, 0.78, RUNS)


@pytest.mark.parametrize(
    ("name", "estimator"),
    [*((name, "ml2r") for name in PAPER), ("call", "mlmc"), ("nested", "mlmc")],
)
@pytest.mark.mostly_long
def test_the_papers_problems_get_the_accuracy_and_the_coverage(name, estimator):
    problem, options = mlrr.load_problem(f"paper-{name}"), {"estimator": estimator, "workers": 1}
    results = [mlrr.estimate(problem, 2**-4, seed=seed, **options) for seed in range(RUNS)]
    assert_accurate(results, PAPER[name]["value"], 2**-4)
    assert all(result.bias_source == "estimated" for result in results)


@pytest.mark.parametrize(("name", "epsilon"), [("wrong alpha", 0.1), ("logarithm", 0.03)])
@pytest.mark.mostly_long
def test_a_declared_alpha_that_is_wrong_is_tested_at_a_loose_tolerance(name, epsilon):
    problem = synthetic.OUTSIDE[name]
    results = [mlrr.estimate(problem, epsilon, seed=seed, workers=1) for seed in range(RUNS)]
    assert_accurate(results, TRUTH, epsilon)


@pytest.mark.parametrize("name", PAPER)
def test_it_costs_less_than_the_paper(name):
    (row,) = (r for r in TABLES if (r["problem"], r["estimator"], r["k"]) == (name, "ml2r", "7"))
    problem = mlrr.load_problem(f"paper-{name}")
    assert np.mean([mlrr.estimate(problem, 2**-7, seed=s).cost for s in range(4)]) < float(
        row["cost"]
    )


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.mostly_long
def test_synthetic_problems(name):
    problem, epsilon = FAMILY[name], 0.02
    results = [mlrr.estimate(problem, epsilon, seed=seed, workers=1) for seed in range(6)]
    assert math.sqrt(np.mean([true_rmse(problem, r) ** 2 for r in results])) < 1.1 * epsilon
    assert abs(np.mean([r.value for r in results]) - TRUTH) < SIGMAS * epsilon
    assert not any(result.warnings for result in results)


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    "options",
    [
        *({"estimator": name} for name in ("mlmc", "multistep", "crude")),
        *({"design": name} for name in ("optimal", "telescopic", "anchored", "triangular")),
        {"estimator": "mlmc", "design": "anchored"},
        {"design": mlrr.Design([[1, -1.5], [0, 1.5]], [1, 3])},
        {"design": mlrr.Design([[0.5, 0.5, -1, 0], [0, 0, 1, 0]], [2, 300])},
        {"depth": 6, "root": 3},
        {"depth": 5},
        {"depth": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("complexity", ["sum", "max"])
def test_a_bias_constant_of_50_under_any_estimator(options, complexity):
    problem = attrs.evolve(FAMILY["large"], complexity=complexity)
    result = mlrr.estimate(problem, 0.02, seed=0, **options)
    assert result.converged
    assert true_rmse(problem, result) < 1.1 * 0.02
    assert abs(result.value - TRUTH) < SIGMAS * 0.02
    if isinstance(options.get("design"), mlrr.Design):
        assert result.plan.design == options["design"]
    assert result.plan.depth == options.get("depth", result.plan.depth)


def test_samples_are_counted_kept_and_never_repeated():
    sampler = Counting()
    result = mlrr.estimate(mlrr.Problem(sampler, 1, 1, scan_seconds=0), 0.01, seed=0)
    assert result.cost == sampler.cost
    assert 0.8 * result.cost < result.plan.cost <= result.cost
    assert result.plan.samples == tuple(level.samples for level in result.levels)
    draws = np.concatenate([batch[:, 0] for _, batch in sampler.batches])
    assert len(np.unique(draws)) == len(draws) >= sum(result.plan.samples)


def test_the_same_bits_for_any_workers():
    assert mlrr.estimate(UNIT, 0.01, seed=3, workers=1) == mlrr.estimate(
        UNIT, 0.01, seed=3, workers=3
    )


def test_the_optimal_design_is_an_ordinary_one_and_pays():
    problem = mlrr.load_problem("paper-barrier")
    best, usual = (
        mlrr.plan(problem, 0.005, design=name, depth=4, root=4, points="random", seed=0)
        for name in ("optimal", "telescopic")
    )
    report = mlrr_theory.verify(best.design, alpha=0.5)
    assert (report.consistent, report.kind, report.leading_order) == (True, "ml2r", 4)
    assert best.cost < usual.cost
    assert best == mlrr.plan(problem, 0.005, depth=4, root=4, points="random", seed=0)


def test_a_plan_carries_its_estimated_bias_into_a_run():
    plan = mlrr.plan(FAMILY["large"], 0.01, seed=0)
    result = mlrr.run(FAMILY["large"], plan, seed=1)
    assert (result.bias, result.bias_source, result.converged) == (plan.bias, "estimated", True)
    assert true_rmse(FAMILY["large"], result) < 0.011


def test_undeclared_rates_are_estimated():
    problem = synthetic.problem(series(0.5, 3, 1), 0.5, 1.5, declared=False)
    results = [mlrr.estimate(problem, 0.01, seed=seed) for seed in range(12)]
    betas = np.array([result.beta for result in results])
    assert {result.alpha for result in results} == {0.5}
    assert abs(betas.mean() - 1.5) < 3 * betas.std(ddof=1) / np.sqrt(len(betas)) < 0.15


def test_a_contradicted_alpha_is_reported_and_not_relied_on():
    problem = synthetic.OUTSIDE["wrong alpha"]
    result = mlrr.estimate(problem, 0.01, seed=0)
    assert warns(result, "contradict the declared alpha = 1; they suggest about 0.5")
    assert true_rmse(problem, result) < 0.011


def test_a_contradicted_beta_is_reported():
    problem = attrs.evolve(FAMILY["alpha 1/2, beta 1/2"], beta=2)
    assert warns(mlrr.estimate(problem, 0.01, seed=0), "contradict the declared beta = 2")


def test_a_bias_with_no_expansion_is_noticed():
    problem = synthetic.OUTSIDE["oscillating"]
    result = mlrr.estimate(problem, 0.01, seed=0)
    assert warns(result, "does not follow an expansion")
    assert true_rmse(problem, result) < 0.011


def test_columns_drawn_independently():
    def sample(rng, resolutions, size):
        return rng.standard_normal((size, len(resolutions))) + 1 / np.array(resolutions)

    result = mlrr.estimate(mlrr.Problem(sample, 1, 1), 0.02, seed=0)
    assert warns(result, "does not decay")
    assert abs(result.value) < SIGMAS * 0.02


def test_the_largest_resolution_is_reached_first():
    problem = synthetic.problem(series(0.5, 4), 0.5, 1)
    result = mlrr.estimate(problem, 0.01, estimator="mlmc", max_resolution=64, seed=0)
    assert not result.converged
    assert warns(result, "max_resolution = 64")
    assert result.interval[0] < TRUTH < result.interval[1]
    assert 0.5 < result.bias / (4 / 64**0.5) < 2


def test_a_bias_that_hardly_falls():
    problem = synthetic.problem(lambda h: 3 / np.log(math.e / h), 1, 1)
    result = mlrr.estimate(problem, 0.003, seed=0)
    assert not result.converged
    assert result.rmse > 0.003


def test_a_rare_event_is_found_or_reported():
    found = mlrr.estimate(black_scholes(name="call", strike=200), 5e-4, seed=0)
    assert found.converged
    assert abs(found.value - 0.0047988) < SIGMAS * 5e-4
    remote = black_scholes(name="call", strike=500)
    planned = mlrr.run(remote, mlrr.plan(remote, 1e-12, seed=0), seed=0)
    for unseen in (mlrr.estimate(remote, 1e-12, seed=0), planned):
        assert not unseen.converged
        assert warns(unseen, "too rare")


def test_a_loose_tolerance_takes_few_samples():
    sampler = Counting()
    mlrr.estimate(mlrr.Problem(sampler, 1, 1, scan_seconds=0), 1.0, seed=0)
    assert sum(len(batch) for _, batch in sampler.batches) < 400


@pytest.mark.parametrize("budget", [2_000, 1e5, 1e7])
def test_a_budget_is_spent_and_never_exceeded(budget):
    sampler = Counting(UNIT.sample)
    result = mlrr.estimate(attrs.evolve(UNIT, sample=sampler), budget=budget, seed=0)
    assert 0.7 * budget < result.cost == sampler.cost <= budget
    assert result.converged
    assert abs(result.value - TRUTH) < SIGMAS * result.rmse
    assert mlrr.plan(UNIT, budget=budget, seed=0).cost <= budget


def test_a_budget_buys_about_the_accuracy_that_costs_as_much():
    cost = mlrr.estimate(attrs.evolve(UNIT, scan_seconds=0), 0.003, seed=0).cost
    assert mlrr.estimate(UNIT, budget=cost, seed=0).rmse == pytest.approx(0.003, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 0.1, "budget": 1e6}, "Both were given"),
        ({}, "Neither"),
        ({"budget": 10}, "budget is 10; raise it to at least 960"),
        ({"budget": 1e6, "planner": "paper"}, "no use for it"),
        ({"epsilon": 0.1, "pilot_samples": 100}, "no use for it"),
        ({"epsilon": 0.1, "planner": "paper", "design": "optimal"}, "adaptive planner"),
        ({"epsilon": 0.1, "max_resolution": 2}, "at least 4"),
        ({"epsilon": 0.1, "max_resolution": 8, "depth": 7}, "raise max_resolution"),
        ({"epsilon": [0.1, 0.2]}, "has 1 outputs"),
        ({"epsilon": 1e-3, "max_cost": 1e7}, "predicted cost"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(UNIT, seed=0, **options)


def three_strikes(rng, resolutions, size):
    """Euler steps of Black-Scholes, with r = 0.05 and sigma = 0.2."""
    fine = resolutions[-1]
    dw = rng.standard_normal((size, fine)) / math.sqrt(fine)
    finals = [
        100 * (1 + 0.05 / n + 0.2 * dw.reshape(size, n, -1).sum(2)).prod(1) for n in resolutions
    ]
    return math.exp(-0.05) * np.maximum(np.array(finals).T[:, :, None] - [80, 100, 130], 0)


@pytest.mark.parametrize("epsilon", [0.03, [0.1, 0.05, 0.005]])
def test_three_strikes_each_meet_their_tolerance(epsilon):
    result = mlrr.estimate(mlrr.Problem(three_strikes, 1, 1), epsilon, seed=0)
    assert result.converged
    assert (np.array(result.rmse) <= epsilon).all()
    assert np.max(np.array(result.rmse) / epsilon) > 0.9
    errors = np.abs(np.array(result.value) - [24.588835, 10.450584, 1.639593])
    assert (errors < SIGMAS * np.array(result.rmse)).all()
    assert np.shape(result.to_dict()["interval"]) == (3, 2)


def test_a_sampler_must_keep_its_number_of_outputs():
    def sample(rng, resolutions, size):
        return np.repeat(gaussian(rng, resolutions, size)[:, :, None], len(resolutions), axis=2)

    with pytest.raises(mlrr.MlrrError, match="same number every time"):
        mlrr.estimate(mlrr.Problem(sample, 1, 1), 0.05, seed=0)


def test_results_render_as_tables_and_text_stays_text():
    result = mlrr.estimate(attrs.evolve(UNIT, warnings="<b>"), 0.1, seed=0)
    page = result._repr_html_()
    assert f"<td>{result.value:.8g}</td>" in page
    assert "&lt;b&gt;" in page
    assert "<th>refiners</th>" in result.plan._repr_html_()


def test_a_cost_that_turns_out_too_high_stops_the_run_and_keeps_the_estimate():
    calls = Counting(UNIT.sample)

    def noisier_later(rng, resolutions, size):
        return TRUTH + (calls(rng, resolutions, size) - TRUTH) * (1 if calls.cost < 5e4 else 30)

    problem = attrs.evolve(UNIT, sample=noisier_later)
    result = mlrr.estimate(problem, 0.01, max_cost=1e6, seed=0, workers=1)
    assert not result.converged
    assert result.cost <= 1e6
    assert warns(result, "raise max_cost")
