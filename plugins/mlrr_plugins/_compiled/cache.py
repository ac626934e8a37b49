"""Compiled code on disk.

Numba caches a function beside its source file, and overlooks edits to what it calls. So each
piece of generated source gets a folder of its own, named after a hash of that source, of the
code that it calls, and of the versions that compile it.
"""

import atexit
import hashlib
import importlib.util
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

import numba
import platformdirs

_log = logging.getLogger("mlrr")
_lock = threading.Lock()
_loaded: dict[str, ModuleType] = {}


def load(source: str, what: str, prepare: Callable[[ModuleType], object]) -> ModuleType:
    """`source` as a module, once for each process. `prepare` forces what compiles lazily."""
    with _lock:
        if source not in _loaded:
            name = "mlrr_" + hashlib.sha256(_fingerprint() + source.encode()).hexdigest()[:32]
            try:
                _loaded[source] = _import(_cache_folder() / name, source, what, prepare)
            except Exception:
                # The cache is unwritable or damaged. Any other fault recurs below, and is raised.
                shutil.rmtree(_cache_folder() / name, ignore_errors=True)
                _loaded[source] = _import(_scratch_folder() / name, source, what, prepare)
        return _loaded[source]


def _import(
    folder: Path, source: str, what: str, prepare: Callable[[ModuleType], object]
) -> ModuleType:
    path = folder / f"{folder.name}.py"
    if not path.is_file() or path.read_bytes() != source.encode():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(source.encode())
        os.replace(file.name, path)  # another process must never see half a file
        _log.info("Compiling %s.", what)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    prepare(module)
    return module


def _cache_folder() -> Path:
    return Path(os.environ.get("MLRR_CACHE_DIR") or platformdirs.user_cache_dir("mlrr"))


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="mlrr-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def _fingerprint() -> bytes:
    here = Path(__file__).parent
    callees = [*sorted(here.glob("*.py")), here.parent / "_grid.py"]
    versions = f"{sys.version} {numba.__version__}".encode()
    return hashlib.sha256(b"".join([versions, *(path.read_bytes() for path in callees)])).digest()
