"""Calls from Python to compiled functions, with no Numba in between and without the GIL.

The arguments travel as one table of 64-bit words, which a generated entry point unpacks.
"""

import ctypes
import struct
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError

_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_char_p)
_SOURCE = """\
import numpy as np
from mlrr_plugins._engine.compiled.layout import *
from mlrr_plugins._engine.compiled.lowlevel import array_at, entry, float_of
from mlrr_plugins._engine.compiled.{module} import {function}


@entry
def run(table):
    {function}({arguments})
"""


def load_functions(source: str, what: str) -> dict[str, int]:
    """Return the address of each C function in `source`, which the log calls `what`."""
    try:
        from mlrr_plugins._engine.compiled import cache  # imports LLVM, which is slow and may fail

        return cache.load(source, what)
    except Exception as error:
        raise MlrrError(
            f"Machine code could not be compiled or loaded ({type(error).__name__}: {error}). "
            'Reinstall numba and llvmlite, or set backend = "numpy" and use random points.'
        ) from error


@attrs.define
class Kernel:
    """A function of this package. It takes numbers, C-ordered arrays and the tuples of `layout`,
    of the same types at every call."""

    module: str
    function: str
    what: str
    _entry: Callable[[bytes], None] | None = None

    def __call__(self, *arguments: Any) -> None:
        if self._entry is None:
            what = f"{self.what} (once for this installation)"
            self._entry = _ENTRY(load_functions(self.source(*arguments), what)["run"])
        words: list[int] = []
        _pack(arguments, words)
        self._entry(struct.pack(f"{len(words)}q", *words))

    def source(self, *arguments: Any) -> str:
        places = count()
        unpacked = ", ".join(_unpacking(argument, places) for argument in arguments)
        return _SOURCE.format(module=self.module, function=self.function, arguments=unpacked)


def _pack(values: tuple[Any, ...], words: list[int]) -> None:
    for value in values:
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous
            words += [value.size and value.ctypes.data, *value.shape]
        elif isinstance(value, tuple):
            _pack(value, words)
        elif isinstance(value, float):
            words += struct.unpack("q", struct.pack("d", value))
        else:
            words.append(value)


def _unpacking(value: Any, places: Iterator[int]) -> str:
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(_unpacking(item, places) for item in value)})"
    word = f"table[{next(places)}]"
    if isinstance(value, np.ndarray):
        shape = "".join(f"table[{next(places)}], " for _ in value.shape)
        return f"array_at({word}, ({shape}), np.{value.dtype.name})"
    return f"float_of({word})" if isinstance(value, float) else word
