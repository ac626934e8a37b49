"""Chunks: the unit of sampling. How work is cut never depends on who carries it out."""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._arrays import Floats
from mlrr_core._errors import MlrrError, describe, name_of, show
from mlrr_core._moments import Batch, Moments
from mlrr_core._points import Points, PointSet
from mlrr_core._problem import Sampler
from mlrr_core._streams import Purpose, stream

QUEUED_PER_WORKER = 4

_MAX_ROWS = 2**15
_MAX_STEPS = 2**20  # bounds the memory of a sampler that draws all its steps at once
_MIN_CHUNKS = 4  # lets workers share a few costly samples
_MIN_ROWS = 16
_MAX_COORDINATES = 2**18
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
        """With a chunk's index and the seed, this decides its random numbers."""
        return self.purpose, self.level, self.round


@attrs.frozen
class Chunk:
    job: Job
    index: int
    size: int
    offset: int = 0


Work = Callable[[Chunk], Batch]
Results = Generator[tuple[Chunk, Batch], None, None]


def chunks_of(sampler: Sampler, job: Job, index: int = 0, done: int = 0) -> Iterator[Chunk]:
    """From chunk number `index` on, which comes after `done` samples."""
    remaining = job.count - done if job.resolutions else 0
    while remaining:
        size = min(remaining, _chunk_size(sampler, job, remaining))
        yield Chunk(job, index, size, job.count - remaining)
        index, remaining = index + 1, remaining - size


def _chunk_size(sampler: Sampler, job: Job, remaining: int) -> int:
    if job.replicates:  # the coordinates of a chunk are held at once
        rows = min(_MAX_ROWS, max(_MAX_COORDINATES // job.resolutions[-1], _MIN_POINT_ROWS))
        return 1 << rows.bit_length() - 1
    if hasattr(sampler, "chunk_size"):
        size = sampler.chunk_size(job.resolutions, remaining)
        size = checks.integer("chunk_size", size, at_least=1)
        return min(size, _MAX_ROWS) if job.higher else size  # these samples are stored
    shared = max(_MIN_ROWS, -(-job.count // _MIN_CHUNKS))
    return max(1, min(_MAX_ROWS, _MAX_STEPS // job.resolutions[-1], shared))


def sample_chunk(
    sampler: Sampler, seed: int, chunk: Chunk, point_set: PointSet | None = None
) -> Batch:
    """Call the sampler once, and refuse whatever would make the estimate wrong."""
    job = chunk.job
    rng = stream(seed, *job.streams, chunk.index)
    untouched = rng.bit_generator.state
    try:
        if point_set and job.replicates:
            first = job.first_row + chunk.offset
            scrambler = partial(stream, seed, Purpose.SCRAMBLE, job.level)
            points = Points(
                point_set, scrambler, range(first, first + chunk.size), job.replicates, rng
            )
            batch = _from_samples(partial(sampler, points=points), rng, job, chunk.size)  # type: ignore[call-arg]
        else:
            batch = _measure(sampler, rng, job, chunk.size)
        _require_finite(batch)
    except (Exception, SystemExit) as error:
        name = name_of(sampler)
        where = f"The sampler {name!r} failed at resolutions {job.resolutions} with seed {seed}"
        if isinstance(error, MlrrError):
            raise MlrrError(f"{where}: {error}") from error
        raise MlrrError(
            f"{where}: {describe(error)}. It is called as sample(rng, resolutions, size), and "
            f"must return an array of shape {(chunk.size, len(job.resolutions))}."
        ) from error
    is_random = bool(job.replicates) or rng.bit_generator.state != untouched
    outputs = tuple(moments.without_rounding() for moments in batch.outputs)
    return Batch(outputs, batch.is_vector, is_random or getattr(sampler, "serial", False))


def _measure(sampler: Sampler, rng: np.random.Generator, job: Job, size: int) -> Batch:
    width = len(job.resolutions)
    if hasattr(sampler, "higher_moments"):
        return _from_moments(size, width, *sampler.higher_moments(rng, job.resolutions, size))
    if hasattr(sampler, "moments") and not job.higher:
        return _from_moments(size, width, *sampler.moments(rng, job.resolutions, size))
    return _from_samples(sampler, rng, job, size)


def _from_samples(sampler: Sampler, rng: np.random.Generator, job: Job, size: int) -> Batch:
    shape = size, len(job.resolutions)
    samples = _as_reals(sampler(rng, job.resolutions, size), shape, vector=True)
    outputs = np.moveaxis(samples, 2, 0) if samples.ndim == 3 else [samples]
    with np.errstate(invalid="ignore", over="ignore"):  # reported by _require_finite
        return Batch(
            tuple(Moments.of(values, job.higher, job.replicates) for values in outputs),
            samples.ndim == 3,
        )


def _from_moments(size: int, width: int, mean: Any, comoment: Any, higher: Any = None) -> Batch:
    mean = _as_reals(mean, (width,), vector=True)
    outputs = mean.shape[1:]
    arrays = [mean, _as_reals(comoment, (width, width, *outputs))]
    if higher is not None:
        arrays.append(_as_reals(higher, (2, width, *outputs)))
    parts = [[a[..., o] for a in arrays] for o in range(*outputs)] if outputs else [arrays]
    return Batch(tuple(Moments(size, *part) for part in parts), bool(outputs))


def _as_reals(values: Any, shape: tuple[int, ...], vector: bool = False) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(values):
        raise MlrrError(f"it returned {show(values)}; return real numbers in shape {shape}.")
    if array.shape != shape and not (vector and array.shape[:-1] == shape and array.size):
        raise MlrrError(
            f"it returned shape {array.shape}; return shape {shape}, with one row a sample and "
            "one column a resolution, and a last axis only if there are several outputs."
        )
    return array.astype(np.float64, copy=False)


def _require_finite(batch: Batch) -> None:
    if not all(np.isfinite(m.mean).all() and np.isfinite(m.comoment).all() for m in batch.outputs):
        raise MlrrError(
            "it gave NaN, infinity or a value too large to square. Dropping such samples would "
            "bias the mean, so mend their cause; the same seed reproduces them."
        )
