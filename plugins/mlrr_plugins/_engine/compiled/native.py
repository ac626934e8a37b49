"""Calls from Python to compiled functions, without the GIL.

The arguments travel as one table of 64-bit words, which a generated entry point unpacks.
"""

import ctypes
import math
import struct
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any

import attrs
import numpy as np

from mlrr_plugins._engine.compiled.availability import load_functions
from mlrr_plugins._engine.compiled.layout import CACHE_LINE

_KINDS = {"float64": "double", "int64": "i64", "uint64": "i64", "uint32": "i32"}
_SOURCE = """\
from mlrr_plugins._engine.compiled.layout import Call, Skeleton, Stages, Totals, Workspace
from mlrr_plugins._engine.compiled.layout import Source
from mlrr_plugins._engine.compiled.primitives import array_at, entry, float_of
from mlrr_plugins._engine.compiled.{0} import {1}


@entry
def run(table):
    {1}({2})
"""


@attrs.frozen
class Scratch:
    """An array of zeros for one call, which starts `offset` bytes into that call's own memory."""

    offset: int
    shape: tuple[int, ...]
    kind: str


@attrs.define
class Memory:
    """Lays out scratch arrays, each from the start of a cache line. `size` is in floats."""

    size: int = 0

    def take(self, *shape: int, kind: str = "float64") -> Any:
        offset, count = 8 * self.size, math.prod(shape)
        self.size += count + -count % (CACHE_LINE // 8)
        return Scratch(offset, shape, kind)


@attrs.frozen
class Packed:
    """An argument that many calls share, with its words."""

    value: Any
    words: list[int]

    @classmethod
    def of(cls, value: Any) -> Any:
        return cls(value, _words_of((value,), []))


@attrs.define
class Kernel:
    """A function of this package. It takes integers, floats, C-ordered arrays and the tuples of
    `layout`, of the same types at every call.
    """

    module: str
    function: str
    _source: str = ""

    def __call__(self, scratch: int, *arguments: Any) -> None:
        """Raise `NoMachineCodeError` if there is no code. `scratch` is the size of a `Memory`."""
        entry = _entry_at(load_functions(self.source(*arguments))["run"])
        memory = np.zeros(scratch + CACHE_LINE // 8)
        words = _words_of(arguments, [memory.ctypes.data + CACHE_LINE - 1 & -CACHE_LINE])
        entry(struct.pack(f"{len(words)}q", *words))

    def source(self, *arguments: Any) -> str:
        if not self._source:
            places = count(1)
            unpacked = ", ".join(_unpacking(argument, places) for argument in arguments)
            self._source = _SOURCE.format(self.module, self.function, unpacked)
        return self._source


@cache
def _entry_at(address: int) -> Callable[[bytes], None]:
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p)(address)


def _words_of(values: tuple[Any, ...], words: list[int]) -> list[int]:
    for value in values:
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous
            words += [value.size and value.ctypes.data, *value.shape]
        elif isinstance(value, Packed):
            words += value.words
        elif isinstance(value, Scratch):
            words += [value.offset, *value.shape]
        elif isinstance(value, tuple):
            _words_of(value, words)
        elif isinstance(value, float):
            words += struct.unpack("q", struct.pack("d", value))
        else:
            words.append(value)
    return words


def _unpacking(value: Any, places: Iterator[int]) -> str:
    if isinstance(value, Packed):
        return _unpacking(value.value, places)
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(_unpacking(item, places) for item in value)})"
    word = f"table[{next(places)}]"
    if isinstance(value, np.ndarray | Scratch):
        shape = "".join(f"table[{next(places)}], " for _ in value.shape)
        if isinstance(value, Scratch):
            return f"array_at(table[0] + {word}, ({shape}), {_KINDS[value.kind]!r})"
        return f"array_at({word}, ({shape}), {_KINDS[value.dtype.name]!r})"
    return f"float_of({word})" if isinstance(value, float) else word
