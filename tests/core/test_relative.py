"""Relative tolerances, and measures from a third party."""

import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_core.measures import Measure, Reading, Transform
from support import GAUSSIAN, assert_accurate, assert_close, gaussian, stop_after, warns


def scaled(factors, offset=0):
    def sample(rng, resolutions, size):
        return np.multiply.outer(gaussian(rng, resolutions, size) + offset, factors)

    return mlrr.Problem(sample, alpha=1, beta=1)


@pytest.mark.long
@pytest.mark.parametrize("unit", [-1e-12, 1e12])
def test_a_relative_error_in_any_units(unit):
    results = [mlrr.estimate(scaled(unit), relative=0.01, seed=s, workers=1) for s in range(12)]
    assert_accurate(results, 3 * unit, 0.03 * abs(unit))
    assert all(result.rmse <= 0.01 * abs(result.value) for result in results)


def test_it_costs_little_more_than_the_right_epsilon():
    def cost(**goal):
        return sum(mlrr.estimate(GAUSSIAN, seed=seed, **goal).cost for seed in range(4))

    assert cost(relative=0.002) < 1.5 * cost(epsilon=0.006)


@pytest.mark.parametrize("planner", ["adaptive", "giles"])
def test_each_output_has_its_own_size(planner):
    result = mlrr.estimate(scaled([1, 1e6]), relative=[0.01, 0.03], seed=0, planner=planner)
    assert_close(result, [3, 3e6])
    assert (np.array(result.rmse) <= np.multiply([0.01, 0.03], result.value)).all()


@pytest.mark.parametrize("factors", [1, [1, 2]], ids=str)
def test_a_value_of_zero_gets_a_clear_stop(factors):
    result = mlrr.estimate(scaled(factors, -3), relative=0.01, seed=0)
    assert (result.converged, warns(result, "cannot be told from 0")) == (False, True)
    with pytest.raises(mlrr.MlrrError, match="cannot be told from 0"):
        mlrr.plan(scaled(factors, -3), relative=0.01, seed=0)


def test_a_rare_event_that_the_first_samples_miss():
    def sample(rng, resolutions, size):
        return 1e9 * (rng.random((size, 1)) < 1e-3) + np.zeros(len(resolutions))

    assert_close(mlrr.estimate(mlrr.Problem(sample, exact=True), relative=0.05, seed=0), 1e6)


def test_samples_that_are_all_zero_stop():
    nothing = mlrr.Problem(lambda rng, ns, size: 0 * rng.random((size, len(ns))), exact=True)
    assert not mlrr.estimate(nothing, relative=0.01, seed=0).converged


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"relative": 1}, "0.01 for 1%"),
        ({"relative": 0}, "above 0"),
        ({"relative": 0.1, "epsilon": 0.1}, "keep one"),
        ({"relative": 0.1, "budget": 1e6}, "keep one"),
        ({"relative": [0.1, 0.1]}, "relative has 2 entries"),
        ({"relative": 1e-9}, "predicted cost"),
    ],
    ids=str,
)
def test_a_bad_goal_is_named(goal, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.estimate(GAUSSIAN, seed=0, **goal)


def test_a_checkpoint_resumes_and_serves_an_epsilon(tmp_path):
    whole, path = mlrr.estimate(GAUSSIAN, relative=0.003, seed=0), tmp_path / "run.json"
    for chunks in (3, 40):
        with pytest.raises(mlrr.Interrupted):
            mlrr.estimate(
                GAUSSIAN, relative=0.003, seed=0, checkpoint=path, progress=stop_after(chunks)
            )
    assert mlrr.estimate(GAUSSIAN, relative=0.003, checkpoint=path) == whole
    for epsilon in (0.007, 0.005, 0.003):  # the design changes on the way
        assert_close(mlrr.estimate(GAUSSIAN, epsilon, checkpoint=path), 3)


def test_a_measure_from_a_plugin(install, command):
    install(
        "moment",
        """
        import mlrr_core as mlrr

        class Moment(mlrr.measures.Measure):
            def __init__(self, power):
                self.power = power

            def transform(self, anchor):
                return mlrr.measures.Transform(lambda y: y**self.power, "smooth")

        @mlrr.hookimpl
        def mlrr_measures():
            return {"moment": Moment}
        """,
    )
    assert_close(mlrr.estimate(GAUSSIAN, relative=0.01, measure="moment:2", seed=0), 13)
    assert "moment" in command("plugins").out


def test_a_measure_given_as_an_object_is_known_by_its_values(tmp_path):
    class Shifted(Measure):
        def __init__(self, by):
            self.by = by

        def transform(self, anchor):
            return Transform(lambda y: y + self.by, "linear")

    def run(by):
        return mlrr.estimate(
            GAUSSIAN, 0.1, measure=Shifted(by), seed=0, checkpoint=tmp_path / "run"
        )

    assert run(1).to_dict()["measure"] == "Shifted({'by': 1})"
    assert_close(run(1), 4)
    with pytest.raises(mlrr.MlrrError, match="other options"):
        run(2)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"locate": lambda self, pilot: 1 / 0}, "Faulty raised ZeroDivisionError"),
        ({"locate": lambda self, pilot: Reading(anchor=np.nan)}, "plain and finite"),
        ({"transform": lambda self, anchor: Transform(np.sum)}, "one row for each"),
        ({"transform": lambda self, anchor: Transform(np.abs, "bumpy")}, "smoothness"),
        ({"read": lambda self, *given: 3}, "must return a Reading"),
    ],
)
def test_a_faulty_measure_is_named(method, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.estimate(GAUSSIAN, 1, measure=type("Faulty", (Measure,), method)(), seed=0)
