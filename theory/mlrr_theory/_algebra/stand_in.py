"""The base of a value that a part takes for an array over paths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_FILLS = {"zeros_like": 0.0, "ones_like": 1.0}
_METHODS = "sqrt", "exp", "log", "sin", "cos", "tanh"  # which NumPy calls on an array of objects


class StandIn(NDArrayOperatorsMixin, ABC):
    """Passes every NumPy function to `apply`, by name."""

    @abstractmethod
    def apply(self, name: str, operands: Sequence[Any]) -> Any: ...

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise TypeError(f"np.{ufunc.__name__} is used with {[*options, method][0]}")
        if any(isinstance(x, list | tuple | np.ndarray) and np.ndim(x) for x in inputs):
            boxed = (np.array([x], object) if isinstance(x, StandIn) else x for x in inputs)
            return np.frompyfunc(ufunc, ufunc.nin, 1)(*boxed)
        return self.apply(ufunc.__name__, [_unboxed(x) for x in inputs])

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if (name := function.__name__) in _FILLS or name == "full_like":
            return _FILLS[name] if name in _FILLS else args[1]
        if name == "clip":
            given = dict(zip(("a", "a_min", "a_max"), args, strict=False)) | options
            value, low, high = map(given.get, ("a", "a_min", "a_max"))
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        return self.apply(name, [_unboxed(x) for x in args])

    def __getattr__(self, name: str) -> Any:
        if name not in _METHODS:
            raise AttributeError(f"a value is asked for its {name}")
        return lambda: self.apply(name, [self])

    # A new value in place of the old, since a part may hold the old one too.
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __itruediv__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__truediv__
    __ipow__ = NDArrayOperatorsMixin.__pow__

    def astype(self, dtype: Any) -> Any:
        return self if np.dtype(dtype).kind == "f" else self.apply("astype", [self])

    def copy(self) -> Any:
        return self

    def normal_cdf(self) -> Any:
        return self.apply("ndtr", [self])

    def __float__(self) -> float:
        raise TypeError("a value is turned into a float; use NumPy's functions, not math's")


def _unboxed(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) and not value.ndim else value
