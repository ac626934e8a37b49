"""Whether to use some machine code now: it may have failed, or not be worth the wait."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from mlrr_core import MlrrError

# Seconds on NumPy before a source is compiled after all: a fraction of what compiling takes.
_PATIENCE = 2.0

_log = logging.getLogger("mlrr")
_is_short = ContextVar("is_short", default=False)
_spent = defaultdict[str, float](float)
_failures: dict[str, str] = {}
_loaded: dict[str, dict[str, int]] = {}


class NoMachineCodeError(MlrrError):
    """Some source could not be compiled or loaded, or its code failed the check."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f'Machine code could not be used ({cause}). Mend that, or set backend = "auto" to go '
            "on with NumPy."
        )


def load_functions(source: str, what: str) -> dict[str, int]:
    """Return the address of each C function in `source`, which the log calls `what`."""
    if source not in _loaded and source not in _failures:
        try:
            from mlrr_plugins._engine.compiled import cache  # imports LLVM: slow, and may fail

            _loaded[source] = cache.load(source, what)
        except Exception as error:
            distrust(source, f"{type(error).__name__}: {str(error).strip()[:300]}")
    if source in _failures:
        raise NoMachineCodeError(_failures[source])
    return _loaded[source]


def distrust(source: str, cause: str) -> None:
    if cause not in _failures.values():
        _log.warning("Machine code could not be used, so NumPy does the work, slowly (%s).", cause)
    _failures[source] = cause


@contextmanager
def short_job() -> Iterator[None]:
    """Within it, NumPy may stand in for code that has not been compiled yet."""
    token = _is_short.set(True)
    try:
        yield
    finally:
        _is_short.reset(token)


def may_defer(source: str) -> bool:
    if source in _loaded or not _is_short.get() or _spent[source] > _PATIENCE:
        return False
    with suppress(Exception):  # loading will report it
        from mlrr_plugins._engine.compiled import cache

        return not cache.is_quick_to_load(source)
    return False


def is_short_job() -> bool:
    return _is_short.get()


@contextmanager
def deferring(source: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    _spent[source] += time.perf_counter() - started
