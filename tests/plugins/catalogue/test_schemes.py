import math

import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import part, scalar, sde
from mlrr_plugins import Model, Payoff
from mlrr_plugins._schemes.derivatives import milstein_term
from support import REFERENCE, assert_means

GBM = part("black_scholes", s0=1, r=0.3, sigma=0.4)
HESTON = part("heston", s0=1, r=0.05, v0=0.2, kappa=1, theta=0.3, xi=0.6, rho=-0.7)
CLARK_CAMERON = REFERENCE["clark_cameron_cos"][0]
SQUARE = part("formula", value="s^2")


def unsmoothed(tables):
    return {**tables, "sampler": {**tables["sampler"], "smoothing": False}}


def with_scheme(tables, name):
    return {**tables, "scheme": part(name)}


@pytest.mark.parametrize(
    ("tables", "rates"),
    [
        (sde(1, GBM, SQUARE, "euler"), (1, 1)),
        (sde(1, GBM, SQUARE, "milstein"), (1, 2)),
        (scalar(1, 1, "-x", 0.5, "euler"), (1, 2)),
        (scalar(1, 1, "-x^3", "x / 2", "tamed_euler"), (1, 1)),
        (scalar(1, 1, "t - x", "sqrt(1 + x^2) / 2", "milstein"), (1, 2)),
        (with_scheme(CLARK_CAMERON, "euler"), (1, 1)),
        (with_scheme(CLARK_CAMERON, "antithetic_milstein"), (1, 2)),
        (unsmoothed(sde(1, GBM | {"r": 1}, part("asian_call", strike=1.1), "exact")), (2, 2)),
    ],
)
def test_measured_rates_are_the_declared_ones(tables, rates):
    """To 0.15, since at these resolutions the next order still moves a fit by up to 0.1."""
    problem = mlrr.load_problem(tables)
    found = mlrr.diagnose(problem, levels=8, samples=200_000, seed=0)
    assert (problem.alpha, problem.beta) == rates
    assert (found.alpha, found.beta) == pytest.approx(rates, abs=0.15)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize("resolutions", [(1, 2, 4), (2, 6, 24), (2, 3, 12)])
def test_antithetic_columns_keep_their_means(backend, resolutions):
    """The scheme's Y is a sum of (X + dX / 2) dW, so E[Y^2] is 1/2 - 1/(4 n)."""
    tables = with_scheme(CLARK_CAMERON, "antithetic_milstein") | {
        "sampler": part("sde", maturity=1, backend=backend),
        "payoff": part("formula", value="x2^2"),
    }
    samples = mlrr.load_problem(tables).sample(np.random.default_rng(0), resolutions, 200_000)
    means = 1 / 2 - 1 / (4 * np.array(resolutions))
    assert_means(np.hstack([samples, np.diff(samples)]), [*means, *np.diff(means)])


def test_the_mirror_image_cancels_the_levy_area_and_is_paid_for():
    tables = with_scheme(CLARK_CAMERON, "antithetic_milstein") | {
        "payoff": part("formula", value="x2")
    }
    problem = mlrr.load_problem(tables)
    assert (
        np.ptp(problem.sample(np.random.default_rng(0), (1, 2, 8, 24), 300), axis=1).max() < 1e-12
    )
    assert problem.complexity((2, 8, 9)) == 2 + 2 * 8 + 9


def built(table):
    return mlrr.load_problem(sde(1, table, part("call", strike=1), "euler")).sample.program.model


@pytest.mark.parametrize("table", [HESTON, GBM | {"s0": [1, 2, 3], "correlation": 0.4}])
def test_sympy_agrees_with_the_hand_written_milstein_terms(table):
    model, rng = built(table), np.random.default_rng(0)
    x, dw = (
        list(rng.uniform(0.1, 2, (len(model.initial()), 50))),
        list(rng.normal(size=(model.noises, 50))),
    )
    np.testing.assert_allclose(
        milstein_term(model, 0.3, 0.1, x, dw), model.milstein_term(0.3, 0.1, x, dw), atol=1e-12
    )


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(max(x, 0))",
        "max(x, 0)^0.7 * t",
        "abs(x)^1.5 + min(x, 1, x^2)",
        "exp(-x^2) + log(2 + sin(x)) * cos(t * x)",
        "tanh(x) + arctan(x) + sinh(x) / cosh(2 * x) + tan(x / 9)",
        "normal_cdf(x) + 2^x + step(x - 1) * x + sqrt(x^2)",
    ],
)
def test_sympy_agrees_with_finite_differences(text):
    model = built(scalar(1, 1, 0, text)["model"])
    x = np.linspace(-2.03, 2.51, 30)
    b, ahead, behind = (model.diffusion(0.7, [x + d])[0][0] for d in (0, 1e-6, -1e-6))
    with np.errstate(all="ignore"):
        (found,) = milstein_term(model, 0.7, 0.0, [x], [1.0])
    np.testing.assert_allclose(found, b * (ahead - behind) / 4e-6, atol=1e-6)


class Tabulated(Model):
    def initial(self):
        return [1.0]

    def drift(self, t, x):
        return [0.0]

    def diffusion(self, t, x):
        return [[np.interp(x[0], [0, 2], [0.1, 0.5])]]


def test_a_diffusion_that_sympy_cannot_follow_is_refused():
    with pytest.raises(mlrr.MlrrError, match="cannot differentiate.*milstein_term"):
        mlrr.load_problem(sde(1, Tabulated(), part("call", strike=1), "milstein"))


@pytest.mark.parametrize(
    ("tables", "scheme"),
    [
        (sde(1, GBM, SQUARE), "Exact"),
        (sde(1, HESTON, SQUARE), "QuadraticExponential"),
        (scalar(1, 1, "-x * log(1 + x^2)", "x"), "Euler"),
        (scalar(1, 1, "x - x^3", "x"), "TamedEuler"),
    ],
)
def test_the_default_scheme_suits_the_model(tables, scheme):
    problem = mlrr.load_problem(tables)
    assert (type(problem.sample.program.scheme).__name__, problem.warnings) == (scheme, ())


def test_an_untamed_scheme_on_a_superlinear_drift_is_warned_of():
    assert "tamed_euler" in mlrr.load_problem(scalar(1, 1, "-x^3", 1, "euler")).warnings[0]


def test_a_stiff_drift_starts_at_a_stable_step():
    assert mlrr.load_problem(scalar(7, 2, "-20 * x", 1)).coarsest == 140
    assert mlrr.load_problem("paper-call").coarsest == 1


def test_a_path_dependent_payoff_that_declares_nothing_is_not_taken_as_exact():
    class Average(Payoff):
        def start(self, x):
            return [0.0]

        def update(self, memory, step):
            return [memory[0] + step.h * step.before[0]]

        def value(self, x, memory):
            return memory[0]

    problem = mlrr.load_problem(sde(1, GBM, Average()))
    assert (problem.exact, problem.alpha, problem.beta) == (False, None, None)
    result = mlrr.estimate(problem, 0.001, seed=0)
    assert abs(result.value - -math.expm1(-0.3) / 0.3) < 4 * result.rmse


def test_jumps_that_do_not_commute_with_an_exact_step_are_not_taken_as_exact():
    class ShotNoise(Tabulated):
        jump_rate = 2

        def transition(self, t, h, x, dw):
            return [x[0] * np.exp(-h)]

        def jump(self, x, count, marks):
            return [x[0] + count]

    problem = mlrr.load_problem(sde(1, ShotNoise(), part("formula", value="x")))
    result = mlrr.estimate(problem, 0.005, seed=0)
    assert abs(result.value - (2 - math.exp(-1))) < 4 * result.rmse
