import json

import pytest
import sympy
from sympy import Rational, exp, log, sqrt

import mlrr_core as mlrr
from mlrr_theory import verify
from mlrr_theory._algebra.exact import is_zero
from mlrr_theory._algebra.symbols import V_0, M, R, alpha, beta, epsilon, i

LAST_TWO = {
    "refiners": "M^(i-1)",
    "weights": "(M^alpha * delta(i, R) - delta(i, R-1)) / (M^alpha - 1)",
}
PAPER = (
    "(-1)^(R-i) * M^(-alpha*(R-i)*(R-i+1)/2)"
    " / product(1 - M^(-j*alpha), 1, i-1) / product(1 - M^(-j*alpha), 1, R-i)"
)


def last_two(refiners, problem):
    ratio = (refiners[-1] / refiners[-2]) ** problem.alpha
    return [0] * (len(refiners) - 2) + [-1 / (ratio - 1), ratio / (ratio - 1)]


def richardson(refiners, problem):
    return mlrr.weights(refiners, problem.alpha)


@pytest.mark.parametrize(
    "family", ["ml2r", {"refiners": "M^(i-1)"}, {"refiners": "M^(i-1)", "weights": PAPER}]
)
def test_ml2r_has_the_papers_bias_and_rates(family):
    report = verify(family, depth=4)
    assert report.passed
    assert [own.cancelled_orders for own in report.depths.values()] == [(1,), (1, 2), (1, 2, 3)]
    closed, rates = report.closed_form, report.asymptotic_cost.rates
    assert (closed.leading_order, closed.cost_exponent) == (R, 2 + 1 / (alpha * R))
    assert closed.leading_coefficient.subs(R, 9) == M ** (-36 * alpha)
    assert rates["beta = 1"] == log(1 / epsilon) / epsilon**2
    printed = exp((1 - beta) * sqrt(2 * log(1 / epsilon) * log(M) / alpha)) / epsilon**2
    point = {M: 3, alpha: 0.7, beta: 0.4, epsilon: 1e-5}
    assert float((rates["beta < 1"] / printed).subs(point)) == pytest.approx(1)
    # Proposition 3.9(a) at R = 2.
    constant = report.depths[2].cost_constant.subs(alpha, 1)
    size = sympy.Symbol("c_2", real=True)
    assert is_zero(constant.subs(size, 1) - 5 ** Rational(5, 4) / 4 * V_0 / sqrt(M))


def test_mlmc_and_multistep():
    mlmc, multistep = verify("mlmc"), verify("multistep", depth=3)
    assert mlmc.asymptotic_cost.rates["beta < 1"] == epsilon ** (-2 + (beta - 1) / alpha)
    assert mlmc.asymptotic_cost.rates["beta = 1"] == (log(1 / epsilon) / epsilon) ** 2
    assert multistep.closed_form.leading_coefficient.subs({R: 5, alpha: 1}) == Rational(1, 120)
    assert "run on floats" in multistep.checked
    assert multistep.asymptotic_cost.rates == {}
    assert "Not derived" in str(multistep)
    assert "problem of its own" in verify("unbiased", depth=2).checked


@pytest.mark.parametrize("family", [LAST_TWO, mlrr.Estimator(last_two)])
def test_a_new_family_gets_a_fitted_closed_form(family):
    report = verify(family)
    assert report.tolerance is None
    assert {own.cancelled_orders for own in report.depths.values()} == {(1,)}
    assert is_zero(report.closed_form.leading_coefficient + M ** (alpha * (3 - 2 * R)))
    assert "not proved for other depths" in report.closed_form.basis
    assert report.asymptotic_cost.rates["beta < 1"] == epsilon ** (-2 + (beta - 1) / (2 * alpha))
    assert verify(family, depth=3).closed_form.leading_coefficient is None  # too few to test a fit


def test_a_closed_form_by_summation_and_sympy_formulas():
    own_i, own_root, own_depth = sympy.symbols("i M R")
    report = verify({"refiners": own_root ** (own_i - 1), "weights": 1 / own_depth}, 1, depth=4)
    factor = report.closed_form.leading_coefficient.subs({R: 10, M: 2})
    assert factor == sum(Rational(1, 2**k) for k in range(10)) / 10
    assert report.asymptotic_cost.rates == {}


def test_a_measured_alpha():
    report = verify("ml2r", 0.37, root=2)
    assert (report.depths[6].leading_order, report.tolerance) == (6, 1e-9)
    assert float(report.depths[3].leading_coefficient) == pytest.approx(2 ** (-3 * 0.37))


def test_own_refiners():
    fibonacci = mlrr.Estimator(richardson, refiners=lambda depth: [1, 2, 3, 5, 8][:depth])
    report = verify(fibonacci)
    assert (list(report.depths), report.refiner) == ([2, 3, 4, 5], None)
    assert report.depths[5].leading_coefficient == 240**-alpha
    squares = {depth: [k * k for k in range(1, depth + 1)] for depth in range(2, 6)}
    assert verify(mlrr.Estimator(richardson, refiners=squares.__getitem__)).refiner == i**2
    with pytest.raises(mlrr.MlrrError, match="its own refiners"):
        verify(fibonacci, root=2)


def test_code_that_needs_numbers_is_checked_at_several():
    family = mlrr.Estimator(lambda n, problem: mlrr.weights(n, problem.alpha, c1_is_zero=True))
    report = verify(family, depth=3)
    assert (report.depths[3].cancelled_orders, report.tolerance) == ((2, 3), 1e-9)
    assert float(report.depths[3].leading_coefficient) == pytest.approx(1 / 7)
    assert "figures shown are for alpha = 1, M = 2" in report.checked
    only_one = mlrr.Estimator(lambda n, problem: mlrr.weights(n, 1))
    assert verify(only_one, depth=2).depths[2].cancelled_orders == ()
    assert verify(only_one, 1, depth=2).depths[2].cancelled_orders == (1,)


def test_code_that_treats_a_symbol_differently_is_not_trusted():
    def branching(refiners, problem):
        return [0, 1] if problem.alpha == 0.5 else last_two(refiners, problem)

    assert verify(mlrr.Estimator(branching), depth=2).depths[2].cancelled_orders == ()


@pytest.mark.parametrize("family", ["ml2r", {"refiners": "M^(i-1)"}])
def test_declared_terms(family):
    report = verify(family, bias_terms=["h*log(h)", "h^2"], depth=4)
    assert [own.cancelled_terms for own in report.depths.values()] == [
        ("h",),
        ("h", "h*log(h)"),
        ("h", "h*log(h)", "h^2"),
    ]
    assert float(report.depths[3].leading_coefficient.subs(M, 2)) == pytest.approx(1 / 4)


def test_the_command(command, tmp_path, install):
    install(
        "thirds",
        """
        import mlrr_core as mlrr

        @mlrr.hookimpl
        def mlrr_estimators():
            return {"thirds": mlrr.Estimator(lambda n, problem: [-0.5, 1.5], depth=lambda *_: 2)}
        """,
    )
    report = json.loads(command("verify thirds --root 3 --alpha 1 --json").out)
    assert (list(report["depths"]), report["passed"]) == (["2"], True)
    assert report["depths"]["2"]["leading_coefficient"] == "-1/3"
    assert "no weights at depth 3, 4, 5, 6" in report["checked"]
    path = tmp_path / "family.toml"
    path.write_text('refiners = "i^2"\nweights = "1/2"')
    failed = command("verify --depth 3", path)
    assert failed.status == 1
    assert "do not total 1 at depth 3" in failed.out
    assert r"\toprule" in command("verify mlmc --depth 2 --latex").out
    assert "Did you mean 'ml2r'" in command("verify ml2rr").err


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ({"refiners": "i/2"}, {}, "increasing whole numbers"),
        ({"refiners": "R - i + 1"}, {}, "increasing whole numbers"),
        ({"refiners": "i", "weights": "j"}, {}, "holds j"),
        ({"refiners": "i", "weights": "1/(i-1)"}, {}, "R = 2, i = 1 is zoo"),
        ({"refiners": "i", "weights": "open(1)"}, {}, "unknown function 'open'"),
        ({"refiners": "i^(R^R^R)"}, {}, "too large"),
        ({"refiners": "factorial(10^9 * i)"}, {}, "too large"),
        ({"refiners": "sum(j, 1, 10^9)"}, {}, "at most 50 terms"),
        ({"refiners": "i", "weigths": "1/R"}, {}, "Did you mean 'weights'"),
        ({"refiners": "i", "template": "telescope"}, {}, "Did you mean 'telescopic'"),
        ({"refiners": [1, 2], "weights": "1/R"}, {}, "give a formula"),
        ({"weights": "1/R"}, {}, "no refiners"),
        (mlrr.Estimator(lambda n, problem: 1 / 0), {}, "ZeroDivisionError"),
        (mlrr.Estimator(richardson, refiners=lambda depth: [2, 1]), {}, "increasing order"),
        ("ml2r", {"depth": 99}, "depth is 99"),
        ("ml2r", {"root": 1}, "root is 1"),
        ("ml2r", {"complexity": max}, "not to a family"),
        (mlrr.Design([[1]], [1]), {"root": 2}, "a design matrix fixes it"),
    ],
)
def test_bad_input(family, options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        verify(family, **options)
