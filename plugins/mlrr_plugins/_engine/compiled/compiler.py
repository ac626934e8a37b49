"""From generated source to machine code, by Numba."""

import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import SourceLoader
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.ccallback import CFunc

from mlrr_plugins._engine.compiled.machine import MachineCode, has_many_registers, target_machine

_LONG = 400  # lines; such a loop has enough to do at once, and would be slow to compile


class _InMemory(SourceLoader):
    """Imports generated source, with no need of a folder to write it to."""

    def __init__(self, source: str) -> None:
        self._source = source

    def get_filename(self, fullname: str) -> str:
        return f"<{fullname}>"

    def get_data(self, path: str) -> bytes:
        return self._source.encode()


def has_settings_of_environment() -> bool:
    """Whether no program has changed Numba's main settings, of which the cache would not know."""
    usual = {"OPT": 3, "LOOP_VECTORIZE": 1, "BOUNDSCHECK": None}
    return all(
        getattr(numba.config, name) == value or f"NUMBA_{name}" in os.environ
        for name, value in usual.items()
    )


def compile_source(source: str) -> MachineCode:
    module, symbols = optimised(source)
    needs = [
        f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")
    ]
    needs += [variable.name for variable in module.global_variables if variable.is_declaration]
    return MachineCode(target_machine().emit_object(module), symbols, needs)


def optimised(source: str) -> tuple[Any, dict[str, str]]:
    """The LLVM module of all the C functions in `source`, and the symbol of each."""
    loader = _InMemory(source)
    spec = importlib.util.spec_from_loader("mlrr_generated", loader)
    assert spec is not None
    generated = importlib.util.module_from_spec(spec)
    with _interleaved(source):
        loader.exec_module(generated)
    functions = {name: f for name, f in vars(generated).items() if isinstance(f, CFunc)}
    module, *others = (llvm.parse_assembly(f.inspect_llvm()) for f in functions.values())
    for other in others:
        module.link_in(other)
    return module, {name: function.native_name for name, function in functions.items()}


@contextmanager
def _interleaved(source: str) -> Iterator[None]:
    """Work on several vectors at once, which LLVM does not think worthwhile in loops this long.

    It hides the latency of the polynomials and shares their constants: a quarter less time.
    The setting is global, so it is put back to automatic for whoever else uses Numba.
    """
    vectors = 4 if has_many_registers() else 2
    longest = max(len(function.splitlines()) for function in source.split("\n\n"))
    is_short = longest < _LONG and len(source.splitlines()) < 3 * _LONG
    llvm.set_option("", f"-force-vector-interleave={vectors if is_short else 1}")
    try:
        yield
    finally:
        llvm.set_option("", "-force-vector-interleave=0")


def install_helpers() -> None:
    """Make Numba's helper functions known to LLVM, which Numba does when it first compiles."""
    numba.njit(lambda: None)()
