"""The kit fails planners and measures that give wrong error bars."""

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
import schemes
from mlrr_core.measures import Measure, Reading, Transform
from mlrr_core.planning import Planner
from mlrr_core.testing import check_distribution, check_measure, check_planner


@attrs.frozen
class Fixed(Planner):
    """One extrapolation, with no look at the bias."""

    first: int
    on_task: object = None

    def estimate(self, task):
        design = mlrr.Design([[1, -2], [0, 2]], [1, 2])
        result = task.run(mlrr.Plan(design, [6000, 6000], self.first, bias=0.0))
        if self.on_task:
            self.on_task(task, result)
        return result


def failures(report):
    return {check.name for check in report.failures}


@pytest.mark.parametrize("first", [4, 64])
def test_a_planner_that_claims_no_bias_fails(first):
    assert failures(check_planner(Fixed(first))) == {"bias"}


@pytest.mark.parametrize(
    ("on_task", "name"),
    [
        (lambda task, result: float(result.value), "several outputs"),
        (lambda task, result: 2**task.problem.alpha, "unknown rates"),
    ],
)
def test_a_planner_that_crashes_fails(on_task, name):
    assert failures(check_planner(Fixed(4, on_task))) == {"bias", name}


@attrs.frozen
class SecondMoment(Measure):
    scale: float = 1.0

    def transform(self, anchor):
        return Transform(np.square, "smooth")

    def read(self, anchor, means, cdfs):
        return Reading([attrs.evolve(x, value=self.scale * x.value) for x in means], anchor)


def test_a_measure_is_held_to_its_error_bar():
    assert check_measure(SecondMoment()).passed
    assert failures(check_measure(SecondMoment(5))) == {"error bar"}


def test_a_plugins_measures_are_checked(install):
    source = """
        import mlrr_core as mlrr

        class Broken(mlrr.measures.Measure):
            def __init__(self, level):
                mlrr.checks.number("level", level, above=1)

            def transform(self, anchor):
                return mlrr.measures.Transform(lambda y: y.nothing)

        @mlrr.hookimpl
        def mlrr_measures():
            return {"broken": Broken}
    """
    install("third_party", source)
    assert {x.subject for x in check_distribution("third_party").failures} == {"measure broken:2"}


@pytest.mark.mostly_long
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "model",
    [schemes.formula("x/2", "2*x/5"), schemes.formula("-2*x", 1), schemes.formula("sin(x) - x", 1)],
)
def test_no_slower_term_is_suggested_for_a_scheme_of_order_2(model, seed):
    problem = mlrr.load_problem(schemes.tables(model, "x^2", "platen", backend="numpy"))
    undeclared = attrs.evolve(problem, alpha=None, bias_terms=None)
    assert mlrr.diagnose(undeclared, seed=seed).bias_terms[0] == "h^2"
