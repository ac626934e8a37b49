"""A design held against a scan: whether it stands, and if not, how the pilot is to go on."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.refiners import levels_to
from mlrr_core._exploration.loop import Loop
from mlrr_core._inference import scanned
from mlrr_core._inference.covariance import variances_by_output
from mlrr_core._inference.scanned import Scan
from mlrr_core._problem.problem import for_output, may_diverge
from mlrr_core._results.outcomes import plan_of
from mlrr_core._results.plan import Plan, columns_in
from mlrr_core._results.result import Result
from mlrr_core._util.arrays import Floats

_TOO_COSTLY = (
    "The sampler is too costly to scan far, so a feature that only finer resolutions show, or a "
    "rare large value, would go unseen. The result says how far it looked. To look further, raise "
    "the problem's scan_seconds, and any limit on the cost."
)


@attrs.frozen(eq=False)
class Fault:
    """What a scan says that each output is off by, which is 0 where it found nothing.

    The pilot should drop its first `skipped` levels, and have at least `wanted` samples on some.
    """

    gaps: Floats
    skipped: int
    wanted: dict[int, float]

    def failure(self, obstacle: str) -> str:
        cause = "rare large values" if self.wanted else "finer resolutions"
        return (
            f"The scan failed: {cause} move the result by about {self.gaps.max():.3g}, which the "
            f"run's own samples gave no sign of. {obstacle}"
        )


def find_fault(loop: Loop[Any], scan: Scan, outcome: Plan | Result) -> Fault:
    pilot, store = loop.pilot, loop.store
    plan = plan_of(outcome)
    gaps, skipped, wanted = np.zeros(len(pilot.tolerances)), 0, dict[int, float]()
    for output, level, chance, effect in _rare_values(loop, scan, plan, outcome is not plan):
        gaps[output] += effect
        wanted[level] = max(wanted.get(level, 0), tuning.DECLARED_EVENTS / chance)
    if len(chain := scan.chain(store.coarsest)) > 1:
        top = levels_to(plan.h_inverse * plan.refiners[-1] / store.coarsest, store.root) - 1
        models, row_sums = loop.fit_for(plan.design, plan.h_inverse, scan)
        for output, tolerance in enumerate(pilot.tolerances):
            if for_output(store.problem, output).exact or may_diverge(store.problem, output):
                continue
            means, errors, found = scan.corrections(store.coarsest, output)
            rises = [*scanned.variance_rises(found, max(top - 1, 1), tolerance)]
            bias = tolerance * models[output].likely_bias(row_sums)
            beyond = chain[min(top, len(means)) :], means[top:], errors[top:]
            off = scanned.misfit(models[output], beyond[0], *np.divide(beyond[1:], tolerance))
            if rises or off or bias > tuning.SCAN_BIAS * tolerance:
                gaps[output] += max(
                    [bias, max(off, 1) * tolerance, *errors[np.array(rises, int) - 1]]
                )
                skipped = max(skipped, scanned.last_feature(means, errors, found, tolerance))
            if diluted := scanned.last_diluted(
                scan.levels(store.coarsest, output), chain, tolerance
            ):
                gaps[output] += tolerance
                skipped = max(skipped, diluted)
    return Fault(gaps, skipped, wanted)


def _rare_values(
    loop: Loop[Any], scan: Scan, plan: Plan, was_run: bool
) -> Iterator[tuple[int, int, float, float]]:
    """Yield an output, a level, and the chance and the effect of what its samples would miss."""
    store, columns = loop.store, list(zip(columns_in(plan), plan.samples, strict=True))
    piloted = store.by_level()[: tuning.FIRST_LEVELS]
    for output, own in enumerate(variances_by_output(store.problem, piloted, store.root)):
        for level, moments in enumerate(scan.levels(store.coarsest, output)[: len(piloted)]):
            key = store.actual(store.chain(level + 1))[-1]
            run = sum(n for column, n in columns if max(column.resolutions, default=0) >= key)
            count = max(piloted[level].count, run * was_run)
            chance, effect = scanned.unmet_events(moments, own.cautious[level], count)
            if effect > tuning.HARMLESS_GAP * loop.pilot.tolerances[output]:
                yield output, level, chance, effect


def scan_warnings(loop: Loop[Any], scan: Scan, finest: int) -> list[str]:
    if scan.failure:
        return [f"The scan of finer resolutions and rare values ended early. {scan.failure}"]
    store, last = loop.store, loop.pilot.goal.max_resolution
    reach = max((keys[-1] for keys in scan.batches), default=0)
    wanted = min(tuning.SCAN_REACH * finest, tuning.SCAN_LEAST_REACH, last // store.root)
    is_short = reach < (1 if store.problem.exact else wanted)
    return [_TOO_COSTLY] * is_short
