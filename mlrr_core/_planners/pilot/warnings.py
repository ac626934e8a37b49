"""What the samples say against the problem's declarations, or against the result."""

from collections.abc import Iterator

from mlrr_core._planners import tuning
from mlrr_core._planners.goal import Goal
from mlrr_core._planners.pilot.bias_fit import BiasModel
from mlrr_core._planners.pilot.coarse_levels import is_still_swamped
from mlrr_core._planners.pilot.covariance import Noise
from mlrr_core._planners.pilot.rare_events import has_too_few_events
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._problem.problem import Problem, is_sure
from mlrr_core._sampling.moments import Moments

_SIGMAS = 3
_SLACK = 1.8
FLAT = 0.1  # a beta below this is no decay
_COUPLED = 0.5  # the least correlation between neighbouring resolutions that counts as coupling

NOT_DECAYING = (
    "The variance of the corrections does not decay as the resolution grows, so the levels save "
    "no work. Check that the columns of each row share their randomness."
)


def collected(
    store: SampleStore, goal: Goal, aim: float, found: list[list[str]]
) -> tuple[bool, list[str]]:
    """Whether the error bar can be relied on, and the warnings, given those of each output."""
    problem = store.executor.problem
    if is_sure(problem):
        return True, []
    levels, warnings, reliable = store.by_level(), [], True
    tolerances = goal.tolerances(levels[0])
    if problem.rarest < 1 / levels[0].count:
        warnings.append(
            f"An event of probability {problem.rarest:.2g}, such as a jump, is too rare for "
            f"{levels[0].count:,} samples. The error bar may leave out its effect."
        )
    for output, own in enumerate(found):
        prefix = f"Output {output + 1}: " if levels[0].is_vector else ""
        if has_too_few_events(store, output, tolerances[output]):
            reliable = False
            warnings.append(
                f"{prefix}Too few of {levels[0].count:,} pilot samples differ from the rest to "
                "measure the variance: the event is too rare, or the tails too heavy. The error "
                "may be far larger than shown; consider importance sampling."
            )
        if store.restart_is_barred and is_still_swamped(store, output, tolerances[output]):
            reliable = False
            warnings.append(
                f"{prefix}At the resolutions sampled, the noise of the approximation still swamps "
                "the quantity, so the bias may be far larger than shown. Raise `coarsest`, and "
                "any limit on the resolution or the cost."
            )
        if not problem.exact:  # its corrections are rounding errors, or of no use
            warnings += [prefix + warning for warning in own]
    if aim > 1 and goal.budget is None:
        warnings.append(
            f"The bias stays too large at every resolution that the limits allow (max_resolution "
            f"= {goal.max_resolution:,}, max_cost = {goal.max_cost:.3g}). Raise them, or use a "
            "sampler whose bias falls faster."
        )
    return reliable, warnings


def stopped_by_cost(cost: float) -> str:
    return f"It would take a cost of {cost:.3g} more; raise max_cost for that."


def bias_warnings(bias: BiasModel, problem: Problem) -> Iterator[str]:
    safe = "The design and the error estimate do not rely on it."
    if (
        problem.alpha is not None
        and bias.support <= tuning.CONTRADICTED
        and bias.order != problem.alpha
    ):
        yield (
            f"The level means contradict the declared alpha = {problem.alpha:g}; they suggest "
            f"about {bias.order:.2g}. {safe}"
        )
    elif (bias.regularity if problem.alpha is None else bias.support) <= tuning.CONTRADICTED:
        yield f"The bias does not follow an expansion in powers of h^alpha. {safe}"


def variance_warnings(noise: Noise, top: Moments, beta: float | None, root: int) -> Iterator[str]:
    rate, error = noise.decay(root)
    # The coarsest levels often decay at a rate of their own.
    settled = len(noise.counts) >= tuning.SETTLED_LEVELS and noise.is_trusted(
        int(noise.counts[tuning.SETTLED_LEVELS - 1])
    )
    uncoupled = is_uncoupled(top)
    if (settled and rate + _SIGMAS * error < FLAT) or (
        uncoupled and rate - _SIGMAS * error < FLAT / 2
    ):
        yield NOT_DECAYING
    elif (
        beta is not None
        and _contradicts(rate, error, beta)
        and settled
        and not is_uncoupled(top, tuning.CLOSE)
    ):
        yield (
            f"The level variances contradict the declared beta = {beta:g}; they suggest about "
            f"{rate:.2g}. The sample sizes do not rely on it."
        )


def is_uncoupled(top: Moments, share: float = _COUPLED) -> bool:
    """Whether the last correction has more than this share of the variance of its two ends."""
    width = len(top.mean)
    ends = top.variance_of([1] * width) + top.variance_of([1] * (width - 1) + [0])
    return top.variance_of([0] * (width - 1) + [1]) > share * ends


def _contradicts(rate: float, error: float, beta: float) -> bool:
    return not (rate - _SIGMAS * error) / _SLACK < beta < _SLACK * (rate + _SIGMAS * error)
