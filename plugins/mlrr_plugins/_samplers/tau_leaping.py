"""The sampler for reaction networks, and the resolution from which its leaps are stable."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mlrr_core import MlrrError, Problem, checks
from mlrr_plugins._engine.part_errors import locating_errors
from mlrr_plugins._engine.program import NO_DATE
from mlrr_plugins._parts.arguments import require
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.network import Network, RateEquation
from mlrr_plugins._parts.payoff import Payoff, looks_at_steps
from mlrr_plugins._parts.probing.stability import euler_rates
from mlrr_plugins._parts.values import Floats, Value, Vector
from mlrr_plugins._samplers.declarations import coarsest_meeting, declared_warnings
from mlrr_plugins._samplers.leaps import Leaps
from mlrr_plugins._samplers.sde_problem import StepCount
from mlrr_plugins._timeline.calendar import Calendar, dates_of
from mlrr_plugins._timeline.scan import timeline_of

_TIMES = 64  # along the deterministic path, at which the stiffness is found
_MOST_STEPS = 2000  # of the solver for that path
_DEVIATIONS = 2  # of a Poisson count: how far the paths stray from it


def tau_leaping(*, model: Network, payoff: Payoff, maturity: float) -> Problem:
    """A payoff of the counts of a reaction network.

    It takes the model `reactions` and the payoff `formula`. Resolution n takes n leaps from each
    date or jump of a rate to the next. In a leap a reaction fires a Poisson number of times, at the
    rate that it had at the start. The levels share as many firings as they can (Anderson and
    Higham, 2012). Alpha is 1. The planner measures beta, which is 1/2 while a leap holds many
    firings.

    A reaction does not fire while it lacks what it takes away. If a leap would still make a count
    negative, its firings are cut to fit. That needs two firings in one leap, so the limit is right.
    A stiff network starts where its leaps are stable along the path of its rate equation.

    It runs on NumPy and random points, so a small or stiff network can be slower than an exact
    simulation. Its sensitivities are too noisy to be of use.

    Args:
        maturity: The time at which the path ends.
    """
    require(model, Network, "The tau_leaping sampler")
    maturity, equation = checks.number("maturity", maturity, above=0), RateEquation(model)
    with locating_errors(model):
        payoff = payoff.bind(equation, _Leap(), maturity) if hasattr(payoff, "bind") else payoff
        require(payoff, Payoff, "The tau_leaping sampler")
        if looks_at_steps(payoff):
            raise MlrrError(
                "The tau_leaping sampler gives a payoff the counts at the maturity and on its "
                "dates, and no path between; choose the payoff formula."
            )
        calendar = Calendar(maturity, payoff=dates_of(payoff, maturity))
        timeline, changes = timeline_of(equation, calendar), _as_changes(model)
        nodes, h_max = timeline.nodes(maturity), float(np.diff(timeline.nodes(maturity)).max())
        needs = (
            (timeline.coarsest, "The dependence on t"),
            (_stiffness(equation, maturity) * h_max, "The fastest reaction"),
        )
    coarsest, too_fine = coarsest_meeting(needs)
    dates = (
        calendar.by_node(calendar.payoff, timeline.base)
        if calendar.payoff.acts
        else (NO_DATE,) * len(nodes)
    )
    return Problem(
        Leaps(
            network=model,
            payoff=payoff,
            maturity=maturity,
            base=timeline.base,
            dates=dates,
            changes=changes,
        ),
        alpha=1,
        beta=None,  # it is 1/2 while a leap holds many firings, and 1 after that
        h_max=h_max,
        complexity="sum" if len(nodes) == 2 else StepCount(len(nodes) - 1, False, 0),
        coarsest=coarsest,
        constant_outputs=False,  # an extinction looks constant until it is met
        warnings=(
            *timeline.warnings,
            *calendar.payoff.warnings,
            *too_fine,
            *declared_warnings(payoff, equation, nodes),
        ),
    )


class _Leap(Scheme):
    """What a payoff is told of the scheme when it is bound."""

    def rates(self, model: Model) -> tuple[float, float]:
        return 1.0, 1.0

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        raise MlrrError("A network is stepped by its sampler, and by no scheme.")


def _as_changes(network: Network) -> Floats:
    changes, species = np.array(network.changes(), float), network.species()
    for name, count in species.items():
        checks.integer(f"The count of {name}", count, at_least=0)
    if changes.ndim != 2 or changes.shape[1] != len(species) or (changes % 1).any():
        raise MlrrError(
            f"{type(network).__name__}.changes returned {network.changes()!r:.60}; return a row of "
            f"{len(species)} whole numbers for each reaction."
        )
    return changes


def _stiffness(equation: RateEquation, maturity: float) -> float:
    """The most leaps in unit time that stability needs, on the deterministic path and near it."""
    rate, count = 0.0, len(equation.initial())
    for t, x in _deterministic_path(equation, maturity):
        spread = _DEVIATIONS * np.sqrt(x + 1)
        for state in (x, x + spread, np.maximum(x - spread, 0)):
            trials = state[:, np.newaxis] + np.hstack([np.zeros((count, 1)), np.eye(count)])
            drift = np.array([a * np.ones(count + 1) for a in equation.drift(t, list(trials))])
            if np.isfinite(drift).all():
                roots = np.linalg.eigvals(drift[:, 1:] - drift[:, :1])
                rate = max(rate, float(euler_rates(roots.astype(complex), maturity).max()))
    return rate


def _deterministic_path(equation: RateEquation, maturity: float) -> Sequence[tuple[float, Floats]]:
    """Some of its points. A stiff solver takes most of its steps where the path moves fast."""
    from scipy.integrate import LSODA  # slow to import

    points = [(0.0, np.array(equation.initial()))]
    with (
        suppress(ArithmeticError, ValueError),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        solver = LSODA(
            lambda t, x: equation.drift(t, list(x)),
            *points[0],
            maturity,
            atol=1e-3,
            max_step=maturity / _TIMES,
        )
        while solver.status == "running" and len(points) < _MOST_STEPS:
            solver.step()
            points.append((solver.t, np.maximum(solver.y, 0)))
    points = [(t, x) for t, x in points if np.isfinite(x).all()]
    return points[:: -(-len(points) // _TIMES)] + points[-1:]
