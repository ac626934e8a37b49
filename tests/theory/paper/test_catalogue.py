import json
import math

import attrs
import pytest
import sympy

import mlrr_core as mlrr
import mlrr_theory
from mlrr_theory import _cli
from mlrr_theory._algebra.symbols import V_0, V_1, M, R, alpha, beta, c_1, c_tilde, h_max, i, j
from mlrr_theory._paper import catalogue
from mlrr_theory._paper.claim import CHECKED, REFUTED, UNDECIDED, Verdict
from mlrr_theory._paper.claims import asymptotics, complexity, least_cost, series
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
        says_bound = "up to" in (claim["correction_evidence"] or claim["evidence"])
        assert claim["bounded"] == says_bound, claim["name"]
    report = json.loads(done.out)
    assert {check["status"] for check in report["code"]} == {CHECKED}
    assert sum(report["summary"]["claims"].values()) == len(CLAIMS)
    page = (ROOT / "docs" / "paper.md").read_text("utf-8")
    for outcome, count in report["summary"]["claims"].items():
        corrected = report["summary"]["corrections"].get(outcome, "")
        assert f"| {outcome} | {count} | {corrected}" in page


def test_the_summary_counts_bounded_proofs_apart(command, monkeypatch):
    grid = CLAIMS["common-grid"]
    bounded = attrs.evolve(grid, formula=grid.correction, correction=None)
    monkeypatch.setattr(catalogue, "all_claims", lambda: [CLAIMS["residual"], bounded, grid])
    monkeypatch.setattr(catalogue, "check_code", list)
    summary = " ".join(command("verify").out.partition("Summary")[2].split())
    assert summary.startswith("proved for every R 1 proved up to a bound 1 checked numerically 0")
    assert "corrections proved for every R 0 proved up to a bound 1" in summary


@pytest.mark.parametrize("name", CLAIMS)
def test_a_damaged_formula_is_rejected(name):
    """An identity is put off by a millionth, a limit by 3%, and a loose bound by 20 times."""
    claim = CLAIMS[name]
    right = claim.formula if claim.correction is None else claim.correction
    factor = 1 + sympy.Rational(1, 10**6)
    if claim.expected == CHECKED:
        factor = sympy.Rational(103, 100) if name.endswith("sharp") else sympy.Rational(1, 20)
    # The cost of one choice of parameters cannot refute a bound on the least cost.
    rejected = (REFUTED, UNDECIDED) if name.endswith("printed") else (REFUTED,)
    assert claim.check(right * factor).status in rejected


@pytest.mark.parametrize(
    "name",
    [
        *("weights", "geometric-weights", "linear-weights-order-1", "weights-without-c1"),
        *("residual", "bias-remainder", "telescopic-template", "anchored-template"),
        *("allocation-lemma", "allocation-lemma-shares", "effort", "multistep-variance"),
    ],
)
@pytest.mark.parametrize("damage", [sympy.KroneckerDelta(R, 500), (R - 1) * (R - 2) * (R - 3)])
def test_damage_that_only_deep_designs_show_is_not_a_pass(name, damage):
    claim = CLAIMS[name]
    assert claim.check((claim.correction or claim.formula) * (1 + damage)).status == UNDECIDED


def test_each_half_of_an_induction_is_needed():
    start = CLAIMS["weights"].formula * (1 + (i - 1) * (i - 2) * (i - 3))
    assert CLAIMS["weights"].check(start).evidence.endswith("R = i")
    inner = CLAIMS["mlmc-template"].formula * (1 + (j - 1) * (j - 2) * (R - j))
    assert CLAIMS["mlmc-template"].check(inner).status == UNDECIDED


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("geometric-residual", "R = 2, M = 2,"),
        ("bias-remainder", "n_1 = 1, n_2 = 2:"),
        ("triangular-template", "R = 2, column 2's sum: 1 in place of 0"),
        ("best-start", "M = 2, beta_minus_1 = 1,"),
        ("gain-over-mlmc", "beta = 1/2, M = 2,"),
        ("pilot-factor", "beta = 2,"),  # above 2, no process has such increments
    ],
)
def test_counter_examples_are_admissible(name, place):
    assert place in CLAIMS[name].check(CLAIMS[name].formula).evidence


@pytest.mark.parametrize(
    "name",
    [
        *("design-total", "effort-any-first-column", "multistep-variance", "gain-threshold"),
        *("start-below-1", "start-kappa", "best-start-constant"),
    ],
)
def test_a_fair_reading_or_a_repeated_slip_is_not_called_an_error(name):
    assert CLAIMS[name].correction is None


@pytest.mark.parametrize(("estimator", "root", "digits"), [("ml2r", 10, 60), ("mlmc", 2, 12)])
def test_the_counter_example_to_the_theorem_bounds_the_least_cost(estimator, root, digits):
    """Against a search over depths and steps, with the bias summed term by term."""
    mp = series.mp.clone()
    mp.dps = digits + 30
    small, costs = mp.mpf(10) ** -digits, []
    for depth in range(2, 13 if estimator == "ml2r" else 32):
        ns = [mp.mpf(root) ** a for a in range(depth)]
        sums = [mp.fprod(x / (x - y) for y in ns if y != x) for x in ns]
        sums = sums if estimator == "ml2r" else [0] * (depth - 1) + [1]
        for step in (mp.mpf(2) ** -power for power in range(14, 24)):
            bias = mp.fsum(w * step / (x - step) for w, x in zip(sums, ns, strict=True))
            if abs(bias) < small:
                noise = [mp.sqrt(step / x) for x in ns]
                root_effort = mp.sqrt(1 + noise[0]) + mp.fsum(
                    abs(mp.fsum(sums[c:]))
                    * mp.sqrt((noise[c - 1] + noise[c]) * (ns[c - 1] + ns[c]))
                    for c in range(1, depth)
                )
                costs.append(root_effort**2 / step / (small**2 - bias**2))
    rate = asymptotics.RATES[estimator, "below"].subs({alpha: 1, beta: 0.5, M: root})
    searched = float(min(costs) * rate.subs(complexity.epsilon, sympy.Float(small)))
    assert searched / 3 < least_cost.scaled_least_cost(estimator, digits) < searched
    claim = CLAIMS[f"{estimator}-beta-below-1-printed"]
    assert "every step, depth and allocation" in claim.check(claim.formula).evidence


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
    monkeypatch.setattr(catalogue, "check_code", list)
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
    page = (ROOT / "docs" / "paper.md").read_text("utf-8")
    page = page.partition("## Formulas that are refuted as printed")[2].partition("\n## ")[0]
    assert [n for n, c in CLAIMS.items() if (c.correction is not None) != (f"`{n}`" in page)] == []
