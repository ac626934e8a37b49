"""A scheme that solves another equation is caught, and a sound one is left alone."""

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
import schemes
from mlrr_core.testing import check_problem
from mlrr_plugins import Model, Scheme
from schemes import Scalar, WithArea, formula, tables

PRICE = {"name": "black_scholes", "s0": 100, "r": 0.05, "sigma": 0.2}
CALL = {"name": "call", "strike": 100}
HEUN = tables(PRICE, CALL, Scalar(schemes.heun), backend="numpy")
MODELS = {
    "price": PRICE,
    "other units": formula("1e-4*x", "1e-3*x", {"x": 1e9}),
    "from 0": formula("t - x", "1 + x/2", {"x": 0}),
    "stiff": formula("-500*(x - 1)", "x/2"),
    "root": formula("1 - x", "sqrt(max(x, 0))", {"x": 0.01}),
}
WRONG = {
    "heun": schemes.heun,
    "no -h": schemes.milstein(centred=0),
    "too much noise": lambda a, b, t, h, x, w: schemes.euler(a, b, t, h, x, 1.001 * w),
    "two points too close": lambda a, b, t, h, x, w: schemes.two_point(a, b, t, h / 2, x, w),
}


def faults(model, scheme):
    return mlrr.load_problem(tables(model, {**CALL, "strike": 1}, scheme, backend="numpy")).faults


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("rule", WRONG)
def test_another_equation_is_found(model, rule):
    assert "solves another equation" in faults(MODELS[model], Scalar(WRONG[rule]))[0]


def test_a_time_that_stays_at_0_is_found():
    frozen = Scalar(lambda a, b, t, h, x, w: schemes.euler(a, b, 0.0, h, x, w))
    assert faults(MODELS["from 0"], frozen)


def absorbed(a, b, t, h, x, w):
    return np.where(x > 0, np.maximum(schemes.euler(a, b, t, h, x, w), 0), x)


@pytest.mark.parametrize("model", MODELS)
def test_sound_schemes_are_left_alone(model):
    rules = schemes.milstein(half=1), schemes.platen(), schemes.tamed, schemes.implicit
    for rule in (*rules, schemes.two_point, schemes.three_point):
        assert not faults(MODELS[model], Scalar(rule)), rule
    assert not faults(MODELS[model], WithArea(schemes.strong_platen))
    assert not faults(MODELS[model], Scalar(schemes.random_time, extras=1))
    assert not faults(formula("-x", 1, {"x": 0.05}), Scalar(absorbed))


def test_a_stable_step_of_a_very_stiff_equation_is_left_alone():
    implicit = Scalar(lambda a, b, t, h, x, w: (x + w) / (1 + 1e9 * h))
    assert not faults(formula("-1e9*x", 1), implicit)


def test_noises_that_are_mixed_up_are_found():
    class Uncorrelated(Scheme):
        def rates(self, model):
            return 1, 1

        def step(self, model, t, h, x, dw):
            return [y + 0.05 * y * h + 0.2 * y * w for y, w in zip(x, dw, strict=True)]

    pair = {**PRICE, "s0": [100, 90]}
    assert not faults(pair, Uncorrelated())
    assert "covariance of s1 and s2" in faults({**pair, "correlation": 0.3}, Uncorrelated())[0]


def test_a_models_wrong_milstein_term_is_found():
    class Growth(Model):
        def initial(self):
            return [1.0]

        def drift(self, t, x):
            return [0.0]

        def diffusion(self, t, x):
            return [[x[0] / 5]]

        def milstein_term(self, t, h, x, dw):
            return [x[0] * dw[0] ** 2 / 50]

    assert faults(Growth(), "milstein")


@pytest.mark.parametrize(
    "options",
    [{}, {"planner": "giles"}, {"measure": "cdf:5"}, {"estimator": "mlmc"}],
)
def test_no_run_is_converged(options):
    result = mlrr.estimate(mlrr.load_problem(HEUN), 0.2, seed=0, **options)
    assert not result.converged
    assert sum("another equation" in warning for warning in result.warnings) == 1


def test_nor_is_a_plan_or_a_sensitivity():
    problem = mlrr.load_problem(HEUN)
    plan = mlrr.plan(problem, 0.2, seed=0)
    assert not plan.reliable
    assert not mlrr.run(problem, attrs.evolve(plan, reliable=True), seed=0).converged
    assert mlrr.load_problem(HEUN, set={"sampler.sensitivities": ["s0"]}).faults
    assert not mlrr.diagnose(problem, levels=3, samples=100, seed=0).passed


@pytest.mark.parametrize(
    ("scheme", "names"),
    [
        (Scalar(schemes.heun), {"faults", "scheme's orders"}),
        (Scalar(schemes.milstein(centred=0)), {"faults", "scheme's orders"}),
        (Scalar(schemes.platen(noisy=0), (2, 2)), {"scheme's orders"}),
    ],
)
def test_the_kit_fails_it(scheme, names):
    report = check_problem(tables(PRICE, CALL, scheme, backend="numpy"), levels=4, samples=500)
    assert {check.name for check in report.failures} >= names


def test_a_declared_proof_is_not_inherited_with_another_step():
    class Meant(Scalar):
        def is_proved_for(self, model):
            return True

        def step(self, *arguments):
            return super().step(*arguments)

    class Changed(Meant):
        def step(self, *arguments):
            return super().step(*arguments)

    assert not faults(PRICE, Meant(schemes.heun))
    assert faults(PRICE, Changed(schemes.heun))
