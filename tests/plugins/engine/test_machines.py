"""Whatever goes wrong with machine code, the run goes on and says why."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_plugins._engine import checked_code, compiled, numpy_kernels, skeleton, sobol
from mlrr_plugins._engine.compiled import availability, cache, compiler, launch
from support import PAPER, REFERENCE, assert_close, paper_tables

SOURCE = """
from mlrr_plugins._engine.compiled.lowlevel import stage

@stage
def double(target, source, constants, t, h):
    target[0] = 2 * source[0]
"""
LONG = mlrr.Plan(mlrr.Design([[1]], [1]), [2**17])


@pytest.fixture
def fresh(monkeypatch):
    """As a new process, which has loaded nothing."""
    for name, empty in (("_loaded", {}), ("_failures", {}), ("_spent", defaultdict(float))):
        monkeypatch.setattr(availability, name, empty)
    monkeypatch.setattr(checked_code, "_checked", set())
    for kernel in (sobol._SOBOL, skeleton._BRIDGE):
        monkeypatch.setattr(kernel, "_entry", None)


@pytest.fixture
def compiles(monkeypatch, tmp_path):
    """Loads `SOURCE` as a new process would, and returns whether that took a compiler."""
    monkeypatch.setenv("MLRR_CACHE_DIR", str(tmp_path))
    code, calls = compiler.compile_source(SOURCE), []
    monkeypatch.setattr(compiler, "compile_source", lambda source: calls.append(source) or code)

    def load():
        calls.clear()
        cache._fingerprint.cache_clear()
        monkeypatch.setattr(cache, "_loaded", {})
        assert cache.load(SOURCE, "a test")["double"]
        return bool(calls)

    yield load
    cache._fingerprint.cache_clear()


def test_the_cache_is_used_survives_damage_and_is_not_required(compiles, tmp_path, monkeypatch):
    assert (compiles(), compiles()) == (True, False)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    assert (compiles(), compiles()) == (True, False)
    monkeypatch.setenv("MLRR_CACHE_DIR", str(path / "cannot be made"))
    assert (compiles(), compiles()) == (True, True)


def test_all_that_shapes_the_code_is_in_its_key(compiles, monkeypatch):
    with monkeypatch.context() as changed:
        changed.setenv("NUMBA_OPT", "0")
        assert compiles()
    with monkeypatch.context() as changed:
        changed.setattr(cache, "version", lambda name: "0.1")
        assert compiles()
    with monkeypatch.context() as changed:
        changed.setattr(compiler.numba.config, "OPT", 0)
        assert compiles()
    assert compiles()
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(compiler.numba.config.NUMBA_NUM_THREADS))
    assert not compiles()


def test_a_missing_symbol_means_compiling_again(compiles):
    compiles()
    path = cache._path_of(SOURCE)
    cache._write(path, cache._read(path)._replace(needs=["__svml_that_has_gone"]))
    assert (compiles(), compiles()) == (True, False)


def test_no_home_and_no_temporary_folder(monkeypatch, tmp_path):
    monkeypatch.delenv("MLRR_CACHE_DIR")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache.platformdirs, "user_cache_dir", lambda name: f"~/.cache/{name}")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert cache.load(SOURCE + "# homeless", "a test")["double"]
    assert not [*tmp_path.iterdir()]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_during_a_compilation_leaves_the_child_free():
    holding = threading.Event()

    def compile_slowly():
        with cache._lock:
            holding.set()
            threading.Event().wait(0.3)

    (thread := threading.Thread(target=compile_slowly)).start()
    holding.wait()
    if not (child := os.fork()):
        os._exit(not cache._lock.acquire(timeout=3))
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.usefixtures("fresh")
@pytest.mark.parametrize("points", ["random", "sobol"])
def test_with_no_compiler_numpy_does_the_work(points, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    problem = mlrr.load_problem("paper-call")
    assert_close(mlrr.estimate(problem, 0.08, seed=0, points=points), PAPER["call"]["value"])
    assert caplog.text.count("NumPy does the work, slowly (RuntimeError: NUMBA_DISABLE_JIT") == 1
    with pytest.raises(mlrr.MlrrError, match="NUMBA_DISABLE_JIT"):
        mlrr.estimate(mlrr.load_problem(paper_tables("call", backend="compiled")), 0.1)


@pytest.mark.usefixtures("fresh")
@pytest.mark.parametrize("stage", ["compiler", "linker", "import"])
def test_any_failure_of_compiled_code_gives_its_cause(stage, monkeypatch, caplog):
    def broken(*arguments):
        raise RuntimeError("LLVM is unwell")

    monkeypatch.setattr(cache, "_loaded", {})
    monkeypatch.setattr(cache, "_read", lambda path: None if stage == "compiler" else "code")
    monkeypatch.setattr(compiler, "compile_source", broken)
    monkeypatch.setattr(cache, "_link", broken)
    if stage == "import":
        monkeypatch.delattr(compiled, "cache")
        monkeypatch.delitem(sys.modules, cache.__name__)
        monkeypatch.setitem(sys.modules, "llvmlite", None)
    result = mlrr.run(mlrr.load_problem("paper-call"), LONG, seed=0, points="sobol")
    assert abs(result.value - PAPER["call"]["level_means"]["1"]) < 4 * result.std_error + 5e-5
    assert ("llvmlite halted" if stage == "import" else "LLVM is unwell") in caplog.text


@pytest.mark.usefixtures("fresh")
def test_sensitivities_need_no_compiler(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    tables = sde(1, part("black_scholes", s0=1, r=0, sigma=0.2), part("call", strike=0))
    problem = mlrr.load_problem(tables | {"sampler": tables["sampler"] | {"sensitivities": ["s0"]}})
    assert_close(mlrr.estimate(problem, 0.01, seed=0), [1, 1])


@pytest.mark.usefixtures("fresh")
def test_code_that_disagrees_with_numpy_is_not_used(monkeypatch, caplog):
    real = launch.samples
    monkeypatch.setattr(launch, "samples", lambda *arguments: real(*arguments) * 1.001)
    monkeypatch.setattr(launch, "moments", None)
    expected = mlrr.run(mlrr.load_problem(paper_tables("call", backend="numpy")), LONG, seed=0)
    result = mlrr.run(mlrr.load_problem("paper-call"), LONG, seed=0)
    assert abs(result.value - expected.value) < 6 * result.std_error
    assert "gave other samples than NumPy" in caplog.text


@pytest.mark.usefixtures("fresh")
def test_a_point_set_that_disagrees_with_numpy_is_not_used(caplog):
    def stand_in(*arguments):
        numpy_kernels.bridge(*arguments)
        arguments[-1][:] += 1

    kernel, out = attrs.evolve(skeleton._BRIDGE, stand_in=stand_in), np.zeros((1, 256))
    for _ in range(2):
        kernel(np.ones((1, 256)), np.zeros((1, 2), np.int64), np.ones((1, 2)), out)
        assert (out == 2).all()
    assert "gave other numbers than NumPy" in caplog.text


@pytest.mark.parametrize("points", ["auto", "random"])
@pytest.mark.parametrize(
    "name", ["bs_lookback_call", "merton_call", "nested_gaussian_positive_part"]
)
def test_a_short_run_needs_no_compiler_and_gives_the_same_bits(name, points, request, monkeypatch):
    tables, _, epsilon = REFERENCE[name]
    compiled = tables | {"sampler": tables["sampler"] | {"backend": "compiled"}}
    warm = mlrr.estimate(mlrr.load_problem(compiled), 8 * epsilon, seed=0, points=points)
    request.getfixturevalue("fresh")
    monkeypatch.setattr(availability, "_PATIENCE", np.inf)
    monkeypatch.setattr(cache, "is_quick_to_load", lambda source: False)
    assert mlrr.estimate(mlrr.load_problem(tables), 8 * epsilon, seed=0, points=points) == warm
    assert not availability._loaded


def run_cold(folder, *options):
    line = [sys.executable, "-m", "mlrr_core", "run", "paper-lookback", "--epsilon", "0.05"]
    environment = os.environ | {"MLRR_CACHE_DIR": str(folder)}
    return subprocess.Popen([*line, *options], env=environment, text=True, stdout=-1, stderr=-1)


def test_the_first_run_of_the_command_does_not_compile(tmp_path):
    out, err = run_cold(tmp_path, "--seed", "0", "--json").communicate()
    warm = mlrr.estimate(
        mlrr.load_problem(paper_tables("lookback", backend="compiled")), 0.05, seed=0
    )
    assert (json.loads(out)["value"], err, [*tmp_path.iterdir()]) == (warm.value, "", [])


def test_a_cold_start_on_processes_says_that_it_compiles(tmp_path):
    with run_cold(tmp_path, "--executor", "processes") as process:
        first = process.stderr.readline()
        process.kill()
    assert first.startswith("Compiling")
