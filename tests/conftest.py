import os
import subprocess
import sys
import textwrap
from collections import defaultdict
from types import SimpleNamespace

import pytest
from hypothesis import settings

from mlrr_core._cli.main import main
from mlrr_core._registry.registry import installed

settings.register_profile("fixed", derandomize=True, deadline=None, database=None)
settings.load_profile("fixed")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("mostly_long"):
            cases[item.function].append(item)
    for own in cases.values():
        for index, item in enumerate(own):
            if index % 4:
                item.add_marker("long")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    """One for all the processes of this run, and none from an earlier one."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["MLRR_CACHE_DIR"] = str(shared / "compiled")


@pytest.fixture
def command(capsys):
    """Runs `mlrr` in this process."""

    def call(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return call


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a one-module distribution with an entry point, as pip would."""
    names = []

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[mlrr]\nmain = {name}\n")
        names.append(name)
        monkeypatch.syspath_prepend(tmp_path)
        installed.cache_clear()

    yield write
    installed.cache_clear()
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def pip_install(tmp_path):
    """Installs a distribution in a folder of its own, and returns a way to run Python with it."""
    site = tmp_path / "site"

    def python(*arguments):
        options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
        line = [sys.executable, *map(str, arguments)]
        done = subprocess.run(line, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def install(folder):
        offline = ["--no-index", "--no-deps", "--no-build-isolation"]
        python("-m", "pip", "install", *offline, "--target", site, folder)
        return python

    return install
