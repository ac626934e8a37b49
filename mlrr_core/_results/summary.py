"""From level moments to a result, with its error bar and its warnings."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mlrr_core._design.assumed_bias import assumed_terms
from mlrr_core._design.design import Column
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._problem.problem import Problem, about_outputs, expansion_of, for_output, names_of
from mlrr_core._problem.resolutions import are_names
from mlrr_core._results.accuracy import misses
from mlrr_core._results.plan import Plan, columns_in, for_outputs, unit_costs
from mlrr_core._results.result import NORMAL_FACTOR, Estimate, Level, Result, figures_in
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.tails import error_of_constant
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

_COVERAGE = 0.95
_ROUNDING = 1e-12  # of a matrix's largest entry, in its row sums
_ENOUGH = 1000  # samples, for a variance that is only quoted
_FRINGE = 64  # times the samples: a nearer tail shows in their kurtosis, which is allowed for


class Pooled(NamedTuple):
    """What a planner knows of the columns' means from more samples than each column's own.

    `variances` has one row an output. Each column's rests on as many samples as `counts` says.
    `widening` is a factor on the interval.
    """

    variances: Floats
    counts: Sequence[float]
    widening: float = 1.0


def summarise(
    ledger: Ledger, plan: Plan, batches: Sequence[Batch], known: Floats | Pooled | None = None
) -> Result:
    """The result of `plan`. Its time is the caller's to add.

    `known` has the variances of the columns' means, one row an output. If they are only what a
    planner expects, they take the place of smaller measured ones.
    """
    problem, shape = ledger.problem, max(batches, key=lambda batch: batch.count)
    is_random, count = any(b.is_random for b in batches if b.count), shape.width
    declared = [for_output(problem, output) for output in range(count)]
    source = _bias_source(ledger, plan)
    bias = _assumed_bias(ledger, plan) if source == "assumed" else plan.bias
    biases = for_outputs("bias", 0.0 if source == "none" else bias or 0.0, count)
    unmet = _unmet(problem, shape, for_outputs("epsilon", plan.epsilon or math.inf, count))
    source = "estimated" if any(unmet) else source
    biases = [own + more for own, more in zip(biases, unmet, strict=True)]
    columns = list(zip(columns_in(plan), batches, strict=True))
    used = [(column, batch) for column, batch in columns if column.resolutions]
    variances = (pooled := _variances(columns, count, known)).variances
    is_constant = (variances.sum(axis=1) == 0) & bool(problem.constant_outputs and variances.any())
    may_vary = np.array([is_random and own.variance != 0 for own in declared]) & ~is_constant
    parts = zip(_values(used), variances.tolist(), biases, may_vary, strict=True)
    outputs = [_output(*part, pooled, sum(batch.count for _, batch in used)) for part in parts]
    figures = figures_in(outputs, shape.is_vector)

    def each(figures: Iterable[Any]) -> Any:
        return tuple(figures) if shape.is_vector else next(iter(figures))

    def level(column: Column, batch: Batch, unit_cost: float, of_mean: Floats) -> Level:
        stack, zeros = batch.stack, [0.0] * count
        return Level(
            resolutions=ledger.hierarchy.labels(column.resolutions),
            coefficients=column.coefficients,
            samples=batch.count,
            mean=each(zeros if stack is None else stack.mean_of(column.tails)),
            variance=each(zeros if stack is None else stack.variance_of(column.tails).tolist()),
            std_error=each(np.sqrt(of_mean).tolist()),
            cost=batch.count * unit_cost,
        )

    warnings = [*problem.warnings, *plan.warnings, *_bias_warnings(ledger, source)]
    if any(unmet):
        warnings.append(
            f"About {max(unmet):.3g} of the mean comes from values too rare for {shape.count:,} "
            "samples, and is counted as bias. Check the units, or consider importance sampling."
        )
    is_finite = all(math.isfinite(output.std_error) for output in outputs)
    missed = misses(figures["rmse"], plan.epsilon, plan.norm, names_of(problem)) * is_finite
    own = map(_warning, outputs, declared, is_constant)
    found = ((index, text) for index, text in enumerate(own) if text)
    warnings += [*missed, *about_outputs(problem, count * shape.is_vector, found)]
    is_judged = plan.epsilon is None or source != "unknown"
    return Result(
        **figures,
        bias_source=source,
        converged=is_finite and not missed and plan.reliable and is_judged,
        cost=ledger.cost(),
        seconds=0.0,
        seed=ledger.seed,
        alpha=problem.alpha,
        beta=problem.beta,
        rates=tuple(map(_rates, declared)) if problem.outputs else (),
        plan=plan,
        levels=tuple(map(level, columns_in(plan), batches, unit_costs(plan), variances.T)),
        warnings=tuple(warnings),
        notes=problem.notes,
        _plain=plain_monte_carlo(
            ledger, batches, plan.h_inverse * plan.refiners[-1], (x.std_error for x in outputs)
        ),
        _cdf=_cdf(used),
    )


def _variances(
    columns: Sequence[tuple[Column, Batch]], outputs: int, known: Floats | Pooled | None
) -> Pooled:
    if isinstance(known, Pooled):
        return known
    own = [
        b.moments.variance_of_mean(c.tails) if b.count else np.zeros(outputs) for c, b in columns
    ]
    variances = np.array(own).T
    if known is not None:
        variances = np.maximum(variances, known * variances.any(axis=1, keepdims=True))
    return Pooled(variances, [b.moments.independent if b.count else 0 for _, b in columns])


def _unmet(problem: Problem, batch: Batch, tolerances: Sequence[float]) -> list[float]:
    """Each output's far tail, if its farthest part exceeds the tolerance or the standard error."""
    unmet = [0.0] * len(tolerances)
    if problem.far_tail:
        tails = (np.ravel(problem.far_tail(1 / (k * batch.count))) for k in (1, _FRINGE))
        for i, (whole, farthest) in enumerate(zip(*tails, strict=True)):
            error = math.sqrt(batch.outputs[i].variances()[-1] / batch.count)
            limit = tolerances[i] if tolerances[i] < math.inf else error
            unmet[i] = float(whole) if farthest > limit else 0.0
    return unmet


def _rates(problem: Problem) -> tuple[float | None, float | None]:
    return (None, None) if problem.exact else (problem.alpha, problem.beta)


def plain_monte_carlo(
    ledger: Ledger, batches: Sequence[Batch], resolution: int, errors: Iterable[float]
) -> tuple[int, float]:
    """A resolution, and the cost of these standard errors from it alone, on random points."""
    if are_names(ledger.problem.resolutions):  # another model's variance says nothing of its own
        batches = batches[-1:]
    batch = max(reversed(batches), key=lambda batch: min(batch.count, _ENOUGH))
    pairs = zip(batch.moments.variances()[:, -1], errors, strict=True)
    counts = [variance / error / error for variance, error in pairs if error]
    with suppress(MlrrError):  # a rule for the cost may know only the resolutions in use
        return resolution, float(max(counts, default=0) * ledger.price((resolution,)))
    return 0, 0.0


def _cdf(columns: Sequence[tuple[Column, Batch]]) -> Floats | None:
    """The design's estimate of the distribution function, at the points of the tallies."""
    total: Any = 0.0
    for column, batch in columns:
        if batch.tally is None:
            return None
        total = total + np.einsum("r,rp->p", column.coefficients, batch.tally) / batch.count
    return np.asarray(total)


def _output(
    value: float,
    variances: list[float],
    bias: float,
    is_random: bool,
    pooled: Pooled,
    samples: int,
) -> Estimate:
    std_error = math.sqrt(sum(variances))
    unmet = error_of_constant(value, samples)
    miss = math.hypot(bias, unmet) if is_random and not std_error else bias
    factor = coverage_factor(variances, pooled.counts) * pooled.widening
    # The first covers a bias of known size, and the second one that is itself uncertain.
    margin = max(miss + factor * std_error, math.hypot(factor * std_error, NORMAL_FACTOR * miss))
    interval = value - margin, value + margin
    return Estimate(value, std_error, bias, math.hypot(std_error, miss), interval)


def _values(levels: Sequence[tuple[Column, Batch]]) -> list[float]:
    """The sum of the level means of each output, taken about one of them.

    The matrix totals 1 only up to rounding, which a large offset in Y would magnify.
    """
    origins = levels[0][1].moments.mean[:, 0]
    means = (batch.moments.mean_of(column.tails, origins) for column, batch in levels)
    return [origin + math.fsum(own) for origin, *own in zip(origins.tolist(), *means, strict=True)]


def _bias_source(ledger: Ledger, plan: Plan) -> str:
    problem, target = ledger.problem, ledger.hierarchy.target
    wanted = [plan.h_inverse * n == target for n in plan.refiners]
    rounding = _ROUNDING * max(np.abs(plan.matrix).max(), 1)
    if problem.exact or (target and np.allclose(plan.design.weights, wanted, 0, rounding)):
        return "none"
    if plan.bias is not None:
        return "estimated"
    return "assumed" if problem.alpha and not target else "unknown"


def _assumed_bias(ledger: Ledger, plan: Plan) -> float:
    problem, expansion = ledger.problem, expansion_of(ledger.problem)
    assert expansion is not None
    first = plan.refiners[0]
    h = problem.h_max * first / ledger.hierarchy.labels((plan.h_inverse * first,))[0]
    terms = assumed_terms(plan.design.weights, plan.refiners, expansion, problem, h)
    return max(term.at(h) for term in terms)


def _bias_warnings(ledger: Ledger, source: str) -> Iterator[str]:
    problem = ledger.problem
    if source == "unknown":
        on_list = "the row sums are not 1 at the target and 0 elsewhere"
        cause = on_list if ledger.hierarchy.target else "the problem has no alpha"
        yield (
            f"The bias is unknown, because {cause}: the RMSE and the interval cover the sampling "
            "error alone."
        )
    elif source == "assumed":
        yield (
            f"The bias is assumed as in the paper (c1 = {problem.c1:g}, c_tilde = "
            f"{problem.c_tilde:g}), not measured. If the true constants are larger, so is the "
            "error."
        )


def _warning(output: Estimate, problem: Problem, is_constant: bool) -> str | None:
    if math.isinf(output.std_error):
        return "A level has one sample, so its error is unknown; give every level at least 2."
    if output.std_error or problem.variance == 0:
        return None
    if is_constant:
        return (
            "No level showed any variance, so it is taken to be constant. If a rare event could "
            "change it, give the problem constant_outputs=False."
        )
    return (
        "No level showed any variance. That is right for a sure value, but a rare event that no "
        "sample met looks the same."
    )


def coverage_factor(variances: Sequence[float], counts: Sequence[float]) -> float:
    """Student's quantile at the Welch-Satterthwaite degrees of freedom.

    `variances` are those of the means. The factor is 1.96 unless few samples matter.
    """
    total = sum(variances)
    if not 0 < total < math.inf:
        return NORMAL_FACTOR
    inverse = sum((v / total) ** 2 / (n - 1) for v, n in zip(variances, counts, strict=True) if v)
    return student_quantile(1 / inverse)


def student_quantile(freedom: float) -> float:
    """The 97.5% point, within 0.2%. Below 3 the degrees of freedom are rounded down."""
    if freedom < 2:
        return math.tan(math.pi * _COVERAGE / 2)
    if freedom < 3:
        return _COVERAGE * math.sqrt(2 / (1 - _COVERAGE**2))
    z = NORMAL_FACTOR  # Fisher's expansion in 1 / freedom: it spares every run the import of SciPy
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))
