"""Checkpoint files: a journal as JSON, with what it takes to tell that it belongs to this run."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from mlrr_core._ledger.journal import Journal, Record
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Batch, Moments
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.formats import CHECKPOINT, Json
from mlrr_core._util.saved_files import FileName, load, versions, write_json

# The saved keys, in the order of the fields of `Saved`, `Job` and `Moments`, which may be renamed.
_HEADER_KEYS = "seed", "revision", "problem", "options", "goal", "versions"
_JOB_KEYS = "resolutions", "count", "purpose", "level", "round", "first_row", "replicates"
_MOMENT_KEYS = "count", "mean", "comoment", "higher", "replicates"
_SECONDS = 2.0  # between saves: little is lost, and saving takes a small share of the time
_log = logging.getLogger("mlrr")


class Saved(NamedTuple):
    """What a checkpoint holds. `options` must stay the same; a new `goal` reuses the samples."""

    seed: int
    revision: int
    problem: Mapping[str, Any]
    options: Mapping[str, Any]
    goal: Mapping[str, Any]
    versions: Mapping[str, str]
    inherited: tuple[Record, ...] = ()
    records: tuple[Record, ...] = ()
    round: Any = None
    converged: bool = False


def read_checkpoint(path: FileName | None) -> Saved | None:
    """Return what a checkpoint holds, or None if there is no such file yet."""
    if path is not None and not (isinstance(path, str | os.PathLike) and Path(path).name):
        raise MlrrError(f"checkpoint is {show(path)}; give the name of a file.")
    if path is None or not os.path.lexists(Path(path)):
        return None
    return load(Path(path), CHECKPOINT, _saved_from, "The checkpoint ")


def _saved_from(table: Json) -> Saved:
    if table.pop("sha256", None) != _digest(table):
        raise MlrrError("It is damaged: its checksum does not match. Name another file.")
    table = CHECKPOINT.migrated(table)
    seed, revision, problem, options, goal, wrote = (table[key] for key in _HEADER_KEYS)
    inherited, records = (tuple(map(_record, table[key])) for key in ("inherited", "records"))
    header = int(seed), int(revision), problem, options, goal, wrote
    return Saved(*header, inherited, records, table["round"], table["converged"])


def restore(journal: Journal, saved: Saved, now: Saved) -> None:
    """Take over a checkpoint. Another goal or version plans otherwise, so it only inherits."""
    if saved.revision != now.revision:  # such samples have other means
        return
    journal.round = saved.round
    if (saved.goal, saved.versions) == (now.goal, now.versions):
        journal.hold(saved.inherited, saved.records)
        journal.converged = saved.converged
    else:
        journal.hold([*saved.inherited, *saved.records], ())


@contextmanager
def keeping(path: Path, header: Saved, journal: Journal) -> Iterator[None]:
    """Save every few seconds, and at the end however that comes."""
    saver = _Saver(path, header, journal)
    if not path.exists():  # a bad path shows now, and not after an hour
        with located(f"The checkpoint {path}"):
            saver.write()
    journal.on_change = saver.changed
    try:
        yield
    finally:
        saver.save()


@attrs.define
class _Saver:
    path: Path
    header: Saved
    journal: Journal
    _due: float = attrs.Factory(lambda: time.monotonic() + _SECONDS)
    _unsaved: bool = False
    _failing: bool = False

    def changed(self) -> None:
        self._unsaved = True
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Save if anything is new. A full disk costs neither the old checkpoint nor the run."""
        if not self._unsaved:
            return
        started = time.monotonic()
        try:
            self.write()
            self._unsaved = self._failing = False
        except MlrrError as error:
            if not self._failing:
                _log.warning("The checkpoint %s keeps its last good state: %s", self.path, error)
            self._failing = True
        self._due = time.monotonic() + max(_SECONDS, 20 * (time.monotonic() - started))

    def write(self) -> None:
        table = CHECKPOINT.header | dict(zip(_HEADER_KEYS, self.header, strict=False))
        table["seed"] = str(self.header.seed)  # many JSON readers would round a large one
        table["round"], table["converged"] = self.journal.round, self.journal.converged
        table["inherited"] = [*map(_table, self.journal.inherited)]
        table["records"] = [*map(_table, self.journal.records.values())]
        write_json(self.path, {**table, "sha256": _digest(table)}, indent=None)


def header_of(seed: int, revision: int, problem: Any, options: Any, goal: Any) -> Saved:
    """A header that has been through JSON, so that it compares equal with what a file holds."""
    problem, options, goal = json.loads(json.dumps([problem, options, goal]))
    return Saved(seed, revision, problem, options, goal, versions())


def _digest(table: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()


def _table(record: Record) -> Json:
    def keyed(keys: tuple[str, ...], item: Job | Moments) -> Json:
        values = (x.tolist() if isinstance(x, np.ndarray) else x for x in attrs.astuple(item))
        return dict(zip(keys, values, strict=True))

    return {
        "job": keyed(_JOB_KEYS, record.job) | {"purpose": record.job.purpose.name.lower()},
        "chunks": record.chunks,
        "vector": record.batch.is_vector,
        "random": record.batch.is_random,
        "tally": None if record.batch.tally is None else record.batch.tally.tolist(),
        "cost": record.batch.cost,
        "seconds": record.batch.seconds,
        "outputs": [keyed(_MOMENT_KEYS, moments) for moments in record.batch.outputs],
    }


def _record(table: Json) -> Record:
    def moments(saved: Json) -> Moments:
        count, *arrays = (saved[key] for key in _MOMENT_KEYS)
        return Moments(count, *(x and np.array(x, dtype=float) for x in arrays))

    resolutions, count, purpose, *place = (table["job"][key] for key in _JOB_KEYS)
    job = Job(tuple(resolutions), count, Purpose[purpose.upper()], *place)
    outputs, tally = tuple(map(moments, table["outputs"])), table["tally"]
    tally = None if tally is None else np.array(tally, dtype=float)
    batch = Batch(outputs, table["vector"], table["random"], tally, table["cost"], table["seconds"])
    return Record(job, table["chunks"], batch)
