"""One call of a sampler, and the checks on what it returns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core._problem.problem import Sampler
from mlrr_core._sampling.jobs import MAX_ROWS, Chunk, Job
from mlrr_core._sampling.moments import Batch, Moments
from mlrr_core._sampling.points import Points, PointSet
from mlrr_core._sampling.random_streams import Purpose, stream
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, describe, name_of, place_of, show

NOT_FINITE = (
    "it gave NaN, infinity or a value too large to square. Dropping such samples would "
    "bias the mean, so mend their cause; the same seed reproduces them."
)

# Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise every chunk
# would fault in its arrays afresh, which can take longer than the sampling.
np.empty(2**24, np.uint8)


def sample_chunk(
    sampler: Sampler, seed: int, chunk: Chunk, point_set: PointSet | None = None
) -> Batch:
    """Call the sampler once, and refuse whatever would make the estimate wrong."""
    job = chunk.job
    rng = stream(seed, *job.streams, chunk.index)
    untouched = rng.bit_generator.state
    short = _short_job(sampler, job)
    with blaming_sampler(sampler, seed, chunk), (short or nullcontext)():
        if point_set and job.replicates:
            first = job.first_row + chunk.offset
            rows = range(first, first + chunk.size)
            scrambler = partial(stream, seed, Purpose.SCRAMBLE, job.level)
            points = Points(point_set, scrambler, rows, job.replicates, rng)
            batch = _from_samples(sampler, rng, job, chunk.size, points=points)
        else:
            batch = _measure(sampler, rng, job, chunk.size)
        _require_finite(batch)
    is_random = bool(job.replicates) or rng.bit_generator.state != untouched
    outputs = tuple(moments.without_rounding() for moments in batch.outputs)
    if short and job.purpose is not Purpose.PROBE:
        outputs = tuple(moments.rounded() for moments in outputs)
    is_random = is_random or getattr(sampler, "serial", False)
    return attrs.evolve(batch, outputs=outputs, is_random=is_random)


def _short_job(sampler: Sampler, job: Job) -> Callable[[], Any] | None:
    """A context in which the sampler may work in another way, the same up to rounding.

    That spares a short run the wait for a compiler. Its moments are rounded, to hide the way.
    """
    if not hasattr(sampler, "short_job") or job.first_row + job.count > 2 * MAX_ROWS:
        return None
    return sampler.short_job(job.resolutions, job.count)  # type: ignore[no-any-return]


@contextmanager
def blaming_sampler(sampler: Sampler, seed: int, chunk: Chunk) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        name, resolutions = name_of(sampler), chunk.job.resolutions
        where = f"The sampler {name!r} failed at resolutions {resolutions} with seed {seed}"
        if isinstance(error, MlrrError):
            raise MlrrError(f"{where}: {error}") from error
        if place := place_of(error):
            raise MlrrError(f"{where}: {describe(error)}{place}.") from error
        raise MlrrError(
            f"{where}: {describe(error)}. It is called as sample(rng, resolutions, size), and "
            f"must return an array of shape {(chunk.size, len(resolutions))}."
        ) from error


def _measure(sampler: Sampler, rng: np.random.Generator, job: Job, size: int) -> Batch:
    width = len(job.resolutions)
    if hasattr(sampler, "higher_moments"):
        return _from_moments(size, width, *sampler.higher_moments(rng, job.resolutions, size))
    if hasattr(sampler, "moments") and not job.higher:
        return _from_moments(size, width, *sampler.moments(rng, job.resolutions, size))
    return _from_samples(sampler, rng, job, size)


def _from_samples(
    sampler: Sampler, rng: np.random.Generator, job: Job, size: int, **points: Points
) -> Batch:
    if hasattr(sampler, "tallied"):
        drawn, tally, cost = sampler.tallied(rng, job.resolutions, size, **points)
    else:
        drawn, tally, cost = sampler(rng, job.resolutions, size, **points), None, None
    samples = as_reals(drawn, (size, len(job.resolutions)), vector=True)
    outputs = np.moveaxis(samples, 2, 0) if samples.ndim == 3 else [samples]
    with np.errstate(invalid="ignore", over="ignore"):  # reported by _require_finite
        moments = tuple(Moments.of(values, job.higher, job.replicates) for values in outputs)
        return Batch(moments, samples.ndim == 3, tally=tally, cost=cost)


def _from_moments(size: int, width: int, mean: Any, comoment: Any, higher: Any = None) -> Batch:
    mean = as_reals(mean, (width,), vector=True)
    outputs = mean.shape[1:]
    arrays = [mean, as_reals(comoment, (width, width, *outputs))]
    if higher is not None:
        arrays.append(as_reals(higher, (2, width, *outputs)))
    parts = [[a[..., o] for a in arrays] for o in range(*outputs)] if outputs else [arrays]
    return Batch(tuple(Moments(size, *part) for part in parts), bool(outputs))


def as_reals(values: Any, shape: tuple[int, ...], vector: bool = False) -> Floats:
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
        raise MlrrError(NOT_FINITE)
