"""Chunks: the unit of sampling. How work is cut never depends on who carries it out."""

from collections.abc import Iterator

import attrs

from mlrr_core import checks
from mlrr_core._problem.problem import Sampler
from mlrr_core._sampling.random_streams import Purpose

MAX_ROWS = 2**15
_MAX_STEPS = 2**20  # bounds the memory of a sampler that draws all its steps at once
_MIN_CHUNKS = 4  # lets workers share a few costly samples
_MIN_ROWS = 16
_MAX_COORDINATES = 2**19  # milliseconds of work, against half of one in Python for each chunk
_MIN_POINT_ROWS = 256


@attrs.frozen
class Job:
    """`count` samples of one level. Jobs that differ in purpose, level or round are independent.

    With `replicates`, they are rows of the level's point set from `first_row` on.
    """

    resolutions: tuple[int, ...]
    count: int
    purpose: Purpose
    level: int = 0
    round: int = 0
    first_row: int = 0
    replicates: int = 0

    @property
    def higher(self) -> bool:
        """Whether third and fourth moments are kept. They are too slow for a whole run."""
        return self.purpose in (Purpose.PILOT, Purpose.CHECK)

    @property
    def streams(self) -> tuple[Purpose, int, int]:
        """What decides its random numbers, together with the seed and a chunk's index."""
        return self.purpose, self.level, self.round


@attrs.frozen
class Chunk:
    job: Job
    index: int
    size: int
    offset: int = 0


def chunks_of(sampler: Sampler, job: Job, index: int = 0, done: int = 0) -> Iterator[Chunk]:
    """Yield a job's chunks from number `index` on, which comes after `done` samples."""
    remaining = job.count - done if job.resolutions else 0
    while remaining:
        size = min(remaining, _chunk_size(sampler, job, remaining))
        yield Chunk(job, index, size, job.count - remaining)
        index, remaining = index + 1, remaining - size


def _chunk_size(sampler: Sampler, job: Job, remaining: int) -> int:
    if job.replicates:  # the coordinates of a chunk are held at once
        rows = min(2 * MAX_ROWS, max(_MAX_COORDINATES // job.resolutions[-1], _MIN_POINT_ROWS))
        if getattr(sampler, "is_weighted", False):  # its points decide the scenario alone
            rows = max(min(sampler.chunk_size(job.resolutions, remaining), MAX_ROWS), rows)  # type: ignore[attr-defined]
        return 1 << rows.bit_length() - 1
    if hasattr(sampler, "chunk_size"):
        size = sampler.chunk_size(job.resolutions, remaining)
        size = checks.integer("chunk_size", size, at_least=1)
        return min(size, MAX_ROWS) if job.higher else size  # these samples are stored
    return usual_chunk_size(job.resolutions, job.count)


def usual_chunk_size(resolutions: tuple[int, ...], count: int) -> int:
    shared = max(_MIN_ROWS, -(-count // _MIN_CHUNKS))
    return max(1, min(MAX_ROWS, _MAX_STEPS // resolutions[-1], shared))
