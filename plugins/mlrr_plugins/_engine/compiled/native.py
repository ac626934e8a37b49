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

from mlrr_plugins._engine.compiled.availability import (
    NoMachineCodeError,
    deferring,
    distrust,
    load_functions,
    may_defer,
)

_AGREEMENT = 1e-9  # far above rounding, and far below any fault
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


@attrs.define
class Kernel:
    """A function of this package. It takes numbers, C-ordered arrays and the tuples of `layout`,
    of the same types at every call.

    Any `stand_in` does the same in NumPy. Both write their result to their last argument.
    New code is compared with it on its first call: on all of that, or on its `checked_columns`.
    """

    module: str
    function: str
    what: str
    stand_in: Callable[..., None] | None = None
    checked_columns: int | None = None
    _entry: Callable[[bytes], None] | None = None

    def __call__(self, *arguments: Any) -> None:
        if self._entry is None:
            self._first_call(arguments)
        else:
            self._entry(_packed(arguments))

    def _first_call(self, arguments: tuple[Any, ...]) -> None:
        source = self.source(*arguments)
        if self.stand_in and may_defer(source):
            with deferring(source):
                return self.stand_in(*arguments)
        try:
            entry = _ENTRY(
                load_functions(source, f"{self.what} (once for this installation)")["run"]
            )
        except NoMachineCodeError:
            if self.stand_in is None:
                raise
            return self.stand_in(*arguments)
        *inputs, out = arguments
        if self.stand_in:
            found, expected = (out[..., : self.checked_columns].copy() for _ in range(2))
            self.stand_in(*inputs, expected)
            entry(_packed((*inputs, found)))
            if not np.allclose(found, expected, rtol=_AGREEMENT, atol=_AGREEMENT):
                distrust(source, f"{self.what} gave other numbers than NumPy")
                return self.stand_in(*arguments)
        entry(_packed(arguments))
        self._entry = entry if not self.stand_in or out.size else None
        return None

    def source(self, *arguments: Any) -> str:
        places = count()
        unpacked = ", ".join(_unpacking(argument, places) for argument in arguments)
        return _SOURCE.format(module=self.module, function=self.function, arguments=unpacked)


def _packed(arguments: tuple[Any, ...]) -> bytes:
    words: list[int] = []
    _pack(arguments, words)
    return struct.pack(f"{len(words)}q", *words)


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
