"""The problem that a measure hands to a planner, and the measure's result from the planner's."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import reduce
from typing import Any, Self

import attrs
import numpy as np

from mlrr_core._design.estimators import Estimator
from mlrr_core._ledger.journal import Journal
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._measures.base import Measure, Reading, Transform
from mlrr_core._measures.mapped import for_law, mapped
from mlrr_core._measures.pilot import Pilot
from mlrr_core._problem.problem import Problem
from mlrr_core._request.options import prepared
from mlrr_core._results.result import Estimate, Result, estimates_in, figures_in
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.errors import MlrrError, blaming, name_of, show

_PROBE_ROWS = 64
_SIGMAS = 6  # every resolution and output is tested, and few samples have long tails
_LEAST_SAMPLES = 64  # for a variance to test with


@attrs.frozen(eq=False)
class Transformed:
    """A measure at one anchor. `problem` is the one to sample, and `cost` that of making it."""

    measure: Measure
    anchor: Any
    transform: Transform | None
    problem: Problem
    cost: float

    @classmethod
    def of(cls, ledger: Ledger, measure: Measure, anchor: Any, estimator: str | Estimator) -> Self:
        with _faults_of(measure):
            transform = measure.transform(anchor)
        source, cost = (ledger.problem, 0.0) if transform is None else _mapped(ledger, transform)
        sampled, spent = prepared(source, estimator)
        if transform and transform.points and sampled.sample is not source.sample:
            raise MlrrError(
                f"The estimator {show(estimator)} draws samples of its own, which give means "
                "alone; choose another estimator for this measure."
            )
        return cls(measure, anchor, transform, sampled, cost + spent)

    def read(self, result: Result, journal: Journal) -> tuple[Result, Reading]:
        """Return the planner's result with the measure's figures in it, and the reading."""
        means, points = estimates_in(result), self.transform.points if self.transform else ()
        if points and result._cdf is None:
            raise MlrrError("The planner made a result of its own; return what task.run returns.")
        cdfs = np.split(result._cdf, np.cumsum([*map(len, points)])[:-1]) if points else []  # type: ignore[arg-type]
        reading = _checked(self.measure, self.measure.read, self.anchor, means, cdfs)
        is_vector = len(reading.estimates) > 1 or (len(means) == 1 and np.ndim(result.value))
        needs_law = self.transform and self.transform.smoothness != "linear"
        faults = [*_other_laws(journal)][:1] if needs_law else []
        return attrs.evolve(
            result,
            **figures_in(reading.estimates, bool(is_vector)),
            converged=result.converged and not faults,
            warnings=(*result.warnings, *reading.warnings, *faults),
        ), reading


def locate(measure: Measure, pilot: Pilot) -> Reading:
    return _checked(measure, measure.locate, pilot)


def _mapped(ledger: Ledger, transform: Transform) -> tuple[Problem, float]:
    problem, is_linear = ledger.problem, transform.smoothness == "linear"
    source, cost = (problem, 0.0) if is_linear else for_law(problem, transform.focus, True)
    beta = source.beta and source.beta / (2 if transform.smoothness == "rough" else 1)
    return attrs.evolve(
        source,
        sample=mapped(source.sample, transform.function, transform.points),
        beta=beta,
        exact=source.exact and (is_linear or _has_exact_paths(ledger, source)),
        coarsest=max(source.coarsest, transform.coarsest),
        variance=0.0 if source.variance == 0 else None,
        v1=None,
        far_tail=None,
        constant_outputs=source.constant_outputs and transform.smoothness != "rough",
        measure=None,
        outputs=(),
        _parts=transform.parts,
        earlier=None,
    ), cost


def _has_exact_paths(ledger: Ledger, problem: Problem) -> bool:
    """Whether the columns are equal. An exact mean alone, as of a nested loss, leaves a bias."""
    ledger = attrs.evolve(ledger, problem=attrs.evolve(problem, sample=mapped(problem.sample)))
    stack = ledger.probe(Job(ledger.hierarchy.chain(2**62)[:2], _PROBE_ROWS, Purpose.PROBE)).moments
    return not (stack.squares[:, 1:].any() or stack.mean[:, 1:].any())


def _other_laws(journal: Journal) -> Iterator[str]:
    """Compare each resolution's samples as the finest of a row with those below a finer one."""
    by_role: dict[int, tuple[list[Batch], list[Batch]]] = defaultdict(lambda: ([], []))
    for record in journal.held:
        resolutions = record.job.resolutions
        for place, n in enumerate(resolutions if record.batch.count else ()):
            alone = attrs.evolve(record.batch.moments, higher=None, replicates=None)
            by_role[n][n == resolutions[-1]].append(Batch(alone.restricted([place])))
    for n, roles in by_role.items():
        coarse, finest = (reduce(Batch.merge, batches, Batch()) for batches in roles)
        if min(coarse.count, finest.count) >= _LEAST_SAMPLES and _differ(coarse, finest):
            yield (
                f"The law of the samples at resolution {n:,} depends on the other resolutions in "
                "their row, as when a column averages antithetic samples. That suits a mean "
                "alone, so this result is biased; draw each column as it would be drawn alone."
            )


def _differ(first: Batch, second: Batch) -> bool:
    variances = np.maximum(first.moments.variances(), second.moments.variances())
    errors = np.sqrt(variances * (1 / first.count + 1 / second.count))
    gaps = np.abs(first.moments.mean - second.moments.mean)
    return bool(((gaps > _SIGMAS * errors) & (errors > 0)).any())


def _checked(measure: Measure, method: Callable[..., Reading], *arguments: Any) -> Reading:
    """A method's reading in plain floats, with its anchor as a saved file would give it back."""
    with _faults_of(measure):
        reading = method(*arguments)
    try:
        tables = [attrs.astuple(estimate) for estimate in reading.estimates]
        rows = json.loads(json.dumps(tables, default=float))
        estimates = [Estimate(a, b, c, d, (low, high)) for a, b, c, d, (low, high) in rows]
        anchor = json.loads(json.dumps(reading.anchor, allow_nan=False))
        return attrs.evolve(reading, estimates=estimates, anchor=anchor)
    except (AttributeError, TypeError, ValueError) as error:
        raise MlrrError(
            f"The measure {name_of(measure)} returned {show(reading)}. Its locate and read must "
            "return a Reading, whose anchor is plain and finite."
        ) from error


def _faults_of(measure: Measure) -> AbstractContextManager[None]:
    return blaming(f"The measure {name_of(measure)}", "Mend that line, or choose another measure.")
