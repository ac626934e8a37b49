"""The contract of a sampler: its traits under every wrapper, and its cost and failures as data."""

import threading

import attrs
import numpy as np
import pytest

import meshes
import mlrr_core as mlrr
from mlrr_core._ledger.ledger import Ledger
from support import SIGMAS, assert_close, gaussian, warns

MESH = meshes.Mesh(2, 1)
WRAPPERS = {
    "none": {},
    "unbiased": {"estimator": "unbiased"},
    "measure": {"measure": "quantile:0.7"},
    "cdf": {"measure": "cdf:1"},
    "relative": {"epsilon": None, "relative": 0.01},
}
PLUGIN = """
    import threading

    import mlrr_core as mlrr
    import numpy as np

    THREADS, COSTS = set(), []

    def scaled(scale):
        def draw(rng, resolutions, size):
            THREADS.add(threading.current_thread())
            COSTS.append(7.0 * size)
            rows = scale * (1 + rng.standard_normal((size, 1)) + 1 / np.array(resolutions))
            return mlrr.Samples(rows, COSTS[-1])
        return mlrr.Problem(mlrr.Sampler(draw, serial=True, grid_faults=["A fault."]), 1, 2)

    @mlrr.hookimpl
    def mlrr_samplers():
        return {"scaled": scaled}
"""


class Released:
    """An object whose traits are its members."""

    serial = True

    def __init__(self):
        self.threads = set()

    def __call__(self, rng, resolutions, size):
        self.threads.add(threading.current_thread())
        return MESH(rng, resolutions, size)


@pytest.mark.parametrize("as_record", [False, True])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_serial_sampler_stays_on_the_calling_thread(wrapper, as_record):
    released = Released()
    sample = mlrr.Sampler(released.__call__, serial=True) if as_record else released
    problem, options = mlrr.Problem(sample, 2, 4), {"epsilon": 0.001} | WRAPPERS[wrapper]
    assert mlrr.estimate(problem, seed=0, workers=4, **options).converged
    assert released.threads == {threading.current_thread()}
    with pytest.raises(mlrr.MlrrError, match="calling thread"):
        mlrr.estimate(problem, executor="processes", **options)


def test_sensitivities_keep_the_traits_and_add_up_the_costs(install):
    install("scaling", PLUGIN)
    import scaling

    problem = mlrr.load_problem(
        {"sampler": {"name": "scaled", "scale": 2, "sensitivities": "scale"}}
    )
    scaling.COSTS.clear()
    result = mlrr.estimate(problem, 0.01, seed=0, workers=4)
    assert_close(result, [2, 1])
    assert ({threading.current_thread()}, sum(scaling.COSTS)) == (scaling.THREADS, result.cost)
    assert [
        check.detail for check in mlrr.testing.check_problem(problem, samples=500).failures
    ] == ["A fault."]


def test_a_wrapper_keeps_each_trait_that_does_not_give_the_old_values():
    functions = [
        f.name for f in attrs.fields(mlrr.Sampler) if f.default is None and f.name[0] != "_"
    ]
    traits = {"name": "inner", "serial": True, "chained": True, "grid_faults": ("A fault.",)}
    inner = mlrr.Sampler(lambda *_, points=None: 0, **traits, **dict.fromkeys(functions, print))
    outer = inner.wrapped(lambda *_, points=None: 1)
    assert {key: getattr(outer, key) for key in traits} == traits
    kept = {key for key in functions if getattr(outer, key) is print}
    assert (kept, outer.takes_points) == ({"chunk_size", "point_slowdown", "short_job"}, True)
    plain = inner.wrapped(gaussian, serial=False)
    assert (plain.takes_points, plain.point_slowdown, plain.serial) == (False, None, False)


def test_a_wrapper_of_a_built_in_sampler_gives_its_own_values_and_refuses_a_law():
    problem = mlrr.load_problem("paper-call")
    inner = mlrr.Sampler.of(problem.sample)
    doubled = inner.wrapped(lambda *arguments, points=None: 2 * inner(*arguments, points=points))
    problem = attrs.evolve(problem, sample=doubled)
    result = mlrr.estimate(problem, 0.1, seed=0)
    assert_close(result, 2 * 29.4987)
    assert result.plan.points == "auto"
    with pytest.raises(mlrr.MlrrError, match="give `wrapped` a for_law"):
        mlrr.estimate(problem, 1, measure="quantile:0.5")


def test_members_that_are_no_functions_are_no_traits():
    class Herd(Released):
        moments, reference, weighted = (1, 2), "a field guide", True

    assert_close(mlrr.estimate(mlrr.Problem(Herd(), 2, 4), 0.01, seed=0), meshes.TRUTH)


def test_a_released_sampler_may_give_its_cost_with_a_tally():
    class Tallied(Released):
        def tallied(self, rng, resolutions, size):
            return self(rng, resolutions, size), None, 3.0 * size

    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [100])
    assert mlrr.run(mlrr.Problem(Tallied()), plan).cost == 300


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"draw": 3}, "draw is 3"), ({"moments": 1}, "moments is 1"), ({"serial": "no"}, "serial is")],
)
def test_a_bad_trait_is_named(arguments, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.Sampler(**{"draw": gaussian} | arguments)


def with_costs(costs):
    def sample(rng, resolutions, size):
        costs.append(cost := float(rng.poisson(3 * size * sum(resolutions))))
        return mlrr.Samples(MESH(rng, resolutions, size), cost)

    return mlrr.Problem(sample, 2, 4, scan_seconds=0)


@pytest.mark.parametrize("wrapper", ["none", "measure"])
def test_the_cost_is_what_the_draws_said(wrapper):
    result = mlrr.estimate(with_costs(costs := []), 0.01, seed=0, **WRAPPERS[wrapper])
    assert (result.converged, result.cost) == (True, sum(costs))


def test_it_is_under_the_unbiased_estimator_too():
    plan = mlrr.plan(with_costs([]), 0.01, estimator="unbiased", seed=0)
    ratio = mlrr.run(with_costs([]), attrs.evolve(plan, samples=[10**6]), seed=0).cost / 10**6
    assert ratio / (plan.cost / plan.samples[0]) == pytest.approx(3, rel=0.05)  # less its tuning


def test_that_cost_is_saved_and_counts_against_the_limit(tmp_path):
    first, again = (
        mlrr.estimate(with_costs([]), 0.01, seed=0, checkpoint=tmp_path / "run") for _ in range(2)
    )
    assert first == again
    limited = mlrr.estimate(with_costs([]), 0.01, seed=0, max_cost=first.cost / 2)
    assert (limited.converged, warns(limited, "raise max_cost")) == (False, True)


def failing(rng, resolutions, size):
    failed = np.arange(size) == 3
    rows = np.where(failed[:, np.newaxis], 0, MESH(rng, resolutions, size))
    return mlrr.Samples(rows, failed=failed, reason="no convergence")


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_failed_row_stops_the_run_with_its_reason(wrapper):
    with pytest.raises(mlrr.SampleError, match=r"'failing'.*first row 3 \(no convergence\)"):
        mlrr.estimate(mlrr.Problem(failing, 2, 4), **{"epsilon": 0.01} | WRAPPERS[wrapper])


def test_the_type_of_a_failure_comes_back_from_a_process():
    with pytest.raises(mlrr.SampleError, match="no convergence"):
        mlrr.estimate(mlrr.Problem(failing), 0.1, executor="processes", workers=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"failed": [0, 3]}, "failed is"), ({"failed": True}, "failed is"), ({"cost": -1}, "cost is")],
)
def test_bad_data_are_named(keys, message):
    problem = mlrr.Problem(lambda *arguments: mlrr.Samples(gaussian(*arguments), **keys))
    with pytest.raises(mlrr.SampleError, match=message):
        mlrr.estimate(problem, 0.1)


def test_rows_that_all_succeed_are_plain_rows():
    def sample(rng, resolutions, size):
        return mlrr.Samples(gaussian(rng, resolutions, size), failed=np.zeros(size, bool))

    ours, plain = (mlrr.estimate(mlrr.Problem(f), 0.1, seed=0) for f in (sample, gaussian))
    assert (ours.value, ours.cost) == (plain.value, plain.cost)
    assert abs(ours.value - 3) < SIGMAS * ours.rmse


def test_an_error_that_speaks_of_a_budget_is_not_taken_for_one():
    calls = []

    def sample(rng, resolutions, size):
        calls.append(size)
        raise ValueError("the budget is spent")

    with pytest.raises(mlrr.SampleError, match="the budget is spent"):
        mlrr.estimate(mlrr.Problem(sample), seconds=1, workers=1)
    assert len(calls) == 1


def test_the_ledger_counts_every_row_probes_too(tmp_path, monkeypatch):
    journals, draw, mesh = set(), Ledger.draw, meshes.Mesh(2, 1)
    monkeypatch.setattr(Ledger, "draw", lambda own, x: journals.add(own.journal) or draw(own, x))
    result = mlrr.estimate(mesh.problem(True), 0.01, seed=0, checkpoint=tmp_path / "run", workers=1)
    (journal,) = journals
    probed = sum(count * mesh.cost(pair) for pair, count in journal.probed.items())
    assert (probed > 0, result.cost + probed) == (True, mesh.work)
