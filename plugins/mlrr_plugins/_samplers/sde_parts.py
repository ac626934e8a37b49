"""A model, a scheme and a payoff: checked, fitted to one another, and given their time grid."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from mlrr_core import MlrrError, Problem, checks
from mlrr_plugins._parts.arguments import is_declared, require
from mlrr_plugins._parts.bounded_scheme import Bounded, bounded
from mlrr_plugins._parts.dynamics import MAX_NOISES, Model, Scheme, has_late_jumps
from mlrr_plugins._parts.jumps import continuous_part, scheme_for
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._samplers.declarations import as_smoothness
from mlrr_plugins._samplers.payoff_probes import uses_bridge
from mlrr_plugins._timeline.calendar import Calendar, dates_of
from mlrr_plugins._timeline.scan import Timeline, dates_alone, timeline_of

MAX_JUMPS = 500  # expected on a path: the chance of none must not underflow


@attrs.frozen(kw_only=True)
class PartRules:
    """What the sampler must be told of particular parts, since it names none itself.

    Attributes:
        preferred: The scheme that a model names or implies, if any.
        explicit: The scheme for any other model, given the nodes.
        on_grid: A payoff that uses the bridge, as it is watched at the nodes alone; or None.
        with_earlier: The problem of some parts with its revision, and as earlier ones drew it. It
            is also given the payoff's terms, a function that fits others, and the backend.
        former: For a scheme from `explicit`, the rules from before it was a default; or None.
    """

    preferred: Callable[[Model], Scheme | None]
    explicit: Callable[[Model, Sequence[float]], Scheme]
    on_grid: Callable[[Any], Any]
    with_earlier: "Callable[[Parts, Any, Callable[..., Parts], str], Problem]"
    former: "Callable[[PartRules, Scheme], PartRules | None]"


@attrs.frozen(kw_only=True)
class Parts:
    """`scheme` is for the `continuous` model, and `stepper` for the whole."""

    model: Model
    scheme: Scheme
    payoff: Payoff
    calendar: Calendar
    timeline: Timeline
    is_scheme_default: bool

    @property
    def continuous(self) -> Model:
        return continuous_part(self.model)

    @property
    def stepper(self) -> Scheme:
        return scheme_for(self.model, self.scheme)

    @property
    def maturity(self) -> float:
        return self.calendar.maturity

    @property
    def nodes(self) -> tuple[float, ...]:
        return self.timeline.nodes(self.maturity)

    @property
    def initial(self) -> tuple[float, ...]:
        return tuple(map(float, self.model.initial()))

    @property
    def is_exact(self) -> bool:
        if is_declared(self.payoff.has_sure_value):
            return True
        return self.scheme.exact and self.payoff.exact and not has_late_jumps(self.model)

    @property
    def stops_at_jumps(self) -> bool:
        """Whether each jump must end a step, for the bridge to hold within it."""
        return bool(self.model.jump_rate) and uses_bridge(self.payoff, self.initial, self.maturity)

    @property
    def is_mirrored(self) -> bool:
        # A mirror image would double the cost of a rough payoff and leave its rate as it was.
        may_gain = self.scheme.is_antithetic(self.continuous) and not self.stops_at_jumps
        return may_gain and as_smoothness(self.payoff.smoothness) != "rough"


def fit_parts(
    rules: PartRules,
    model: Model,
    scheme: Scheme | None,
    payoff: Any,
    maturity: float,
    reads_dates: bool = True,
) -> Parts:
    """Return the parts to sample with. Before revision 2 the sampler read no dates."""
    maturity = checks.number("maturity", maturity, above=0)
    _check_model(model, maturity)
    continuous, calendar = continuous_part(model), Calendar(maturity)
    if reads_dates:
        calendar = attrs.evolve(calendar, model=dates_of(continuous, maturity))
    named = rules.preferred(continuous) if scheme is None else scheme
    if named is not None:
        require(named, Scheme, "The sde sampler")
    # An exact scheme needs no scan itself, so the payoff decides whether to make one.
    is_scanned = named is None or not named.exact
    timeline = timeline_of(model, calendar) if is_scanned else dates_alone(calendar)
    chosen = rules.explicit(continuous, timeline.nodes(maturity)) if named is None else named
    scheme = _adapted(chosen, continuous, timeline.nodes(maturity))
    if hasattr(payoff, "bind") and not isinstance(payoff, type):
        payoff = payoff.bind(model, scheme_for(model, scheme), maturity)
    require(payoff, Payoff, "The sde sampler")
    if reads_dates:
        calendar = attrs.evolve(calendar, payoff=dates_of(payoff, maturity))
    parts = Parts(
        model=model,
        scheme=scheme,
        payoff=payoff,
        calendar=calendar,
        timeline=timeline,
        is_scheme_default=named is None,
    )
    if parts.is_exact:
        timeline = dates_alone(calendar)
    elif calendar.payoff.times or not is_scanned:
        timeline = timeline_of(model, calendar)
    if calendar.payoff.times:
        scheme = _adapted(chosen, continuous, timeline.nodes(maturity))
    if isinstance(scheme, Bounded) and _looks_within_steps(payoff, model):
        scheme = scheme.uncoupled()
    return attrs.evolve(parts, scheme=scheme, timeline=timeline)


def _looks_within_steps(payoff: Payoff, model: Model) -> bool:
    """Whether it takes the Brownian path between the nodes, in either of its forms."""
    forms = payoff, payoff.smoothed_form(model)
    return any(form.watches or hasattr(form, "touch_levels") for form in forms)


def _check_model(model: Model, maturity: float) -> None:
    require(model, Model, "The sde sampler")
    for value in checks.sequence("The initial state", model.initial()):
        checks.number("The initial state", value)
    for i, (bound, start) in enumerate(zip(model.state_bounds(), model.initial(), strict=False)):
        if bound and bound.clip(start) != start:
            name = model.names[i]
            raise MlrrError(
                f"state.{name} is {start:g}, outside bounds.{name}; start it within them, or move "
                "the bound."
            )
    checks.integer("The number of noises", model.noises, at_least=0, at_most=MAX_NOISES)
    jumps = checks.number("The model's jump_rate", model.jump_rate, at_least=0) * maturity
    if jumps > MAX_JUMPS:
        raise MlrrError(
            f"A path has {jumps:g} jumps on average, and the limit is {MAX_JUMPS}; lower the "
            "intensity, or model such small jumps as diffusion."
        )


def _adapted(scheme: Scheme, model: Model, nodes: Sequence[float]) -> Scheme:
    scheme = scheme.adapted_to(model, nodes)
    require(scheme, Scheme, "The result of adapted_to")
    scheme.rates(model)  # refuses a model that it does not suit
    return bounded(scheme, model, nodes)
