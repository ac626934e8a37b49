"""The work on one chunk: a call of the sampler, and the moments of what it returns."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import MANY_OUTPUTS, MAX_ROWS, OF_GROUPS, Chunk
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.points import Points, PointSet
from mlrr_core._sampling.random_streams import Purpose, stream
from mlrr_core._sampling.sampler import Sampler
from mlrr_core._sampling.samples import as_reals, require_finite
from mlrr_core._sampling.solves import CALL, Call
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, SampleError, describe, place_of

# Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise every chunk
# would fault in its arrays afresh, which can take longer than the sampling.
np.empty(2**24, np.uint8)


def sample_chunk(
    sampler: Sampler,
    seed: int,
    chunk: Chunk,
    call: Call | None = None,
    point_set: PointSet | None = None,
) -> Batch:
    """Call the sampler once, and refuse whatever would make the estimate wrong."""
    job, points, short, call = chunk.job, None, None, call or Call()
    rng = stream(seed, *job.streams, chunk.index)
    untouched, started = _state_of(rng), time.perf_counter()
    if point_set and job.replicates:
        rows = range(first := job.first_row + chunk.offset, first + chunk.size)
        scrambler = partial(stream, seed, Purpose.SCRAMBLE, job.level)
        points = Points(point_set, scrambler, rows, job.replicates, rng)
    if sampler.short_job and job.first_row + job.count <= 2 * MAX_ROWS:
        short = context if callable(context := sampler.short_job(chunk.labels, job.count)) else None
    with _calling(sampler, seed, chunk, call), (short or nullcontext)():
        batch = _batch(sampler, rng, chunk, points)
        require_finite(batch.moments.mean, batch.moments.comoment)
    stack = batch.moments.without_rounding()
    if short and job.purpose is not Purpose.PROBE:  # so that no result shows how it was worked out
        stack = stack.rounded()
    by_label = call.seconds_by_label
    return attrs.evolve(
        batch,
        stack=stack,
        is_random=bool(job.replicates) or _state_of(rng) != untouched or sampler.serial,
        seconds=call.seconds or time.perf_counter() - started,
        solve_seconds=np.array([by_label.get(x, 0.0) for x in chunk.labels]) if by_label else None,
        failures=call.failures,
    )


def _state_of(rng: np.random.Generator) -> object:
    """It changes with any draw, also through `rng.spawn`, which `scipy.stats.qmc` uses."""
    seeds = rng.bit_generator.seed_seq
    return rng.bit_generator.state, isinstance(seeds, np.random.SeedSequence) and seeds.state


def rows_of_chunk(
    sampler: Sampler, seed: int, chunk: Chunk, call: Call | None = None
) -> tuple[Floats, Batch]:
    """The values of a chunk, and a batch that has only what they took."""
    call, started = call or Call(), time.perf_counter()
    with _calling(sampler, seed, chunk, call):
        rng = stream(seed, *chunk.job.streams, chunk.index)
        samples = sampler.samples(rng, chunk.labels, chunk.size)
    seconds = call.seconds or time.perf_counter() - started
    return samples.values, Batch(cost=samples.cost, seconds=seconds, failures=call.failures)


@contextmanager
def _calling(sampler: Sampler, seed: int, chunk: Chunk, call: Call) -> Iterator[None]:
    """Make the call known inside the sampler, and blame that for any error."""
    token = CALL.set(call)
    try:
        yield
    except (Exception, SystemExit) as error:
        name, labels = sampler.name, chunk.labels
        where = f"The sampler {name!r} failed at resolutions {labels} with seed {seed}"
        if isinstance(error, MlrrError):
            raise SampleError(f"{where}: {error}") from error
        if place := place_of(error):
            raise SampleError(f"{where}: {describe(error)}{place}.") from error
        raise SampleError(
            f"{where}: {describe(error)}. It is called as sample(rng, resolutions, size), and "
            f"must return an array of shape {(chunk.size, len(chunk.labels))}."
        ) from error
    finally:
        CALL.reset(token)


def _batch(
    sampler: Sampler, rng: np.random.Generator, chunk: Chunk, points: Points | None
) -> Batch:
    job = chunk.job
    of_moments = sampler.higher_moments or (None if job.higher else sampler.moments)
    found = of_moments(rng, chunk.labels, chunk.size) if of_moments and not points else None
    if found is not None:
        return _from_moments(chunk.size, len(chunk.labels), *found)
    samples = sampler.samples(rng, chunk.labels, chunk.size, points)
    with np.errstate(invalid="ignore", over="ignore"):  # the caller reports these
        values = np.atleast_3d(samples.values)
        is_grouped = job.purpose in OF_GROUPS or (job.higher and values.shape[2] > MANY_OUTPUTS)
        stack = Moments.of(values, job.higher, job.replicates, is_grouped)
    return Batch(stack, samples.values.ndim == 3, tally=samples._tally, cost=samples.cost)


def _from_moments(size: int, width: int, mean: Any, comoment: Any, higher: Any = None) -> Batch:
    mean = as_reals(mean, (width,), vector=True)
    outputs = mean.shape[1:]
    arrays = [mean, as_reals(comoment, (width, width, *outputs))]
    if higher is not None:
        arrays.append(as_reals(higher, (2, width, *outputs)))
    parts = (np.moveaxis(array, -1, 0) if outputs else array[np.newaxis] for array in arrays)
    return Batch(Moments(size, *parts), bool(outputs))
