"""Machine code on disk, which saves a warm run the few tenths of a second that compiling takes.

Each file is named after a hash of its source, of all that the source may call, of the compiler, and
of the processor.
"""

import hashlib
import json
import logging
import os
import stat
import tempfile
import threading
from contextlib import suppress
from functools import cache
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

if hasattr(os, "register_at_fork"):  # or a child would inherit the compiler's locks, held for ever
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class MissingSymbolError(RuntimeError):
    """Machine code calls a function that this process lacks."""


def load(source: str) -> dict[str, int]:
    """The address of each function that `source` defines."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise RuntimeError("NUMBA_DISABLE_JIT is set; unset it")
    with _lock:
        if source not in _loaded:
            if (code := _read(path := _path_of(source))) is None:
                from mlrr_plugins._engine.compiled import compiler

                code = compiler.compile_source(source)
                if path:
                    _write(path, code)
            _loaded[source] = _link(code)
        return _loaded[source]


def _link(code: MachineCode) -> dict[str, int]:
    # llvmlite's own memory manager keeps the code and its constants in one block.
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""), target_machine(), IS_COMPACT or None
    )
    # LLVM would abort on a missing symbol.
    if missing := [name for name in code.needs if not llvm.address_of_symbol(name)]:
        raise MissingSymbolError(f"the code needs {', '.join(missing)}")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.image))
    engine.finalize_object()
    _engines.append(engine)
    addresses = {name: engine.get_function_address(name) for name in code.functions}
    if not all(addresses.values()):
        raise MissingSymbolError("the code lacks one of its own functions")
    return addresses


def _read(path: Path | None) -> MachineCode | None:
    """Return the cached code; or None if it is missing, damaged or open to others."""
    if path is None:
        return None
    try:
        with path.open("rb") as file:
            if not (_is_private(os.fstat(file.fileno())) and _is_private(path.parent.stat())):
                return None
            data = file.read()
    except OSError:
        return None
    digest, body = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
    if digest != hashlib.sha256(path.name.encode() + body).digest():
        return None
    header, _, image = body.partition(b"\n")
    return MachineCode(image, *json.loads(header))


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user, or the system, can change a file. A checksum stops nobody else."""
    if not hasattr(os, "getuid"):  # Windows, where a user's cache folder is private
        return True
    return status.st_uid in (0, os.getuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _write(path: Path, code: MachineCode) -> None:
    body = json.dumps([code.functions, code.needs]).encode() + b"\n" + code.image
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_private(path.parent.stat()):
            return _say_not_kept(f"other users can write to {path.parent}")
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(hashlib.sha256(path.name.encode() + body).digest() + body)
            draft.chmod(0o644)
            draft.replace(path)
    except OSError as error:
        if not os.path.isfile(path):  # Windows cannot replace a file that another process reads
            _say_not_kept(f"{path.parent} cannot be written ({error.strerror})")


@cache
def _say_not_kept(reason: str) -> None:
    _log.info(
        "Compiled code is not kept, since %s. Set MLRR_CACHE_DIR to a folder of your own.", reason
    )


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
    setting = repr([llvmlite.__version__, llvm.get_process_triple(), processor()]).encode()
    return hashlib.sha256(
        b"".join([setting, *(path.read_bytes() for path in callee_files())])
    ).digest()
