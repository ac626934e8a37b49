"""Which of a path's noise can be integrated out, given what its parts offer."""

from typing import Any, cast

import attrs

from mlrr_core import Problem
from mlrr_plugins._engine.backends import Sampler, sampler_for
from mlrr_plugins._engine.program import NO_DATE, Walk
from mlrr_plugins._parts.arguments import is_declared, is_list, numbers, overrides_with, require
from mlrr_plugins._parts.dynamics import Scheme, has_late_jumps, has_random_discount
from mlrr_plugins._parts.own_noise import OwnNoise
from mlrr_plugins._parts.payoff import Payoff, looks_at_steps
from mlrr_plugins._samplers.declarations import antithetic_rates
from mlrr_plugins._samplers.sde_parts import Parts
from mlrr_plugins._samplers.sde_problem import (
    coarsest_of,
    noises_of_first,
    program_of,
    rates_of,
    state_rates,
)
from mlrr_plugins._samplers.sde_program import SdeProgram
from mlrr_plugins._samplers.smoothed_programs import DeferredNoise, DividedSteps, LastStep

# Twins differ by the state's error over sqrt(h), on a share sqrt(h) of the paths. The frozen
# diffusion of the bridge makes that error no smaller than h.
_BEST_BETA = 1.5


def smoothed(plain: Problem, parts: Parts, backend: str) -> Problem | None:
    """Return the problem of the parts as it is drawn with smoothing, if that changes anything."""
    if parts.is_exact or parts.stops_at_jumps:
        return None
    given = parts
    if overrides_with(given.payoff, Payoff, "smoothed_form", "value"):
        parts = attrs.evolve(parts, payoff=given.payoff.smoothed_form(parts.model))
        require(parts.payoff, Payoff, "The result of smoothed_form")
    program, (alpha, beta) = program_of(parts), rates_of(parts)
    of_state = state_rates(parts)[1]
    is_strong = bool(of_state and of_state > 1)  # the bridge's own error then matters
    if own := _own_noise(parts):
        program = _deferred(program, own)
        is_rough = parts.payoff.smoothness == "rough" and not program.has_law
        beta = beta and own.beta / (2 if is_rough else 1)
    elif twins := _with_twins(parts, program, is_strong):
        program, beta = twins, of_state and min(max(of_state - 0.5, of_state / 2), _BEST_BETA)
        if alpha is None and parts.scheme.rates(parts.continuous)[0] > 1:
            alpha = parts.payoff.rates(1.0, 1.0)[0]  # the bridge's error outlasts such a scheme's
    elif program.side and is_strong:
        program = attrs.evolve(program, is_centred=True)
    elif parts.payoff is given.payoff:
        return None
    if program.walk is Walk.MIRRORED:
        alpha, beta = antithetic_rates((alpha, beta), parts.payoff.smoothness)
    sampler, slow = sampler_for("sde", program, backend)
    faults = cast(Sampler, plain.sample).grid_faults
    coarsest, warnings = plain.coarsest, plain.warnings
    if parts.payoff is not given.payoff:
        coarsest, too_fine = coarsest_of(parts)
        outdated = coarsest_of(given)[1] if warnings else ()
        warnings = *(warning for warning in warnings if warning not in outdated), *too_fine
    return attrs.evolve(
        plain,
        sample=attrs.evolve(sampler, grid_faults=faults, unsmoothed=(plain, coarsest)),
        coarsest=coarsest,
        alpha=alpha,
        beta=beta,
        warnings=tuple(dict.fromkeys([*slow, *warnings])),
    )


def _own_noise(parts: Parts) -> OwnNoise | None:
    if looks_at_steps(parts.payoff) or has_late_jumps(parts.model):
        return None
    if parts.scheme.extra_noises(parts.continuous):
        return None
    if not overrides_with(parts.scheme, Scheme, "split_own_noise", "step"):
        return None
    if (own := parts.stepper.split_own_noise(parts.model)) is not None:
        require(own, OwnNoise, "The result of split_own_noise")
    return own


def _deferred(program: SdeProgram, own: OwnNoise) -> DeferredNoise:
    has_law, noise = _has_law(program), program.noise
    is_drawn = bool(program.events) or not has_law
    noise = attrs.evolve(noise, brownians=own.noises + is_drawn)
    return DeferredNoise(**_fields(program, noise=noise), own=own, has_law=has_law)


def _with_twins(parts: Parts, program: SdeProgram, is_strong: bool) -> SdeProgram | None:
    payoff, levels = parts.payoff, _touch_levels(parts.payoff)
    has_jump = payoff.smoothness == "rough" and is_declared(parts.stepper.may_end_with_euler)
    if program.walk is not Walk.GRIDS or not (levels or (has_jump and _has_law(program))):
        return None
    if not noises_of_first(parts):
        return None
    if levels:
        return DividedSteps(
            **_fields(program, walk=Walk.TWINS, levels=levels, is_centred=is_strong)
        )
    return LastStep(**_fields(program, walk=Walk.LAST_TWINS))


def _touch_levels(payoff: Payoff) -> tuple[float, ...]:
    """A part of a step has no extreme and no area, so a payoff that watches one is not cut."""
    levels = getattr(payoff, "touch_levels", ())
    if payoff.watches or not looks_at_steps(payoff) or (is_list(levels) and not len(levels)):
        return ()
    return tuple(sorted(numbers("touch_levels", levels)))


def _has_law(program: SdeProgram) -> bool:
    """Whether the first component at maturity is read by `value` alone, which has a mean."""
    payoff = program.payoff
    return (
        overrides_with(payoff, Payoff, "value_under_law", "value")
        and not looks_at_steps(payoff)
        and all(dates[-1] == NO_DATE for dates in program.dates)
        and not (payoff.discounted and has_random_discount(program.model))
    )


def _fields(program: SdeProgram, **changes: Any) -> dict[str, Any]:
    return attrs.asdict(program, recurse=False) | changes
