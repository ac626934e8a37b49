"""Why a sample is not finite. Its path is run again, with a check on every call of a part."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._program import Program
from mlrr_plugins._values import Floats, Value

_PARTS = ("model", "scheme", "payoff")
_METHODS = {  # and the names of their arguments; None for those that a message leaves out
    "drift": ("t", "x"),
    "diffusion": ("t", "x"),
    "transition": ("t", "h", "x"),
    "milstein_term": ("t", "h", "x"),
    "jump": ("x", "count"),
    "step": (None, "t", "h", "x"),
    "update": ("memory",),
    "value": ("x", "memory"),
    "scenario": (),
    "inner": (),
    "outer": (None, "mean"),
}
_MAX_SHOWN = 8  # values in a message
_STRAYED = "A discrete step can leave the range that the exact path keeps to, so write"
_CAUSES = {  # by NumPy's words, the likeliest first
    "invalid.*sqrt": f"takes the square root of a negative number{{}}. {_STRAYED} sqrt(max(x, 0)) "
    "for sqrt(x).",
    "invalid.*power": f"takes a fractional power of a negative number{{}}. {_STRAYED} max(x, 0)^p "
    "for x^p.",
    "(invalid|divide).*log": f"takes the log of a negative number or of 0{{}}. {_STRAYED} "
    "log(max(x, 1e-300)) for log(x).",
    "overflow": "overflows{}. If the path has exploded, choose the scheme tamed_euler, or raise "
    "coarsest under [structure].",
    "divide": "divides by zero{}. Keep the divisor away from 0, as in 1 / max(x, 1e-12).",
    "": "gives it{}. Make it finite there.",
}

_path: ContextVar[int | None] = ContextVar("path", default=None)


def first_broken_path(samples: Floats) -> int | None:
    """The first row with a value that is not finite."""
    is_finite = np.isfinite(samples)
    return None if is_finite.all() else int(np.argwhere(~is_finite)[0, 0])


@contextmanager
def watching(program: Any, path: int) -> Iterator[Program]:
    """The program, with parts that raise `MlrrError` as soon as they break that path."""
    parts = {name: getattr(program, name, None) for name in _PARTS}
    token = _path.set(path)
    try:
        yield attrs.evolve(program, **{k: _Watched(v) for k, v in parts.items() if v is not None})
    finally:
        _path.reset(token)


def is_replaying() -> bool:
    return _path.get() is not None


def call_checked(
    name: str,
    function: Callable[..., Value],
    arguments: tuple[Any, ...],
    shown: Mapping[str, Value],
    may_be_infinite: bool = False,
) -> Value:
    """What the function returns, if that is finite on the watched path."""
    log = io.StringIO()
    with np.errstate(all="log", under="ignore", call=log):
        result = function(*arguments)
    values = _on_path(result)
    if not (np.isnan(values) if may_be_infinite else ~np.isfinite(values)).any():
        return result
    # Other paths may have had other troubles, so the cause is sought on this one alone.
    log = io.StringIO()
    with np.errstate(all="log", under="ignore", call=log):
        function(*map(_alone, arguments))
    cause = next(text for words, text in _CAUSES.items() if re.search(words, log.getvalue()))
    kind = "NaN" if np.isnan(values).any() else "infinity"
    raise MlrrError(f"{kind} arises in {name}, which {cause.format(_where(shown))}")


class _Watched:
    """Stands for a part, and checks what its methods return."""

    def __init__(self, part: object) -> None:
        self.__part = part

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # for isinstance
        return type(self.__part)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self.__part, name)
        if name not in _METHODS or not callable(member):
            return member

        def checked(*arguments: Any) -> Value:
            shown = {k: v for k, v in zip(_METHODS[name], arguments, strict=False) if k}
            place = f"{type(self.__part).__name__}.{name}"
            return call_checked(place, member, arguments, shown, may_be_infinite=name == "update")

        return checked


def _on_path(value: Value) -> list[float]:
    """The numbers in a value, or in lists of values, on the watched path."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 1):
        return [number for entry in value for number in _on_path(entry)]
    if isinstance(value, np.ndarray):
        return [float(value.flat[_path.get() or 0 if value.size > 1 else 0])]
    return [float(value)] if isinstance(value, int | float) else []


def _alone(value: Value) -> Value:
    """The same argument, with every path made a copy of the watched one."""
    if isinstance(value, dict):
        return {key: _alone(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_alone(entry) for entry in value]
    is_paths = isinstance(value, np.ndarray) and value.ndim == 1
    return np.full(len(value), _on_path(value)[0]) if is_paths else value


def _where(shown: Mapping[str, Value]) -> str:
    entries = []
    for name, value in shown.items():
        numbers = ", ".join(f"{number:.4g}" for number in _on_path(value)[:_MAX_SHOWN])
        if numbers:
            entries.append(
                f"{name} = [{numbers}]" if isinstance(value, list) else f"{name} = {numbers}"
            )
    return f" at {', '.join(entries[:_MAX_SHOWN])}" if entries else ""
