"""The rows that are still to be run, and the file that lists them."""

import csv
import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mlrr_core._queue.inputs import Inputs, KeyFinder
from mlrr_core._queue.table import RESOLUTION, SAMPLE, SEED, Runs, read_runs
from mlrr_core._util.arrays import Resolutions
from mlrr_core._util.errors import MlrrError, located
from mlrr_core._util.saved_files import FileName, write_text

_SEEDS = (
    2**31 - 1
)  # a prime: seeds from 1 below it suit any generator, and a spreadsheet keeps them
_POWER = 5  # prime to _SEEDS - 1, so that no two samples share a seed


class Todo(NamedTuple):
    """One solve to run. Its input is to be drawn from `seed`, which all its sample's rows share."""

    sample: int
    seed: int
    resolution: Any


def seed_of(study: int, sample: int) -> int:
    """Neighbouring samples get unrelated seeds, which a poor generator needs."""
    factor, shift = np.random.SeedSequence(study).generate_state(2).tolist()
    mixed = pow(1 + (sample + shift) % (_SEEDS - 1), _POWER, _SEEDS)
    return int(mixed * (1 + factor % (_SEEDS - 1)) % _SEEDS)


def fresh_rows(
    counts: Mapping[Resolutions, int], after: int, study: int, keys: KeyFinder
) -> Iterator[Todo]:
    """Rows for new samples, the costliest first, numbered from `after` + 1."""
    labels = {key: label for label, key in keys.items()}
    for group, count in counts.items():
        for sample in range(after + 1, (after := after + count) + 1):
            seed = seed_of(study, sample)
            yield from (Todo(sample, seed, labels[key]) for key in group)


def unreturned(path: FileName | None, inputs: Inputs, keys: KeyFinder) -> list[Todo]:
    """The rows of the last file that are not in the table, if some of them are.

    The jobs that are slow or lost may be those of unusual inputs, so they should not be skipped.
    """
    labels = {key: label for label, key in keys.items()}
    runs = Runs([])
    with suppress(MlrrError):  # then it is no file of this study's
        runs = read_runs(path, needs_values=False) if path else runs
    if any(run.values for run in runs.rows):
        raise MlrrError(f"{path} has values, which the next rows would replace; name another file.")
    with suppress(MlrrError):
        asked = [(run, keys.of(run)) for run in runs.rows]
        left = [(run, key) for run, key in asked if key not in inputs.get(run.sample, ())]
        if len(left) < len(asked) and all(run.sample.isdecimal() and run.seed for run, _ in left):
            return [Todo(int(run.sample), int(run.seed or 0), labels[key]) for run, key in left]
    return []


def write_todo(path: FileName, rows: list[Todo]) -> None:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([(SAMPLE, SEED, RESOLUTION), *rows])
    with located(str(path)):
        write_text(Path(path), text.getvalue())
