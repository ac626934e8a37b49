"""What a draw returns, and the checks on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core import checks
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import SampleError, show

MAX_OUTPUTS = 10**6  # of a field: planning for so many takes some minutes and 12 GB

_MOST_FAILURES = 40  # for each success: inputs of which half fail never come near it


@attrs.frozen(eq=False)
class Samples:
    """Rows with what they cost and which failed. A sampler may return it in place of an array.

    Args:
        values: One row a sample and one column a resolution, and a last axis for several outputs.
        cost: What all the rows took, in the units of the complexity rule. It counts in a result's
            `cost` and against the limit. None stands for what the rule says.
        failed: True for each row that could not be simulated. One such row stops the run,
            unless the sampler's `on_failure` is "redraw".
        reason: Why they failed, for the error's message.
    """

    values: Any
    cost: float | None = checks.number_field(at_least=0, default=None)
    failed: ArrayLike | None = None
    reason: str = ""
    # For a measure: a row for each resolution, of how many values were at or below each point.
    _tally: Floats | None = attrs.field(default=None, alias="_tally", kw_only=True, repr=False)


class Piece(NamedTuple):
    """Weighted values, for a sampler whose trait `weighted` spends less on some rows.

    For any g, the total of weight times g(value) in a row and a column has the mean of g(Y) at that
    resolution.

    Args:
        columns: The columns in which they count.
        rows: The rows, each at most once.
        values: One for each row.
        weights: Likewise; or None for weights of 1.
    """

    columns: slice
    rows: Any
    values: Floats
    weights: Floats | None = None


def as_samples(drawn: Any, size: int, width: int) -> Samples:
    """Return what a sampler drew with its values as floats, unless a row failed."""
    samples = drawn if isinstance(drawn, Samples) else Samples(drawn)
    if samples.failed is not None and (failed := _failed(samples, size)).any():
        raise SampleError(
            f"{failed.sum():,} of {size:,} rows failed, first row {failed.argmax()} "
            f"({samples.reason or 'no reason given'}). Dropping them would bias the mean, so "
            "mend their cause; the same seed reproduces them."
        )
    values = as_reals(samples.values, (size, width), vector=True)
    return Samples(values, samples.cost, _tally=samples._tally)


def redrawn(drawn: Any, size: int, width: int, draw: Callable[[int], Any]) -> tuple[Samples, int]:
    """Return `size` rows, with fresh ones in place of those that failed; and how many did."""
    rows, places, failures, costs = np.empty(0), np.arange(size), 0, []
    while True:
        samples = drawn if isinstance(drawn, Samples) else Samples(drawn)
        failed = _failed(samples, len(places))
        costs.append(samples.cost)
        if not failed.all():
            values = as_reals(samples.values, (len(places), width), vector=True)
            rows = rows if rows.size else np.empty((size, *values.shape[1:]))
            rows[places[~failed]] = values[~failed]
        if not len(places := places[failed]):
            return Samples(rows, None if None in costs else sum(filter(None, costs))), failures
        failures += len(places)
        if failures > _MOST_FAILURES * (1 + size - len(places)):
            raise SampleError(
                f"{failures:,} inputs failed and {size - len(places):,} did not, so drawing again "
                f"is no remedy; mend the cause ({samples.reason or 'no reason given'})."
            )
        drawn = draw(len(places))


def _failed(samples: Samples, size: int) -> np.ndarray:
    failed = np.zeros(size, bool) if samples.failed is None else np.asarray(samples.failed)
    if failed.shape != (size,) or failed.dtype != bool:
        raise SampleError(f"failed is {show(failed)}; give True or False for each of {size}.")
    return failed


def as_reals(values: Any, shape: tuple[int, ...], vector: bool = False) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(values):
        raise SampleError(f"it returned {show(values)}; return real numbers in shape {shape}.")
    if array.shape != shape and not (vector and array.shape[:-1] == shape and array.size):
        raise SampleError(
            f"it returned shape {array.shape}; return shape {shape}, with one row a sample and "
            "one column a resolution, and a last axis only if there are several outputs."
        )
    if array.ndim > len(shape) and array.shape[-1] > MAX_OUTPUTS:
        raise SampleError(
            f"it returned {array.shape[-1]:,} outputs, and the limit is {MAX_OUTPUTS:,}; report "
            "the field at fewer places."
        )
    return array.astype(np.float64, copy=False)


def require_finite(*arrays: Floats) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise SampleError(
            "it gave NaN, infinity or a value too large to square. Dropping such samples would "
            "bias the mean, so mend their cause; the same seed reproduces them."
        )
