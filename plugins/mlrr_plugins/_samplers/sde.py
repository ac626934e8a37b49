"""The SDE sampler: a scheme run at several steps on one Brownian path."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import attrs

from mlrr_core import Problem, checks
from mlrr_plugins._engine.backends import sampler_for
from mlrr_plugins._engine.grid import UNIFORM, mirror_lengths
from mlrr_plugins._engine.noise import Noise
from mlrr_plugins._engine.part_errors import locating_errors
from mlrr_plugins._engine.program import Walk
from mlrr_plugins._parts.arguments import is_declared, require
from mlrr_plugins._parts.dynamics import Model, Scheme, has_late_jumps
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.values import Rates
from mlrr_plugins._samplers.conventions import convention_warnings
from mlrr_plugins._samplers.declarations import (
    antithetic_rates,
    as_smoothness,
    coarsest_meeting,
    declared_resolution,
    declared_warnings,
)
from mlrr_plugins._samplers.sde_program import SdeProgram
from mlrr_plugins._samplers.step_probes import has_no_randomness, is_euler_on_additive_noise
from mlrr_plugins._timeline.scan import Timeline, timeline_of

_SIDES = {None: 0, "min": -1, "max": 1}


@attrs.frozen
class StepCount:
    """The cost of a sample: its steps, in every base interval and in any mirror image."""

    intervals: int
    mirrored: bool

    def __call__(self, resolutions: tuple[int, ...]) -> float:
        lengths = mirror_lengths(resolutions) if self.mirrored else [0] * len(resolutions)
        steps = (2 * n if length else n for n, length in zip(resolutions, lengths, strict=True))
        return self.intervals * sum(steps)


@attrs.frozen(kw_only=True)
class SchemeRules:
    """What the sampler must be told of particular schemes, since it names none itself.

    Attributes:
        preferred: The scheme that a model names or implies, if any.
        explicit: The scheme for any other model, given the nodes.
        revision_0: What revision 0 took in place of a scheme, given the nodes and whether
            `explicit` chose it.
        was_sound: Whether that scheme was right on a uniform grid, given the dates and the nodes.
    """

    preferred: Callable[[Model], Scheme | None]
    explicit: Callable[[Model, Sequence[float]], Scheme]
    revision_0: Callable[[Model, Scheme, Sequence[float], bool], Scheme]
    was_sound: Callable[[Model, Scheme, Sequence[float], Sequence[float]], bool]


def sde(
    rules: SchemeRules,
    /,
    *,
    model: Model,
    payoff: Payoff,
    maturity: float,
    scheme: Scheme | None = None,
    backend: str = "auto",
) -> Problem:
    """Build the problem whose resolution n is n equal steps from each node to the next."""
    with locating_errors(payoff):
        return _join_parts(rules, model, scheme, payoff, maturity, backend)


def _join_parts(
    rules: SchemeRules,
    model: Model,
    scheme: Scheme | None,
    payoff: Payoff,
    maturity: float,
    backend: str,
) -> Problem:
    """Check the parts, fit them to one another, and build the problem with its revisions."""
    require(model, Model, "The sde sampler")
    maturity = checks.number("maturity", maturity, above=0)
    for value in checks.sequence("The initial state", model.initial()):
        checks.number("The initial state", value)
    checks.integer("The model's noises", model.noises, at_least=0)
    checks.number("The model's jump_rate", model.jump_rate, at_least=0)
    named = rules.preferred(model) if scheme is None else scheme
    if named is not None:
        require(named, Scheme, "The sde sampler")
    # An exact scheme needs no nodes itself, so the payoff decides whether to look for them.
    timeline = Timeline() if named is not None and named.exact else timeline_of(model, maturity)
    nodes = timeline.nodes(maturity)
    scheme = rules.explicit(model, nodes) if named is None else named
    scheme = scheme.adapted_to(model, nodes)
    require(scheme, Scheme, "The result of adapted_to")
    scheme.rates(model)  # refuses a model that it does not suit
    if hasattr(payoff, "bind") and not isinstance(payoff, type):
        payoff = payoff.bind(model, scheme, maturity)
    require(payoff, Payoff, "The sde sampler")
    if _is_exact(model, scheme, payoff):
        timeline = Timeline()
    elif named is not None and named.exact:
        timeline = timeline_of(model, maturity)
    problem = _build_problem(model, scheme, payoff, maturity, timeline, backend)

    first = rules.revision_0(model, scheme, nodes, named is None)
    if timeline.base == UNIFORM and _steps_alike(model, payoff, first, scheme):
        return problem
    earlier = None
    if rules.was_sound(model, first, timeline.dates, nodes):
        uniform = Timeline(coarsest=problem.coarsest * maturity / problem.h_max)
        earlier = _build_problem(model, first, payoff, maturity, uniform, backend)
    return attrs.evolve(problem, revision=1, earlier=earlier)


def _build_problem(
    model: Model, scheme: Scheme, payoff: Payoff, maturity: float, timeline: Timeline, backend: str
) -> Problem:
    mirrored, exact = _is_mirrored(model, scheme, payoff), _is_exact(model, scheme, payoff)
    watches = payoff.watches and checks.choice("watches", payoff.watches, ("min", "max"))
    noise = Noise(int(model.noises), float(model.jump_rate), maturity, _SIDES[watches])
    initial, walk = tuple(map(float, model.initial())), Walk.MIRRORED if mirrored else Walk.GRIDS
    program = SdeProgram(model, scheme, payoff, initial, noise, walk, timeline.base)
    sampler, slow = sampler_for("sde", program, backend)

    nodes = timeline.nodes(maturity)
    rates = _payoff_rates(payoff, model.rates(*_scheme_rates(model, scheme, nodes)))
    coarsest, too_fine = coarsest_meeting([] if exact else _required_resolutions(program, timeline))
    sure = is_declared(payoff.has_sure_value) or has_no_randomness(model, scheme, maturity)
    chance_of_jump = 0.0 if sure else -math.expm1(-noise.jump_rate * maturity)
    return Problem(
        sampler,
        *(antithetic_rates(rates, payoff.smoothness) if mirrored else rates),
        h_max=max(end - start for start, end in pairwise(nodes)),
        complexity=StepCount(len(nodes) - 1, mirrored) if mirrored or len(nodes) > 2 else "sum",
        exact=exact,
        coarsest=coarsest,
        variance=0 if sure else None,
        rarest=chance_of_jump or 1.0,
        warnings=(
            *slow,
            *timeline.warnings,
            *declared_warnings(scheme, model, nodes),
            *too_fine,
            *declared_warnings(payoff, model, nodes),
            *convention_warnings(model, payoff),
        ),
    )


def _required_resolutions(program: SdeProgram, timeline: Timeline) -> list[tuple[float, str]]:
    """The coarsest resolution that each part can accept."""
    model, nodes = program.model, timeline.nodes(program.noise.horizon)
    return [
        (timeline.coarsest, "The dependence on t"),
        declared_resolution(model, nodes),
        declared_resolution(program.scheme, model, nodes),
        declared_resolution(program.payoff, model, nodes),
    ]


def _is_exact(model: Model, scheme: Scheme, payoff: Payoff) -> bool:
    if is_declared(payoff.has_sure_value):
        return True
    return scheme.exact and payoff.exact and not has_late_jumps(model)


def _is_mirrored(model: Model, scheme: Scheme, payoff: Payoff) -> bool:
    # A mirror image would double the cost of a rough payoff and leave its rate as it was.
    return scheme.is_antithetic(model) and as_smoothness(payoff.smoothness) != "rough"


def _steps_alike(model: Model, payoff: Payoff, first: Scheme, second: Scheme) -> bool:
    is_mirrored = {_is_mirrored(model, scheme, payoff) for scheme in (first, second)}
    return type(first) is type(second) and len(is_mirrored) == 1


def _scheme_rates(model: Model, scheme: Scheme, nodes: Sequence[float]) -> tuple[float, float]:
    """Return the scheme's rates, with the better beta that Euler's step has on additive noise."""
    alpha, beta = scheme.rates(model)
    may_gain = beta == 1 and not scheme.is_antithetic(model)
    return alpha, 2.0 if may_gain and is_euler_on_additive_noise(model, scheme, nodes) else beta


def _payoff_rates(payoff: Payoff, rates: Rates) -> Rates:
    """Return the payoff's rates, given the model's. One that the model leaves open stays open."""
    alpha, beta = payoff.rates(rates[0] or 1.0, rates[1] or 1.0)
    return rates[0] and alpha, rates[1] and beta
