"""Machine code for a source; or why there is none."""

import logging

from mlrr_core import MlrrError

_log = logging.getLogger("mlrr")
_failures: dict[str, str] = {}
_loaded: dict[str, dict[str, int]] = {}


class NoMachineCodeError(MlrrError):
    """Some source could not be compiled or loaded, or its code failed the check."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f'Machine code could not be used ({cause}). Mend that, or set backend = "auto" to go '
            "on with NumPy."
        )


def load_functions(source: str) -> dict[str, int]:
    """Return the address of each function in `source`."""
    if source not in _loaded and source not in _failures:
        try:
            from mlrr_plugins._engine.compiled import cache  # imports LLVM: slow, and may fail

            _loaded[source] = cache.load(source)
        except Exception as error:
            distrust(source, f"{type(error).__name__}: {str(error).strip()[:300]}")
    if source in _failures:
        raise NoMachineCodeError(_failures[source])
    return _loaded[source]


def distrust(source: str, cause: str) -> None:
    if cause not in _failures.values():
        _log.warning("Machine code could not be used, so NumPy does the work, slowly (%s).", cause)
    _failures[source] = cause
