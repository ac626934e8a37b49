import json
import math
import runpy
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import census
import exact_values as exact
import mlrr_core as mlrr
from census import equations, report, work
from support import REFERENCE, ROOT


@pytest.fixture(scope="module")
def cases():
    return [census.case(0, index) for index in range(3 * len(census.DECK))]


@pytest.mark.long
def test_a_case_depends_on_its_seed_and_index_alone(cases):
    for index in reversed(range(len(census.FAMILIES))):
        assert census.case(0, index) == cases[index]
        assert census.case(1, index).value != cases[index].value
    assert len({case.description for case in cases}) == len(cases)


def test_the_mixture(cases):
    assert {case.family for case in cases} == set(census.FAMILIES)
    assert sum(case.tables is None for case in cases if case.family in census.plain.FAMILIES) == 45
    assert {case.measure.partition(":")[0] for case in cases} == {"mean", *census.measures.NAMES}
    points = Counter(case.points for case in cases if case.tables)
    assert 0.25 < points["sobol"] / points.total() < 0.42
    words = " ".join(case.description for case in cases)
    for word in ("rescaled", "reordered", "stretched", "warped", "no rates", "cost declared"):
        assert word in words


@pytest.mark.parametrize(
    ("measure", "low", "high"),
    [
        (lambda case: case.unit, 1e-3, 1e7),
        (lambda case: case.maturity or 1, 1 / 365, 30),
        (lambda case: round(case.epsilon / abs(case.value), 12), 0.001, 0.1),
    ],
    ids=["units", "maturities", "tolerances"],
)
def test_the_ranges_are_filled_and_kept(cases, measure, low, high):
    found = [measure(case) for case in cases]
    assert low <= min(found) < 1.5 * low
    assert high / 1.5 < max(found) <= high


def test_every_case_loads_and_every_plain_sampler_draws(cases):
    for case in cases[: len(census.DECK)]:
        problem = case.build()
        if case.tables is None:
            values = problem.sample(np.random.default_rng(0), (1, 3, 12), 5)
            assert values.shape[:2] == (5, 3), case.description
            assert np.isfinite(values).all(), case.description


def test_a_tolerance_is_loosened_only_as_far_as_the_work_demands():
    draft = work.Draft("", None, 1, work.Effort(sd=10, alpha=None), 1, 1)
    least = 10 * math.sqrt(2 / work.NUMPY_STEPS)
    assert work.affordable_tolerance(draft, 0.01) == 0.01
    assert least < work.affordable_tolerance(draft, 0.001) < 1.1 * least
    assert work.affordable_tolerance(replace(draft, value=0.01), 0.001) is None


EQUATION = equations.Equation(
    2,
    {"x": (1, "a * cos(t) - x", ["0.3 + t / 5"]), "y": (2, "x * step(t - 0.7)", ["x / 4"])},
    "t * x^2 + y",
    {"a": 2},
    "euler",
)


def samples_of(equation, steps, size):
    tables = equation.tables()
    tables["sampler"]["backend"] = "numpy"
    return mlrr.load_problem(tables).sample(np.random.default_rng(0), (steps,), size)


@pytest.mark.parametrize(
    "changed",
    [
        equations.rescaled(EQUATION, {"x": 1e6, "y": 1e-3}),
        equations.reordered(EQUATION),
        equations.stretched(EQUATION, 0.01),
    ],
    ids=["rescaled", "reordered", "stretched"],
)
def test_a_linear_rewriting_keeps_each_sample(changed):
    assert repr(changed.tables()) != repr(EQUATION.tables())
    assert samples_of(changed, 8, 5) == pytest.approx(samples_of(EQUATION, 8, 5))


def test_a_warped_clock_keeps_the_law():
    equation = equations.Equation(2, {"x": (0, "t", ["t"])}, "x", {}, "euler")
    values = samples_of(equations.warped(equation), 200, 4000)
    assert values.mean() == pytest.approx(2, abs=0.12)
    assert values.var() == pytest.approx(8 / 3, rel=0.1)


MARKET = (100, 0.05, 0.2, 1)
VOLATILITIES = [0.1, 0.15, 0.2, 0.25, 0.3]


@pytest.mark.parametrize(
    ("name", "function", "arguments"),
    [
        ("bs_up_and_out_call", exact.barrier_option, (*MARKET, 100, 130)),
        ("bs_down_and_out_put", exact.barrier_option, (*MARKET, 100, 80, -1)),
        ("bs_geometric_asian_call", exact.late_geometric_asian, (*MARKET, 100, 0)),
        ("bs_call", exact.late_geometric_asian, (*MARKET, 100, 1)),
        ("margrabe_exchange", exact.exchange, ([100, 95], [0.2, 0.3], 0.5, 1)),
        (
            "geometric_basket_call",
            exact.geometric_basket,
            ([100] * 5, 0.05, VOLATILITIES, 0.25, 1, 100),
        ),
        ("ginzburg_landau_second_moment", exact.cubic_second_moment, (1, 0.5, 0.5**0.5, 1, 1)),
        ("nested_gaussian_positive_part", exact.normal_excess, (0, 1, 0)),
    ],
)
def test_closed_forms_match_the_reference_problems(name, function, arguments):
    assert function(*arguments) == pytest.approx(REFERENCE[name][1], rel=1e-7)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("barrier", [80, 99.5, 120])
def test_barriers_match_the_quadrature(barrier, side):
    out = exact.knock_out(*MARKET, 105, barrier, side)
    knocked_in = exact.barrier_option(*MARKET, 105, barrier, side, knocks_in=True)
    assert exact.barrier_option(*MARKET, 105, barrier, side) == pytest.approx(out, abs=1e-6)
    assert knocked_in + out == pytest.approx(exact.vanilla(*MARKET, 105, side))


def test_closed_forms_match_other_figures():
    floating = REFERENCE["bs_lookback_call"][1]
    fixed = floating - 100 + 110 * math.exp(-0.05)
    assert exact.fixed_lookback(*MARKET, 110, -1) == pytest.approx(fixed)
    # Two of Haug's fixed-strike lookbacks, quoted from memory.
    assert exact.fixed_lookback(100, 0.1, 0.1, 0.5, 95) == pytest.approx(13.2687, abs=1e-4)
    assert exact.fixed_lookback(100, 0.1, 0.1, 0.5, 95, -1) == pytest.approx(0.6899, abs=1e-4)
    # 40,000 paths of the explicit solution, whose standard error is 360.
    assert exact.logistic_mean(1e4, 1, 1e6, 0.1, 5) == pytest.approx(593_200, abs=720)
    # Priced with a rate and a dividend of 3% each, which leave only the discount.
    price = math.exp(-0.03) * exact.heston_down_and_out(100, 0.04, 0.5, 0.04, 1, 1, 100, 90)
    assert price == pytest.approx(3.8849873)


def rows(count, **changes):
    row = {"converged": True, "error": 0.5, "covered": True, "cost": 1, "seconds": 1}
    return [row | changes] * count


@pytest.mark.parametrize(
    ("bad", "most", "target"),
    [
        ({"converged": False, "error": None, "covered": None}, 15, "converged"),
        ({"error": -3}, 32, "RMSE"),
        ({"error": -3.6}, 1, "beyond"),
        ({"covered": False}, 21, "covered"),
    ],
)
def test_each_target_is_missed_just_past_its_limit(bad, most, target):
    assert report.misses(rows(300 - most) + rows(most, **bad)) == []
    (missed,) = report.misses(rows(299 - most) + rows(most + 1, **bad))
    assert target in missed


def test_a_refusal_is_listed_as_not_converged(monkeypatch):
    monkeypatch.setattr(report, "MAX_NUMPY_COST", 1)
    row = report.row_of(0, census.DECK.index("python euler"))
    text = report.report([row])
    assert "no value, NOT converged" in text
    assert row["warnings"][0].startswith("Error: ")


def test_the_runner(tmp_path, monkeypatch, capsys):
    path = tmp_path / "rows.json"
    line = ["--cases", "79", "--family", "finite elements", "--processes", "1", "--json", str(path)]
    monkeypatch.setattr(sys, "argv", ["census.py", *line])
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", ThreadPoolExecutor)
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(ROOT / "tests" / "benchmarks" / "census.py"), run_name="__main__")
    (row,) = json.loads(path.read_text())
    assert abs(row["error"]) < 4
    assert stop.value.code == bool(report.misses([row]))
    assert "| python finite elements | 1 |" in capsys.readouterr().out
