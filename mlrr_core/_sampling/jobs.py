"""Chunks: the unit of sampling. How work is cut never depends on who carries it out."""

from collections.abc import Iterator

import attrs

from mlrr_core import checks
from mlrr_core._problem.resolutions import Labels, are_names
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._sampling.sampler import Sampler

OF_GROUPS = Purpose.GROUP, Purpose.TIMING  # the samples that an estimate by groups draws
MANY_OUTPUTS = 256  # more are a field: too many to fit one by one, or to hold many rows of
MAX_ROWS = 2**15
MAX_BLOCKS = 2**12  # of a job: several for each of 1,000 workers, and a moment for the caller
_MAX_STEPS = 2**20  # bounds the memory of a sampler that draws all its steps at once
_MIN_CHUNKS = 4  # lets workers share a few costly samples
_MIN_ROWS = 16
_MAX_COORDINATES = 2**19  # milliseconds of work, against half of one in Python for each chunk
_MIN_POINT_ROWS = 256
_MAX_VALUES = 2**19  # in a chunk of a field: they stay in the processor's cache
_MAX_INPUTS = 2**8  # of a simulator, in a chunk: each may be a large array


@attrs.frozen
class Job:
    """`count` samples of one level. Jobs that differ in purpose, level or round are independent.

    With `replicates`, they are rows of the level's point set from `first_row` on. `width` is the
    number of outputs, where that is known and above `MANY_OUTPUTS`.
    """

    resolutions: tuple[int, ...]
    count: int
    purpose: Purpose
    level: int = 0
    round: int = 0
    first_row: int = 0
    replicates: int = 0
    width: int = 0

    @property
    def higher(self) -> bool:
        """Whether third and fourth moments are kept. They are too slow for a whole run."""
        return self.purpose in (Purpose.PILOT, Purpose.CHECK, Purpose.SCAN, *OF_GROUPS)

    @property
    def streams(self) -> tuple[Purpose, int, int]:
        """What decides its random numbers, together with the seed and a chunk's index."""
        return self.purpose, self.level, self.round


@attrs.frozen
class Chunk:
    """The rows of one call of a sampler. `labels` are the job's resolutions as it is given them."""

    job: Job
    labels: Labels
    index: int
    size: int
    offset: int = 0


@attrs.frozen
class Block:
    """`size` rows in chunks like the `first`, which are merged before they join their job's.

    Blocks depend on the job alone, so a worker can merge one without changing a bit of the result.
    """

    first: Chunk
    size: int

    @property
    def job(self) -> Job:
        return self.first.job

    def chunks(self) -> Iterator[Chunk]:
        job, labels, index, step, offset = attrs.astuple(self.first, recurse=False)
        for k, done in enumerate(range(0, self.size, step)):
            yield Chunk(job, labels, index + k, min(step, self.size - done), offset + done)

    @property
    def chunk_count(self) -> int:
        return -(-self.size // self.first.size)


def blocks_of(
    sampler: Sampler, job: Job, labels: Labels, index: int = 0, done: int = 0
) -> Iterator[Block]:
    """Yield a job's chunks as `chunks_of` would; but in `MAX_BLOCKS` groups, if they are more."""
    step = _chunk_size(sampler, job, labels, job.count) if job.resolutions and job.count else 1
    each = -(-job.count // (step * MAX_BLOCKS))
    if each <= 1 or sampler._solved or not job.resolutions:
        yield from (Block(x, x.size) for x in chunks_of(sampler, job, labels, index, done))
        return
    for k, offset in enumerate(range(done, job.count, each * step)):
        first = Chunk(job, labels, index + k * each, step, offset)
        yield Block(first, min(each * step, job.count - offset))


def chunks_of(
    sampler: Sampler, job: Job, labels: Labels, index: int = 0, done: int = 0
) -> Iterator[Chunk]:
    """Yield a job's chunks from number `index` on, which comes after `done` samples."""
    remaining = job.count - done if job.resolutions else 0
    while remaining:
        size = min(remaining, _chunk_size(sampler, job, labels, remaining))
        yield Chunk(job, labels, index, size, job.count - remaining)
        index, remaining = index + 1, remaining - size


def _chunk_size(sampler: Sampler, job: Job, labels: Labels, remaining: int) -> int:
    most = max(_MAX_VALUES // (job.width * len(labels)), 1) if job.width else 2**62
    if job.replicates:
        most = max(1 << most.bit_length() - 1, job.replicates)
    return min(_MAX_INPUTS if sampler._solved else _own_size(sampler, job, labels, remaining), most)


def _own_size(sampler: Sampler, job: Job, labels: Labels, remaining: int) -> int:
    if job.replicates:  # the coordinates of a chunk are held at once
        rows = min(2 * MAX_ROWS, max(_MAX_COORDINATES // _steps(labels), _MIN_POINT_ROWS))
        if sampler.chunk_size and sampler._is_weighted:
            rows = max(min(sampler.chunk_size(labels, remaining), MAX_ROWS), rows)
        return 1 << rows.bit_length() - 1
    if sampler.chunk_size:
        size = checks.integer("chunk_size", sampler.chunk_size(labels, remaining), at_least=1)
        return min(size, MAX_ROWS) if job.higher else size  # these samples are stored
    # A scan is timed, and a sampler that loops over its steps in Python pays for each call.
    shares = _MIN_CHUNKS if job.purpose is Purpose.SCAN else 1
    return usual_chunk_size(labels, job.count * shares)


def usual_chunk_size(labels: Labels, count: int) -> int:
    shared = max(_MIN_ROWS, -(-count // _MIN_CHUNKS))
    return max(1, min(MAX_ROWS, _MAX_STEPS // _steps(labels), shared))


def field_width(outputs: int) -> int:
    return outputs if outputs > MANY_OUTPUTS else 0


def _steps(labels: Labels) -> int:
    return 1 if are_names(labels) else max(int(labels[-1]), 1)
