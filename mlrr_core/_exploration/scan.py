"""The scan: a look at far finer resolutions than a design's, and at far more samples than a run's.

It goes in passes. Each spends the same on every level, and reaches as far up as that buys a few
samples; the next spends several times as much. A clock may end it early, but it serves no estimate
unless it finds a fault. Its times are saved with its samples, so a resumed run ends it alike.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import attrs

from mlrr_core import _tuning as tuning
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._inference.scanned import Scan
from mlrr_core._ledger.pilot_samples import PilotSamples
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Resolutions
from mlrr_core._util.errors import MlrrError, SampleError


@attrs.define
class _Allowance:
    """What a scan may still take: its `share` of the cost, or else `seconds`, within a `limit`.

    No job takes over half of what is left, which allows for a wrong forecast and for later jobs.
    """

    share: float
    seconds: float
    limit: float

    def allows(self, cost: float, seconds: float) -> bool:
        return 2 * cost <= self.limit and (2 * cost <= self.share or 2 * seconds <= self.seconds)

    def spend(self, cost: float, seconds: float) -> None:
        self.share, self.limit = self.share - cost, self.limit - cost
        self.seconds -= seconds


def draw_scan(pilot: Pilot, finest: int, cost: float, left: float) -> Scan:
    """Return the scan for a design that ends at `finest`, and whose run takes `cost`."""
    store, ledger = pilot.store, pilot.store.ledger
    top = 0 if store.problem.exact else pilot.goal.max_resolution
    allowance = _Allowance(tuning.SCAN_SHARE * cost, _seconds_for(store, top), left)
    pace, failure = _pace(store), None
    batches: dict[Resolutions, Batch] = {}
    seconds: list[float] = []  # of one sample of each level, at the latest timing
    for number in itertools.count():
        steps = tuning.SCAN_FIRST_STEPS * tuning.SCAN_GROWTH**number
        reach = max((keys[-1] for keys in batches), default=0)
        if steps > tuning.SCAN_LAST_STEPS and reach >= min(tuning.SCAN_REACH * finest, top / 2):
            allowance.seconds = -math.inf  # so that the clock plays no part for a cheap sampler
        jobs, drawn = list(_jobs(store, steps, number, top)), 0
        for level, job in enumerate(jobs):
            price, held = ledger.price(job.resolutions), ledger.journal.has(job)
            forecast = job.count * _forecast(seconds, level, price * pace, store.root)
            if level > len(batches) or not (held or allowance.allows(job.count * price, forecast)):
                continue
            try:
                (batch,) = ledger.draw([job])
            except SampleError as error:
                failure, top = str(error), job.resolutions[-1] - 1
                break
            batches[job.resolutions] = batches.get(job.resolutions, Batch()).merge(batch)
            seconds[level : level + 1] = [batch.seconds / job.count]
            allowance.spend(job.count * price, batch.seconds)
            drawn += 1
        if jobs and not drawn:
            break
    return Scan(batches, store.root, failure)


def _pace(store: PilotSamples) -> float:
    """The seconds for a unit of cost. An older checkpoint has no times, so a probe is timed."""
    ledger = store.ledger
    if (pace := ledger.journal.pace(ledger.price)) < math.inf:
        return pace
    job = Job((store.coarsest,), tuning.SCAN_SAMPLES, Purpose.PROBE)
    return ledger.probe(job).seconds / job.count / ledger.price(job.resolutions)


def _jobs(store: PilotSamples, steps: int, number: int, top: int) -> Iterator[Job]:
    """One pass. Its jobs depend on their resolutions alone, so a finer start can reuse them."""
    funds = steps * store.price((1,)) / store.coarsest
    for level in itertools.count():
        relative = store.chain(level + 1)[-2:]
        keys = store.actual(relative)
        if level and keys[-1] > top:
            return
        try:
            count = int(funds / store.price(relative)) * (1 if level else tuning.SCAN_FIRST_WIDTH)
        except MlrrError:  # a rule for the cost may know only the resolutions in use
            return
        if count < tuning.SCAN_SAMPLES:
            return
        yield Job(keys, count, Purpose.SCAN, 2 * keys[-1].bit_length() + len(keys), number)


def _forecast(seconds: list[float], level: int, by_price: float, root: int) -> float:
    """The seconds of one sample: at most as in a smaller job, or as the levels below suggest."""
    forecasts = seconds[level : level + 1]
    if level == 1 and seconds:
        forecasts.append(seconds[0] * (1 + root))
    elif 1 < level <= len(seconds):
        growth = max(seconds[level - 1] / max(seconds[level - 2], 1e-12), root)
        forecasts.append(seconds[level - 1] * growth)
    return min(forecasts, default=by_price)


def _seconds_for(store: PilotSamples, top: int) -> float:
    """A declared cost that outgrows the steps is a costly solver's, whatever the clock says."""
    if (given := store.problem.scan_seconds) is not None:
        return given
    fine = max(n for n in store.chain(tuning.STEEP_LEVELS) if n == 1 or store.coarsest * n <= top)
    coarse = max(fine // store.root**4, 1)
    with suppress(MlrrError):
        if store.price((fine,)) / store.price((coarse,)) > tuning.STEEP_COST * fine / coarse:
            return -math.inf
    return tuning.SCAN_SECONDS
