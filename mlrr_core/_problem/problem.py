"""A problem: a way to sample Y_h, and what is known of its errors."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._problem.bias_terms import MAX_RATE, Expansion, as_texts, parse_bias_terms
from mlrr_core._problem.cost import UNDECLARED, Complexity, as_complexity
from mlrr_core._problem.outputs import Output, as_outputs, by_kind
from mlrr_core._problem.resolutions import (
    MEASURED,
    Costs,
    Labels,
    as_costs,
    as_resolutions,
    as_target,
    settled_costs,
    settled_target,
)
from mlrr_core._util.errors import MlrrError, instance, name_of, show
from mlrr_core._util.fields import checked_field

SampleFunction = Callable[[np.random.Generator, Labels, int], Any]

MEAN = "mean"
STRONG_ERRORS = ("mean_square", "variance", "increment")

_STRONG_ERROR = partial(checks.choice, choices=STRONG_ERRORS)
_COARSEST = partial(checks.integer, at_least=1, at_most=2**40)
_ROOT, _REVISION = (partial(checks.integer, at_least=least) for least in (2, 0))


def as_root(root: int) -> int:
    return _ROOT("root", root)


def _as_sampler(sample: SampleFunction) -> SampleFunction:
    if not callable(sample):
        raise MlrrError(
            f"sample is {show(sample)}; give a function sample(rng, resolutions, size), "
            "or call load_problem for a file or a bundled name."
        )
    return sample


def _check_earlier(problem: "Problem", _: object, earlier: "Problem | None") -> None:
    if earlier is not None and not (
        isinstance(earlier, Problem) and earlier.revision < problem.revision
    ):
        raise MlrrError(
            f"earlier is {show(earlier)}; give a Problem whose revision is below "
            f"{problem.revision}, or leave it out."
        )


def _as_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    return (warnings,) if isinstance(warnings, str) else tuple(warnings)


class Origin(NamedTuple):
    """The sampler that `load_problem` made, and its tables unless a part came as an object."""

    sample: SampleFunction
    tables: Mapping[str, Any] | None
    has_parts: bool


@attrs.frozen
class Problem:
    """What to estimate: E[Y_0], given samples of Y_h for h = h_max / resolution.

    Args:
        sample: `sample(rng, resolutions, size)` returns `size` independent rows, with one column
            for each resolution. The columns of a row share their randomness. A third axis may hold
            several outputs. It may be called from several threads, and must draw from `rng` alone.
            It may return `Samples`, and it may be a `Sampler`, which has further traits.
        alpha: The bias is expected to be a sum of terms c_k h^(alpha k).
        beta: var(Y_h - Y_0) is expected to fall like h^beta. The adaptive planner tests both
            rates, or estimates them. The paper planner needs them.
        h_max: The step at resolution 1.
        complexity: The cost of a row: "sum" or "max" of its resolutions, or a function of them.
        resolutions: All that can be run, if not every whole number can. Either increasing numbers
            in proportion to 1/h, in any ratios; or names, of which the last is the target.
        target: "limit" is E[Y_0], the default for numbers. "finest" is the mean of the last of
            the `resolutions`, which then has no bias.
        costs: In place of `complexity`: one for each of the `resolutions`, or "measured" for the
            seconds that they take. That is the default for names.
        bias_terms: The leading terms of the bias, such as ["h^(2/3)", "h*log(h)", "h"], in place of
            the powers of h^alpha. Smaller ones may follow. alpha defaults to their least power.
        variance, v1: var(Y_0) and V_1, for the paper planner, whose pilot measures them if None.
        c1, c_tilde: The paper planner takes c_1 = `c1` and |c_k| = `c_tilde`^k.
        strong_error: Its bound. "mean_square": E[(Y_h - Y_0)^2] <= v1 h^beta. "variance": the same
            for var(Y_h - Y_0). "increment": var(Y_h - Y_h') <= v1 |h - h'|^beta.
        exact: No resolution has any bias. With `variance=0`, the value is sure.
        coarsest: No built-in planner uses a resolution below it, and nor does `diagnose`.
        root: For a sampler that can refine by this factor alone.
        warnings: Every result repeats them.
        rarest: The probability of a rare event that the samples must meet, such as a jump.
        revision: Raise it when the mean of some resolution changes, so that saved samples are not
            merged with new ones.
        earlier: The problem as it was drawn before, if that way was sound. An older plan or
            checkpoint then goes on with it.
        measure: A `measures.Measure` that gives the problem's value from its outputs' means, or
            from their law. It stands in for the mean.
        scan_seconds: The time that a run may take to look for what its samples would miss: 0.35,
            unless the declared cost grows faster than the resolution. 0 turns that scan off.
        far_tail: Where the sampler can tell, `far_tail(chance)` returns how much of each output's
            mean a run of 1 / chance samples would miss. If that is over epsilon it counts as bias.
        notes: Every result repeats them too, but they warn of nothing.
        faults: Reasons why the samples do not tend to the value that is wanted. Every result
            repeats them and is not converged, and `diagnose` and the kit fail.
        outputs: For a sampler with several, a name or an `Output` for each.
        constant_outputs: Whether an output that never varies, while others do, is taken to be
            constant, as a boundary node is. With False it is searched for a rare event.
    """

    sample: SampleFunction = attrs.field(converter=_as_sampler)
    alpha: float | None = checks.number_field(above=0, at_most=MAX_RATE, default=None)
    beta: float | None = checks.number_field(above=0, at_most=MAX_RATE, default=None)
    h_max: float = checks.number_field(above=0, default=1.0)
    complexity: Complexity = attrs.field(default=UNDECLARED, converter=as_complexity)
    resolutions: Labels | None = attrs.field(default=None, converter=as_resolutions, kw_only=True)
    target: str | None = attrs.field(default=None, converter=as_target, kw_only=True)
    costs: Costs | None = attrs.field(default=None, converter=as_costs, kw_only=True)
    bias_terms: tuple[str, ...] | None = attrs.field(default=None, converter=as_texts, kw_only=True)
    variance: float | None = checks.number_field(at_least=0, default=None, kw_only=True)
    v1: float | None = checks.number_field(at_least=0, default=None, kw_only=True)
    c1: float = checks.number_field(default=1.0, kw_only=True)
    c_tilde: float = checks.number_field(above=0, default=1.0, kw_only=True)
    strong_error: str = checked_field(_STRONG_ERROR, default="mean_square", kw_only=True)
    exact: bool = checked_field(checks.flag, default=False, kw_only=True)
    coarsest: int = checked_field(_COARSEST, default=1, kw_only=True)
    root: int | None = checked_field(_ROOT, default=None, kw_only=True)
    warnings: tuple[str, ...] = attrs.field(default=(), converter=_as_warnings, kw_only=True)
    rarest: float = checks.number_field(above=0, at_most=1, default=1.0, kw_only=True)
    revision: int = checked_field(_REVISION, default=0, kw_only=True)
    earlier: "Problem | None" = attrs.field(
        default=None, validator=_check_earlier, kw_only=True, eq=False, repr=False
    )
    measure: Any = attrs.field(default=None, kw_only=True, repr=False)
    outputs: tuple[Output, ...] = attrs.field(default=(), converter=as_outputs, kw_only=True)
    scan_seconds: float | None = checks.number_field(at_least=0, default=None, kw_only=True)
    far_tail: Callable[[float], Any] | None = attrs.field(
        default=None, kw_only=True, eq=False, repr=False
    )
    notes: tuple[str, ...] = attrs.field(default=(), converter=_as_warnings, kw_only=True)
    faults: tuple[str, ...] = attrs.field(default=(), converter=_as_warnings, kw_only=True)
    constant_outputs: bool = checked_field(checks.flag, default=True, kw_only=True)
    # How many blocks of outputs there are, of which each has one for every figure of a measure.
    _parts: int = attrs.field(default=1, alias="_parts", kw_only=True, repr=False)
    _origin: Origin | None = attrs.field(
        default=None, alias="_origin", kw_only=True, eq=False, repr=False
    )

    def __attrs_post_init__(self) -> None:
        if self.bias_terms and self.alpha is None:
            object.__setattr__(self, "alpha", float(parse_bias_terms(self.bias_terms)[0].power))
        object.__setattr__(self, "target", settled_target(self.target, self.resolutions))
        costs = settled_costs(self.costs, self.resolutions, self.complexity)
        object.__setattr__(self, "costs", costs)


def is_measured(problem: Problem) -> bool:
    """Whether its costs are the seconds that its samples take."""
    return problem.costs == MEASURED


def expansion_of(problem: Problem) -> Expansion | None:
    """What the problem declares of its bias."""
    return parse_bias_terms(problem.bias_terms) if problem.bias_terms else problem.alpha


def assuming(problem: Problem, order: Expansion) -> Problem:
    """The problem as an estimator is to see it: with both rates, and this expansion."""
    if isinstance(order, tuple):
        problem = attrs.evolve(problem, bias_terms=tuple(map(str, order)))
    else:
        problem = attrs.evolve(problem, alpha=order, bias_terms=None)
    return attrs.evolve(problem, beta=problem.beta or problem.alpha)


def names_of(problem: Problem) -> tuple[str, ...]:
    return tuple(output.name for output in problem.outputs)


def about_outputs(problem: Problem, count: int, found: Iterable[tuple[int, str]]) -> list[str]:
    """One warning for each kind, from texts about some of `count` outputs; or of one, if 0."""
    figures = max(count // problem._parts, 1)
    is_vector = count > 0 if problem._parts == 1 else figures > 1
    return by_kind(names_of(problem), is_vector, ((index % figures, text) for index, text in found))


def for_output(problem: Problem, index: int) -> Problem:
    """The problem with the rates of one output, which is then its only entry in `outputs`."""
    if not problem.outputs:
        return problem
    own = problem.outputs[index]
    return attrs.evolve(
        problem,
        alpha=own.alpha or problem.alpha,
        bias_terms=None if own.alpha else problem.bias_terms,
        beta=own.beta or (None if own.may_diverge else problem.beta),
        exact=own.exact or problem.exact,
        variance=0.0 if own.is_sure else problem.variance,
        outputs=(own,),
    )


def may_diverge(problem: Problem, index: int = 0) -> bool:
    """Whether an output's variance may grow without limit as the step falls."""
    return bool(problem.outputs) and problem.outputs[index].may_diverge


def require_outputs(problem: Problem, count: int) -> None:
    if len(problem.outputs) not in (0, count):
        raise MlrrError(
            f"outputs has {len(problem.outputs)} entries, but the sampler returns {count}; give "
            "one for each."
        )


def description_of(problem: Problem) -> dict[str, Any]:
    """The tables that `load_problem` would take, or else the sampler's name, as JSON."""
    if (origin := problem._origin) and origin.tables and origin.sample is problem.sample:
        return copy.deepcopy(dict(origin.tables))
    rule = problem.complexity if isinstance(problem.complexity, str) else None
    rates = {"alpha": problem.alpha, "beta": problem.beta, "h_max": problem.h_max}
    terms = {"bias_terms": list(problem.bias_terms)} if problem.bias_terms else {}
    table = {"python": name_of(problem.sample), **rates, **terms, "complexity": rule}
    if problem.resolutions:
        table |= {"resolutions": list(problem.resolutions), "target": str(problem.target)}
    return table


def rates_of(problem: Problem) -> tuple[float, float]:
    """Alpha and beta, for the paper's formulas."""
    if problem.alpha is None or problem.beta is None:
        raise MlrrError(
            f"The paper planner needs both rates, but alpha is {problem.alpha} and beta is "
            f"{problem.beta}. Give them to Problem or under [structure], or use the adaptive "
            "planner, which estimates them."
        )
    return problem.alpha, problem.beta


def as_problem(problem: Problem) -> Problem:
    remedy = "give Problem(sample, ...) or load_problem(source)"
    return instance("problem", problem, Problem, remedy)


def problem_and_cost(source: str, problem: object, cost: object) -> tuple[Problem, float]:
    """Return what a plugin's function made of a problem, checked."""
    if not isinstance(problem, Problem):
        raise MlrrError(f"{source} returned {show(problem)}; it must return a Problem and a cost.")
    return problem, checks.number(f"The cost that {source} returned", cost, at_least=0)


def root_for(problem: Problem, root: int | None) -> int | None:
    if root is not None and problem.root not in (None, as_root(root)):
        raise MlrrError(f"root is {root}, but the sampler refines by {problem.root}; leave it out.")
    return problem.root if root is None else as_root(root)
