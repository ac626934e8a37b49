"""The SDE sampler as its earlier revisions drew, for the plans and checkpoints saved with them.

Revision 0 had a uniform grid. Revision 1 added nodes at a model's jumps in t, revision 2 the
parts' dates and the bridge between jumps, revision 3 smoothing, and revision 4 a default
scheme for oscillators. A problem keeps the lowest that draws as it does.
"""

from collections.abc import Callable
from functools import partial

import attrs

from mlrr_core import Problem
from mlrr_plugins._engine.grid import UNIFORM
from mlrr_plugins._legacy.revision_0 import revision_0_scheme, was_sound
from mlrr_plugins._parts.dynamics import Scheme
from mlrr_plugins._payoffs.on_grid import watched_on_grid
from mlrr_plugins._samplers.sde_parts import PartRules, Parts
from mlrr_plugins._samplers.sde_problem import problem_of
from mlrr_plugins._schemes.euler import euler_for
from mlrr_plugins._schemes.runge_kutta import RungeKutta
from mlrr_plugins._timeline.scan import Timeline


def with_earlier(parts: Parts, payoff: object, fit: Callable[..., Parts], backend: str) -> Problem:
    """Return the problem of the parts, without smoothing, with its `revision` and `earlier`."""
    if not (parts.calendar.has_dates or parts.stops_at_jumps):
        return _with_revision_0(parts, backend)
    old = _revision_1(parts, payoff, partial(fit, reads_dates=False))
    earlier = None if old is None else _with_revision_0(old, backend)
    return attrs.evolve(problem_of(parts, backend), revision=2, earlier=earlier)


def former_rules(rules: PartRules, scheme: Scheme) -> PartRules | None:
    """Before revision 4 every default was Euler's scheme, plain or tamed."""
    return attrs.evolve(rules, explicit=euler_for) if isinstance(scheme, RungeKutta) else None


def _revision_1(parts: Parts, payoff: object, fit: Callable[[object], Parts]) -> Parts | None:
    """Return the parts as revision 1 fitted them, if it could and was right."""
    calendar = parts.calendar
    if calendar.model.acts or calendar.payoff.acts or parts.model is not parts.continuous:
        return None
    if parts.stops_at_jumps and (payoff := watched_on_grid(payoff)) is None:
        return None
    missed = calendar.fractions(calendar.payoff).tolist()
    return fit(payoff) if was_sound(parts.model, parts.scheme, missed, parts.nodes) else None


def _with_revision_0(parts: Parts, backend: str) -> Problem:
    """Return the problem of parts that need nothing of revision 2."""
    problem, model, nodes = problem_of(parts, backend), parts.model, parts.nodes
    if model is not parts.continuous:  # no earlier revision had it
        return problem
    uniform = Timeline(coarsest=problem.coarsest * parts.maturity / problem.h_max)
    scheme = revision_0_scheme(model, parts.scheme, nodes, parts.is_scheme_default)
    old = attrs.evolve(parts, scheme=scheme, timeline=uniform)
    is_alike = type(scheme) is type(parts.scheme) and old.is_mirrored == parts.is_mirrored
    if parts.timeline.base == UNIFORM and is_alike:
        return problem
    is_sound = was_sound(model, scheme, parts.timeline.dates, nodes)
    return attrs.evolve(problem, revision=1, earlier=problem_of(old, backend) if is_sound else None)
