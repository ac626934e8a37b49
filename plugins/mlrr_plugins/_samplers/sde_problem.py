"""Fitted parts as a `Problem`: their program, its cost, and all that they declare."""

import math

import attrs
import numpy as np

from mlrr_core import Problem, checks
from mlrr_plugins._engine.backends import sampler_for
from mlrr_plugins._engine.grid import held_lengths
from mlrr_plugins._engine.noise import (
    Areas,
    Extreme,
    JumpTotals,
    Noise,
    SchemeNoise,
    SpareBrownians,
)
from mlrr_plugins._engine.program import Walk
from mlrr_plugins._parts.arguments import is_declared
from mlrr_plugins._parts.bounded_scheme import Bounded
from mlrr_plugins._parts.dynamics import MAX_NOISES
from mlrr_plugins._parts.payoff import looks_at_steps
from mlrr_plugins._parts.probing.coefficients import diffusion_of
from mlrr_plugins._parts.values import Rates, is_zero
from mlrr_plugins._samplers.conventions import convention_warnings
from mlrr_plugins._samplers.declarations import (
    antithetic_rates,
    coarsest_meeting,
    declared_resolution,
    declared_warnings,
)
from mlrr_plugins._samplers.payoff_probes import undeclared_dates
from mlrr_plugins._samplers.sde_parts import Parts
from mlrr_plugins._samplers.sde_program import Events, SdeProgram
from mlrr_plugins._samplers.step_probes import has_no_randomness, is_euler_on_additive_noise

_SIDES = {"min": -1, "max": 1, "area": 0}


@attrs.frozen
class StepCount:
    """The cost of a sample: its steps, with any mirror image and the mean number that jumps add."""

    intervals: int
    mirrored: bool
    jumps: float

    def __call__(self, resolutions: tuple[int, ...]) -> float:
        lengths = held_lengths(resolutions) if self.mirrored else [0] * len(resolutions)
        steps = (2 * n if length else n for n, length in zip(resolutions, lengths, strict=True))
        return self.intervals * sum(steps) + self.jumps * len(resolutions)

    @property
    def without_mirror(self) -> "StepCount":
        return attrs.evolve(self, mirrored=False)


def program_of(parts: Parts) -> SdeProgram:
    payoff, base, calendar = parts.payoff, parts.timeline.base, parts.calendar
    watches = payoff.watches and checks.choice("watches", payoff.watches, _SIDES)
    side, noisy = (
        _SIDES[watches] if watches else 0,
        noises_of_first(parts) if watches == "area" else (),
    )
    walk = Walk.MIRRORED if parts.is_mirrored else Walk.GRIDS
    walk = Walk.JUMP_TIMES if parts.stops_at_jumps else walk
    own = checks.integer("extra_noises", parts.scheme.extra_noises(parts.continuous), at_least=0)
    extras = (
        SchemeNoise(parts.scheme, parts.continuous, own),
        SpareBrownians(checks.integer("step_normals", payoff.step_normals, at_least=0)),
        JumpTotals(0.0 if walk is Walk.JUMP_TIMES else float(parts.model.jump_rate), _h_max(parts)),
        Extreme(side),
        Areas(noisy),
    )
    acting = (part for part in (calendar.model, calendar.payoff) if part.acts)  # in this order
    dates = ((part is calendar.model, calendar.by_node(part, base)) for part in acting)
    return SdeProgram(
        model=parts.model,
        scheme=parts.stepper,
        payoff=payoff,
        initial=parts.initial,
        noise=Noise(int(parts.model.noises), parts.maturity, extras),
        side=side,
        start_normals=checks.integer(
            "start_normal_count", parts.model.start_normal_count(), at_least=0, at_most=MAX_NOISES
        ),
        walk=walk,
        base=base,
        events=tuple(Events(of_model, times[0], times[1:]) for of_model, times in dates),
    )


def noises_of_first(parts: Parts) -> tuple[int, ...]:
    """The noises that move the first component: all but those whose entry is always a plain 0."""
    x, times = [np.full(2, value) for value in parts.initial], np.linspace(0, parts.maturity, 9)
    with np.errstate(all="ignore"):
        rows = [diffusion_of(parts.model, t, x)[0] for t in times.tolist()]
    return tuple(
        k for k, column in enumerate(zip(*rows, strict=True)) if not all(map(is_zero, column))
    )


def problem_of(parts: Parts, backend: str) -> Problem:
    model, payoff, nodes, program = parts.model, parts.payoff, parts.nodes, program_of(parts)
    sampler, slow = sampler_for("sde", program, backend)
    faults = undeclared_dates(payoff, parts.initial, nodes)
    rates, mirrored = rates_of(parts), program.walk is Walk.MIRRORED
    cost = StepCount(len(nodes) - 1, mirrored, program.jump_rate * parts.maturity)
    coarsest, too_fine = coarsest_of(parts)
    sure = is_declared(payoff.has_sure_value)
    sure = sure or (
        has_no_randomness(model, parts.stepper, parts.maturity) and not payoff.step_normals
    )
    chance_of_jump = 0.0 if sure else -math.expm1(-model.jump_rate * parts.maturity)
    return Problem(
        attrs.evolve(sampler, grid_faults=faults),
        *(antithetic_rates(rates, payoff.smoothness) if mirrored else rates),
        h_max=_h_max(parts),
        complexity="sum" if cost == StepCount(1, False, 0) else cost,
        exact=parts.is_exact,
        coarsest=coarsest,
        variance=0 if sure else None,
        rarest=chance_of_jump or 1.0,
        scan_seconds=0,  # the probes of its parts have found where to start
        constant_outputs=False,  # a far strike looks constant, and searching is quick
        warnings=(
            *slow,
            *faults,
            *parts.calendar.model.warnings,
            *parts.calendar.payoff.warnings,
            *parts.timeline.warnings,
            *declared_warnings(model, nodes),
            *declared_warnings(parts.scheme, parts.continuous, nodes),
            *too_fine,
            *declared_warnings(payoff, model, nodes),
            *convention_warnings(parts.continuous, payoff),
        ),
    )


def _h_max(parts: Parts) -> float:
    return float(np.diff(parts.nodes).max())


def coarsest_of(parts: Parts) -> tuple[int, tuple[str, ...]]:
    """The coarsest resolution that every part can accept, and a warning if it is too fine."""
    if parts.is_exact:
        return 1, ()
    return coarsest_meeting(
        [
            (parts.timeline.coarsest, "The dependence on t"),
            declared_resolution(parts.model, parts.nodes),
            declared_resolution(parts.scheme, parts.continuous, parts.nodes),
            declared_resolution(parts.payoff, parts.model, parts.nodes),
        ]
    )


def rates_of(parts: Parts) -> Rates:
    """Return the rates after the scheme, the model and the payoff. One left open stays open."""
    rates = state_rates(parts)
    own = parts.payoff.rates(rates[0] or 1.0, rates[1] or 1.0)
    return rates[0] and own[0], rates[1] and own[1]


def state_rates(parts: Parts) -> Rates:
    scheme, continuous = parts.scheme, parts.continuous
    alpha, beta = scheme.rates(continuous)
    if isinstance(scheme, Bounded):  # a payoff's own bridge knows nothing of the bounds
        order = None if looks_at_steps(parts.payoff) else scheme.order
        return order and parts.model.rates(min(alpha, order), beta)[0], None
    may_gain = beta == 1 and not scheme.is_antithetic(continuous)
    if may_gain and is_euler_on_additive_noise(continuous, scheme, parts.nodes):
        beta = 2.0
    return parts.model.rates(alpha, beta)
