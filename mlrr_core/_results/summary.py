"""From level moments to a result, with its error bar and its warnings."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mlrr_core._design.assumed_bias import assumed_terms
from mlrr_core._design.design import Column
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._problem.outputs import prefix_for
from mlrr_core._problem.problem import Problem, expansion_of, for_output, names_of
from mlrr_core._results.plan import Plan, columns_in, for_outputs, unit_costs
from mlrr_core._results.result import NORMAL_FACTOR, Estimate, Level, Result, figures_in
from mlrr_core._sampling.moments import Batch, Moments
from mlrr_core._sampling.tails import error_of_constant
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

NOT_REACHED = "The accuracy was not reached"
_COVERAGE = 0.95
_ENOUGH = 1000  # samples, for a variance that is only quoted
_FRINGE = 64  # times the samples: a nearer tail shows in their kurtosis, which is allowed for


def summarise(
    ledger: Ledger, plan: Plan, batches: Sequence[Batch], least_variances: Floats | None = None
) -> Result:
    """The result of `plan`. Its time is the caller's to add.

    `least_variances` are what a planner expects of the columns' means, one row an output. They
    take the place of smaller measured ones.
    """
    problem, shape = ledger.problem, max(batches, key=lambda batch: batch.count)
    is_random, count = any(b.is_random for b in batches if b.count), len(shape.outputs)
    declared = [for_output(problem, output) for output in range(count)]
    source = _bias_source(problem, plan)
    bias = _assumed_bias(ledger, plan) if plan.bias is None else plan.bias
    biases = for_outputs("bias", 0.0 if problem.exact else bias, count)
    tolerances = for_outputs("epsilon", plan.epsilon or math.inf, count)
    unmet = _unmet(problem, shape, tolerances)
    source = "estimated" if any(unmet) else source
    biases = [own + more for own, more in zip(biases, unmet, strict=True)]
    columns = list(zip(columns_in(plan), batches, strict=True))
    of_means = [[m.variance_of_mean(c.tails) for m in b.outputs] for c, b in columns]
    variances = np.array([column or [0.0] * count for column in of_means]).T
    if least_variances is not None:
        variances = np.maximum(variances, least_variances * variances.any(axis=1, keepdims=True))
    used = [j for j, (column, _) in enumerate(columns) if column.resolutions]
    own = [[(columns[j][0], batches[j].outputs[o]) for j in used] for o in range(count)]
    may_vary = (is_random and each.variance != 0 for each in declared)
    parts = zip(own, variances[:, used].tolist(), biases, may_vary, strict=True)
    outputs = [_output(*part) for part in parts]

    def each(figures: Iterable[Any]) -> Any:
        return tuple(figures) if shape.is_vector else next(iter(figures))

    def level(column: Column, batch: Batch, unit_cost: float, of_mean: Floats) -> Level:
        def figure(of: Callable[[Moments, tuple[float, ...]], float]) -> Any:
            return each([of(moments, column.tails) for moments in batch.outputs] or [0.0] * count)

        return Level(
            resolutions=ledger.hierarchy.labels(column.resolutions),
            coefficients=column.coefficients,
            samples=batch.count,
            mean=figure(Moments.mean_of),
            variance=figure(Moments.variance_of),
            std_error=each(np.sqrt(of_mean).tolist()),
            cost=batch.count * unit_cost,
        )

    warnings = [*problem.warnings, *plan.warnings, *_bias_warnings(problem, source)]
    if any(unmet):
        warnings.append(
            f"About {max(unmet):.3g} of the mean comes from values too rare for {shape.count:,} "
            "samples, and is counted as bias. Check the units, or consider importance sampling."
        )
    for index, (output, tolerance) in enumerate(zip(outputs, tolerances, strict=True)):
        prefix = prefix_for(names_of(problem), index, shape.is_vector)
        warnings += [prefix + warning for warning in _warnings(output, tolerance, declared[index])]
    reached = all(t >= o.rmse < math.inf for o, t in zip(outputs, tolerances, strict=True))
    return Result(
        **figures_in(outputs, shape.is_vector),
        bias_source=source,
        converged=reached and plan.reliable and (plan.epsilon is None or source != "unknown"),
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
        _cdf=_cdf([columns[j] for j in used]),
    )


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
    batch = max(reversed(batches), key=lambda batch: min(batch.count, _ENOUGH))
    pairs = zip(batch.outputs, errors, strict=True)
    counts = [moments.variances()[-1] / error / error for moments, error in pairs if error]
    with suppress(MlrrError):  # a rule for the cost may know only the resolutions in use
        return resolution, float(max(counts, default=0) * ledger.price((resolution,)))
    return 0, 0.0


def missed_accuracy(rmse: float, tolerance: float) -> str:
    return f"{NOT_REACHED}: the RMSE is {rmse:.4g}, above epsilon = {tolerance:.4g}."


def _cdf(columns: Sequence[tuple[Column, Batch]]) -> Floats | None:
    """The design's estimate of the distribution function, at the points of the tallies."""
    total: Any = 0.0
    for column, batch in columns:
        if batch.tally is None:
            return None
        total = total + np.einsum("r,rp->p", column.coefficients, batch.tally) / batch.count
    return np.asarray(total)


def _output(
    levels: Sequence[tuple[Column, Moments]], variances: list[float], bias: float, is_random: bool
) -> Estimate:
    value = _value(levels)
    std_error = math.sqrt(sum(variances))
    unmet = error_of_constant(value, sum(m.count for _, m in levels))
    miss = math.hypot(bias, unmet) if is_random and not std_error else bias
    factor = coverage_factor(variances, [moments.independent for _, moments in levels])
    # The first covers a bias of known size, and the second one that is itself uncertain.
    margin = max(miss + factor * std_error, math.hypot(factor * std_error, NORMAL_FACTOR * miss))
    interval = value - margin, value + margin
    return Estimate(value, std_error, bias, math.hypot(std_error, miss), interval)


def _value(levels: Sequence[tuple[Column, Moments]]) -> float:
    """The sum of the level means, taken about one of them.

    The matrix totals 1 only up to rounding, which a large offset in Y would magnify.
    """
    origin = float(levels[0][1].mean[0])
    return origin + math.fsum(moments.mean_of(column.tails, origin) for column, moments in levels)


def _bias_source(problem: Problem, plan: Plan) -> str:
    if problem.exact:
        return "none"
    return "estimated" if plan.bias is not None else "assumed" if problem.alpha else "unknown"


def _assumed_bias(ledger: Ledger, plan: Plan) -> float:
    if (expansion := expansion_of(ledger.problem)) is None:
        return 0.0
    unit, *sizes = ledger.hierarchy.sizes(plan.h_inverse, (1, *plan.refiners))
    h, refiners = ledger.hierarchy.step(plan.h_inverse), [size / unit for size in sizes]
    terms = assumed_terms(plan.design.weights, refiners, expansion, ledger.problem, h)
    return max(term.at(h) for term in terms)


def _bias_warnings(problem: Problem, source: str) -> Iterator[str]:
    if source == "unknown":
        yield (
            "The bias is unknown, because the problem has no alpha: the RMSE and the interval "
            "cover the sampling error alone."
        )
    elif source == "assumed":
        yield (
            f"The bias is assumed as in the paper (c1 = {problem.c1:g}, c_tilde = "
            f"{problem.c_tilde:g}), not measured. If the true constants are larger, so is the "
            "error."
        )


def _warnings(output: Estimate, tolerance: float, problem: Problem) -> Iterator[str]:
    if math.isinf(output.std_error):
        yield "A level has one sample, so its error is unknown; give every level at least 2."
    elif output.rmse > tolerance:
        yield missed_accuracy(output.rmse, tolerance)
    if output.std_error == 0 and problem.variance != 0:
        yield (
            "No level showed any variance. That is right for a sure value, but a rare event "
            "that no sample met looks the same."
        )


def coverage_factor(variances: Sequence[float], counts: Sequence[int]) -> float:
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
