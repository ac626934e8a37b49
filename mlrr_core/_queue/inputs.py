"""The rows of a table, gathered by their input into the samples of a journal."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mlrr_core._ledger.journal import Record
from mlrr_core._problem.resolutions import Labels, are_names, keys_for
from mlrr_core._queue.table import Run
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Resolutions
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.spelling import respelled

Inputs = Mapping[str, Mapping[int, Run]]  # by sample and then by key

_SAME = 1e-5  # relative: a spreadsheet may show a number with few digits
_LISTED = 5  # lines that a message names


class Gathered(NamedTuple):
    """The rows that count, and the lines of those that only repeat another."""

    inputs: Inputs
    repeats: list[int]


class KeyFinder(dict[object, int]):
    """The key of each label, and of a row however it spells its resolution."""

    def __init__(self, labels: Labels) -> None:
        super().__init__(zip(labels, keys_for(labels), strict=True))

    def of(self, run: Run) -> int:
        text, number = run.resolution
        if (key := self.get(text, self.get(number))) is not None:
            return key
        labels: Labels = tuple(self)
        if are_names(labels):
            near = [own for own in labels if own == respelled(text, labels)]
        else:
            near = [own for own in labels if number and abs(own - number) <= _SAME * own]
        if len(near) != 1:
            raise MlrrError(
                f"Line {run.line} has the resolution {show(text)}, which is not among "
                f"{list(labels)}; add it to the resolutions, or remove its rows."
            )
        return self[near[0]]


def gathered(runs: Iterable[Run], keys: KeyFinder) -> Gathered:
    """A row that succeeded replaces one that failed, since a job may be sent again."""
    inputs, repeats = defaultdict[str, dict[int, Run]](dict), []
    for run in runs:
        own = inputs[run.sample]
        earlier = own.setdefault(key := keys.of(run), run)
        _require_one_input(next(iter(own.values())), run)
        if earlier is run:
            continue
        repeats.append(run.line)
        if earlier.values is None:
            own[key] = run
        elif run.values is not None and not _agree(earlier.values, run.values):
            raise MlrrError(
                f"Lines {earlier.line} and {run.line} both have sample {run.sample} at resolution "
                f"{run.resolution[0]}, with different values; remove one, or give a new input a "
                "new sample number."
            )
    return Gathered(inputs, repeats)


def _require_one_input(first: Run, run: Run) -> None:
    if first.seed != run.seed and None not in (first.seed, run.seed):
        raise MlrrError(
            f"Lines {first.line} and {run.line} give sample {run.sample} different seeds; rows "
            "with the same sample must share their input."
        )


def _agree(first: Sequence[float], second: Sequence[float]) -> bool:
    return bool(np.abs(np.subtract(first, second)).max() <= _SAME * np.abs(first).max())


def records_of(inputs: Inputs, is_vector: bool) -> Iterator[Record]:
    """One for each set of resolutions. An input that failed at any of its own serves none."""
    rows, failures = (
        defaultdict[Resolutions, list[object]](list),
        defaultdict[Resolutions, int](int),
    )
    for sample in sorted(inputs, key=lambda name: (len(name), name)):  # any order gives one result
        keys = tuple(sorted(own := inputs[sample]))
        values = [own[key].values for key in keys]
        failures[keys] += None in values
        rows[keys] += [values] * (None not in values)
    for level, keys in enumerate(sorted(rows)):
        stack = None
        if rows[keys]:
            with np.errstate(over="ignore", invalid="ignore"):
                stack = Moments.of(np.array(rows[keys]), higher=True, magnitudes=True)
            if not np.isfinite(stack.comoment).all():
                raise MlrrError("A value is too large to square; change the units, or mark it NaN.")
        batch = Batch(stack and stack.without_rounding(), is_vector, failures=failures[keys])
        yield Record(Job(keys, batch.count, Purpose.GROUP, level), 1, batch)


def lines_named(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - _LISTED:,} more" * (len(lines) > _LISTED)
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, sorted(lines)[:_LISTED]))}{more}"
