"""Noise that is integrated out: the means stay, and the levels' variances fall."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from toy_parts import BLACK_SCHOLES, Brownian, assert_paths_agree, both_paths, draw_from, load

import exact_values as exact
import level_problems as problems
import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_plugins import Law, Model, OwnNoise, Payoff, Scheme, Step
from support import REFERENCE, assert_close, assert_means, paper_tables, warns

SMOOTHED = [
    *("Asian", "digital", "down-and-out", "up-and-out", "local volatility down-and-out"),
    *("Heston call", "Heston digital", "Heston monthly Asian", "Heston down-and-out"),
]
each_problem = pytest.mark.parametrize("name", SMOOTHED)


def correction_variance(problem, n, size=2**15):
    return np.diff(draw_from(problem, (n, 2 * n), size)).var()


@pytest.mark.parametrize("is_lognormal", [False, True])
@pytest.mark.parametrize("level", [0.0, 1.5, 4.0])
def test_a_laws_figures_are_its_integrals(is_lognormal, level):
    law = Law(np.array([2.0]), np.array([0.49]), is_lognormal)
    known = stats.lognorm(0.7, scale=2) if is_lognormal else stats.norm(2, 0.7)
    above = integrate.quad(known.sf, level, np.inf)[0]
    found = law.chance_above(level), law.chance_below(level)
    found += law.mean_above(level), law.mean_below(level)
    expected = known.sf(level), known.cdf(level), above, above - known.mean() + level
    np.testing.assert_allclose(np.ravel(found), expected, atol=1e-8)


@pytest.mark.parametrize("is_lognormal", [False, True])
def test_a_law_with_no_variance_is_its_median(is_lognormal):
    law = Law(np.array([1.0, 2.0, 3.0]), np.zeros(3), is_lognormal)
    assert law.chance_above(2.0).tolist() == [0, 0, 1]
    assert law.chance_below(2.0).tolist() == [1, 0, 0]
    np.testing.assert_allclose(law.mean_above(2.0), [0, 0, 1], atol=1e-12)


@each_problem
def test_the_estimate_is_the_known_value(name):
    value = problems.value(name)
    result = mlrr.estimate(mlrr.load_problem(problems.tables(name)), 2e-3 * value, seed=0)
    assert_close(result, value)
    assert (result.plan.revision, result.warnings) == (3, ())


@each_problem
def test_compiled_code_draws_what_numpy_does(name):
    assert_paths_agree(problems.tables(name), (1, 2, 3, 12))


@each_problem
def test_a_resolution_has_one_mean_wherever_it_stands(name):
    problem, size = mlrr.load_problem(problems.tables(name)), 2**17
    rows = [(2,), (2, 4), (2, 3, 16), (1, 2)]
    columns = [
        problem.sample(np.random.default_rng(seed), row, size)[:, row.index(2)]
        for seed, row in enumerate(rows)
    ]
    assert_means(np.transpose(columns[1:]) - columns[0][:, np.newaxis], 0)


@pytest.mark.parametrize("name", SMOOTHED[:-1])
@pytest.mark.mostly_long
def test_the_levels_vary_far_less(name):
    smooth, plain = (mlrr.load_problem(problems.tables(name, smoothing=x)) for x in (True, False))
    assert 3 * correction_variance(smooth, 8) < correction_variance(plain, 8)


@pytest.mark.parametrize("name", ["Asian", "digital", "down-and-out", "up-and-out"])
def test_the_declared_beta_is_the_measured_one(name):
    problem = mlrr.load_problem(problems.tables(name))
    coarse, fine = (correction_variance(problem, n, 2**16) for n in (8, 64))
    assert math.log(coarse / fine, 8) == pytest.approx(problem.beta, abs=0.3)


def test_a_formula_model_is_smoothed_like_the_built_in_one():
    formula = part(
        "formula",
        state={"s": 100},
        drift={"s": "r * s"},
        diffusion={"s": ["0.2 * s"]},
        parameters={"r": 0.05},
    )
    for name in ("Asian", "digital", "down-and-out"):
        tables = problems.tables(name)
        own, built_in = (load(tables | {"model": model}) for model in (formula, BLACK_SCHOLES))
        np.testing.assert_allclose(*(draw_from(p, (2, 8), 200) for p in (own, built_in)), atol=1e-9)


@pytest.mark.parametrize("name", ["call", "lookback", "barrier", "nested"])
def test_the_papers_problems_are_drawn_as_printed(name):
    assert mlrr.load_problem(paper_tables(name)).revision == 0


def test_a_measure_reads_the_law_before_smoothing():
    problem = mlrr.load_problem(problems.tables("digital"))
    chance = problems.value("digital") * math.exp(0.05)
    assert_close(mlrr.estimate(problem, 0.003, measure="cdf:0.1", seed=0), 1 - chance)


def test_smoothing_must_be_a_flag():
    with pytest.raises(mlrr.MlrrError, match="smoothing is 'often'"):
        mlrr.load_problem(problems.tables("digital", smoothing="often"))


class Band(Payoff):
    smoothness = "rough"

    def value(self, x, memory):
        return np.where(abs(x[0]) < 1, 1.0, 0.0)

    def value_under_law(self, law, memory):
        return law.chance_above(-1) - law.chance_above(1)


class NoTouch(Payoff):
    touch_levels = (1.0,)

    def start(self, x):
        return [1.0]

    def update(self, memory, step):
        return [memory[0] * step.chance_to_avoid(1.0)]

    def value(self, x, memory):
        return memory[0]


class Integral(Payoff):
    watches = "area"

    def start(self, x):
        return [0.0]

    def update(self, memory, step):
        return [memory[0] + step.h * (step.before[0] + step.after[0]) / 2 + step.area]

    def value(self, x, memory):
        return memory[0]


@both_paths
@pytest.mark.parametrize("payoff", [Band(), NoTouch()], ids=["last step", "touch"])
def test_a_third_partys_payoff_is_smoothed(payoff, backend):
    """On a Brownian motion every grid then gives the finest one's value, and the true mean."""
    samples = draw_from(load(sde(1, Brownian(), payoff), backend), (1, 2, 8), 2**14)
    assert_means(samples, stats.norm.cdf(1) - stats.norm.cdf(-1), slack=1e-12)  # rounding
    np.testing.assert_allclose(samples[:, 0], samples[:, 2], atol=1e-9)


@both_paths
def test_the_bridges_area_completes_a_brownian_integral(backend):
    samples = draw_from(load(sde(2, Brownian(), Integral()), backend), (1, 2, 3), 2**14)
    assert_means(samples**2, 8 / 3)
    np.testing.assert_allclose(samples[:, 0], samples[:, 2], atol=1e-9)


def test_a_price_that_has_reached_0_stays_clear_of_an_upper_level():
    zero, keys = [np.zeros(1)], {"variance": lambda: 0.04, "side": 0, "excursion": None}
    step = Step(t=0, h=1, before=zero, after=zero, logarithmic=True, **keys)
    with np.errstate(all="ignore"):
        assert step.chance_to_avoid(130) == 1


def test_the_area_must_be_asked_for():
    class Unasked(Integral):
        watches = None

    with pytest.raises(mlrr.MlrrError, match='watches = "area"'):
        draw_from(load(sde(1, Brownian(), Unasked())), (1,), 4)


class WanderingDrift(Model):
    """dS = S (y dt + dW / 5), where y is a Brownian motion over 5."""

    noises, assets = 2, 1

    def initial(self):
        return [100, 0]

    def drift(self, t, x):
        return [x[1] * x[0], 0]

    def diffusion(self, t, x):
        return [[0, 0.2 * x[0]], [0.2, 0]]


class Split(Scheme):
    def rates(self, model):
        return 2, 2

    def others(self, t, h, others, dw):
        after = others[0] + 0.2 * dw[0]
        return [after], h * ((others[0] + after) / 2 - 0.02), 0.04 * h

    def step(self, model, t, h, x, dw):
        after, mean, _ = self.others(t, h, x[1:], dw)
        return [x[0] * np.exp(mean + 0.2 * dw[1]), *after]

    def split_own_noise(self, model):
        return OwnNoise(step=self.others, noises=1, beta=2)


def test_a_third_partys_scheme_can_leave_a_prices_own_noise_undrawn():
    tables = sde(1, WanderingDrift(), part("digital_call", strike=100)) | {"scheme": Split()}
    problem = mlrr.load_problem(tables)
    assert problem.beta == 2
    assert_close(
        mlrr.estimate(problem, 1e-4, seed=0), stats.norm.cdf(-0.02 / (0.04 * 4 / 3) ** 0.5)
    )


@pytest.mark.parametrize("payoff", ["call", "digital_put"])
@pytest.mark.mostly_long
def test_bates_keeps_the_mean_of_each_resolution(payoff):
    model = part("bates", **problems.HESTON, intensity=1, jump_mean=-0.1, jump_sd=0.2)
    tables = sde(2, model, part(payoff, strike=95))
    smooth, plain = (
        mlrr.load_problem(tables | {"sampler": tables["sampler"] | {"smoothing": x}}).sample(
            np.random.default_rng(x), (2, 8), 2**17
        )
        for x in (True, False)
    )
    assert_means(smooth - plain, 0)
    assert (smooth.std(axis=0) < plain.std(axis=0)).all()


@pytest.mark.parametrize("barrier", [70, 90])
def test_a_knock_in_is_found_though_coarse_paths_give_it_small_weights(barrier):
    market = {**problems.BLACK_SCHOLES, "maturity": 1, "strike": 100}
    value = exact.barrier_option(**market, barrier=barrier, knocks_in=True)
    payoff = part("down_and_in_call", strike=100, barrier=barrier)
    problem = mlrr.load_problem(problems.tables("call") | {"payoff": payoff})
    result = mlrr.estimate(problem, value / 20, seed=0)
    assert_close(result, value)
    assert result.warnings == ()


@pytest.mark.parametrize(("scheme", "coarsest"), [("milstein", 16), ("euler", 240)])
@pytest.mark.mostly_long
def test_a_centred_bridge_starts_coarser_near_a_barrier(scheme, coarsest):
    """The barrier is 1/40 of a deviation away, so a plain bridge needs 0.15 x 40^2 steps."""
    payoff = part("down_and_out_call", strike=100, barrier=99.5)
    problem = mlrr.load_problem(
        problems.tables("call") | {"payoff": payoff, "scheme": part(scheme)}
    )
    assert (problem.coarsest, problem.earlier.coarsest) == (coarsest, 240)
    assert problem.sample.for_law(problem, (), False)[0].coarsest == 240
    value = exact.knock_out(**problems.BLACK_SCHOLES, maturity=1, strike=100, barrier=99.5)
    assert_close(mlrr.estimate(problem, value / 30, seed=0), value)


def test_a_rare_digital_is_not_taken_for_the_first_steps_small_chance():
    value = problems.value("digital", 200)
    result = mlrr.estimate(mlrr.load_problem(problems.tables("digital", 200)), value / 10, seed=0)
    assert_close(result, value)


def test_an_event_too_rare_for_the_limit_is_reported():
    problem = mlrr.load_problem(problems.tables("digital", 400))
    result = mlrr.estimate(problem, 1e-12, seed=0, max_cost=2e7)
    assert (result.converged, warns(result, "Too few")) == (False, True)


def test_the_solvers_agree_with_other_methods():
    """A barrier out of reach leaves Heston's call, and one fixing makes the Asian a call too."""
    call = problems.value("Heston call")
    far = problems.heston_knock_out(**problems.HESTON, strike=100, barrier=20, cells=60)
    assert far == pytest.approx(call, rel=1e-3)
    asian = problems.heston_geometric_asian(**problems.HESTON, count=1, strike=100)
    assert asian == pytest.approx(call, rel=1e-7)
    tables, value, _ = REFERENCE["bs_arithmetic_asian_call"]
    market = {key: tables["model"][key] for key in ("s0", "r", "sigma")}
    found = problems.arithmetic_asian(**market, strike=tables["payoff"]["strike"])
    assert found == pytest.approx(value, rel=1e-5)
