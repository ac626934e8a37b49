"""Planners from a third party, and all that they get without asking."""

import itertools
import json
import math
import time

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
import synthetic
from mlrr_core.planning import Planner
from mlrr_core.testing import check_distribution, check_planner
from support import GAUSSIAN, SIGMAS, Counting, assert_close, gaussian, stop_after, warns

DESIGN = mlrr.Design.from_weights(mlrr.weights([1, 2, 4], 1), [1, 2, 4])  # cancels h and h^2


@attrs.frozen
class Doubling(Planner):
    """Doubles every level until the error is small enough."""

    def estimate(self, task):
        count = 64
        while not (result := task.run(mlrr.Plan(DESIGN, [count] * 3, bias=0))).converged:
            count *= 2
        return result


@attrs.frozen
class Piloted(Planner):
    """Plain Monte Carlo at one resolution, sized by a pilot."""

    resolution: int = 256
    aim: float = 0.5
    options = ("pilot_samples",)

    def plan(self, task):
        (pilot,) = task.pilot([self.resolution], task.options["pilot_samples"] or 2000)
        count = math.ceil(pilot.covariance[0, 0] / (self.aim * task.epsilon**2))
        return mlrr.Plan(mlrr.Design([[1]], [1]), [count], self.resolution, bias=0)


@pytest.mark.parametrize("planner", [Doubling(), Piloted()], ids=["estimate", "plan"])
def test_either_method_is_enough_and_the_outcome_saves(planner, tmp_path):
    sampler = Counting()
    result = mlrr.estimate(mlrr.Problem(sampler), 0.05, planner=planner, seed=0)
    assert_close(result, 3)
    assert result.cost == sampler.cost
    plan = mlrr.plan(GAUSSIAN, 0.05, planner=planner, seed=0)
    assert (plan.samples, plan.epsilon) == (result.plan.samples, 0.05)
    for outcome in (plan, result):
        outcome.save(tmp_path / "saved")
        assert type(outcome).load(tmp_path / "saved") == outcome


def test_no_sample_is_drawn_twice_or_wasted():
    sampler = Counting()
    result = mlrr.estimate(mlrr.Problem(sampler), 0.05, planner=Doubling(), seed=0)
    firsts = np.concatenate([batch[:, 0] for _, batch in sampler.batches])
    assert len(set(firsts)) == len(firsts) == sum(result.plan.samples)


def test_a_pilot_gives_the_moments_of_the_corrections():
    found = []

    class Looks(Doubling):
        def estimate(self, task):
            found.extend(task.pilot([1, 2, 4], 40_000)[0] for _ in range(2))
            return super().estimate(task)

    mlrr.estimate(GAUSSIAN, 0.5, planner=Looks(), seed=0)
    pilot, variances = found[0], np.array([5, 0.5, 0.25])
    errors = SIGMAS / math.sqrt(pilot.samples)
    assert (abs(pilot.mean - [5, -1.25, -0.4375]) < errors * variances**0.5).all()
    assert pilot.covariance.diagonal() == pytest.approx(variances, rel=errors * 2**0.5)
    assert pilot.kurtosis == pytest.approx(3, abs=errors * 24**0.5)
    assert (found[0].mean != found[1].mean).all()


@pytest.mark.parametrize("executor", ["processes", "dask"])
@pytest.mark.mostly_long
def test_other_workers_give_the_same_bits(executor):
    here = mlrr.estimate(GAUSSIAN, 0.1, planner=Doubling(), seed=0, workers=1)
    options = {"executor": executor, "workers": 2 if executor == "processes" else 1}
    assert mlrr.estimate(GAUSSIAN, 0.1, planner=Doubling(), seed=0, **options) == here


@pytest.mark.parametrize("planner", [Doubling(), Piloted(), "giles"], ids=str)
def test_ctrl_c_gives_the_estimate_so_far_and_a_checkpoint_resumes(planner, tmp_path):
    options, partial = {"planner": planner, "seed": 0}, []
    whole = mlrr.estimate(GAUSSIAN, 0.05, **options)
    while True:
        try:
            stops = {"checkpoint": tmp_path / "run", "progress": stop_after(5)}
            assert mlrr.estimate(GAUSSIAN, 0.05, **options, **stops) == whole
            break
        except mlrr.Interrupted as stop:
            partial.append(stop.result)
    assert (partial[-1].converged, warns(partial[-1], "interrupted")) == (False, True)


@pytest.mark.parametrize("points", ["random", "sobol"])
@pytest.mark.parametrize("planner", [Doubling(), "giles"], ids=str)
def test_a_tighter_tolerance_goes_on_from_a_checkpoint(planner, points, tmp_path):
    def sample(rng, resolutions, size, points=None):
        z = rng.standard_normal((size, 1)) if points is None else points.normals(1)
        return gaussian(rng, resolutions, size) + z

    problem = mlrr.Problem(sample, 1, 1)
    options = {"planner": planner, "points": points, "checkpoint": tmp_path / "run", "seed": 0}
    for epsilon in (0.1, 0.03):
        result = mlrr.estimate(problem, epsilon, **options)
        assert_close(result, 3)
        assert result.cost == result.plan.cost
    with pytest.raises(mlrr.MlrrError, match="planner was"):
        mlrr.estimate(problem, 0.03, **options | {"planner": Piloted()})


def test_ctrl_c_in_the_planners_own_code_keeps_its_last_result():
    class Stopped(Planner):
        def estimate(self, task):
            task.run(mlrr.Plan(DESIGN, [100] * 3))
            raise KeyboardInterrupt

    with pytest.raises(mlrr.Interrupted) as stop:
        mlrr.estimate(GAUSSIAN, 10, planner=Stopped(), seed=0)
    assert (stop.value.result.plan.samples, stop.value.result.converged) == ((100,) * 3, False)


def test_the_limit_on_cost_holds_and_nothing_is_lost():
    result = mlrr.estimate(GAUSSIAN, 1e-3, planner=Doubling(), max_cost=1e4, seed=0)
    assert (result.converged, warns(result, "raise max_cost")) == (False, True)
    assert 5e3 < result.cost <= 1e4
    for action in (mlrr.estimate, mlrr.plan):
        with pytest.raises(mlrr.MlrrError, match="above the limit of 1e.06"):
            action(GAUSSIAN, 1e-3, planner=Piloted(), max_cost=1e6)


def test_a_planner_may_take_a_budget():
    class Spending(Planner):
        options = ("budget",)

        def estimate(self, task):
            for count in itertools.count(100, 100):
                task.run(mlrr.Plan(DESIGN, [count] * 3, bias=0))

    result = mlrr.estimate(GAUSSIAN, budget=1e4, planner=Spending(), seed=0)
    assert (result.cost, result.converged, result.warnings) == (1e4, True, ())
    with pytest.raises(mlrr.MlrrError, match="budget is 10; raise it"):
        mlrr.estimate(GAUSSIAN, budget=10, planner=Spending())


@pytest.mark.parametrize(
    "option",
    [{"depth": 3}, {"estimator": "mlmc"}, {"design": "anchored"}, {"budget": 1e5}],
    ids=str,
)
def test_an_option_that_the_planner_does_not_heed_is_refused(option):
    with pytest.raises(mlrr.MlrrError, match=f"{next(iter(option))} is .* no use for it"):
        mlrr.estimate(GAUSSIAN, 0.1, planner=Doubling(), **option)


def test_a_bias_from_below_the_coarsest_resolution_is_not_believed():
    problem = attrs.evolve(GAUSSIAN, coarsest=512)
    result = mlrr.estimate(problem, 0.1, planner=Piloted(), seed=0)
    assert (result.converged, warns(result, "coarsest = 512")) == (False, True)


class Faulty(Planner):
    def plan(self, task):
        return [][0]


def returning(method, value):
    return type("Odd", (Planner,), {method: lambda self, task: value})()


@pytest.mark.parametrize(
    ("planner", "message"),
    [
        (Faulty(), r"Faulty raised IndexError: .* in plan \(.*test_planner_plugins.py, line \d+"),
        (returning("plan", 3), "gave 3 as its plan"),
        (returning("estimate", None), "estimate is None"),
        (Planner(), "overrides plan or estimate"),
        (Doubling, "an instance"),
        ("gilse", "Did you mean 'giles'"),
    ],
)
@pytest.mark.parametrize("action", [mlrr.plan, mlrr.estimate])
def test_a_faulty_planner_is_named(action, planner, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        action(GAUSSIAN, 0.1, planner=planner)


@pytest.mark.parametrize("planner", [Doubling(), "adaptive"], ids=str)
def test_a_callbacks_exception_reaches_its_owner(planner):
    with pytest.raises(ZeroDivisionError):
        mlrr.estimate(GAUSSIAN, 0.1, planner=planner, progress=lambda done, due: 1 / 0)


@attrs.frozen
class ByTheClock(Planner):
    def plan(self, task):
        return mlrr.Plan(DESIGN, [40_000 + time.perf_counter_ns() % 9973] * 3, bias=0)


@attrs.frozen
class Boastful(Planner):
    def estimate(self, task):
        return attrs.evolve(task.run(mlrr.Plan(DESIGN, [500] * 3)), converged=True)


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("planner", "failures"),
    [
        (Doubling(), []),
        (Piloted(), []),
        (ByTheClock(), ["repeatable"]),
        (Boastful(), ["tolerance"]),
        (Piloted(resolution=16), ["tolerance"]),
        (Piloted(aim=1.5), ["tolerance"]),
    ],
    ids=str,
)
def test_the_kit_checks_a_planner(planner, failures):
    """None of these measures its bias, which the other checks are for."""
    found = [check.name for check in check_planner(planner).failures]
    assert [name for name in found if name in ("repeatable", "tolerance")] == failures


PLUGIN = """
    import mlrr_core as mlrr

    class Fixed(mlrr.planning.Planner):
        def plan(self, task):
            return mlrr.Plan(mlrr.Design([[1]], [1]), [1000], bias=0)

    @mlrr.hookimpl
    def mlrr_planners():
        return {"fixed": Fixed()}
"""


def test_a_registered_planner_is_listed_run_and_checked(command, install):
    install("mine", PLUGIN)
    listed = json.loads(command("plugins --json").out)["planners"]
    assert (set(listed), listed["fixed"]) == ({"adaptive", "paper", "giles", "fixed"}, "mine:main")
    done = command("run paper-call --epsilon 2 --planner fixed --seed 0 --json")
    assert json.loads(done.out)["plan"]["samples"] == [1000]
    assert "tolerance" in [check.name for check in check_distribution("mine").failures]


def richardson(refiners, problem):
    return mlrr.weights(refiners, problem.alpha)


@pytest.mark.parametrize("points", ["random", "sobol"])
def test_ml2rs_weights_get_ml2rs_plan(points):
    problem, epsilon = mlrr.load_problem("paper-lookback"), 0.05
    for declared in (problem, attrs.evolve(problem, alpha=None), attrs.evolve(problem, alpha=2)):
        own = mlrr.plan(
            declared, epsilon, estimator=mlrr.Estimator(richardson), points=points, seed=0
        )
        assert own == mlrr.plan(declared, epsilon, points=points, seed=0)


def test_the_fallback_to_mlmc_is_any_estimators_to_have_or_to_refuse():
    def is_mlmc(estimator):
        plan = mlrr.plan(synthetic.OUTSIDE["oscillating"], 0.01, estimator=estimator, seed=0)
        return plan.design.weights[-1] == pytest.approx(1)

    def second_order(refiners, problem):
        return mlrr.weights(refiners, 0.4)

    assert is_mlmc("ml2r")
    assert is_mlmc(mlrr.Estimator(richardson))
    assert not is_mlmc(mlrr.Estimator(richardson, fallback=False))
    assert is_mlmc(mlrr.Estimator(second_order, fallback=True))
    assert not is_mlmc(mlrr.Estimator(second_order))
