"""A simulator that takes one input at a time."""

import json
import os
import subprocess
import sys
import textwrap
import threading
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import mlrr_core as mlrr
from mlrr_plugins import simulator_problem
from simulators import DARCY, DARCY_LIMIT, ISHIGAMI, MESHES, darcy, ishigami
from support import assert_close, warns

LAWS = DARCY.laws
LIST = {"resolutions": MESHES, "costs": DARCY.costs, "alpha": 2}


def normals(rng):
    return rng.standard_normal(4)


class Recorded:
    """It notes each solve that it finishes, and presses Ctrl-C in place of one."""

    def __init__(self, stop_at=None, simulate=darcy):
        self.solves, self.stop_at, self.simulate, self.lock = (
            [],
            stop_at,
            simulate,
            threading.Lock(),
        )

    def __call__(self, x, resolution):
        with self.lock:
            if len(self.solves) == self.stop_at:
                self.stop_at = None
                raise KeyboardInterrupt
            self.solves.append((x.tobytes(), resolution))
        return self.simulate(x, resolution)


@pytest.mark.parametrize(
    ("draw", "keywords"),
    [(normals, LIST), (LAWS, {"resolutions": MESHES}), (LAWS, {"coarsest": 10, "alpha": 2})],
    ids=["declared", "measured", "endless"],
)
def test_the_mean_of_a_simulator(draw, keywords):
    problem = simulator_problem(darcy, draw, scan_seconds=0, **keywords)
    assert_close(result := mlrr.estimate(problem, 0.002, seed=0), DARCY_LIMIT)
    assert (result.costs is None) == ("costs" in keywords)


@pytest.mark.parametrize(
    "executor", ["threads", "processes", pytest.param("dask", marks=pytest.mark.long)]
)
def test_every_executor_gives_the_same_bits(executor):
    problem = simulator_problem(darcy, LAWS, **LIST)
    alone = mlrr.estimate(problem, 0.002, seed=0, workers=1)
    assert mlrr.estimate(problem, 0.002, seed=0, workers=2, executor=executor) == alone


def test_sobol_points_lower_the_cost():
    problem = simulator_problem(ishigami, ISHIGAMI.laws, ISHIGAMI.resolutions, costs=ISHIGAMI.costs)
    assert_close(result := mlrr.estimate(problem, 0.015, points="sobol", seed=0), 2.5)
    assert result.cost < ISHIGAMI.least_work / 0.015**2 / 2
    with pytest.raises(mlrr.MlrrError, match="draws from `rng` alone"):
        mlrr.estimate(simulator_problem(darcy, normals, **LIST), 0.01, points="sobol")


def test_the_few_costly_solves_are_shared_among_the_workers():
    meeting = threading.Barrier(6, timeout=60)

    def simulate(x, resolution):
        if resolution == 90:
            meeting.wait()
        return darcy(x, resolution)

    assert mlrr.estimate(
        simulator_problem(simulate, LAWS, **LIST), 0.01, seed=0, workers=6
    ).converged


def test_progress_is_heard_solve_by_solve_and_every_solve_is_paid_for():
    heard, simulate = [], Recorded()
    problem = simulator_problem(simulate, LAWS, **LIST)
    result = mlrr.estimate(problem, 0.01, seed=0, workers=1, progress=lambda *x: heard.append(x))
    first = [done for done, due in heard if due == heard[0][1]]
    assert len(first) > 10
    assert first == sorted(first)
    assert result.cost == sum(n**2 for _, n in simulate.solves)


def test_a_solver_may_work_in_place():
    buffer = np.zeros(2)

    def simulate(x, resolution):
        buffer[:] = darcy(x, resolution), 1
        x[:] = 0
        return buffer

    result = mlrr.estimate(simulator_problem(simulate, LAWS, **LIST), 0.002, seed=0, workers=1)
    assert abs(result.value[0] - DARCY_LIMIT) < 4 * result.rmse[0]


@pytest.mark.mostly_long
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("stop_at", [9, 80, 200])
@pytest.mark.parametrize("options", [{}, {"measure": "variance"}], ids=["mean", "variance"])
def test_ctrl_c_loses_no_solve(stop_at, workers, options, tmp_path):
    options = options | {"epsilon": 1e-4 if options else 0.0015, "seed": 0, "workers": workers}
    whole, broken, path = Recorded(), Recorded(stop_at), tmp_path / "run.json"
    expected = mlrr.estimate(simulator_problem(whole, LAWS, **LIST), **options)
    problem = simulator_problem(broken, LAWS, **LIST)
    with pytest.raises(mlrr.Interrupted):
        mlrr.estimate(problem, checkpoint=path, **options)
    assert mlrr.estimate(problem, checkpoint=path, **options) == expected
    probes = Counter(broken.solves) - Counter(whole.solves)
    assert len({x for x, _ in probes}) == 1  # the one input by which a checkpoint knows its code
    assert os.listdir(tmp_path) == ["run.json"]


MODEL = """
    import os, sys, time
    from scipy import stats
    from mlrr_plugins import simulator_problem

    def simulate(x, resolution):
        time.sleep(0.02)
        with open("solves.txt", "a+") as file:
            file.seek(0)
            if len(file.readlines()) == 25 and not os.path.exists("crashed"):
                open("crashed", "w").close()
                os._exit(9)
            print(x[0], resolution, file=file)
        return x[0] ** 2 / resolution + x[0]

    def problem():
        print("The solver is ready.")
        return simulator_problem(simulate, [stats.norm()], [2, 8], costs=[1, 4], target="finest")
"""


@pytest.mark.long
@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_a_crash_loses_no_solve(executor, tmp_path):
    (tmp_path / "model.py").write_text(textwrap.dedent(MODEL))
    line = f"run model.py:problem --epsilon 0.3 --seed 0 --workers 1 --executor {executor} --json"
    line = [sys.executable, "-m", "mlrr_core", *line.split(), "--checkpoint", "run.json"]
    first, second = (subprocess.run(line, cwd=tmp_path, capture_output=True) for _ in range(2))
    assert (bool(first.returncode), second.returncode) == (True, 0), second.stderr
    assert abs(json.loads(second.stdout)["value"] - 1 / 8) < 4 * 0.3
    solves = Counter((tmp_path / "solves.txt").read_text().splitlines())
    probe = next(iter(solves)).split()[0]
    repeated = [row for row, count in solves.items() if count > 1 and row.split()[0] != probe]
    assert len(repeated) <= (executor == "processes")  # the check of a worker repeats one


def test_the_solves_of_another_run_are_not_used(tmp_path):
    path = tmp_path / "run.json"
    with pytest.raises(mlrr.Interrupted):
        mlrr.estimate(simulator_problem(Recorded(20), LAWS, **LIST), 0.01, seed=0, checkpoint=path)
    changed = simulator_problem(Recorded(None, lambda x, n: darcy(x, n) + (n == 90)), LAWS, **LIST)
    with pytest.raises(mlrr.MlrrError, match="its code has changed"):
        mlrr.estimate(changed, 0.01, checkpoint=path)
    path.unlink()
    assert mlrr.estimate(changed, 0.01, seed=0, checkpoint=path) == mlrr.estimate(
        changed, 0.01, seed=0
    )


def test_a_simulator_with_noise_of_its_own_can_resume(tmp_path):
    noise, path = np.random.default_rng(0), tmp_path / "run.json"
    problem = simulator_problem(lambda x, n: darcy(x, n) + 1e-5 * noise.normal(), LAWS, **LIST)
    first = mlrr.estimate(problem, 0.003, seed=0, workers=1, checkpoint=path)
    assert mlrr.estimate(problem, 0.003, workers=1, checkpoint=path).value == first.value


def failing(where, how):
    def simulate(x, resolution):
        if where(x, resolution):
            return how()
        return x[0] + 1 / resolution**2 * (1 + 0.1 * x[1])

    return simulate


FAULTS = {"NaN": lambda: np.nan, "ZeroDivisionError": lambda: 1 / 0, "SystemExit": sys.exit}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_stops_the_run_and_names_the_input(fault):
    seen = []

    def where(x, resolution):
        seen.append(x)
        return resolution == 17 and x[0] > 1

    problem = simulator_problem(failing(where, FAULTS[fault]), LAWS, **LIST)
    with pytest.raises(mlrr.SampleError, match=f"failed at resolution 17: .*{fault}") as error:
        mlrr.estimate(problem, 0.05, seed=0, workers=1)
    assert repr(seen[-1].tolist()) in str(error.value)


@pytest.mark.parametrize("keywords", [LIST, {"complexity": "sum", "scan_seconds": 0}], ids=str)
def test_a_few_failures_are_counted_and_drawn_again(keywords):
    simulate = Recorded(None, failing(lambda x, n: x[2] > 2.9, FAULTS["NaN"]))
    problem = simulator_problem(simulate, LAWS, on_failure="redraw", **keywords)
    assert_close(result := mlrr.estimate(problem, 0.03, seed=0), 0)
    failed = {x for x, _ in simulate.solves if np.frombuffer(x)[2] > 2.9}
    assert result.failures == len(failed) > 0
    assert warns(result, "conditional on success")
    assert result.cost == sum(n**2 if "costs" in keywords else n for _, n in simulate.solves)


@pytest.mark.parametrize("measure", ["mean", "variance"])
def test_failures_in_a_tail_keep_a_run_from_converging(measure):
    simulate = failing(lambda x, n: x[0] > 1.8, FAULTS["ZeroDivisionError"])
    problem = simulator_problem(simulate, LAWS, on_failure="redraw", **LIST)
    result = mlrr.estimate(problem, 0.03, measure=measure, seed=0)
    assert (result.converged, warns(result, "could move the mean")) == (False, True)


def test_drawing_again_ends_where_every_input_fails():
    problem = simulator_problem(lambda x, n: x.typo, LAWS, on_failure="redraw", **LIST)
    with pytest.raises(mlrr.SampleError, match="no remedy.*typo"):
        mlrr.estimate(problem, 0.1, seed=0)


def test_any_sampler_may_have_its_failed_rows_drawn_again():
    def draw(rng, resolutions, size):
        values = rng.random((size, 1)).repeat(len(resolutions), axis=1)
        return mlrr.Samples(values, failed=values[:, 0] > 0.5)

    problem = mlrr.Problem(mlrr.Sampler(draw, on_failure="redraw"), exact=True, scan_seconds=0)
    result = mlrr.estimate(problem, 0.003, seed=0)
    assert abs(result.value - 0.25) < 4 * result.rmse
    assert not result.converged


def test_a_worker_that_solves_otherwise_is_an_error():
    caller = os.getpid()
    problem = simulator_problem(lambda x, n: darcy(x, n) + (os.getpid() != caller), LAWS, **LIST)
    with pytest.raises(mlrr.MlrrError, match="A worker draws other samples"):
        mlrr.estimate(problem, 0.01, executor="processes", workers=1)


@pytest.mark.parametrize(
    ("simulate", "draw", "keywords", "message"),
    [
        (3, LAWS, {}, "give a function simulate"),
        (darcy, [stats.gamma], {}, "frozen"),
        (darcy, [stats.norm(0, -1)], {}, "valid parameters"),
        (darcy, [stats.multivariate_normal([0, 0])], {}, "one number each"),
        (darcy, LAWS, {"on_failure": "skip"}, "redraw"),
        (darcy, LAWS, {"alfa": 2}, "alpha"),
        (lambda x, n: None, LAWS, {"on_failure": "redraw"}, "returned None"),
        (lambda x, n: np.zeros((2, 2)), LAWS, {}, "one-dimensional"),
        (lambda x, n: np.zeros(n), LAWS, {}, "same outputs at every resolution"),
        (darcy, lambda: 0, {}, "Drawing an input raised TypeError"),
    ],
)
def test_bad_input_is_refused(simulate, draw, keywords, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(simulator_problem(simulate, draw, MESHES, **keywords), 0.1)
