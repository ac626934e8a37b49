"""Studies: the error and the cost of several contenders, measured over independent runs."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import product
from statistics import fmean, median
from typing import Any

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._api import MAX_RUN_COST, estimate, plan
from mlrr_core._backends.pools import open_pool
from mlrr_core._diagnostics.contenders import Options, as_contenders
from mlrr_core._diagnostics.study_report import Study, StudyRow
from mlrr_core._ledger.ledger import Progress
from mlrr_core._problem.problem import Problem, as_problem
from mlrr_core._registry.registry import installed
from mlrr_core._results.outcomes import per_output
from mlrr_core._results.plan import PerOutput, Plan, as_per_output
from mlrr_core._results.result import Result
from mlrr_core._sampling.points import RANDOM
from mlrr_core._sampling.random_streams import Purpose, resolve_seed, stream
from mlrr_core._util.errors import MlrrError, blaming, located

REPLICATIONS = 32

_OWN_OPTIONS = {"seconds", "problem", "epsilon", "relative", "budget", "seed", "progress"}


def study(
    problem: Problem,
    epsilons: float | Iterable[float],
    contenders: Mapping[str, Any] | Iterable[Any] = ("ml2r",),
    *,
    replications: int = REPLICATIONS,
    exact: float | Iterable[float] | None = None,
    seed: int | None = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Study:
    """Return a `Study`: each contender's error and cost, over many runs at each tolerance.

    Args:
        problem: A `Problem`, with one output or several. It is scanned only if it sets
            `scan_seconds`.
        epsilons: The tolerances.
        contenders: By label, or in a list. Each is an `Estimator`, a template, a `Design`, a
            `Planner`, the name or the file of one, or a mapping of options of `estimate`.
        replications: The runs in each row.
        exact: The true value, or one for each output. The bias and the RMSE need it. By
            default a plugin's is taken, as for a polynomial problem.
        seed: All the runs' seeds come from it. None draws one.
        progress: Called with the cost done and the cost due.
        options: Options of `estimate` for every contender that does not set its own. The
            points are random unless given, so that the contenders differ in nothing else.
    """
    problem, seed = as_problem(problem), resolve_seed(seed)
    if problem.scan_seconds is None:  # its cost would hide the difference between the contenders
        problem = attrs.evolve(problem, scan_seconds=0)
    replications = checks.integer("replications", replications, at_least=2)
    tolerances = np.atleast_1d(as_per_output("epsilon", epsilons, above=0) or ()).tolist()
    exact, entries = as_per_output("exact", exact), as_contenders(contenders)
    known = inspect.signature(plan).parameters.keys() - _OWN_OPTIONS
    for key in {*options, *(key for own in entries.values() for key in own)}:
        checks.choice("option", key, sorted(known))
    if exact is None and not any({"measure", "set"} & {*x} for x in (options, *entries.values())):
        exact = _known_value(problem)
    options.setdefault("points", RANDOM)
    with ExitStack() as stack:  # one pool for all the runs
        executor, scheduler = (options.pop(key, None) for key in ("executor", "scheduler"))
        options["executor"] = stack.enter_context(
            open_pool(executor, scheduler, options.get("workers"))
        )
        cases = [
            (label, e, options | dict(own))
            for (label, own), e in product(entries.items(), tolerances)
        ]
        # Planning every case first finds a bad one before hours go into the others.
        plans = [_planned(problem, *case, seed) for case in cases]
        rows, due, done = [], replications * sum(own.cost for own in plans), 0.0
        for index, ((label, epsilon, own), planned) in enumerate(zip(cases, plans, strict=True)):
            results = []
            for run in (
                stream(seed, Purpose.STUDY, index).integers(2**63, size=replications).tolist()
            ):
                results.append(estimate(problem, epsilon, seed=run, **own))
                _require_one_each(exact, results[0])
                if progress:
                    progress(done := min(done + planned.cost, due), due)
            rows.append(_row(label, epsilon, results, exact, planned.cost))
    return Study(seed=seed, exact=exact, rows=tuple(rows))


def _known_value(problem: Problem) -> PerOutput | None:
    for name, entry in sorted(installed().entries("value").items()):
        with blaming(f"The true value {name!r}", "Give the true value as exact."):
            if (value := entry.value(problem)) is not None:
                return as_per_output(f"The true value from {name!r}", value)
    return None


def _planned(problem: Problem, label: str, epsilon: float, options: Options, seed: int) -> Plan:
    with located(label):
        return plan(problem, epsilon, seed=seed, **{"max_cost": MAX_RUN_COST, **options})


def _require_one_each(exact: PerOutput | None, result: Result) -> None:
    if exact is not None and np.size(exact) != np.size(result.value):
        raise MlrrError(
            f"exact has {np.size(exact)} entries, but the sampler has {np.size(result.value)} "
            "outputs; give one true value for each."
        )


def _row(
    label: str, epsilon: float, results: Sequence[Result], exact: PerOutput | None, predicted: float
) -> StudyRow:
    values = np.array([result.value for result in results])
    truth = np.reshape(exact, values.shape[1:]) if exact is not None else None

    figure = partial(per_output, is_vector=values.ndim > 1)
    spread, bias, rmse, coverage = values.var(axis=0, ddof=1), None, None, None
    if truth is not None:
        low, high = np.moveaxis(np.array([result.interval for result in results]), -1, 0)
        bias = figure((values - truth).mean(axis=0))
        rmse = figure(np.sqrt(((values - truth) ** 2).mean(axis=0)))
        coverage = figure(((low <= truth) & (truth <= high)).mean(axis=0))
    return StudyRow(
        estimator=label,
        epsilon=epsilon,
        replications=len(results),
        mean=figure(values.mean(axis=0)),
        bias=bias,
        bias_std_error=figure(np.sqrt(spread / len(results))),
        variance=figure(spread),
        rmse=rmse,
        coverage=coverage,
        converged=fmean(result.converged for result in results),
        predicted_cost=predicted,
        cost=fmean(result.cost for result in results),
        # The median leaves out the first run's loading of compiled code.
        seconds=median(result.seconds for result in results),
        plan=results[0].plan.to_dict(),
    )
