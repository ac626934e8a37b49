import concurrent.futures as futures
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import uuid

import attrs
import distributed
import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_core._backends.pools import open_pool
from mlrr_core._sampling import jobs
from mlrr_core._sampling.batch import Batch
from mlrr_plugins import simulator_problem
from support import GAUSSIAN, gaussian, stop_after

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
@pytest.mark.mostly_long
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


class Recording(futures.Executor):
    """Carries out each task at once."""

    def __init__(self):
        self.outcomes = []

    def submit(self, function, *arguments):
        (future := futures.Future()).set_result(outcome := function(*arguments))
        self.outcomes.append(outcome)
        return future


class Small:
    """Chunks of two rows."""

    __call__ = staticmethod(gaussian)

    def chunk_size(self, resolutions, remaining):
        return 2


def test_a_long_job_is_merged_on_the_workers_to_the_same_bits(monkeypatch, tmp_path):
    monkeypatch.setattr(jobs, "MAX_BLOCKS", 16)
    problem, plan = mlrr.Problem(Small(), 1, 1), attrs.evolve(PLAN, samples=[1001, 300])
    result = mlrr.run(problem, plan, seed=0, executor=(pool := Recording()), workers=3)
    batches = [batch for batches, _ in pool.outcomes for batch in batches]
    assert {type(batch) for batch in batches} == {Batch}
    assert len(pool.outcomes) < len(batches) <= 32
    assert [level.samples for level in result.levels] == [1001, 300]
    assert result == mlrr.run(problem, plan, seed=0, workers=2)
    options = {"seed": 0, "checkpoint": tmp_path / "run", "workers": 1}
    with pytest.raises(mlrr.Interrupted):
        mlrr.run(problem, plan, progress=stop_after(9), **options)
    assert result == mlrr.run(problem, plan, **options)


class Waiting:
    """Each call waits until so many are under way, which shows that the pool is fed."""

    def __init__(self, folder, together):
        self.folder, self.together, self.caller = folder, together, os.getpid()

    def __call__(self, rng, resolutions, size):
        if os.getpid() == self.caller:
            return gaussian(rng, resolutions, size)
        (self.folder / uuid.uuid4().hex).touch()
        for _ in range(600):
            if len(os.listdir(self.folder)) >= self.together:
                return gaussian(rng, resolutions, size)
            time.sleep(0.05)
        raise TimeoutError

    def chunk_size(self, resolutions, remaining):
        return 2


def test_a_cluster_that_starts_empty_is_filled_as_it_grows(tmp_path, caplog):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cluster = distributed.LocalCluster(
        n_workers=0, threads_per_worker=16, scheduler_kwargs={"dashboard": False}, **options
    )
    problem, plan = mlrr.Problem(Waiting(tmp_path, 16), 1, 1), attrs.evolve(PLAN, samples=[40, 40])
    with cluster, distributed.Client(cluster, set_as_default=False) as joined:
        threading.Timer(0.3, cluster.scale, [1]).start()
        result = mlrr.run(problem, plan, seed=0, executor=joined)
    assert result == mlrr.run(problem, plan, seed=0)
    assert "has no workers" in caplog.text


def test_a_cluster_may_have_more_threads_than_a_machine(client, monkeypatch):
    monkeypatch.setattr(client, "nthreads", lambda: {"a": 1025, "b": 4000})
    expected = mlrr.estimate(GAUSSIAN, 0.05, seed=0)
    assert mlrr.estimate(GAUSSIAN, 0.05, seed=0, executor=client) == expected
    assert mlrr.estimate(GAUSSIAN, 0.05, seed=0, executor=client, workers=5000) == expected


def test_a_large_sampler_is_sent_once(client):
    table = np.zeros(10**5)
    problem = mlrr.Problem(lambda *arguments: gaussian(*arguments) + table[0], 1, 1)
    assert mlrr.run(problem, PLAN, seed=0, executor=client) == mlrr.run(problem, PLAN, seed=0)


def test_the_default_workers_keep_to_the_cpu_quota():
    """loky reads a container's quota, and treats this variable alike."""
    script = "from mlrr_core._backends.pools import *; print(resolve_workers(None))"
    environment = os.environ | {"LOKY_MAX_CPU_COUNT": "1"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"1\n"


def test_workers_end_with_a_parent_that_is_killed(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, time, mlrr_core as mlrr\n"
        "def sample(rng, resolutions, size):\n"
        "    print('sampling', flush=True)\n"
        "    time.sleep(100)\n"
        "mlrr.estimate(mlrr.Problem(sample), 1, executor='processes', workers=1)\n"
    )
    line = [sys.executable, tmp_path / "script.py"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert parent.stdout.readline() == b"sampling\n"
        parent.kill()
        assert parent.communicate(timeout=30)[0] == b""  # the worker holds the pipe until it ends


def test_killing_a_dask_worker_changes_nothing(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done, due):
        if victims and done > due / 4:
            os.kill(victims.pop(), signal.SIGKILL)

    result = mlrr.run(shifted_by(1), PLAN, seed=0, executor=client, progress=kill_one)
    assert not victims
    assert result == mlrr.run(shifted_by(1), PLAN, seed=0)


@pytest.mark.long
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
    caller = os.getpid()

    def sample(*arguments):
        return gaussian(*arguments) if os.getpid() == caller else os._exit(1)

    with pytest.raises(mlrr.MlrrError, match="The workers failed"):
        mlrr.estimate(mlrr.Problem(sample), 0.1, executor="processes")


def test_a_sampler_that_cannot_travel():
    lock = threading.Lock()
    problem = attrs.evolve(GAUSSIAN, sample=lambda *arguments: lock and gaussian(*arguments))
    with pytest.raises(mlrr.MlrrError, match=r"cannot be sent.*threads"):
        mlrr.estimate(problem, 0.1, executor="processes")


def test_a_script_needs_no_guard_for_processes_and_may_cache(tmp_path):
    (tmp_path / "script.py").write_text(
        "import functools, mlrr_core as mlrr\n"
        "@functools.cache\n"
        "def mesh(n):\n"
        "    return mesh(n - 1) if n > 1 else 1\n"
        "def sample(rng, resolutions, size):\n"
        "    return rng.random((size, mesh(3))).repeat(len(resolutions), axis=1)\n"
        "result = mlrr.estimate(mlrr.Problem(sample), 1e-3, seed=0, executor='processes')\n"
        "print(round(result.value, 2))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0.5\n", "")


def test_a_global_that_the_workers_miss_is_an_error(tmp_path):
    (tmp_path / "model.py").write_text(
        "RATE = 1\n"
        "def sample(rng, resolutions, size):\n"
        "    return RATE * rng.random((size, 1)).repeat(len(resolutions), axis=1)\n"
    )
    (tmp_path / "script.py").write_text(
        "import model, mlrr_core as mlrr\n"
        "model.RATE = 2\n"
        "print(mlrr.estimate(mlrr.Problem(model.sample), 0.01, seed=0, executor='processes'))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, "they miss a global" in done.stderr) == ("", True)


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


def in_threads(count, **options):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options |= {"processes": False, "protocol": "tcp", "threads_per_worker": 1}
    return distributed.LocalCluster(n_workers=count, **local, **options)


def slowly(rng, resolutions, size):
    time.sleep(0.02)
    return gaussian(rng, resolutions, size)


def slow_solve(x, n):
    time.sleep(0.2)
    return x + 1 / n


@pytest.mark.parametrize(
    ("problem", "count"),
    [
        (mlrr.Problem(mlrr.Sampler(slowly, chunk_size=lambda *_: 1), 1, 1), 3000),
        (simulator_problem(slow_solve, np.random.Generator.normal, alpha=1, complexity="sum"), 300),
    ],
    ids=["sampler", "simulator"],
)
def test_an_adaptive_cluster_is_shown_a_minutes_work(problem, count):
    """The scheduler's own target is what such a cluster scales to."""

    def watch(done, due):
        if joined.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target()) > 1:
            raise KeyboardInterrupt

    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [count])
    with in_threads(1) as cluster, distributed.Client(cluster, set_as_default=False) as joined:  # noqa: SIM117
        with pytest.raises(mlrr.Interrupted):
            mlrr.run(problem, plan, seed=0, executor=joined, progress=watch)


def dying(folder, times):
    """A function that ends its worker, the first so many times that one calls it."""
    parent = os.getpid()

    def die():
        if os.getpid() != parent and len(os.listdir(folder)) < times:
            (folder / uuid.uuid4().hex).touch()
            os._exit(1)

    return die


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sampler", pytest.param("simulator", marks=pytest.mark.long)])
def test_work_is_sent_again_when_dask_gives_up_on_it(kind, tmp_path, caplog):
    def problem_of(die):
        if kind == "sampler":
            return mlrr.Problem(lambda *arguments: die() or gaussian(*arguments), 1, 1)
        return simulator_problem(
            lambda x, n: die() or x, np.random.Generator.normal, alpha=1, complexity="sum"
        )

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "allowed_failures": 0}
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options)
    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [4])
    with cluster, distributed.Client(cluster, set_as_default=False) as joined:
        found = mlrr.run(problem_of(dying(tmp_path, 1)), plan, seed=0, executor=joined)
        assert found.value == mlrr.run(problem_of(lambda: None), plan, seed=0).value
        assert "sent again (1 of 3)" in caplog.text
        with pytest.raises(mlrr.MlrrError, match="KilledWorker"):
            mlrr.run(problem_of(dying(tmp_path, 99)), plan, seed=0, executor=joined)
        assert "sent again (3 of 3)" in caplog.text


@pytest.mark.parametrize("given", [None, "3"])
def test_worker_processes_limit_their_threads(given, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    if given:
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", given)
    with open_pool("processes", None, 2) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == (given or "1")
    assert os.getenv("OPENBLAS_NUM_THREADS") == given
