import json
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import Rational, S, sqrt

import mlrr_core as mlrr
import mlrr_theory
from mlrr_theory import verify
from mlrr_theory._algebra import symbols, zero_test
from mlrr_theory._algebra.exact import is_zero, normal
from mlrr_theory._algebra.symbols import V_0, V_1, alpha, beta, h
from mlrr_theory._designs import formulas

RICHARDSON = mlrr.Design([[1, -2], [0, 2]], [1, 2])
ANY_ALPHA = {
    "matrix": [[1, "-2^alpha / (2^alpha - 1)"], [0, "2**alpha/(2**alpha - 1)"]],
    "refiners": [1, 2],
}


@pytest.mark.parametrize(
    ("matrix", "refiners", "rate", "kind", "order", "coefficient", "meets"),
    [
        ([[1]], [1], 1, "crude", 1, 1, True),
        ([[1, 0], [0, 0]], [1, 2], 1, "crude", 1, 1, True),
        ([[1]], [3], 2, "crude", 1, Rational(1, 9), False),
        ([["1/2"], [-4], ["9/2"]], [1, 2, 3], 1, "multistep", 3, Rational(1, 6), True),
        ([[1, -1], [0, 1]], [1, 4], 0.5, "mlmc", 1, Rational(1, 2), True),
        ([[1, -2], [0, 2]], [1, 2], 1, "ml2r", 2, Rational(-1, 2), True),
        ([[1, -2], [0, 2]], [1, 8], 1 / 3, "ml2r", 2, Rational(-1, 2), True),
        ([[1, -2], [0, 2]], [1, 2], 2, "other", 1, Rational(-1, 2), True),
        ([[0, -1], [1, 1]], [1, 2], 1, "ml2r", 2, Rational(-1, 2), False),
        ([[-1, 0], [0, 2]], [1, 2], 1, "ml2r", 2, Rational(-1, 2), False),
        ([[1, "-2-sqrt(2)"], [0, "1/(1-2^(-1/2))"]], [1, 2], "1/2", "ml2r", 2, -1 / sqrt(2), True),
        (
            [[1, -2 - sqrt(2)], [0, sqrt(6 + 4 * sqrt(2))]],
            [1, 2],
            0.5,
            "ml2r",
            2,
            -1 / sqrt(2),
            True,
        ),
        ([["1/21"], ["-4/7"], [Fraction(32, 21)]], [1, 2, 4], 1, "other", 1, Rational(1, 7), True),
    ],
)
def test_exact_designs(matrix, refiners, rate, kind, order, coefficient, meets):
    report = verify(mlrr.Design(matrix, refiners), alpha=rate)
    assert (report.kind, report.leading_order, report.meets_definition) == (kind, order, meets)
    assert sympy.simplify(report.leading_coefficient - coefficient) == 0
    assert (report.passed, report.tolerance) == (True, None)


def test_orders_that_cancel_after_one_that_does_not():
    report = verify(mlrr.Design([["1/21"], ["-4/7"], ["32/21"]], [1, 2, 4]), alpha=1)
    assert report.bias_factors == (Rational(1, 7), 0, 0, Rational(1, 56))
    assert report.cancelled_orders == (2, 3)


def test_a_symbolic_alpha():
    report = verify(ANY_ALPHA)
    assert (report.kind, report.leading_order) == ("ml2r", 2)
    assert sympy.simplify(report.leading_coefficient + 2**-alpha) == 0
    assert verify(ANY_ALPHA, alpha=2).leading_coefficient == Rational(-1, 4)
    assert verify(RICHARDSON).leading_order == 1  # it cancels a term only if alpha is 1


def test_symbolic_entries():
    t, own_alpha = sympy.symbols("t alpha")
    weight = 4**own_alpha / (4**own_alpha - 1)
    matrix = sympy.Matrix([[1 - t, t - weight], [t, weight - t]])
    assert verify({"matrix": matrix, "refiners": [1, 4]}).leading_order == 2


@pytest.mark.parametrize("error", ["1/10^6", "1/10^400", 1e-6])
def test_a_small_error_is_found(error):
    size = error if isinstance(error, float) else S(10) ** -int(error[5:])
    unbalanced = verify({"matrix": [[1, -2], [0, 2 + size]], "refiners": [1, 2]}, alpha=1)
    assert not unbalanced.consistent
    assert not unbalanced.passed
    uncancelled = verify({"matrix": [[1, -2 - size], [0, 2 + size]], "refiners": [1, 2]}, alpha=1)
    assert (uncancelled.consistent, uncancelled.kind, uncancelled.leading_order) == (
        True,
        "other",
        1,
    )


@pytest.mark.parametrize(("depth", "root", "rate"), [(3, 2, 1), (4, 3, 0.5), (12, 4, 1)])
def test_floats_are_judged_to_a_stated_tolerance(depth, root, rate):
    refiners = mlrr.geometric_refiners(depth, root)
    report = verify(mlrr.Design.from_weights(mlrr.weights(refiners, rate), refiners), alpha=rate)
    assert (report.kind, report.leading_order, report.tolerance) == ("ml2r", depth, 1e-9)
    residual = (-1) ** (depth - 1) * root ** (-rate * depth * (depth - 1) / 2)
    assert float(report.leading_coefficient) == pytest.approx(residual, rel=1e-12, abs=0)
    assert "tolerance of 1e-09" in str(report)


def test_the_tolerance_can_be_set():
    rounded = mlrr.Design([[1, -1.33333], [0, 1.33333]], [1, 4])
    assert [verify(rounded, 1, tolerance=t).leading_order for t in (1e-9, 1e-4)] == [1, 2]


def test_a_deep_float_mlmc_is_not_taken_to_cancel_anything():
    design = mlrr.Design.from_weights([0.0, 0.0, 1.0], [1, 10**6, 10**12])
    assert verify(design, alpha=1).leading_order == 1


def test_the_zero_matrix():
    report = verify({"matrix": [[0, 0], [0, 0]], "refiners": [1, 2]}, alpha=1)
    assert (report.consistent, report.leading_order, report.meets_definition) == (
        False,
        None,
        False,
    )
    assert "total 0" in str(report)


def test_what_sympy_cannot_decide_is_not_a_pass(monkeypatch):
    hidden_zero = sympy.atan(S.Half) + sympy.atan(Rational(1, 3)) - sympy.pi / 4
    monkeypatch.setattr(sympy, "simplify", lambda x: x)  # whatever a later sympy may learn
    report = verify({"matrix": [[1 + hidden_zero]], "refiners": [1]}, alpha=1)
    assert (report.consistent, report.passed) == (False, False)
    assert "could not decide whether the entries total 1" in str(report)
    assert zero_test.ZeroTest(None).vanishes([hidden_zero], "it is 0") is False


def test_variance_allocation_and_cost_match_the_paper():
    report = verify(RICHARDSON, alpha=1, complexity=lambda resolutions: max(resolutions) ** 2)
    noise = sqrt(V_1) * h ** (beta / 2)
    first, second = sqrt(V_0) + noise, 2 * noise * (1 + 2 ** (-beta / 2))
    for rule, cost in [("sum", 3), ("max", 2)]:
        effort = report.efforts[rule]
        assert is_zero(effort.effort - (first + second * sqrt(cost)) ** 2 / h)
        assert is_zero(effort.allocation[1] / effort.allocation[0] - second / sqrt(cost) / first)
        assert is_zero(sum(effort.allocation) - 1)
        # Proposition 3.9(a) at R = 2, with n! = 2.
        constant = effort.cost_constant.subs(sympy.Symbol("c_2", real=True), 1)
        assert is_zero(constant - 5 ** Rational(5, 4) / 4 * V_0 / sqrt(2))
        assert effort.cost_exponent == Rational(5, 2)
    assert report.efforts["given"].cost_exponent == 3


def test_the_cost_constant_is_the_limit_of_the_least_cost():
    report = verify(mlrr.Design([[-1, 0], [0, 2]], [1, 2]), alpha=1)
    values = {V_0: 2, V_1: 3, beta: 1, sympy.Symbol("c_2", real=True): 5}
    effort, epsilon = report.efforts["sum"], 1e-16
    steps = np.geomspace(1e-10, 6e-9, 20_000)
    costs = sympy.lambdify(h, effort.effort.subs(values))(steps) / (
        epsilon**2 - (2.5 * steps**2) ** 2
    )
    constant = float(effort.cost_constant.subs(values))
    assert costs.min() == pytest.approx(constant * epsilon**-2.5, rel=1e-3)
    best = float(effort.step.subs({**values, symbols.epsilon: epsilon}))
    assert steps[costs.argmin()] == pytest.approx(best, rel=1e-3)


def test_a_cost_that_is_no_power_has_a_reason():
    report = verify(RICHARDSON, 1, complexity=lambda ns: sum(n * sympy.log(n) for n in ns))
    assert report.efforts["given"].cost_exponent is None
    assert "log(h)" in report.efforts["given"].reason
    assert "not a negative power of h" in " ".join(str(report).split())
    assert report.efforts["sum"].reason is None


def test_what_is_left_of_declared_terms(command, tmp_path):
    report = verify(RICHARDSON, bias_terms=["h^2", "h*log(h)"])
    assert (report.cancelled_terms, report.alpha, report.tolerance) == (("h",), 1, None)
    # 2 f(h/2) - f(h), for each term f
    assert [own.left for own in report.bias_terms] == [0, -h * sympy.log(2), -(h**2) / 2]
    assert report.efforts["sum"].cost_exponent == 3
    assert r"h{*}log(h) & $- h \log{\left(2 \right)}$" in report.to_latex()
    path = tmp_path / "design.json"
    path.write_text(json.dumps(ANY_ALPHA))
    printed = json.loads(command("verify --json --bias-terms 1/2,h", path).out)
    assert printed["cancelled_terms"] == ["h^(1/2)"]
    assert printed["bias_terms"][1] == {"term": "h", "cancelled": False, "left": "-sqrt(2)*h/2"}
    assert "--bias-terms applies to a design" in command("verify --bias-terms h").err


def test_a_logarithm_that_vanishes_at_one_step_only_is_not_cancelled():
    report = verify(mlrr.Design([[1]], [1]), bias_terms=["h*log(h)"])  # it is 0 at h = 1
    assert (report.cancelled_terms, report.bias_terms[1].left) == ((), h * sympy.log(h))
    assert "leaves a logarithm" in report.efforts["sum"].reason
    assert "every declared term" in verify(RICHARDSON, bias_terms=[1]).efforts["sum"].reason


def test_normal_forms():
    assert normal(1 / (sqrt(2) + sqrt(3))) == sqrt(3) - sqrt(2)
    assert normal(1 / (1 + 2 ** Rational(1, 3))).is_Add
    assert normal(6**alpha * 4 ** (alpha / 2 + 1) - 4 * 12**alpha) == 0
    assert is_zero((alpha - Rational(13, 10)) * 2**alpha) is False  # 0 at the first sample point


def test_every_format():
    report = verify(ANY_ALPHA)
    printed = json.loads(json.dumps(report.to_dict()))
    assert all(hasattr(report, key) for key in printed)
    assert sympy.sympify(printed["leading_coefficient"]).subs("alpha", 3) == Rational(-1, 8)
    assert r"\begin{matrix}" in report.to_latex()
    assert r"h\_max" in report.to_latex()
    assert "$- 2^{- \\alpha} c_{2} h^{2 \\alpha}$" in report._repr_markdown_()
    assert "verify" in dir(mlrr_theory)


@pytest.mark.parametrize(
    ("entry", "options", "message"),
    [
        ("1/(alpha - 1)", {"alpha": 1}, "real, finite"),
        ("1/0", {}, "real, finite"),
        ("1.0/0.0", {}, "real, finite"),
        ("sqrt(-2)", {}, "real, finite"),
        ("(-8)^(1/3)", {}, "real, finite"),
        ("alfa", {}, "Did you mean 'alpha'"),
        (float("nan"), {}, "nan"),
        (None, {}, "give a number"),
        (1, {"alpha": 0}, "above 0"),
        (1, {"alpha": "9^9^9"}, "too large"),
        (1, {"alpha": 1e6}, "at most 20"),
        (1, {"tolerance": 0}, "tolerance is 0"),
        (1, {"complexity": lambda resolutions: resolutions[5]}, "complexity rule"),
    ],
)
def test_bad_input(entry, options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        verify({"matrix": [[entry]], "refiners": [1]}, **options)


def test_the_command(command, tmp_path):
    path = tmp_path / "design.json"
    path.write_text(json.dumps(ANY_ALPHA))
    report = json.loads(command("verify --alpha 1 --json", path).out)
    assert [report[k] for k in ("consistent", "leading_order", "leading_coefficient")] == [
        True,
        2,
        "-1/2",
    ]
    assert r"\paragraph{Bias}" in command("verify --latex", path).out
    planned = command("plan paper-lookback --epsilon 0.1 --planner paper --json --design", path)
    assert json.loads(planned.out)["matrix"][1][1] == pytest.approx(2 + 2**0.5)

    path.write_text('{"matrix": [[1, -2], [0, 3]], "refiners": [1, 2]}')
    failed = command("verify", path)
    assert failed.status == 1
    assert "total 2" in failed.out
    assert command("verify --json --latex", path).status == 2
    assert command("verify --alpha 1").status == 2


@pytest.mark.parametrize("rate", [1, S.Half, Rational(1, 3)])
def test_the_closed_forms_of_a_named_class_are_its_true_factors(rate):
    refiners = [1, 2, 3, 4, 6]
    first, second, third = formulas.weights([1, 3, 4], rate)
    report = verify(mlrr.Design([[first], [0], [second], [third], [0]], refiners), rate)
    assert report.kind == "multistep"
    for order, factor in enumerate(report.bias_factors, start=1):
        assert is_zero(factor - formulas.moment(report.weights, refiners, rate * order))


def test_a_measured_alpha_is_judged_like_a_float():
    report = verify(ANY_ALPHA, alpha=0.123456)
    assert (report.kind, report.tolerance) == ("ml2r", 1e-9)
    assert float(report.leading_coefficient) == pytest.approx(-(2**-0.123456))
