import errno
import json
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_core._ledger import checkpoint as saving
from support import (
    DATA,
    GAUSSIAN,
    PAPER,
    SIGMAS,
    Counting,
    gaussian,
    paper_tables,
    stop_after,
)

CALL, CALL_VALUE = mlrr.load_problem("paper-call"), PAPER["call"]["value"]
MILSTEIN = mlrr.load_problem(paper_tables("call") | {"scheme": {"name": "milstein"}})
KINDS = pytest.mark.parametrize(
    ("problem", "options"),
    [
        (CALL, {}),
        (CALL, {"points": "sobol"}),
        (CALL, {"planner": "paper"}),
        (MILSTEIN, {"planner": "paper", "points": "sobol"}),
        (CALL, {"design": mlrr.Design([[1, -1, -1], [0, 1, 1]], [1, 2])}),
        (MILSTEIN, {"estimator": "unbiased"}),
    ],
    ids=["adaptive", "sobol", "paper", "paper and sobol", "equal columns", "unbiased"],
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


def finish(call, chunks):
    """The result of a run that is interrupted after every few chunks, and the estimates so far."""
    partial = []
    while True:
        try:
            return call(progress=stop_after(chunks)), partial
        except mlrr.Interrupted as stop:
            partial.append(stop.result)


@KINDS
def test_a_run_that_is_interrupted_again_and_again_ends_with_the_same_bits(problem, options, path):
    def call(epsilon, file=path, **more):
        return mlrr.estimate(problem, epsilon, seed=1, checkpoint=file, **options, **more)

    for epsilon in (0.04, 0.02):
        result, partial = finish(lambda e=epsilon, **more: call(e, **more), chunks=3)
        assert result == call(epsilon, path.with_name("unbroken.json"))
        estimates = list(filter(None, partial))
        assert estimates
        for estimate in estimates:
            assert not estimate.converged
            assert abs(estimate.value - CALL_VALUE) < SIGMAS * estimate.rmse


def test_a_checkpoint_changes_no_result_and_a_finished_one_needs_no_sample(path):
    result = mlrr.estimate(CALL, 0.05, checkpoint=path)
    assert result == mlrr.estimate(CALL, 0.05, seed=result.seed)
    assert result == mlrr.estimate(CALL, 0.05, checkpoint=path, progress=stop_after(1))


@pytest.mark.parametrize("options", [{}, {"planner": "paper", "depth": 3, "root": 4}], ids=str)
def test_a_smaller_epsilon_repeats_no_draw_and_the_costs_add_up(options, path):
    sampler = Counting()
    problem = attrs.evolve(GAUSSIAN, sample=sampler)
    for epsilon in (0.02, 0.01):
        probe = len(sampler.batches)  # the first call only tells which sampler this is
        result = mlrr.estimate(problem, epsilon, seed=0, checkpoint=path, workers=1, **options)
        del sampler.batches[probe]
    firsts = [batch[0, -1] for _, batch in sampler.batches]
    assert len(set(firsts)) == len(firsts)
    assert result.cost == sampler.cost
    assert abs(result.value - 3) < SIGMAS * result.rmse <= SIGMAS * 0.01


@pytest.mark.parametrize("points", ["sobol", "random"])
@pytest.mark.mostly_long
def test_going_on_costs_about_as_much_in_all_as_starting_afresh(points, tmp_path):
    def costs(seed):
        options = {"seed": seed, "points": points}
        mlrr.estimate(CALL, 0.04, checkpoint=tmp_path / str(seed), **options)
        second = mlrr.estimate(CALL, 0.02, checkpoint=tmp_path / str(seed), **options)
        assert second.converged
        return math.log(second.cost / mlrr.estimate(CALL, 0.02, **options).cost)

    ratios = np.array([costs(seed) for seed in range(20)])
    assert ratios.mean() < SIGMAS * ratios.std(ddof=1) / math.sqrt(len(ratios))


def test_a_larger_plan_goes_on_along_the_same_sobol_sequence(path):
    def run(count, **options):
        plan = mlrr.Plan(mlrr.Design([[1]], [4]), [count])
        return mlrr.run(CALL, plan, points="sobol", seed=0, **options)

    run(1024, checkpoint=path)
    continued, direct = run(4096, checkpoint=path), run(4096)
    assert (continued.value, continued.cost) == pytest.approx(
        (direct.value, direct.cost),
        rel=2**-23,  # the moments of short jobs are rounded
    )


# It saves and dawdles after every chunk, so that a signal finds it in mid-run on any machine.
QUICK_SAVES = """
import time
from mlrr_core._ledger.checkpoint import _Saver
from mlrr_core._cli.main import main

def changed(saver, note=_Saver.changed):
    note(saver)
    saver.save()
    time.sleep(0.01)

_Saver.changed = changed
main()
"""


def started(path, *more):
    """A run of the command, once it has saved something new."""
    line = [
        "run",
        "paper-call",
        "--epsilon",
        "0.003",
        "--seed",
        "5",
    ]
    line += ["--points", "random", "--json", "--checkpoint", path]
    before = path.stat().st_mtime_ns if path.exists() else None
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(
        [sys.executable, "-c", QUICK_SAVES, *line, *more], start_new_session=True, **pipes
    )
    while process.poll() is None and (
        not path.exists() or path.stat().st_mtime_ns == before or '"run"' not in path.read_text()
    ):
        time.sleep(0.005)
    return process


@pytest.mark.long
def test_sigkill_at_random_moments_change_no_bit(path):
    moments, expected = random.Random(0), mlrr.estimate(CALL, 0.003, points="random", seed=5)
    for executor in ("threads", "processes", "threads"):
        with started(path, "--workers", "1", "--executor", executor) as process:
            time.sleep(moments.uniform(0, 0.08))
            process.kill()
            process.communicate()  # returns only when the workers have gone too
            assert process.returncode == -signal.SIGKILL
    assert mlrr.estimate(CALL, 0.003, checkpoint=path) == expected


@pytest.mark.parametrize("executor", ["processes", "threads", "dask"])
@pytest.mark.mostly_long
def test_ctrl_c_prints_the_estimate_so_far_and_no_traceback(executor, path):
    with started(path, "--workers", "1", "--executor", executor) as process:
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does: to the workers too
        out, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (130, False), err
    so_far = json.loads(out)
    assert abs(so_far["value"] - CALL_VALUE) < SIGMAS * so_far["rmse"]
    assert not so_far["converged"]


def test_a_full_disk_keeps_the_last_good_checkpoint_and_the_run(path, monkeypatch, caplog):
    def full(descriptor):
        os.ftruncate(descriptor, 10)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    mlrr.estimate(CALL, 0.1, seed=0, checkpoint=path)
    good = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        patch.setattr(saving, "_SECONDS", 0)
        result = mlrr.estimate(CALL, 0.05, checkpoint=path)
    assert (path.read_bytes(), os.listdir(path.parent)) == (good, [path.name])
    assert caplog.text.count("No space left") == 1
    assert result == mlrr.estimate(CALL, 0.05, checkpoint=path)


def other_strike():
    tables = mlrr.plan(CALL, 1, planner="paper").problem
    return mlrr.load_problem({**tables, "payoff": {"name": "call", "strike": 81}})


@pytest.mark.parametrize(
    ("options", "damage", "message"),
    [
        ({"problem": other_strike()}, str, "another problem: payoff.strike was 80 and is now 81"),
        ({"problem": attrs.evolve(CALL, sample=gaussian)}, str, "another problem"),
        ({"seed": 1}, str, "the seed 0, and this run has 1"),
        ({"estimator": "mlmc"}, str, "estimator was 'ml2r' and is now 'mlmc'"),
        ({"points": "sobol"}, str, "points was 'auto'"),
        ({}, lambda text: text[:-200], "damaged"),
        ({}, lambda text: "", "damaged"),
        ({}, lambda text: text.replace('"chunks": 1', '"chunks": 2'), "damaged: its checksum"),
        ({}, lambda text: text.replace('"format_version": 5', '"format_version": 6'), "newer mlrr"),
        ({}, lambda text: '{"sampler": {}}', "is no checkpoint"),
    ],
)
def test_a_wrong_checkpoint_is_refused_by_name_and_left_untouched(options, damage, message, path):
    mlrr.estimate(CALL, 0.5, seed=0, checkpoint=path)
    path.write_text(before := damage(path.read_text()))
    with pytest.raises(mlrr.MlrrError, match=rf"run\.json: .*{message}"):
        mlrr.estimate(**{"problem": CALL, "epsilon": 0.1, "checkpoint": path} | options)
    assert path.read_text() == before


def test_a_python_sampler_is_known_by_its_samples(path):
    def shifted(shift):
        return mlrr.Problem(lambda *arguments: gaussian(*arguments) + shift, 1, 1)

    result = mlrr.estimate(shifted(0), 0.1, checkpoint=path)
    assert mlrr.estimate(GAUSSIAN, 0.1, checkpoint=path) == result
    with pytest.raises(mlrr.MlrrError, match="gives other samples"):
        mlrr.estimate(shifted(1e-3), 0.1, checkpoint=path)


def test_a_sampler_that_serves_only_its_plan_is_known_by_its_name(path):
    def sample(rng, resolutions, size):
        return rng.random((size, 1))

    def run(sampler):
        plan = mlrr.Plan(mlrr.Design([[1]], [5]), [100])
        return mlrr.run(mlrr.Problem(sampler), plan, checkpoint=path)

    assert run(sample) == run(sample)
    with pytest.raises(mlrr.MlrrError, match="python was 'sample' and is now 'gaussian'"):
        run(gaussian)


@pytest.mark.parametrize("name", ["missing/run.json", "."])
def test_a_bad_path_is_refused_before_any_sampling(name, tmp_path):
    with pytest.raises(mlrr.MlrrError, match="The checkpoint"):
        mlrr.estimate(CALL, 0.1, checkpoint=tmp_path / name, progress=stop_after(1))


@pytest.mark.parametrize("points", ["random", "sobol"])
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_the_checkpoints_of_every_format_go_on(points, version, path):
    shutil.copy(DATA / "formats" / f"checkpoint-{version}-{points}.json", path)
    records = json.loads(path.read_text())["records"]
    held = sum(
        r["outputs"][0]["count"] * sum(r["job"]["resolutions"]) for r in records if r["outputs"]
    )
    stages = []

    def progress(done, due):
        stages.extend([due] * (done == due))

    result = mlrr.estimate(CALL, 0.05, points=points, checkpoint=path, progress=progress)
    assert (result.seed, result.converged) == (7, True)
    assert result.cost == held + sum(stages)
    assert abs(result.value - CALL_VALUE) < SIGMAS * result.rmse


HOLDER = """
import sys, time, mlrr_core as mlrr
def wait(done, due):
    print(flush=True)
    time.sleep(600)
mlrr.estimate(mlrr.load_problem("paper-call"), 0.5, checkpoint=sys.argv[1], progress=wait)
"""


def test_a_second_run_is_refused_until_the_first_has_died(tmp_path):
    problem, path = mlrr.load_problem("paper-call"), tmp_path / "run.json"
    (alias := tmp_path / "alias.json").symlink_to(path)
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], stdout=subprocess.PIPE) as first:
        try:
            first.stdout.readline()
            before = path.read_bytes()
            for name in (path, alias):
                with pytest.raises(mlrr.MlrrError, match=f"{name.name} is in use by another run"):
                    mlrr.estimate(problem, 0.5, checkpoint=name)
            assert path.read_bytes() == before
        finally:
            first.kill()
    assert mlrr.estimate(problem, 0.5, checkpoint=path).converged
    assert {*tmp_path.iterdir()} == {path, alias}


def test_two_runs_in_one_process_cannot_share_it_either(tmp_path):
    def again(done, due):
        mlrr.estimate(GAUSSIAN, 0.5, checkpoint=tmp_path / "run")

    with pytest.raises(mlrr.MlrrError, match="in use by another run"):
        mlrr.estimate(GAUSSIAN, 0.5, checkpoint=tmp_path / "run", progress=again)
