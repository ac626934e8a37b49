"""`diagnose`: the convergence tests to run before trusting a sampler."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._api import MAX_RUN_COST
from mlrr_core._diagnostics.diagnosis_table import table_of_diagnosis
from mlrr_core._diagnostics.level_statistics import LevelStatistics, gather
from mlrr_core._diagnostics.picture import picture_of
from mlrr_core._diagnostics.suggest_terms import slowest_first, suggested_terms
from mlrr_core._ledger.ledger import Progress
from mlrr_core._ledger.run_options import RunOptions
from mlrr_core._problem.bias_terms import MAX_TERMS, leading_terms, parse_bias_terms
from mlrr_core._problem.problem import Problem, as_problem, expansion_of, names_of
from mlrr_core._request.goal import as_max_cost
from mlrr_core._sampling.points import RANDOM
from mlrr_core._sampling.tails import HEAVY_KURTOSIS
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.keywords import checking_keywords
from mlrr_core._util.reports import Plotted

LEVELS = 8
SAMPLES = 100_000


@attrs.frozen(kw_only=True)
class Diagnosis(Plotted):
    """What `diagnose` measured. Printing it gives the table of the command.

    Attributes:
        levels: One for each resolution. Each has its `resolution` and `cost`; the `mean`,
            `variance` and `kurtosis` of the correction; and the `fine_mean` and `fine_variance` of
            Y. `check` is the gap, in standard errors, between a resolution's mean as a fine column
            and as a coarse one: above 4 the sampler is biased. `bias[k]` is what k orders of
            extrapolation leave, with the standard error `bias_error[k]`.
        alpha, beta, gamma: The fitted rates of the bias, the variance and the cost.
        passed: False if a check fails, the variance does not decay, a fitted rate is plainly below
            0.7 times the declared one, or the means contradict declared `bias_terms`.
        advice: What was found, in sentences.
        samples, seed: How many were drawn on each level, and from what.
        bias_terms: The simplest terms that fit the level means; none if the means do not tell.
    """

    levels: tuple[LevelStatistics, ...]
    alpha: float | None
    beta: float | None
    gamma: float
    passed: bool
    advice: tuple[str, ...]
    samples: int
    seed: int
    bias_terms: tuple[str, ...] = ()

    _picture, __str__ = picture_of, table_of_diagnosis


@checking_keywords
def diagnose(
    problem: Problem,
    *,
    levels: int = LEVELS,
    samples: int = SAMPLES,
    root: int | None = None,
    output: int | str = 1,
    max_cost: float = MAX_RUN_COST,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnosis:
    """Return a `Diagnosis`, from pairs of neighbouring resolutions: can levels be trusted?

    Args:
        levels: How many resolutions, from the problem's `coarsest` up.
        samples: How many of each pair.
        root: The ratio between resolutions: 2, unless the problem has its own.
        output: Which of several: its name, or its place counted from 1.
        problem, max_cost, seed, workers, executor, scheduler, progress: As for `estimate`.
    """
    problem = as_problem(problem)
    samples = checks.integer("samples", samples, at_least=10)
    if isinstance(output, str):
        output = names_of(problem).index(checks.choice("output", output, names_of(problem))) + 1
    output = checks.integer("output", output, at_least=1)
    levels = checks.integer("levels", levels, at_least=3, at_most=60)
    options = RunOptions(problem, RANDOM, seed, workers, executor, scheduler, progress)
    with options.opened(problem) as sampling:
        outputs = gather(sampling, levels, samples, root, as_max_cost(max_cost))
    if output > len(outputs):
        raise MlrrError(f"output is {output}, but the sampler has {len(outputs)}; count from 1.")
    evidence = outputs[output - 1]
    problem = evidence.problem
    faults = [*evidence.unequal(), *evidence.biased(), *evidence.uncoupled(), *evidence.too_slow()]
    faults = [*options.problem.faults, *faults, *evidence.wrong_terms()]
    terms = () if problem.exact else slowest_first(suggested_terms(*evidence.corrections()))
    *_, before, last = statistics = evidence.levels
    gamma = math.log(last.cost / before.cost, last.resolution / before.resolution)
    alpha, beta = evidence.weak.fitted, evidence.strong.fitted
    remarks = _remarks(statistics, problem.exact, alpha, None if faults else beta, gamma)
    return Diagnosis(
        levels=statistics,
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        passed=not faults,
        advice=(*faults, *remarks, *_suggestion(problem, terms)),
        samples=samples,
        seed=sampling.seed,
        bias_terms=terms,
    )


def _suggestion(problem: Problem, terms: Sequence[str]) -> Iterator[str]:
    """Advise terms that are not among the first of those declared."""
    declared = expansion_of(problem)
    expected = set() if declared is None else set(leading_terms(declared, MAX_TERMS))
    if terms and not expected.issuperset(parse_bias_terms(terms)):
        yield (
            f"The level means fit bias_terms = {json.dumps(terms)}. Close powers look alike, so "
            "declare those only if the method gives a reason, or more samples agree."
        )


def _remarks(
    levels: Sequence[LevelStatistics],
    exact: bool,
    alpha: float | None,
    beta: float | None,
    gamma: float,
) -> Iterator[str]:
    if not any(level.variance for level in levels):
        yield "No sample differed from the rest: the value is sure, or the event too rare to see."
    elif exact:
        yield "The problem is exact at every resolution, so one is enough and no rate is fitted."
        return
    elif alpha is None:
        yield "The bias is too small to measure with these samples, so alpha was not fitted."
    if (worst := max(level.kurtosis for level in levels)) > HEAVY_KURTOSIS:
        yield (
            f"The kurtosis reaches {worst:.0f}: a few samples make up most of a level's variance, "
            "so its error bar needs many samples. A smoother payoff would help."
        )
    if beta is not None:
        if abs(beta - gamma) < 0.25:
            yield "Variance falls about as fast as cost grows, so ML2R saves a logarithm over MLMC."
        elif beta > gamma:
            yield "Variance falls faster than cost grows, so ML2R and MLMC cost about the same."
        else:
            yield "Variance falls more slowly than cost grows, which is where ML2R gains most."
