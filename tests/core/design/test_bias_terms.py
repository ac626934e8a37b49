"""Declared bias terms: their text, their weights, and every part of mlrr that reads them."""

import math

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_core.inputs import parse_bias_terms
from mlrr_core.testing import check_problem
from support import assert_accurate, assert_close, warns
from synthetic import FAMILY, TERMS, TRUTH, WRONG_TERMS, with_terms


@pytest.mark.parametrize(
    ("given", "terms"),
    [
        (["h^(2/3)", "h*log(h)", "h"], ["h^(2/3)", "h", "h*log(h)"]),
        (["-2 * h**2 * log(1/h)^2"], ["h^2", "h^2*log(h)", "h^2*log(h)^2"]),
        (
            ["sqrt(h)", 1, "3/2", 0.37, "h^(1 + 1)"],
            ["h^(37/100)", "h^(1/2)", "h", "h^(3/2)", "h^2"],
        ),
    ],
)
def test_terms_are_put_in_the_order_of_cancelling(given, terms):
    assert [*map(str, parse_bias_terms(given))] == terms
    assert parse_bias_terms(terms) == parse_bias_terms(given)


@pytest.mark.parametrize(
    "term",
    [
        "h + h^2",
        "log(h)",
        "1/h",
        "h^h",
        "h/log(h)",
        "h*log(2*h)",
        "h^21",
        "0*h",
        "n^-1",
        "exp(h)",
        0,
        "h^(1/0)",
        "9^9^9*h",
        None,
    ],
)
def test_what_is_no_term_is_named(term):
    with pytest.raises(mlrr.MlrrError, match="bias_terms: "):
        mlrr.Problem(print, bias_terms=["h", term])


@pytest.mark.parametrize("h", [1, 0.3, 17])
def test_weights_cancel_the_terms_at_any_step(h):
    refiners = np.array([1, 2, 5, 8, 16])
    weights, steps = mlrr.weights(refiners, ["h^(2/3)", "h*log(h)"]), h / refiners
    rows = np.array([steps**0, steps ** (2 / 3), steps, steps * np.log(steps)])
    assert (weights[0], *rows @ weights) == pytest.approx([0, 1, 0, 0, 0], abs=1e-11)


def test_alpha_is_the_usual_case():
    assert mlrr.weights([1, 3, 4, 9], [0.5, 1, 1.5]) == pytest.approx(
        mlrr.weights([1, 3, 4, 9], 0.5)
    )
    assert mlrr.weights([1, 2, 4], ["h*log(h)", "h"]) == pytest.approx([1, -4, 4])


def test_structure_replaces_the_samplers_alpha():
    tables = sde(1, part("black_scholes", s0=1, r=0, sigma=0.2), part("call", strike=1), "euler")
    problem = mlrr.load_problem(tables | {"structure": {"bias_terms": ["h^(1/2)", "2"]}})
    assert (problem.alpha, problem.bias_terms) == (0.5, ("h^(1/2)", "h^2"))


@pytest.mark.long
@pytest.mark.parametrize("name", ["h log h, and more", "0.37, 1.1"])
def test_declared_terms_reach_the_tolerance_for_less(name):
    problem = TERMS[name]
    declared, plain = (
        [mlrr.estimate(own, 0.04, seed=seed, workers=1) for seed in range(count)]
        for own, count in ((problem, 16), (attrs.evolve(problem, alpha=None, bias_terms=None), 5))
    )
    assert_accurate(declared, TRUTH, 0.04)
    assert not any(result.warnings for result in declared)
    assert np.mean([r.cost for r in declared]) < np.mean([r.cost for r in plain])


@pytest.mark.parametrize("name", WRONG_TERMS)
def test_wrong_terms_are_noticed_and_not_relied_on(name):
    result = mlrr.estimate(WRONG_TERMS[name], 0.02, seed=0)
    assert warns(result, "contradict the declared bias_terms")
    assert_close(result, TRUTH)


def test_the_planner_for_point_sets_reads_them_too():
    def sample(rng, resolutions, size, points=None):
        z = rng.standard_normal((size, 1)) if points is None else points.normals(1)
        h = 1 / np.array(resolutions)
        return 1 + z * (1 + h) + 3 * h * np.log(h) + h

    result = mlrr.estimate(
        mlrr.Problem(sample, bias_terms=["h*log(h)"]), 1e-3, points="sobol", seed=0
    )
    steps = 1 / (result.plan.h_inverse * np.array(result.plan.refiners))
    assert_close(result, 1)
    assert result.plan.design.weights @ (steps * np.log(steps)) == pytest.approx(0, abs=1e-9)


def test_a_hand_made_plan_is_judged_by_the_first_term_that_it_leaves():
    problem = TERMS["h log h"]

    def assumed(weights, refiners):
        design = mlrr.Design.from_weights(weights, refiners)
        return mlrr.run(problem, mlrr.Plan(design, [9] * len(weights), 10), seed=0).bias

    assert assumed([-1, 2], [1, 2]) == pytest.approx(0.1 * math.log(2))
    # Past the declared terms comes the next power, here h^2.
    assert assumed([1, -4, 4], [1, 2, 4]) == pytest.approx(0.01 * (1 - 1 + 0.25))


def test_the_paper_planner_cancels_them():
    result = mlrr.estimate(TERMS["h log h"], 0.02, planner="paper", pilot_samples=2000, seed=0)
    assert_close(result, TRUTH)
    assert result.plan.design.weights == pytest.approx(
        mlrr.weights(result.plan.refiners, ["h*log(h)"])
    )


@pytest.mark.parametrize(
    ("bias", "terms"),
    [
        (lambda h: 2 * h * np.log(h) + h, ("h*log(h)", "h")),
        (lambda h: 3 * h ** (2 / 3) - 2 * h**2, ("h^(2/3)", "h^2")),
        (lambda h: 0 * h, ()),
    ],
)
def test_diagnose_suggests_the_terms(bias, terms):
    found = mlrr.diagnose(
        attrs.evolve(with_terms(bias, [1], beta=2), bias_terms=None, alpha=None), seed=0
    )
    assert (found.bias_terms, found.to_dict()["bias_terms"]) == (terms, list(terms))
    assert any("bias_terms" in line for line in found.advice) == bool(terms)


def test_diagnose_and_the_kit_fail_wrong_terms_alone():
    right, wrong = (
        mlrr.diagnose(p, seed=0) for p in (TERMS["h log h"], WRONG_TERMS["no logarithm"])
    )
    assert (right.passed, wrong.passed) == (True, False)
    assert not any(
        "bias_terms" in line
        for line in (*right.advice, *mlrr.diagnose(FAMILY["large"], seed=0).advice)
    )
    assert check_problem(TERMS["h log h"], samples=5000)
    assert "bias_terms" in str(check_problem(WRONG_TERMS["a slower power"], samples=5000).failures)
