"""A choice as an ordinary design: its columns, their samples, and the variances of their means."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mlrr_core._design.design import Design
from mlrr_core._groups.choose import Choice
from mlrr_core._groups.setting import Groups, Held
from mlrr_core._inference.regression import increments_in, rows_of
from mlrr_core._results.summary import Pooled
from mlrr_core._sampling.batch import Batch
from mlrr_core._util.arrays import Floats, Resolutions

_GREATEST_GAIN = 1e6  # of a point set: beyond it, a column's weight would swamp the others' digits
_WIDENING = 1.05  # of an interval: the same samples chose the design, and chose when to stop


class Columns(NamedTuple):
    """A design with its samples. `pooled` is in each output's own units.

    Column j samples the first `lengths[j]` models of the chain, on a point set if `on_points[j]`.
    """

    design: Design
    batches: list[Batch]
    pooled: Pooled
    lengths: Sequence[int] = ()
    on_points: Sequence[bool] = ()


def nested_columns(choice: Choice) -> Columns:
    """Each sample serves the longest start of the chain that it has."""
    held, chain = choice.held, choice.chain
    parts = [*_by_length(held, held.groups, chain), *_by_length(held, held.on_points, chain)]
    lengths, batches = [n for n, _ in parts], [batch for _, batch in parts]
    gains = np.array([_gain(choice, *part) for part in parts])
    counts = np.array([batch.count for batch in batches])
    shares = _shares(lengths, counts * gains, len(chain))
    design = _design(choice, shares)
    terms, sizes = choice.terms, [own.size for own in choice.residuals]
    units = held.tolerances[:, np.newaxis] ** 2
    allowed = terms.allowances / sizes @ (shares**2).T / counts * units
    variances = terms.variances @ (shares**2).T / counts * units + allowed
    on_points = [batch.moments.replicates is not None for batch in batches]
    # A variance from heavy tails is known as well as one from fewer normal samples.
    known = [2 + 2 * own.freedom / (own.kurtosis.mean() - 1) for own in choice.residuals]
    freedom = [known[length - 1] for length in lengths]
    for j, column in enumerate(design.columns()):
        keys = sorted(chain[: lengths[j]])
        batches[j] = batches[j].restricted([*map(keys.index, column.resolutions)])
        if on_points[j] and column.resolutions:
            measured = batches[j].moments.variance_of_mean(column.tails)
            variances[:, j] = measured + allowed[:, j] / gains[j]
            freedom[j] = batches[j].moments.independent
    return Columns(design, batches, Pooled(variances, freedom, _WIDENING), lengths, on_points)


def nested_design(choice: Choice, counts: Sequence[int]) -> tuple[Design, list[int]]:
    """The design for so many samples that end at each model, and its columns' samples."""
    lengths, used = [j + 1 for j, count in enumerate(counts) if count], [*filter(None, counts)]
    return _design(choice, _shares(lengths, np.array(used, float), len(counts))), used


def _by_length(held: Held, groups: Groups, chain: Resolutions) -> list[tuple[int, Batch]]:
    found: dict[int, list[Batch]] = {}
    for keys, batch in groups.items():
        lengths = (n for n in range(len(chain), 0, -1) if held.evidence.serves(keys, chain[:n]))
        if length := next(lengths, 0):
            places = sorted(map(keys.index, chain[:length]))
            found.setdefault(length, []).append(batch.restricted(places))
    return [(length, reduce(Batch.merge, found[length])) for length in sorted(found)]


def _gain(choice: Choice, length: int, batch: Batch) -> float:
    """How many random samples each of a column's is worth, for its last residual."""
    if batch.moments.replicates is None:
        return 1.0
    chain = choice.chain[:length]
    row = choice.residuals[length - 1].row @ increments_in(tuple(sorted(chain)), chain)
    random = choice.blend @ batch.moments.variance_of(row.tolist()) / batch.count
    own = choice.blend @ batch.moments.variance_of_mean(row.tolist())
    return float(np.clip(random / own, 1, _GREATEST_GAIN)) if own else 1.0


def _shares(lengths: Sequence[int], counts: Floats, size: int) -> Floats:
    """Each column's share in the mean of each residual."""
    weights = (np.arange(size) < np.array(lengths)[:, np.newaxis]) * counts[:, np.newaxis]
    return np.asarray(weights / weights.sum(axis=0))


def _design(choice: Choice, shares: Floats) -> Design:
    tails = shares * choice.loadings @ rows_of([own.row for own in choice.residuals])
    matrix = -np.diff(tails, axis=1, append=0).T
    rows, sums = np.arange(len(matrix)), [choice.aim.weights.get(key, 0.0) for key in choice.chain]
    matrix[rows, np.abs(matrix).argmax(axis=1)] += sums - matrix.sum(axis=1)  # mends the rounding
    used = sorted(
        (key, row) for key, row in zip(choice.chain, matrix.tolist(), strict=True) if any(row)
    )
    return Design([row for _, row in used], [key for key, _ in used])
