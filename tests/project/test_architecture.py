import ast
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from collections import Counter

import pytest

import mlrr_core
from support import ROOT


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_core_imports_only_its_own_few_libraries():
    allowed = {"mlrr_core", "numpy", "attrs", "pluggy", "click", *sys.stdlib_module_names}
    allowed |= {
        "cloudpickle",
        "filelock",
        "loky",
        "distributed",
        "matplotlib",
        "tomli_w",
    }  # each imported on use
    used = Counter(name.split(".")[0] for name in imports("mlrr_core"))
    used -= Counter(
        name.split(".")[0] for name in imports("mlrr_core/_cli") if name.startswith("rich")
    )
    assert set(used) <= allowed


@pytest.mark.parametrize("folder", ["plugins", "theory"])
def test_the_other_packages_use_only_the_cores_public_names(folder):
    used = {name.split(".")[1] for name in imports(folder) if name.startswith("mlrr_core.")}
    assert used <= set(mlrr_core.__all__)


@pytest.mark.parametrize("line", ["--help", "plan paper-call --epsilon 1 --planner paper"])
def test_heavy_libraries_are_imported_only_on_use(line):
    script = (
        "import atexit, sys; from mlrr_core._cli.main import main;"
        "HEAVY = {'matplotlib', 'scipy', 'sympy'};"
        "atexit.register(lambda: print(HEAVY & set(sys.modules))); main()"
    )
    assert python("-c", script, *line.split()).endswith("set()\n")


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path), cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    for package in ("mlrr_core", "mlrr_plugins", "mlrr_theory"):
        assert (tmp_path / "site" / package / "py.typed").exists()
    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}
    origin = python("-c", "import mlrr_plugins; print(mlrr_plugins.__file__)", **outside)
    assert origin.startswith(str(tmp_path))
    line = "-m mlrr_core run paper-nested --epsilon 0.1 --seed 0"
    assert "reached" in python(*line.split(), **outside)


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [*project["optional-dependencies"]["plot"], "distributed"]  # that is Dask's extra
    declared = {
        re.match(r"[\w-]+", x)[0].replace("-", "_") for x in project["dependencies"] + extras
    }
    used = {name.split(".")[0] for x in ("mlrr_core", "plugins", "theory") for name in imports(x)}
    assert {x for x in used - sys.stdlib_module_names if not x.startswith("mlrr")} <= declared
