"""What inputs that failed, and were drawn again, mean for a result."""

import math
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._ledger.journal import Record
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._problem.resolutions import are_names
from mlrr_core._results.accuracy import in_norm
from mlrr_core._results.result import Result
from mlrr_core._util.arrays import Floats

_HARMLESS = 0.75  # of the tolerance, for a bound that is about twice the effect of a normal tail
_LEAST_KURTOSIS = 3  # a normal law's: the inputs that fail may be those of a tail


def with_failures(result: Result, ledger: Ledger) -> Result:
    """The result with its failures counted; and not converged, if their share could matter."""
    records = [r for r in ledger.journal.reached() if r.batch.count or r.batch.failures]
    failures = ledger.journal.failures + sum(record.batch.failures for record in records)
    if not failures:
        return result
    key, share = _worst_share(records)
    effects = share * _reach(ledger, records, share) if share else np.zeros(1)
    limits = np.atleast_1d(result.plan.epsilon or in_norm(result.rmse, result.plan.norm))
    effects = in_norm(effects, result.plan.norm)
    matters = bool((effects > _HARMLESS * np.resize(limits, len(effects))).any())
    warning = (
        f"{failures:,} of the inputs failed and are left out, so the value is conditional on "
        "success."
    )
    if matters:
        warning += (
            f" They are {100 * share:.2g}% of those run at resolution "
            f"{ledger.hierarchy.labels((key,))[0]!r}, and could move the mean by about "
            f"{effects.max():.2g}, which the error bar leaves out. Mend the failures, or ask for a "
            "larger epsilon."
        )
    converged, warnings = result.converged and not matters, (*result.warnings, warning)
    return attrs.evolve(result, failures=failures, converged=converged, warnings=warnings)


def _worst_share(records: Sequence[Record]) -> tuple[int, float]:
    """The resolution whose inputs failed most often, and the share that did."""
    failed, tried = Counter[int](), Counter[int]()
    for record in records:
        for key in record.job.resolutions:
            failed[key] += record.batch.failures
            tried[key] += record.batch.failures + record.batch.count
    return max(((key, failed[key] / tried[key]) for key in tried), key=lambda pair: pair[1])


def _reach(ledger: Ledger, records: Sequence[Record], share: float) -> Floats:
    """How far from its mean each output could be, on average, where the inputs fail.

    That is as far as a tail of that share can lie, given the fourth moment; and no less than the
    size of the rare values that have been met.
    """
    by_count = sorted((r for r in records if r.batch.count), key=lambda r: -r.batch.count)
    target = ledger.hierarchy.target if are_names(ledger.problem.resolutions) else None
    usual = next((r for r in by_count if r.job.resolutions[-1] == target), by_count[0])
    tailed = (r.batch.moments for r in by_count if r.batch.moments.higher is not None)
    kurtosis = np.maximum(next((m.kurtosis()[:, 0] for m in tailed), 0.0), _LEAST_KURTOSIS)
    factors = np.maximum(np.sqrt(kurtosis), kurtosis**0.25 / math.pow(share, 0.25))
    return np.asarray(np.sqrt(usual.batch.moments.variances()[:, -1]) * factors)
