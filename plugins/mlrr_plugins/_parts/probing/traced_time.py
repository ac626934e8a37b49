"""A stand-in for the time, which notes the outcome of each decision that rests on the time alone.

A coefficient can jump only where such an outcome changes, however short the pulse that two of them
make, and whatever the state must be for the jump to show.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mlrr_plugins._parts.values import Value

# Functions that are constant between jumps, though they return floats.
_PIECEWISE_CONSTANT = (
    "sign",
    "floor",
    "ceil",
    "rint",
    "trunc",
    "round",
    "heaviside",
    "floor_divide",
)
# Functions that may have a kink, or a jump, where the given outcome changes.
_KINKS: dict[str, Callable[..., Value]] = {
    "absolute": np.signbit,
    "fabs": np.signbit,
    "maximum": np.greater,
    "minimum": np.greater,
    "remainder": np.floor_divide,
    "fmod": np.floor_divide,
}


@attrs.define
class DecisionLog:
    """Checksums of the outcomes so far. An array with an entry for each of `paths` is a state."""

    paths: int
    is_read: bool = False
    decisions: Value = 0.0
    kinks: Value = 0.0
    count: int = 0

    def clear(self) -> None:
        self.decisions, self.kinks, self.count = 0.0, 0.0, 0

    def term(self, outcome: Value) -> Value:
        """The outcome's share of a checksum. The weights have no simple relation."""
        self.count += 1
        return (2 + math.sin(self.count)) * (1.0 + outcome)


class TracedTime(NDArrayOperatorsMixin):
    """A function of the time alone: one number, or an array with one for each path."""

    def __init__(self, value: Value, log: DecisionLog) -> None:
        self._value, self._log = value, log

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if isinstance(
            options.get("out", (None,))[0], TracedTime
        ):  # t -= 1 leaves a float as it was
            del options["out"]
        return self._call(ufunc.__name__, getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return self._call(function.__name__, function, args, options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._read(), dtype)

    def __float__(self) -> float:
        return float(self._read())

    def __int__(self) -> int:
        return int(np.trunc(self))

    def __bool__(self) -> bool:
        return bool(self._read())

    def _read(self) -> Value:
        self._log.is_read = True
        return self._value

    def _call(self, name: str, function: Any, inputs: Any, options: Any) -> Any:
        log, operands = self._log, _plain(inputs)
        result = function(*operands, **{key: _plain(value) for key, value in options.items()})
        has_state = any(isinstance(x, np.ndarray) and x.shape == (log.paths,) for x in inputs)
        if has_state or getattr(result, "shape", None) != self._value.shape:
            return result
        if name in _KINKS:
            log.kinks = log.kinks + log.term(_KINKS[name](*operands))
        if name in _PIECEWISE_CONSTANT or result.dtype.kind in "biu":
            log.decisions = log.decisions + log.term(result)
            return result
        return TracedTime(result, log)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return value._read() if isinstance(value, TracedTime) else value
