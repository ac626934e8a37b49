import json

import numpy as np
import pytest
from sympy import Matrix, Rational, sqrt

import mlrr_core as mlrr
from mlrr_theory import solve, verify


def test_the_usual_exponents_give_ml2r():
    expected = [
        [1, Rational(-2, 3), 0],
        [0, Rational(2, 3), Rational(-8, 3)],
        [0, 0, Rational(8, 3)],
    ]
    solution = solve([1, 2, 4], [1, 2])
    assert (solution.matrix, solution.parameters) == (Matrix(expected), ())
    general = solve([1, 2, 3], ["alpha", "2*alpha"], "anchored")
    assert verify({"matrix": general.matrix, "refiners": [1, 2, 3]}).kind == "ml2r"


@pytest.mark.parametrize("pattern", ["telescopic", "anchored", "triangular", "single"])
def test_a_solution_runs_in_the_core_and_cancels_its_exponents(pattern):
    def sample(rng, resolutions, size):
        h = 1 / np.array(resolutions)
        return np.tile(7 + 3 * h**0.5 - 5 * h + 11 * h**2, (size, 1))

    design = solve([1, 2, 3, 5], ["1/2", 1, 2.0], pattern).design()
    plan = mlrr.Plan(design, [2] * len(design.matrix[0]))
    assert mlrr.run(mlrr.Problem(sample), plan).value == pytest.approx(7, abs=1e-11)
    report = verify(design, alpha="1/2")
    assert (report.cancelled_orders, report.tolerance) == ((1, 2, 4), None)


def test_every_member_of_a_family_is_a_solution():
    solution = solve([1, 2, 4], [1], [[1, 1, 1], [0, 1, 1], [0, 0, 1]])
    assert len(solution.parameters) == 2
    assert 1 in verify({"matrix": solution.matrix, "refiners": [1, 2, 4]}, 1).cancelled_orders
    assert verify(solution.design("1/3", sqrt(2)), alpha=1).leading_order == 2
    with pytest.raises(mlrr.MlrrError, match="1 values were given for 2"):
        solution.design(1)


@pytest.mark.parametrize(
    ("refiners", "exponents", "pattern"),
    [([1, 2], [1, 2], "telescopic"), ([1, 2], [1], [[1, 0], [0, 1]]), ([1], [1], [[0]])],
)
def test_no_solution(refiners, exponents, pattern):
    solution = solve(refiners, exponents, pattern)
    assert not solution.exists
    with pytest.raises(mlrr.MlrrError, match="No design exists"):
        solution.design()


def test_columns_with_any_sums_and_a_repeated_exponent():
    solution = solve([1, 2], [1, "2/2"], np.eye(2), zero_sums=False)
    assert solution.design() == mlrr.Design([[-1, 0], [0, 2]], [1, 2])


def test_a_pattern_as_text():
    rows = [[1, 1, 0], [0, 1, 1], [0, 0, 1]]
    assert solve([1, 2, 4], [1], "110, 011,001") == solve([1, 2, 4], [1], rows)
    with pytest.raises(mlrr.MlrrError, match="row 1, column 2 is 2"):
        solve([1, 2], [1], "12,01")


def test_a_logarithm_brings_its_lower_powers(command):
    solution = solve([1, 2, 4], ["h*log(h)"])
    assert (solution.terms, solution.added_terms) == (("h", "h*log(h)"), ("h",))
    assert solution.design().weights == (1, -4, 4)
    both = solve([1, 2, 4], ["h*log(h)", 1])
    assert (both.matrix, both.added_terms, both.exponents) == (solution.matrix, (), (1, 1))
    assert "lower powers" in command("solve --refiners 1,2,4 --cancel h*log(h)").out
    assert "h*log(h) cannot be met" in solve([1, 2], ["h*log(h)"]).reason
    with pytest.raises(mlrr.MlrrError, match="no term of a bias"):
        solve([1, 2], ["h + 1"])


@pytest.mark.parametrize("first", [1, 7])
def test_a_saved_solution_cancels_a_logarithm_at_any_step(first, tmp_path):
    def sample(rng, resolutions, size):
        h = 1 / np.array(resolutions)
        return np.tile(7 + 3 * h * np.log(h) - 5 * h + h**2, (size, 1))

    terms, path = ["h*log(h)", "h^2"], tmp_path / "design.toml"
    solution = solve([1, 2, 3, 5], terms)
    path.write_text(solution.to_toml())
    plan = mlrr.Plan(mlrr.load_design(path), [2] * 4, first)
    assert mlrr.run(mlrr.Problem(sample), plan).value == pytest.approx(7, abs=1e-11)
    assert plan.design.weights == pytest.approx(mlrr.weights([1, 2, 3, 5], terms))
    assert verify(path, bias_terms=terms).cancelled_terms == solution.terms


def test_radicals_beside_logarithms_stay_short():
    terms = ["h^(2/3)", "h*log(h)"]
    solution = solve([1, 2, 3, 5], terms)
    assert len(str(solution)) < 3000
    assert solution.design().weights == pytest.approx(mlrr.weights([1, 2, 3, 5], terms))


def test_the_command(command, tmp_path):
    path = tmp_path / "design.toml"
    path.write_text(command("solve --refiners 1,2,4,8 --cancel 1/2,1,2 --toml").out)
    assert json.loads(command("verify --alpha 0.5 --json", path).out)["leading_order"] == 3
    assert mlrr.load_design(path) == solve([1, 2, 4, 8], ["1/2", 1, 2]).design()
    assert "t_1" in command("solve --refiners 1,2,4 --cancel 1 --pattern 110,011,001").out
    assert command("solve --refiners 1,2 --cancel 1,2 --toml").status == 1
    for bad in (
        "1,x --cancel 1",
        "1,2 --cancel 0",
        "1,2 --cancel 1 --pattern 12,01",
        "2,1 --cancel 1",
    ):
        assert command(f"solve --refiners {bad}").status == 2
