import concurrent.futures as futures
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import attrs
import distributed
import pytest

import mlrr_core as mlrr
from mlrr_core._sampling.moments import Batch
from support import GAUSSIAN, gaussian

BARRIER = mlrr.load_problem("paper-barrier")
PLAN = mlrr.Plan(mlrr.Design([[1, -1], [0, 1]], [1, 4]), [3_000_000, 1_000_000])


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **options
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as joined:
        yield joined


def shifted_by(shift):
    return mlrr.Problem(lambda *arguments: gaussian(*arguments) + shift, 1, 1)


@pytest.mark.parametrize(
    ("problem", "points"), [(BARRIER, "random"), (BARRIER, "sobol"), (shifted_by(2), "random")]
)
def test_one_seed_gives_the_same_bits_everywhere(problem, points, client):
    def estimate(**options):
        return mlrr.estimate(problem, 0.03, seed=3, points=points, **options)

    expected = estimate(workers=1)
    assert estimate(executor="processes", workers=3) == expected
    assert estimate(executor=client) == expected
    assert estimate(scheduler=client.scheduler.address, workers=1) == expected


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_any_futures_executor_is_used_and_left_open(kind):
    spawn = multiprocessing.get_context("spawn")
    pool = (
        futures.ThreadPoolExecutor(2)
        if kind == "threads"
        else futures.ProcessPoolExecutor(1, spawn)
    )
    with pool:
        assert mlrr.run(shifted_by(1), PLAN, seed=0, executor=pool) == mlrr.run(
            shifted_by(1), PLAN, seed=0
        )
        assert pool.submit(abs, -1).result() == 1


def test_only_moments_travel_and_few_tasks_are_in_flight():
    class Lazy(futures.Executor):
        waiting = most = 0

        def submit(self, function, *arguments):
            pool, future = self, futures.Future()

            def result():
                pool.waiting -= 1
                batches, seconds = function(*arguments)
                assert {type(batch) for batch in batches} == {Batch}
                return batches, seconds

            future.result = result
            self.waiting += 1
            self.most = max(self.most, self.waiting)
            return future

    mlrr.run(GAUSSIAN, PLAN, seed=0, executor=(pool := Lazy()), workers=2)
    assert (pool.waiting, pool.most) == (0, 9)


def test_killing_a_dask_worker_changes_nothing(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done, due):
        if victims and done > due / 4:
            os.kill(victims.pop(), signal.SIGKILL)

    result = mlrr.run(shifted_by(1), PLAN, seed=0, executor=client, progress=kill_one)
    assert not victims
    assert result == mlrr.run(shifted_by(1), PLAN, seed=0)


@pytest.mark.parametrize("executor", ["processes", "client"])
def test_a_sampler_that_raises_in_a_worker(executor, tmp_path, request):
    """It gives one readable error, and a checkpoint that goes on to the unbroken result."""
    fuse = tmp_path / "fuse"
    fuse.touch()

    def sample(rng, resolutions, size):
        if size > 5000 and fuse.exists():
            raise ValueError("the mesh is tangled")
        return gaussian(rng, resolutions, size)

    problem, options = mlrr.Problem(sample, 1, 1), {"seed": 0, "checkpoint": tmp_path / "c.json"}
    pool = request.getfixturevalue("client") if executor == "client" else executor
    with pytest.raises(mlrr.MlrrError, match=r"^The sampler 'sample' failed .* mesh is tangled"):
        mlrr.estimate(problem, 0.005, executor=pool, **options)
    assert json.loads(options["checkpoint"].read_text())["records"]
    fuse.unlink()
    assert mlrr.estimate(problem, 0.005, **options) == mlrr.estimate(problem, 0.005, seed=0)


def test_a_process_that_dies_is_reported():
    with pytest.raises(mlrr.MlrrError, match="The workers failed"):
        mlrr.estimate(mlrr.Problem(lambda *_: os._exit(1)), 0.1, executor="processes")


def test_a_sampler_that_cannot_travel():
    lock = threading.Lock()
    problem = attrs.evolve(GAUSSIAN, sample=lambda *arguments: lock and gaussian(*arguments))
    with pytest.raises(mlrr.MlrrError, match=r"cannot be sent.*threads"):
        mlrr.estimate(problem, 0.1, executor="processes")


def test_a_script_needs_no_guard_for_processes(tmp_path):
    (tmp_path / "script.py").write_text(
        "import mlrr_core as mlrr\n"
        "def sample(rng, resolutions, size):\n"
        "    return rng.random((size, 1)).repeat(len(resolutions), axis=1)\n"
        "result = mlrr.estimate(mlrr.Problem(sample), 1e-3, seed=0, executor='processes')\n"
        "print(round(result.value, 2))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0.5\n", "")


def test_the_command_starts_its_own_cluster(command):
    line = "run paper-call --epsilon 0.1 --seed 0 --json"
    own = [sys.executable, "-m", "mlrr_core", *line.split(), "--executor", "dask", "--workers", "1"]
    done = subprocess.run(own, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == json.loads(command(line).out)["value"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"executor": "process"}, "Did you mean 'processes'"),
        ({"executor": 4}, "executor is 4"),
        ({"executor": "threads", "scheduler": "tcp://127.0.0.1:1"}, 'needs the executor "dask"'),
        ({"scheduler": "nonsense://"}, "No Dask scheduler answers"),
    ],
)
def test_bad_executors(options, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.estimate(GAUSSIAN, 0.1, **options)
