"""The solves that a checkpoint does not hold yet, each added to a file beside it as it ends.

A checkpoint holds whole chunks, and is rewritten only now and then. A solve may have taken hours.
"""

import json
import logging
import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

import attrs
import numpy as np

from mlrr_core._sampling.solves import Solve
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.saved_files import write_text
from mlrr_core._util.strict_json import tagged, untagged

SUFFIX = ".solves"

_SLOW = 0.1  # seconds: such a solve is worth the wait for the disk, in case the machine fails
_log = logging.getLogger("mlrr")


@attrs.define(eq=False)
class SolveLog:
    """One line of JSON a solve. With no `path` it keeps nothing.

    Attributes:
        is_in_use: Whether it has solves of chunks that the journal has not been given.
    """

    path: Path | None = None
    is_in_use: bool = False
    _unclaimed: dict[str, Solve] = attrs.Factory(dict)  # an earlier run's, not yet asked for
    _file: IO[str] | None = None
    _lock: threading.Lock = attrs.Factory(threading.Lock)

    @classmethod
    def beside(cls, checkpoint: Path, is_resumed: bool) -> "SolveLog":
        log = cls(checkpoint.with_name(checkpoint.name + SUFFIX))
        if is_resumed:  # or else they are some other run's
            log._read()
        log.compact()
        return log

    def claim(self, key: str) -> Solve | None:
        return self._unclaimed.pop(key, None) if self._unclaimed else None

    def add(self, key: str, solve: Solve) -> None:
        """Any thread may call it. A full disk costs the log, and not the run."""
        if (path := self.path) is None:
            return
        line = _line(key, solve)
        with self._lock:
            try:
                self._file = self._file or path.open("a", encoding="utf-8")
                self._file.write(line)
                self._file.flush()
                if solve.seconds > _SLOW:
                    os.fsync(self._file.fileno())
            except OSError as error:
                self.path = None
                _log.warning("%s takes no more solves: %s.", path, error.strerror)

    def compact(self, keep_unclaimed: bool = True) -> None:
        """Drop what the checkpoint has just saved."""
        if self.path is None or self.is_in_use:
            return
        self.close()
        with suppress(OSError, MlrrError):  # lines that stay do no harm
            if keep_unclaimed and self._unclaimed:
                write_text(self.path, "".join(_line(*pair) for pair in self._unclaimed.items()))
            else:
                self.path.unlink(missing_ok=True)

    def close(self) -> None:
        with self._lock, suppress(OSError):
            file, self._file = self._file, None
            if file:
                file.close()

    def _read(self) -> None:
        assert self.path
        with suppress(OSError), self.path.open(encoding="utf-8", errors="replace") as lines:
            self._unclaimed = dict(_solves_in(lines))


def _line(key: str, solve: Solve) -> str:
    value = tagged(np.asarray(solve.value).tolist())
    return json.dumps([key, value, solve.seconds, solve.reason]) + "\n"


def _solves_in(lines: Iterable[str]) -> Iterable[tuple[str, Solve]]:
    for line in lines:
        with suppress(ValueError, TypeError):  # a crash may have cut the last one short
            key, value, seconds, reason = untagged(json.loads(line))
            value = np.array(value, float) if isinstance(value, list) else value
            yield str(key), Solve(value, float(seconds), str(reason))
