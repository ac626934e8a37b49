"""What the samples say against the problem's declarations, or against the result."""

from collections.abc import Iterator, Sequence

from mlrr_core import _tuning as tuning
from mlrr_core._exploration.fit import Choice
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._inference.bias_fit import BiasModel
from mlrr_core._inference.coarse_levels import is_still_swamped
from mlrr_core._inference.covariance import Variances
from mlrr_core._inference.rare_events import has_too_few_events
from mlrr_core._inference.rates import NOT_DECAYING, is_uncoupled
from mlrr_core._problem.problem import Problem, about_outputs, for_output, may_diverge
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.moments import Moments


def find_warnings(
    pilot: Pilot, choice: Choice, variances: Sequence[Variances], finest: Batch
) -> tuple[bool, list[str]]:
    """Return whether the error bar can be relied on, and the warnings."""
    store, goal, problem = pilot.store, pilot.goal, pilot.store.problem
    if problem.exact and problem.variance == 0:
        return True, []
    first, tolerances, warnings, reliable = store.by_level()[0], pilot.given, [], True
    if problem.rarest < 1 / first.count:
        warnings.append(
            f"An event of probability {problem.rarest:.2g}, such as a jump, is too rare for "
            f"{first.count:,} samples. The error bar may leave out its effect."
        )
    found = []
    for output, (model, own) in enumerate(zip(choice.fit.models, variances, strict=True)):
        faults = [*_faults(pilot, output, tolerances[output])]
        reliable &= not faults
        declared = for_output(problem, output)
        if not declared.exact:  # its corrections are rounding errors, or of no use
            faults += alpha_warnings(model, declared)
            faults += _beta_warnings(own, finest.outputs[output], declared, pilot)
        found += [(output, text) for text in faults]
    warnings += about_outputs(problem, first.width * first.is_vector, found)
    if goal.is_missed(choice.target_mse) and pilot.is_pinned:
        warnings.append(
            f"The bias stays too large from h_inverse = {store.coarsest:,}. Raise it, leave it "
            "out, or allow a deeper design."
        )
    elif goal.is_missed(choice.target_mse):
        warnings.append(
            f"The bias stays too large at every resolution that the limits allow (max_resolution "
            f"= {goal.max_resolution:,}, max_cost = {goal.max_cost:.3g}). Raise them, or use a "
            "sampler whose bias falls faster."
        )
    return reliable, warnings


def _faults(pilot: Pilot, output: int, tolerance: float) -> Iterator[str]:
    """The reasons why an output's error bar cannot be relied on."""
    store = pilot.store
    if has_too_few_events(store, output, tolerance):
        yield too_few_events(store.by_level()[0].count)
    if pilot.restart_is_barred and is_still_swamped(store, output, tolerance):
        yield (
            "At the resolutions sampled, the noise of the approximation still swamps the quantity, "
            "so the bias may be far larger than shown. Raise `coarsest`, and any limit on the "
            "resolution or the cost."
        )


def too_few_events(samples: int) -> str:
    return (
        f"Too few of {samples:,} pilot samples differ from the rest to measure the variance: the "
        "event is too rare, or the tails too heavy. The error may be far larger than shown; "
        "consider importance sampling."
    )


def contradicted_terms(problem: Problem, bias: BiasModel) -> str:
    terms = ", ".join(problem.bias_terms or ())
    return (
        f"The level means contradict the declared bias_terms, {terms}; they suggest a first term "
        f"of about h^{bias.order:.2g}."
    )


def alpha_warnings(bias: BiasModel, problem: Problem) -> Iterator[str]:
    safe = "The design and the error estimate do not rely on it."
    if problem.bias_terms and bias.support <= tuning.CONTRADICTED:
        yield f"{contradicted_terms(problem, bias)} {safe.replace('on it', 'on them')}"
    elif problem.alpha not in (None, bias.order) and bias.support <= tuning.CONTRADICTED:
        yield (
            f"The level means contradict the declared alpha = {problem.alpha:g}; they suggest "
            f"about {bias.order:.2g}. {safe}"
        )
    elif (bias.regularity if problem.alpha is None else bias.support) <= tuning.CONTRADICTED:
        yield f"The bias does not follow an expansion in powers of h^alpha. {safe}"


def _beta_warnings(found: Variances, top: Moments, problem: Problem, pilot: Pilot) -> Iterator[str]:
    if may_diverge(problem):
        return
    beta, ratio, is_chained = problem.beta, pilot.root, pilot.store.ledger.sampler.chained
    rate, last = found.beta(ratio), tuning.FIRST_LEVELS  # the first ones have a rate of their own
    is_settled = len(found.counts) > last and found.is_trusted(found.counts[last])
    # The variance of a chained Y may grow from 0, and then a correction's share of it means little.
    if (is_settled or not is_chained) and is_uncoupled(top, rate, is_settled):
        yield NOT_DECAYING
    elif (
        beta is not None and is_settled and rate.contradicts(beta) and found.ends_below(beta, ratio)
    ):
        yield (
            f"The level variances contradict the declared beta = {beta:g}; they suggest about "
            f"{rate.value:.2g}. The sample sizes do not rely on it."
        )
