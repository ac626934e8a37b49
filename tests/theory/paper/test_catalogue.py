import json
import math

import attrs
import pytest
import sympy

import mlrr_core as mlrr
import mlrr_theory
from mlrr_theory import _cli
from mlrr_theory._algebra.symbols import V_0, V_1, M, R, alpha, beta, c_1, c_tilde, h_max
from mlrr_theory._paper import catalogue
from mlrr_theory._paper.claim import CHECKED, REFUTED, UNDECIDED, Verdict
from mlrr_theory._paper.claims import asymptotics, complexity
from support import ROOT

CLAIMS = {claim.name: claim for claim in catalogue.all_claims()}


def test_every_claim_ends_as_recorded(command):
    done = command("verify --json")
    claims = json.loads(done.out)["claims"]
    assert done.status == 0
    assert [claim["name"] for claim in claims if claim["as_recorded"]] == list(CLAIMS)
    for claim in claims:
        refuted = claim["status"] == "refuted as printed"
        assert claim["correction_status" if refuted else "status"] in (
            "proved",
            "checked numerically",
        )
        assert claim["evidence"]


@pytest.mark.parametrize("name", CLAIMS)
def test_a_damaged_formula_is_rejected(name):
    """An identity is put off by a millionth, a limit by 3%, and a loose bound by 20 times."""
    claim = CLAIMS[name]
    right = claim.formula if claim.correction is None else claim.correction
    factor = 1 + sympy.Rational(1, 10**6)
    if claim.expected == CHECKED:
        factor = sympy.Rational(103, 100) if name.endswith("sharp") else sympy.Rational(1, 20)
    assert claim.check(right * factor).status == REFUTED


@pytest.mark.parametrize("name", ["weights", "geometric-weights"])
def test_damage_that_only_deep_designs_show_is_not_a_pass(name):
    damaged = CLAIMS[name].formula * (1 + sympy.KroneckerDelta(R, 5))
    assert CLAIMS[name].check(damaged).status == UNDECIDED


def test_the_smaller_root_is_not_taken_for_the_depth():
    claim = CLAIMS["ml2r-depth"]
    (radical,) = (term for term in claim.formula.args if term.is_Pow and term.exp == sympy.S.Half)
    assert claim.check(claim.formula - 2 * radical).status == REFUTED


def test_a_wrong_rate_has_no_finite_limit(monkeypatch):
    monkeypatch.setitem(asymptotics.RATES, ("ml2r", "at"), asymptotics.RATES["mlmc", "at"])
    assert asymptotics.sharp_constant.__wrapped__("ml2r", "at") == 0


def test_a_surprise_fails_the_command(command, monkeypatch):
    wrong = attrs.evolve(CLAIMS["residual"], formula=sympy.S(2))
    not_refuted = attrs.evolve(CLAIMS["pilot-factor"], formula=CLAIMS["pilot-factor"].correction)
    undecided = attrs.evolve(wrong, check=lambda _: Verdict(UNDECIDED, "no answer"))
    for claim in (wrong, not_refuted, undecided):
        monkeypatch.setattr(catalogue, "all_claims", lambda claim=claim: [claim])
        done = command("verify")
        assert done.status == _cli.CHECK_FAILED
        assert "NOT AS RECORDED" in done.out
        assert sympy.latex(claim.formula) in command("verify --latex").out


@pytest.mark.parametrize(
    ("estimator", "a", "b", "root", "step", "c", "printed", "sharp"),
    [
        ("ml2r", 1, 2, 2, 1, 1, 39734.8, 118.165),
        ("ml2r", 1, 1, 2, 1, 1, 562.857, 25.2259),
        ("ml2r", 1, 0.5, 2, 1, 1, 70693, 548.511),
        ("ml2r", 1, 0.5, 10, 1 / 256, 2, 61.33, 123.79),
        ("mlmc", 1, 2, 2, 1, 1, 550.37, 177.248),
        ("mlmc", 1, 1, 2, 1, 1, 54.59, 27.295),
        ("mlmc", 1, 0.5, 2, 1 / 4, 1, 560.63, 792.851),
    ],
)
def test_constants_match_a_separate_derivation(estimator, a, b, root, step, c, printed, sharp):
    regime = "above" if b > 1 else "at" if b == 1 else "below"
    point = {alpha: a, beta: b, M: root, h_max: step, V_0: 1, V_1: 1, c_1: c, c_tilde: c}
    formulas = complexity.PRINTED[estimator, regime], asymptotics.sharp_constant(estimator, regime)
    found = [float(asymptotics.evaluate(formula, point)) for formula in formulas]
    assert found == pytest.approx([printed, sharp], rel=1e-4)


def test_nested_coefficients_against_the_binomial_law():
    """For X Bernoulli(1/3) and f = exp, E f(mean of K) = ((2 + e^(1/K)) / 3)^K."""
    third, u = sympy.Rational(1, 3), sympy.Symbol("u")
    values = {f"f_{k}": 1 for k in range(11)}
    values |= {f"m_{k}": third * (1 - third) ** k + (1 - third) * (-third) ** k for k in range(11)}
    exponent = sympy.series(sympy.log((2 + sympy.exp(u)) / 3), u, 0, 6).removeO() / u - third
    exact = sum(sympy.expand(exponent**p) / math.factorial(p) for p in range(5))
    found = [mlrr_theory.nested_coefficient(r).subs(values) for r in range(1, 5)]
    assert found == [exact.coeff(u, r) for r in range(1, 5)]
    assert found[2] == sympy.Rational(-13, 8748)
    with pytest.raises(mlrr.MlrrError, match="order is 0"):
        mlrr_theory.nested_coefficient(0)


def test_the_manual_lists_every_refuted_claim():
    page = (ROOT / "docs" / "departures.md").read_text("utf-8")
    assert [n for n, c in CLAIMS.items() if (c.correction is not None) != (f"`{n}`" in page)] == []
