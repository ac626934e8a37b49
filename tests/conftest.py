import os
import sys
import textwrap
from types import SimpleNamespace

import pytest
from hypothesis import settings

from mlrr_core._cli.main import main
from mlrr_core._registry import installed

settings.register_profile("fixed", derandomize=True, deadline=None, database=None)
settings.load_profile("fixed")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    os.environ["MLRR_CACHE_DIR"] = str(tmp_path_factory.mktemp("compiled"))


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
