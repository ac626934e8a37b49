"""The fit of the bias and the check, as a third party's planner gets them."""

import attrs
import numpy as np
import pytest

import manual
import mlrr_core as mlrr
from mlrr_core.planning import Planner
from mlrr_core.testing import check_planner
from stress import hidden, odd_shift
from support import GAUSSIAN, SIGMAS, Counting, assert_close, gaussian, stop_after, warns

CRUDE = mlrr.Design([[1]], [1])


@attrs.frozen
class Calling(Planner):
    function: object

    def estimate(self, task):
        return self.function(task)


def within_task(problem, epsilon, function, **options):
    found = []

    def estimate(task):
        found.append(function(task))
        return task.run(mlrr.Plan(CRUDE, [2]))

    mlrr.estimate(problem, epsilon, planner=Calling(estimate), seed=0, **options)
    return found[0]


def with_points(rng, resolutions, size, points=None):
    z = rng.standard_normal((size, 1)) if points is None else points.normals(1)
    return gaussian(rng, resolutions, size) + z


@pytest.mark.parametrize("points", ["random", "sobol"])
@pytest.mark.parametrize("n", [2, 6, 64, 1000])
def test_the_bias_of_any_design(n, points):
    """That of resolution n alone is 1/n + 1/n^2, and extrapolation removes most of it."""
    pair = mlrr.Design.from_weights(mlrr.weights([1, 2, 4, 8], 1), [1, 2, 4, 8])

    def biases(task):
        return [task.explore().bias(design, n) for design in (CRUDE, pair)]

    alone, extrapolated = within_task(mlrr.Problem(with_points, 1, 1), 0.003, biases, points=points)
    assert 0.7 < alone / (1 / n + 1 / n**2) < 2
    assert extrapolated < alone / 3


def test_the_covariance_and_the_price():
    def look(task):
        return task.explore().covariance([1, 4, 8]), task.price([1, 4, 8])

    (covariance,), price = within_task(GAUSSIAN, 0.003, look)
    exact = [[5, -0.75, -0.125], [-0.75, 0.75, 0], [-0.125, 0, 0.125]]
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert (np.abs(covariance - exact) < SIGMAS * scale * (2 / 2000) ** 0.5).all()
    assert price == 13


def test_each_output_has_its_own():
    problem = mlrr.Problem(lambda *arguments: gaussian(*arguments)[..., None] * [1, 10], 1, 1)

    def look(task):
        return task.explore().bias(CRUDE, 4), task.explore().covariance([1])

    bias, (first, second) = within_task(problem, [0.01, 0.1], look)
    assert (bias[1] / bias[0], second.item() / first.item()) == pytest.approx((10, 100))
    assert_close(mlrr.estimate(problem, [0.05, 0.5], planner=manual.planner(), seed=0), [3, 30])


def test_a_design_from_below_the_first_resolution_is_refused():
    with pytest.raises(mlrr.MlrrError, match="resolution 2 is below 8"):
        within_task(attrs.evolve(GAUSSIAN, coarsest=8), 0.1, lambda t: t.explore().bias(CRUDE, 2))


def test_the_manuals_planner_passes_the_kit():
    check_planner(manual.planner()).require()


@pytest.mark.parametrize("points", ["random", "sobol"])
def test_the_check_makes_it_start_finer(points):
    options = {"planner": manual.planner(), "seed": 0, "points": points}
    result = mlrr.estimate(attrs.evolve(hidden(40, shift=3), complexity="sum"), 0.1, **options)
    assert_close(result, 6)
    assert result.checked_resolution > result.plan.h_inverse * result.plan.refiners[-1] > 40


@pytest.mark.parametrize("limit", [{}, {"max_resolution": 64}, {"max_cost": 5e4}], ids=str)
def test_a_check_that_keeps_failing_is_reported(limit):
    problem = mlrr.Problem(odd_shift, 1, 1, complexity="sum")
    result = mlrr.estimate(problem, 0.1, planner=with_limits(manual.planner()), seed=0, **limit)
    assert (result.converged, warns(result, "check failed")) == (False, True)


def with_limits(planner):
    planner.options = ("max_resolution",)
    return planner


def stubborn(resolution, bias):
    def estimate(task):
        while True:
            if result := task.check(task.run(mlrr.Plan(CRUDE, [2000], resolution, bias=bias))):
                return result

    return Calling(estimate)


def test_the_check_does_not_vouch_for_a_bias_that_the_fit_denies():
    result = mlrr.estimate(GAUSSIAN, 0.1, planner=stubborn(2, bias=0), seed=0)
    assert (result.converged, warns(result, "not reached")) == (False, True)
    assert result.interval[0] < 3 < result.interval[1]


def test_nor_for_a_design_that_it_has_refuted():
    problem = attrs.evolve(hidden(40, shift=3), complexity="sum")
    result = mlrr.estimate(problem, 0.2, planner=stubborn(8, bias=0.15), seed=0)
    assert (result.converged, warns(result, "is below")) == (False, True)


def test_it_looks_past_a_design_that_is_finer_than_the_exploration():
    result = mlrr.estimate(GAUSSIAN, 0.1, planner=stubborn(1024, bias=0.002), seed=0)
    assert_close(result, 3)
    assert result.checked_resolution > 1024


def mixed(order):
    def estimate(task):
        steps = {
            "pilot": lambda: task.pilot([1], 32),
            "run": lambda: task.run(mlrr.Plan(CRUDE, [500], 1)),
            "stages": lambda: [*iter(task.explore().advance, False)],
        }
        for step in order:
            steps[step]()
        return task.run(mlrr.Plan(CRUDE, [int(5 / task.epsilon**2)], 256, bias=0.004))

    return Calling(estimate)


@pytest.mark.parametrize("order", [("pilot", "run", "stages"), ("stages", "run", "pilot")], ids=str)
def test_an_exploration_and_a_planners_own_runs_share_no_sample(order, tmp_path):
    sampler = Counting(lambda rng, *rest: gaussian(rng, *rest))
    options = {"planner": mixed(order), "seed": 0, "checkpoint": tmp_path / "run"}
    for epsilon in (0.1, 0.05):
        assert_close(mlrr.estimate(mlrr.Problem(sampler, 1, 1), epsilon, **options), 3)
    firsts = [x for pair, batch in sampler.batches if len(batch) != 64 for x in batch[:, 0]]
    assert len(set(firsts)) == len(firsts)  # but for the checkpoint's probes


def test_a_planner_that_explores_resumes_to_the_same_bits(tmp_path):
    options = {"planner": manual.planner(), "seed": 0}
    whole, stops = mlrr.estimate(GAUSSIAN, 0.05, **options), 0
    while True:
        try:
            saving = {"checkpoint": tmp_path / "run", "progress": stop_after(9)}
            assert mlrr.estimate(GAUSSIAN, 0.05, **options, **saving) == whole
            break
        except mlrr.Interrupted:
            stops += 1
    assert stops > 2


def test_a_copy_of_the_default_planner_has_all_that_it_has():
    class Copy(Planner):
        chooses_points = True

        def estimate(self, task):
            while task.explore().advance():
                pass
            return task.check(task.explore().result())

    problem = mlrr.load_problem("paper-call")
    assert mlrr.estimate(problem, 0.05, planner=Copy(), seed=1) == mlrr.estimate(
        problem, 0.05, seed=1
    )


@pytest.mark.parametrize("points", ["random", "sobol"])
def test_a_planner_may_stop_at_any_stage(points):
    planner = Calling(lambda task: task.explore().result())
    result = mlrr.estimate(mlrr.Problem(with_points), 0.01, planner=planner, points=points, seed=0)
    assert not result.converged
    assert abs(result.value - 3) < SIGMAS * result.rmse
