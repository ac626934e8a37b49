"""Whether a checkpoint's samples are those of this problem, seed and options."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs

from mlrr_core._ledger.checkpoint import Saved
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._ledger.worker_check import are_close, figures_of
from mlrr_core._problem.problem import description_of
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.errors import MlrrError, SampleError, show
from mlrr_core._util.spelling import plain_name

_PROBE_ROWS = 64
_PROBE_SECONDS = 0.25  # a costly solver is not run just to recognise it
_ROUNDING = 1e-9
_GRID = 1e-6  # a short job's moments are rounded, and an older file's are not
_OTHER_SAMPLES = (
    "the sampler gives other samples from the same random numbers, so its code has changed"
)
_REMEDY = "It is left as it was; name another file to start afresh."


def identity_of(ledger: Ledger) -> dict[str, Any]:
    """A problem's tables or its sampler's name; and, since code can change, a few fixed samples."""
    problem, description = ledger.problem, description_of(ledger.problem)
    pair = problem.coarsest, (problem.root or 2) * problem.coarsest
    if ledger.counts_probes and not ledger.sampler.serial:
        description["probes"] = _single_rows(ledger)
    elif not ledger.sampler.serial:
        with suppress(SampleError):  # it may serve only its plan's resolutions; the run will tell
            description["probe"] = figures_of(ledger.probe(Job(pair, _PROBE_ROWS, Purpose.PROBE)))
    return description


def _single_rows(ledger: Ledger) -> dict[str, list[float]]:
    """One row at each resolution in turn, for as long as that takes only a moment."""
    found, started, keys = {}, time.perf_counter(), ledger.hierarchy.chain()
    with suppress(SampleError):
        for key in keys if ledger.problem.resolutions else keys[:2]:
            found[str(key)] = _single_row(ledger, key)
            if time.perf_counter() - started > _PROBE_SECONDS:
                break
    return found


def _single_row(ledger: Ledger, key: int) -> list[float]:
    return ledger.probe(Job((key,), 1, Purpose.PROBE)).moments.mean.ravel().tolist()


def _has_changed(ledger: Ledger, old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether a row differs, from a sampler that repeats itself. A simulator may have own noise."""
    for key in (key for key in old if key in new and not are_close(old[key], new[key], _GRID)):
        with suppress(SampleError):
            return are_close(new[key], _single_row(ledger, int(key)), _ROUNDING)
    return False


def require_same(saved: Saved, now: Saved, ledger: Ledger) -> None:
    old, new = dict(saved.problem), dict(now.problem)
    rows = old.pop("probes", {}), new.pop("probes", {})
    is_comparable = saved.revision == now.revision and old.get("resolutions") == new.get(
        "resolutions"
    )
    if is_comparable and _has_changed(ledger, *rows):
        raise MlrrError(f"It is of another problem: {_OTHER_SAMPLES}. {_REMEDY}")
    if saved.revision > now.revision:
        old.pop("probe", None)
        if "python" in new or not _problem_difference(old, new):  # a changed key says more
            old, new = {"revision": saved.revision}, {"revision": now.revision}
    elif saved.revision < now.revision and "python" in new:  # it is meant to give other samples
        old, new = {"python": old.get("python")}, {"python": new["python"]}
    elif saved.revision < now.revision:
        old.pop("probe", None)
    elif "probe" in old and not are_close(old["probe"], new.get("probe", old["probe"]), _ROUNDING):
        # The probe moves with `coarsest`, so the same sampler may fail it.
        old["probe"] = new["probe"] if _repeats(ledger, saved) else old["probe"]
    if difference := _problem_difference(old, new):
        raise MlrrError(f"It is of another problem: {difference}. {_REMEDY}")
    if saved.seed != now.seed:
        raise MlrrError(
            f"It has the seed {saved.seed}, and this run has {now.seed}; leave the seed out to "
            f"resume it. {_REMEDY}"
        )
    # A later version may have options that the file knows nothing of.
    if difference := _difference(saved.options, _known_to(saved.options, now.options)):
        raise MlrrError(f"It was run with other options: {difference}. {_REMEDY}")


def named(option: Any) -> object:
    """An option as JSON. A function or an estimator goes by its name."""
    if attrs.has(type(option)):
        return {f.name: named(getattr(option, f.name)) for f in attrs.fields(type(option)) if f.eq}
    name = getattr(option, "__qualname__", type(option).__name__)
    return name if callable(option) else plain_name(option)


def _known_to(saved: Any, now: Any) -> Any:
    if isinstance(saved, Mapping) and isinstance(now, Mapping):
        return {key: _known_to(saved[key], now.get(key)) for key in saved}
    return now


def _repeats(ledger: Ledger, saved: Saved) -> bool:
    """Whether the sampler draws again what the checkpoint holds of its smallest job."""
    whole = (r for r in (*saved.inherited, *saved.records) if r.chunks == 1)
    records = [r for r in whole if not r.job.replicates and any(figures_of(r.batch))]
    if not records:
        return False
    record = min(records, key=lambda r: r.batch.count * sum(r.job.resolutions))
    with suppress(SampleError):
        again = ledger.probe(record.job, seed=saved.seed, size=record.batch.count)
        return are_close(figures_of(record.batch), figures_of(again), _GRID)
    return False


def _problem_difference(saved: dict[str, Any], now: dict[str, Any]) -> str | None:
    old, new = (table.pop("probe", ()) for table in (saved, now))
    is_code = "python" in saved and "python" in now
    if not is_code and (difference := _difference(saved, now)):
        return difference
    if old and new and not are_close(old, new, _ROUNDING):
        return _OTHER_SAMPLES
    if is_code and new and any(old):  # the samples vouch for it, even under a new name
        saved["python"] = now["python"]
    return _difference(saved, now)


def _difference(saved: Any, now: Any, place: str = "") -> str | None:
    if isinstance(saved, Mapping) and isinstance(now, Mapping):
        found = (_difference(saved.get(k), now.get(k), f"{place}.{k}") for k in {**saved, **now})
        return next(filter(None, found), None)
    return None if saved == now else f"{place[1:]} was {show(saved)} and is now {show(now)}"
