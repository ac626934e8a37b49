"""Whatever goes wrong with machine code, the run goes on and says why."""

import functools
import json
import os
import subprocess
import sys
import tempfile
import threading

import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import part, sde
from machine_code import source_of
from mlrr_plugins._engine import checked_code, compiled, numpy_kernels, sobol
from mlrr_plugins._engine.compiled import availability, cache, compiler, launch
from support import PAPER, assert_close, paper_tables

SOURCE = source_of("target[0] = 2 * source[0]")
LONG = mlrr.Plan(mlrr.Design([[1]], [1]), [2**17])


@pytest.fixture
def fresh(monkeypatch):
    """As a new process, which has loaded nothing."""
    for name in ("_loaded", "_failures"):
        monkeypatch.setattr(availability, name, {})
    monkeypatch.setattr(checked_code, "_checked", set())
    monkeypatch.setattr(sobol, "_has_code", functools.cache(sobol._has_code.__wrapped__))
    launch.launch_of.cache_clear()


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
        assert cache.load(SOURCE)["run"]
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
    assert compiles()
    with monkeypatch.context() as changed:
        changed.setattr(cache, "processor", lambda: ("another", ""))
        assert compiles()
    with monkeypatch.context() as changed:
        changed.setattr(cache.llvmlite, "__version__", "0.1")
        assert compiles()
    assert not compiles()


def test_a_missing_symbol_is_an_error_and_no_crash():
    with pytest.raises(cache.MissingSymbolError, match="has_gone"):
        cache._link(compiler.compile_source(SOURCE)._replace(needs=["has_gone"]))


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="it needs owners")
@pytest.mark.parametrize(("mode", "of_file"), [(0o777, False), (0o775, False), (0o666, True)])
def test_code_that_others_could_write_is_not_loaded(compiles, tmp_path, mode, of_file):
    assert (compiles(), compiles()) == (True, False)
    (next(tmp_path.iterdir()) if of_file else tmp_path).chmod(mode)
    assert (compiles(), compiles()) == (True, not of_file)


def test_no_home_and_no_temporary_folder(monkeypatch, tmp_path):
    monkeypatch.delenv("MLRR_CACHE_DIR")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache.platformdirs, "user_cache_dir", lambda name: f"~/.cache/{name}")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert cache.load(SOURCE + "  # homeless")["run"]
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
    real = launch.Launch.samples
    monkeypatch.setattr(launch.Launch, "samples", lambda *arguments: real(*arguments) * 1.001)
    monkeypatch.setattr(launch.Launch, "moments", None)
    expected = mlrr.run(mlrr.load_problem(paper_tables("call", backend="numpy")), LONG, seed=0)
    result = mlrr.run(mlrr.load_problem("paper-call"), LONG, seed=0)
    assert abs(result.value - expected.value) < 6 * result.std_error
    assert "gave other samples than NumPy" in caplog.text


@pytest.mark.usefixtures("fresh")
def test_a_point_set_that_disagrees_with_numpy_is_not_used(monkeypatch, caplog):
    def stand_in(*arguments):
        arguments[-1][:] = 0.25

    monkeypatch.setattr(numpy_kernels, "sobol", stand_in)
    assert (sobol.sobol(np.random.default_rng(0), 2, range(32), 16, False) == 0.25).all()
    assert "gave other numbers than NumPy" in caplog.text


@pytest.mark.parametrize("replicates", [1, 2, 16, 64])
def test_numpy_gives_the_same_sobol_points(replicates, monkeypatch):
    def drawn():
        rows = range(2**40 + 192, 2**40 + 1216)
        return sobol.sobol(np.random.default_rng(0), 5, rows, replicates, False)

    expected = drawn()
    monkeypatch.setattr(sobol, "_has_code", lambda: False)
    np.testing.assert_array_equal(drawn(), expected)


def run_command(folder, **settings):
    line = [sys.executable, "-m", "mlrr_core", "run", "paper-lookback", "--epsilon", "0.05"]
    environment = os.environ | {"MLRR_CACHE_DIR": str(folder), **settings}
    done = subprocess.run([*line, "--seed=0", "--json"], env=environment, capture_output=True)
    assert not done.stderr
    return json.loads(done.stdout)["value"], {path.name for path in folder.iterdir()}


def test_a_first_run_gives_the_bits_of_a_later_one_and_another_processor_has_own_code(tmp_path):
    value, files = run_command(tmp_path)
    assert run_command(tmp_path) == (value, files)
    generic, more = run_command(tmp_path, NUMBA_CPU_NAME="generic")
    assert (generic, len(more)) == (pytest.approx(value, rel=1e-9), 2 * len(files))
