"""The plans that `mlrr.plan` returns, held to the exact formulas."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import mlrr_core as mlrr
from mlrr_plugins._planners.paper import MIN_SAMPLES
from mlrr_theory import verify
from mlrr_theory._algebra import symbols as s
from mlrr_theory._designs import formulas
from mlrr_theory._paper.claim import at_depth
from mlrr_theory._paper.claims import fixed_depth, templates, weights
from support import gaussian

rates = st.sampled_from([sympy.Rational(*x) for x in [(1, 2), (2, 3), (1, 1), (3, 2), (2, 1)]])
positive = st.floats(0.3, 3)
problems = st.builds(
    mlrr.Problem,
    st.just(gaussian),
    rates,
    rates,
    positive,
    st.sampled_from(["sum", "max"]),
    variance=positive,
    v1=positive,
    c1=positive,
    c_tilde=positive,
)
epsilons = st.floats(1e-4, 0.1)


def planned(problem, epsilon, **options):
    return mlrr.plan(problem, epsilon, planner="paper", max_cost=math.inf, **options)


def constants(problem, epsilon):
    return {
        s.alpha: problem.alpha,
        s.beta: problem.beta,
        s.h_max: problem.h_max,
        s.V_0: problem.variance,
        s.V_1: problem.v1,
        s.c_1: problem.c1,
        s.c_tilde: problem.c_tilde,
        s.epsilon: epsilon,
    }


def assert_is_ceiling(whole, exact, least):
    exact = max(float(exact), least)
    assert exact * (1 - 1e-9) <= whole < exact * (1 + 1e-9) + 1


@settings(max_examples=20)
@given(
    rates,
    st.integers(2, 10),
    st.integers(2, 9),
    st.sampled_from(["telescopic", "anchored", "triangular"]),
)
def test_matrices(rate, root, depth, template):
    problem = mlrr.Problem(gaussian, rate, 1, variance=1, v1=1)
    plan = planned(problem, 0.01, depth=depth, root=root, design=template)
    formula = weights.GEOMETRIC.subs({s.M: root, s.alpha: rate})
    exact = [at_depth(formula, depth, i=i).evalf(40) for i in range(1, depth + 1)]
    matrix = templates.matrix_of(getattr(templates, template.upper()), exact)
    np.testing.assert_allclose(plan.matrix, np.array(matrix, float), rtol=1e-12, atol=1e-30)


@given(problems, epsilons, st.integers(2, 10), st.sampled_from(["ml2r", "mlmc"]))
def test_depths_and_steps(problem, epsilon, root, estimator):
    plan = planned(problem, epsilon, root=root, estimator=estimator)
    values = {**constants(problem, epsilon), s.M: root, s.R: plan.depth}
    assert_is_ceiling(plan.depth, fixed_depth.DEPTHS[estimator].evalf(subs=values), least=2)
    values[s.c_R] = problem.c_tilde**plan.depth
    values |= {fixed_depth.n_product: math.prod(plan.refiners), fixed_depth.n_R: plan.refiners[-1]}
    step = fixed_depth.ML2R_STEP if estimator == "ml2r" else fixed_depth.MLMC_STEP
    assert_is_ceiling(plan.h_inverse, (s.h_max / step).evalf(subs=values), least=1)


@st.composite
def designs(draw):
    """A problem and a random matrix for it, with ML2R's or MLMC's row sums."""
    problem = draw(problems)
    refiners = sorted(draw(st.sets(st.integers(1, 12), min_size=2, max_size=3)))
    rate = sympy.nsimplify(problem.alpha)
    sums = draw(
        st.sampled_from(
            [formulas.weights(refiners, rate), [0] * (len(refiners) - 1) + [sympy.S.One]]
        )
    )
    row = st.lists(st.integers(-2, 2), min_size=2, max_size=2)
    others = [draw(row) for _ in refiners]
    return problem, mlrr.Design(
        [[w - sum(r), *r] for w, r in zip(sums, others, strict=True)], refiners
    )


@pytest.mark.long
@settings(max_examples=8)
@given(designs(), epsilons)
def test_the_step_samples_and_bias_of_any_matrix(case, epsilon):
    problem, design = case
    plan, report = planned(problem, epsilon, design=design), verify(design, problem.alpha)
    effort, order = report.efforts[problem.complexity], report.leading_order
    size = problem.c1 if order == 1 else problem.c_tilde**order
    values = constants(problem, epsilon) | {sympy.Symbol(f"c_{order}", real=True): size}
    assert_is_ceiling(plan.h_inverse, (s.h_max / effort.step).evalf(subs=values), least=1)

    values[s.h] = step = problem.h_max / plan.h_inverse
    unit_cost = sum(q * cost for q, cost in zip(effort.allocation, effort.unit_costs, strict=True))
    total = fixed_depth.SAMPLES["ml2r"].subs(
        {fixed_depth.nu: effort.effort / unit_cost, s.R: order}
    )
    for count, share in zip(plan.samples, effort.allocation, strict=True):
        assert_is_ceiling(count, (share * total).evalf(subs=values), MIN_SAMPLES if share else 0)

    result = mlrr.run(problem, mlrr.Plan(design, [2, 2, 2], plan.h_inverse), seed=0)
    bias = abs(float(report.leading_coefficient)) * size * step ** (problem.alpha * order)
    assert result.bias == pytest.approx(bias, rel=1e-6, abs=0)
