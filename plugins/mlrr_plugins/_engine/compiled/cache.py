"""Machine code on disk, so that a warm run needs LLVM's loader and not Numba.

Importing Numba and waking its compiler takes a second, even when its own cache has the code. Each
file is named after a hash of its source, of all that the source may call, of the compiler and its
settings, and of the processor.
"""

import hashlib
import json
import logging
import os
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from mlrr_plugins._engine.compiled.machine import IS_COMPACT, MachineCode, processor, target_machine

_log = logging.getLogger("mlrr")
_lock = threading.RLock()
_loaded: dict[str, dict[str, int]] = {}
_engines: list[Any] = []  # each owns the memory that its code runs from
_DIGEST_BYTES = hashlib.sha256().digest_size
_HARMLESS = {"NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER", "NUMBA_CACHE_DIR"}

if hasattr(os, "register_at_fork"):  # or a child would inherit the compiler's locks, held for ever
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class MissingSymbolError(RuntimeError):
    """Machine code calls a function that this process lacks."""


def load(source: str, what: str) -> dict[str, int]:
    """The address of each C function that `source` defines."""
    if _is_disabled():
        raise RuntimeError("NUMBA_DISABLE_JIT is set; unset it")
    with _lock:
        if source not in _loaded and (code := _read(path := _path_of(source))):
            with suppress(MissingSymbolError):  # it was compiled beside a library that has gone
                _loaded[source] = _link(code)
        if source not in _loaded:
            _log.info("Compiling %s.", what)
            from mlrr_plugins._engine.compiled import compiler

            _loaded[source] = _link(code := compiler.compile_source(source))
            if path and compiler.has_settings_of_environment():
                _write(path, code)
        return _loaded[source]


def is_quick_to_load(source: str) -> bool:
    """Whether the code of `source` seems to be on disk, or `load` would fail at once."""
    path = _path_of(source)
    return _is_disabled() or (path is not None and os.path.isfile(path))


def _is_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _link(code: MachineCode) -> dict[str, int]:
    # llvmlite's own memory manager keeps the code and its constants in one block.
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""), target_machine(), IS_COMPACT or None
    )
    # LLVM aborts on a missing symbol. Numba supplies those that the C library may lack.
    if sys.platform == "win32" or not all(map(llvm.address_of_symbol, code.needs)):
        from mlrr_plugins._engine.compiled.compiler import install_helpers

        install_helpers()
    if missing := [name for name in code.needs if not llvm.address_of_symbol(name)]:
        raise MissingSymbolError(f"the code needs {', '.join(missing)}")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.image))
    engine.finalize_object()
    _engines.append(engine)
    addresses = {name: engine.get_function_address(own) for name, own in code.symbols.items()}
    if not all(addresses.values()):
        raise MissingSymbolError("the code lacks one of its own functions")
    return addresses


def _read(path: Path | None) -> MachineCode | None:
    """Return the cached code; or None if it is missing or damaged, and so unsafe to run."""
    if path is None:
        return None
    try:
        data = path.read_bytes()
    except OSError:
        return None
    digest, body = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
    if digest != hashlib.sha256(path.name.encode() + body).digest():
        return None
    header, _, image = body.partition(b"\n")
    return MachineCode(image, *json.loads(header))


def _write(path: Path, code: MachineCode) -> None:
    body = json.dumps([code.symbols, code.needs]).encode() + b"\n" + code.image
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(hashlib.sha256(path.name.encode() + body).digest() + body)
            draft.replace(path)
    except OSError as error:
        if not os.path.isfile(path):  # Windows cannot replace a file that another process reads
            _say_not_kept(f"{path.parent} cannot be written ({error.strerror})")


@cache
def _say_not_kept(reason: str) -> None:
    _log.info("Compiled code is not kept, since %s. Set MLRR_CACHE_DIR to a folder.", reason)


def _path_of(source: str) -> Path | None:
    name = hashlib.sha256(_fingerprint() + source.encode()).hexdigest()[:32] + ".bin"
    if folder := os.environ.get("MLRR_CACHE_DIR"):
        return Path(folder, name)
    with suppress(RuntimeError, KeyError, OSError):
        # With no home, "~" is left as it is, and would name a folder under the working one.
        if (path := Path(platformdirs.user_cache_dir("mlrr"), name)).is_absolute():
            return path
    _say_not_kept("there is no home folder")
    return None


def callee_files() -> list[Path]:
    """Return the modules of this package that generated source imports, directly or not."""
    here = Path(__file__).parent
    outside = here.parent / "grid.py", here.parents[1] / "_parts" / "values.py"
    return [*sorted(here.glob("*.py")), *outside]


@cache
def _fingerprint() -> bytes:
    """All that shapes the code, beside its source."""
    names = sorted(name for name in os.environ.keys() - _HARMLESS if name.startswith("NUMBA_"))
    versions = llvmlite.__version__, version("numba"), sys.version_info[:2]
    machine = llvm.get_process_triple(), processor()
    setting = repr([versions, machine, [(name, os.environ[name]) for name in names]]).encode()
    files = [*callee_files(), *filter(os.path.isfile, [Path(".numba_config.yaml")])]
    return hashlib.sha256(b"".join([setting, *(path.read_bytes() for path in files)])).digest()
