"""One run at a time on a checkpoint. Two would each overwrite the other's samples."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mlrr_core._util.errors import MlrrError, describe

_log = logging.getLogger("mlrr")


@contextmanager
def locked(checkpoint: Path) -> Iterator[None]:
    """Hold the system's lock on a file beside the checkpoint. A run that dies lets go of it."""
    from filelock import FileLock, Timeout

    target = Path(os.path.realpath(checkpoint))  # so that two names of one file share the lock
    with ExitStack() as stack:
        try:
            if target.parent.is_dir():  # or else saving will say what is wrong
                stack.enter_context(
                    FileLock(lock := target.parent / f".{target.name[:100]}.lock", 0)
                )
                stack.callback(_remove, lock)
        except Timeout:
            raise MlrrError(
                f"The checkpoint {checkpoint} is in use by another run; wait for that to end, or "
                "name another file."
            ) from None
        except (OSError, NotImplementedError) as error:
            _log.warning(
                "The checkpoint %s cannot be locked (%s); let no other run use it meanwhile.",
                checkpoint,
                describe(error),
            )
        yield


def _remove(lock: Path) -> None:
    """While it is still held. filelock notices if the file that it locks has just been removed."""
    with suppress(OSError):
        lock.unlink()
