"""Checks that a part's result is finite on one path, with the cause and the cure if it is not."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._parts.values import Value

_MAX_SHOWN = 8  # values in a message
_ADVICE = "A discrete step can leave the range that the exact path keeps to, so write"
_CAUSES = {  # by NumPy's words, the likeliest first
    "invalid.*sqrt": f"takes the square root of a negative number{{}}. {_ADVICE} sqrt(max(x, 0)) "
    "for sqrt(x), where x is all that stands under the root.",
    "invalid.*power": f"takes a fractional power of a negative number{{}}. {_ADVICE} max(x, 0)^p "
    "for x^p, where x is the whole base.",
    "(invalid|divide).*log": f"takes the log of a negative number or of 0{{}}. {_ADVICE} "
    "log(max(x, 1e-300)) for log(x), where x is the whole argument.",
    "overflow": "overflows{}. If a step took a component x past a bound such as 0, from where the "
    "drift runs away, write max(x, 0) for x in the drifts. If the path has exploded otherwise, "
    "choose the scheme tamed_euler, or raise coarsest under [structure].",
    "divide": "divides by zero{}. Keep the divisor away from 0, as in 1 / max(x, 1e-12).",
    "": "gives it{}. Make it finite there.",
}

_path: ContextVar[int | None] = ContextVar("path", default=None)


@contextmanager
def checking_path(path: int) -> Iterator[None]:
    """Make `call_checked` look at this path."""
    token = _path.set(path)
    try:
        yield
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
    text: str = "",
) -> Value:
    """What the function returns, if that is finite on the checked path. `text` is its formula."""
    log = io.StringIO()
    with np.errstate(all="log", under="ignore", call=log):
        result = function(*arguments)
    values = _on_path(result)
    if not (np.isnan(values) if may_be_infinite else ~np.isfinite(values)).any():
        return result
    # Other paths may have had other troubles, so the cause is sought on this one alone.
    log = io.StringIO()
    with np.errstate(all="log", under="ignore", call=log):
        function(*map(_repeat_path, arguments))
    cause = next(text for words, text in _CAUSES.items() if re.search(words, log.getvalue()))
    kind = "NaN" if np.isnan(values).any() else "infinity"
    cure = f' That gives "{_with_safe_roots(text)}".' if text and "sqrt(x)" in cause else ""
    cause = cause.format(_describe_arguments(shown))
    raise MlrrError(f"{kind} arises in {name}, which {cause}{cure}")


def _with_safe_roots(text: str) -> str:
    pieces, is_root = [], []
    for piece in re.split(r"(\bsqrt\s*\(|[()])", text):
        if piece.endswith("("):
            is_root.append(piece != "(")
            pieces.append("sqrt(max(" if is_root[-1] else piece)
        else:
            pieces.append(", 0))" if piece == ")" and is_root.pop() else piece)
    return "".join(pieces)


def _on_path(value: Value) -> list[float]:
    """The numbers in a value, or in lists of values, on the checked path."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 1):
        return [number for entry in value for number in _on_path(entry)]
    if isinstance(value, np.ndarray):
        return [float(value.flat[_path.get() or 0 if value.size > 1 else 0])]
    return [float(value)] if isinstance(value, int | float) else []


def _repeat_path(value: Value) -> Value:
    """The same argument, with every path made a copy of the checked one."""
    if isinstance(value, dict):
        return {key: _repeat_path(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_repeat_path(entry) for entry in value]
    is_paths = isinstance(value, np.ndarray) and value.ndim == 1
    return np.full(len(value), _on_path(value)[0]) if is_paths else value


def _describe_arguments(shown: Mapping[str, Value]) -> str:
    entries = []
    for name, value in shown.items():
        numbers = ", ".join(f"{number:.4g}" for number in _on_path(value)[:_MAX_SHOWN])
        if numbers:
            entries.append(
                f"{name} = [{numbers}]" if isinstance(value, list) else f"{name} = {numbers}"
            )
    return f" at {', '.join(entries[:_MAX_SHOWN])}" if entries else ""
