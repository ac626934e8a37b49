"""Checkpoint files: a journal as JSON, with what it takes to tell that it belongs to this run."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.journal import Journal, Record
from mlrr_core._sampling.moments import Batch, Moments
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.saved_files import FORMAT_VERSION, read_saved, reading, versions, write_json

KIND = "mlrr-checkpoint"

_SECONDS = 2.0
_log = logging.getLogger("mlrr")


@attrs.frozen(kw_only=True)
class Saved:
    """`options` must stay the same from run to run. A new `goal` starts from the old samples."""

    seed: int
    problem: Mapping[str, Any]
    options: Mapping[str, Any]
    goal: Mapping[str, Any]
    versions: Mapping[str, str]
    revision: int
    inherited: tuple[Record, ...] = ()
    records: tuple[Record, ...] = ()


def as_path(checkpoint: object) -> Path:
    if not isinstance(checkpoint, str | os.PathLike) or not Path(checkpoint).name:
        raise MlrrError(f"checkpoint is {show(checkpoint)}; give the name of a file.")
    return Path(checkpoint)


def read_checkpoint(path: Path) -> Saved | None:
    """None if there is no such file yet."""
    if not os.path.lexists(path):
        return None
    with located(f"The checkpoint {path}"):
        table = read_saved(path, KIND)
        if table.pop("sha256", None) != _digest(table):
            raise MlrrError("It is damaged: its checksum does not match. Name another file.")
        with reading(KIND):
            lists: dict[str, Any] = {
                key: tuple(map(_record, table[key])) for key in ("inherited", "records")
            }
            fields = {key: table[key] for key in ("problem", "options", "goal", "versions")}
            revision = 0 if table["format_version"] == 1 else int(table["revision"])
            return Saved(seed=int(table["seed"]), revision=revision, **fields, **lists)


def journal_from(saved: Saved | None, now: Saved) -> Journal:
    """Another version may plan otherwise, so it too takes the samples as they stand."""
    if saved is None or saved.revision != now.revision:  # such samples have other means
        return Journal()
    if (saved.goal, saved.versions) == (now.goal, now.versions):
        return Journal(saved.inherited, saved.records)
    return Journal([*saved.inherited, *saved.records])


@contextmanager
def keeping(path: Path, header: Saved, journal: Journal) -> Iterator[None]:
    """Saves every few seconds, and at the end however that comes."""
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
        """A full disk costs the new checkpoint, and neither the old one nor the run."""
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
        table = {
            "format": KIND,
            "format_version": FORMAT_VERSION,
            **attrs.asdict(self.header, recurse=False),
            "seed": str(self.header.seed),  # many JSON readers would round a large one
            "inherited": [*map(_table, self.journal.inherited)],
            "records": [*map(_table, self.journal.records.values())],
        }
        write_json(self.path, {**table, "sha256": _digest(table)}, indent=None)


def header_of(seed: int, revision: int, problem: Any, options: Any, goal: Any) -> Saved:
    """Through JSON and back, so that it compares equal with what a file holds."""
    problem, options, goal = json.loads(json.dumps([problem, options, goal]))
    return Saved(
        seed=seed,
        problem=problem,
        options=options,
        goal=goal,
        versions=versions(),
        revision=revision,
    )


def _digest(table: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()


def _table(record: Record) -> dict[str, Any]:
    outputs = [
        {
            k: v.tolist() if isinstance(v, np.ndarray) else v
            for k, v in attrs.asdict(m, recurse=False).items()
        }
        for m in record.batch.outputs
    ]
    job = {**attrs.asdict(record.job), "purpose": record.job.purpose.name.lower()}
    return {
        "job": job,
        "chunks": record.chunks,
        "vector": record.batch.is_vector,
        "random": record.batch.is_random,
        "outputs": outputs,
    }


def _record(table: Mapping[str, Any]) -> Record:
    job = table["job"]
    job = job | {
        "resolutions": tuple(job["resolutions"]),
        "purpose": Purpose[job["purpose"].upper()],
    }
    outputs: list[dict[str, Any]] = [
        {k: np.array(v, dtype=float) if isinstance(v, list) else v for k, v in fields.items()}
        for fields in table["outputs"]
    ]
    moments = tuple(Moments(**fields) for fields in outputs)
    batch = Batch(moments, table["vector"], table.get("random", True))  # new in version 2
    return Record(Job(**job), table["chunks"], batch)
