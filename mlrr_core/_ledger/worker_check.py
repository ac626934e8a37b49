"""Whether another process draws what the caller does. It imports the sampler's modules afresh."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Chunk
from mlrr_core._sampling.solves import Solve
from mlrr_core._util.errors import MlrrError, SampleError

_ROWS = 2, 16, 128  # tried in turn, so that a costly sampler pays for few
_SECONDS = 0.002  # a probe that takes longer is not enlarged
_ROUNDING = 1e-6  # another processor's; any change of a parameter is far larger
_DIFFERENT = (
    "A worker draws other samples than this process does from the same random numbers. Workers "
    "import the sampler's modules afresh, so they miss a global that was set after the import, and "
    "may have other code or files. Hand such values to the sampler in a closure or an object, or "
    'use the executor "threads".'
)


@attrs.define
class _Checked:
    """Work that first repeats the caller's probe. Each worker has a copy of its own."""

    work: Callable[[Chunk], Batch]
    probe: Chunk | None
    expected: Sequence[float]

    def __call__(self, chunk: Chunk) -> Batch:
        if self.probe and not are_close(
            self.expected, figures_of(self.work(self.probe)), _ROUNDING
        ):
            raise MlrrError(_DIFFERENT)
        self.probe = None
        return self.work(chunk)


def with_check(
    work: Callable[[Chunk], Batch], probe: Callable[[int], tuple[Chunk, Batch]], is_costly: bool
) -> Callable[[Chunk], Batch]:
    """Return the work with the check, if the caller can draw the `probe` of so many rows twice."""
    with suppress(SampleError):  # it may run on the workers alone; if not, the run will say why
        for rows in _ROWS[:1] if is_costly else _ROWS:
            chunk, batch = probe(rows)
            if batch.seconds > _SECONDS:
                break
        if are_close(expected := figures_of(batch), figures_of(probe(rows)[1]), _ROUNDING):
            return _Checked(work, chunk, expected)
    return work


def require_same_solve(
    solve_here: Callable[[Any, Any], Solve], x: Any, label: Any, theirs: Solve
) -> None:
    """Repeat a worker's solve. One that this process cannot repeat itself shows nothing."""

    def agree(first: Solve, second: Solve) -> bool:
        return are_close(np.ravel(first.value).tolist(), np.ravel(second.value).tolist(), _ROUNDING)

    with suppress(SampleError):
        if theirs.reason or (own := solve_here(x, label)).reason or agree(own, theirs):
            return
        if not (again := solve_here(x, label)).reason and agree(own, again):
            raise MlrrError(_DIFFERENT)


def figures_of(batch: Batch) -> list[float]:
    if (stack := batch.stack) is None:
        return []
    return np.hstack([stack.mean, np.sqrt(stack.squares.clip(0))]).ravel().tolist()


def are_close(old: Sequence[float], new: Sequence[float], share: float) -> bool:
    if len(old) != len(new):
        return False
    return bool(np.abs(np.subtract(old, new)).max() <= share * np.abs(old).max())
