"""Machine code on disk, so that a warm run needs LLVM's loader and not Numba.

Importing Numba and waking its compiler takes a second, even when its own cache has the code. Each
file is named after a hash of its source, of all that the source may call, and of the processor.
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
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from mlrr_plugins._engine.compiled.machine import IS_COMPACT, MachineCode, processor, target_machine

_log = logging.getLogger("mlrr")
_lock = threading.Lock()
_loaded: dict[str, dict[str, int]] = {}
_engines: list[Any] = []  # each owns the memory that its code runs from
_DIGEST_BYTES = hashlib.sha256().digest_size


def load(source: str, what: str) -> dict[str, int]:
    """The address of each C function that `source` defines."""
    with _lock:
        if source not in _loaded:
            name = hashlib.sha256(_fingerprint() + source.encode()).hexdigest()[:32]
            path = _cache_folder() / f"{name}.bin"
            if (code := _read(path)) is None:
                _log.info("Compiling %s.", what)
                from mlrr_plugins._engine.compiled.compiler import compile_source

                code = compile_source(source)
                _write(path, code)
            _loaded[source] = _link(code)
        return _loaded[source]


def _link(code: MachineCode) -> dict[str, int]:
    # llvmlite's own memory manager keeps the code and its constants in one block.
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""), target_machine(), IS_COMPACT or None
    )
    # LLVM aborts on a missing symbol. Numba supplies those that the C library may lack.
    if sys.platform == "win32" or not all(map(llvm.address_of_symbol, code.needs)):
        from mlrr_plugins._engine.compiled.compiler import install_helpers

        install_helpers()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.image))
    engine.finalize_object()
    _engines.append(engine)
    return {name: engine.get_function_address(symbol) for name, symbol in code.symbols.items()}


def _read(path: Path) -> MachineCode | None:
    """Return the cached code; or None if it is missing or damaged, and so unsafe to run."""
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
    with suppress(OSError):  # then each process compiles for itself
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(hashlib.sha256(path.name.encode() + body).digest() + body)
            draft.replace(path)


def _cache_folder() -> Path:
    return Path(os.environ.get("MLRR_CACHE_DIR") or platformdirs.user_cache_dir("mlrr"))


def callee_files() -> list[Path]:
    """Return the modules of this package that generated source imports, directly or not."""
    here = Path(__file__).parent
    outside = here.parent / "grid.py", here.parents[1] / "_parts" / "values.py"
    return [*sorted(here.glob("*.py")), *outside]


@cache
def _fingerprint() -> bytes:
    setting = f"{llvmlite.__version__} {llvm.get_process_triple()} {processor()}".encode()
    sources = (path.read_bytes() for path in callee_files())
    return hashlib.sha256(b"".join([setting, *sources])).digest()
