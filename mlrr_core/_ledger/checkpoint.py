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
from mlrr_core._ledger.solve_log import SolveLog
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.formats import CHECKPOINT, Json
from mlrr_core._util.saved_files import FileName, load, versions, write_json
from mlrr_core._util.strict_json import tagged, untagged

# The saved keys, in the order of the fields of `Saved`, `Job` and `Moments`, which may be renamed.
_HEADER_KEYS = "seed", "revision", "problem", "options", "goal", "versions"
_JOB_KEYS = "resolutions", "count", "purpose", "level", "round", "first_row", "replicates", "width"
_MOMENT_KEYS = "count", "mean", "comoment", "higher", "replicates", "magnitudes"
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
    failures: int = 0


def as_path(path: FileName) -> Path:
    if not (isinstance(path, str | os.PathLike) and Path(path).name):
        raise MlrrError(f"checkpoint is {show(path)}; give the name of a file.")
    return Path(path)


def read_checkpoint(path: FileName | None) -> Saved | None:
    """Return what a checkpoint holds, or None if there is no such file yet."""
    if path is None or not os.path.lexists(as_path(path)):
        return None
    return load(Path(path), CHECKPOINT, _saved_from, "The checkpoint ")


def _saved_from(table: Json) -> Saved:
    if table.pop("sha256", None) != _digest(table):
        raise MlrrError("It is damaged: its checksum does not match. Name another file.")
    table = CHECKPOINT.migrated(untagged(table))
    seed, revision, problem, options, goal, wrote = (table[key] for key in _HEADER_KEYS)
    inherited, records = (tuple(map(_record, table[key])) for key in ("inherited", "records"))
    header = int(seed), int(revision), problem, options, goal, wrote
    return Saved(*header, inherited, records, table["round"], table["converged"], table["failures"])


def restore(journal: Journal, saved: Saved, now: Saved) -> None:
    """Take over a checkpoint. Another goal or version plans otherwise, so it only inherits."""
    if saved.revision != now.revision:  # such samples have other means
        return
    journal.round, journal.failures = saved.round, saved.failures
    if (saved.goal, saved.versions) == (now.goal, now.versions):
        journal.hold(saved.inherited, saved.records)
        journal.converged = saved.converged
    else:
        journal.hold([*saved.inherited, *saved.records], ())


@contextmanager
def keeping(path: Path, header: Saved, journal: Journal, is_resumed: bool) -> Iterator[None]:
    """Save every few seconds, and at the end however that comes."""
    saver, journal.solves = _Saver(path, header, journal), SolveLog.beside(path, is_resumed)
    if not path.exists():  # a bad path shows now, and not after an hour
        with located(f"The checkpoint {path}"):
            saver.write()
    journal.on_change = saver.changed
    try:
        yield
    finally:
        saver.save()
        journal.solves.close()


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
        if time.monotonic() >= self._due and not self.journal.solves.is_in_use:
            self.save()

    def save(self) -> None:
        """Save if anything is new. A full disk costs neither the old checkpoint nor the run."""
        if not self._unsaved:
            return
        started = time.monotonic()
        try:
            self.write()
            self._unsaved = self._failing = False
            self.journal.solves.compact(keep_unclaimed=not self.journal.converged)
        except MlrrError as error:
            if not self._failing:
                _log.warning("The checkpoint %s keeps its last good state: %s", self.path, error)
            self._failing = True
        self._due = time.monotonic() + max(_SECONDS, 20 * (time.monotonic() - started))

    def write(self) -> None:
        table = CHECKPOINT.header | dict(zip(_HEADER_KEYS, self.header, strict=False))
        table["seed"] = str(self.header.seed)  # many JSON readers would round a large one
        table["round"], table["converged"] = self.journal.round, self.journal.converged
        table["failures"] = self.journal.failures
        table["inherited"] = [*map(_table, self.journal.inherited)]
        table["records"] = [*map(_table, self.journal.records.values())]
        table = tagged(table)
        write_json(self.path, {**table, "sha256": _digest(table)}, indent=None)


def header_of(seed: int, revision: int, problem: Any, options: Any, goal: Any) -> Saved:
    """A header that has been through JSON, so that it compares equal with what a file holds."""
    problem, options, goal = json.loads(json.dumps([problem, options, goal]))
    return Saved(seed, revision, problem, options, goal, versions())


def _digest(table: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()


def _table(record: Record) -> Json:
    def keyed(keys: tuple[str, ...], item: Job | Moments) -> Json:
        return dict(zip(keys, map(_listed, attrs.astuple(item, recurse=False)), strict=True))

    return {
        "job": keyed(_JOB_KEYS, record.job) | {"purpose": record.job.purpose.name.lower()},
        "chunks": record.chunks,
        "vector": record.batch.is_vector,
        "random": record.batch.is_random,
        "tally": _listed(record.batch.tally),
        "cost": record.batch.cost,
        "seconds": record.batch.seconds,
        "solve_seconds": _listed(record.batch.solve_seconds),
        "failures": record.batch.failures,
        "outputs": [keyed(_MOMENT_KEYS, moments) for moments in record.batch.outputs],
    }


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _record(table: Json) -> Record:
    def array(saved: Any) -> Any:
        return None if saved is None or saved[0] is None else np.array(saved, dtype=float)

    resolutions, count, purpose, *place = (table["job"][key] for key in _JOB_KEYS)
    job, stack = Job(tuple(resolutions), count, Purpose[purpose.upper()], *place), None
    if outputs := table["outputs"]:
        counts, *arrays = ([output[key] for output in outputs] for key in _MOMENT_KEYS)
        stack = Moments(counts[0], *map(array, arrays))
    kind, times = (table["vector"], table["random"]), array(table["solve_seconds"])
    taken = table["cost"], table["seconds"], times, table["failures"]
    return Record(job, table["chunks"], Batch(stack, *kind, array(table["tally"]), *taken))
