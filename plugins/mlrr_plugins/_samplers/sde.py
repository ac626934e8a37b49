"""The SDE sampler: a scheme run at several steps on one Brownian path."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, Problem, checks
from mlrr_plugins._engine.part_errors import describe_failure, locating_errors
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.jumps import LognormalJumps, with_jumps
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._samplers.sde_findings import with_findings
from mlrr_plugins._samplers.sde_parts import PartRules, Parts, fit_parts
from mlrr_plugins._samplers.sde_problem import program_of
from mlrr_plugins._samplers.smoothing import smoothed


def sde(
    rules: PartRules,
    /,
    *,
    model: Model,
    payoff: Payoff,
    maturity: float,
    scheme: Scheme | None = None,
    jumps: Mapping[str, float] | None = None,
    smoothing: bool = True,
    backend: str = "auto",
) -> Problem:
    """A payoff of an SDE's path.

    It takes a model, a payoff and optionally a scheme. Resolution n takes n equal steps from each
    date to the next.

    Args:
        maturity: The time at which the path ends.
        jumps: A table of `intensity`, `jump_mean` and `jump_sd`. It adds Merton's jumps to the
            first component of a model that has none, with the drift that offsets them. For a
            continuous barrier or lookback each jump ends a step. Such steps take several times as
            long as others.
        smoothing: Whether to replace the payoff by its mean given part of the noise, where that can
            be worked out. The answer stays the same, and the levels vary less.
        backend: "auto" compiles where it can, "compiled" insists, and "numpy" never does. The two
            ways draw different random numbers.
    """
    with locating_errors(payoff):
        model = model if jumps is None else with_jumps(model, **_jump_keys(jumps))
        fit = partial(fit_parts, rules, model, scheme, maturity=maturity)
        parts, notes = fit(payoff), []
        if parts.stops_at_jumps and (failure := _failure_on_jump_times(parts)):
            reason = f"The bridge between jumps needs a t and an h for each path, but {failure}."
            if (payoff := rules.on_grid(payoff)) is None:
                raise MlrrError(f"{reason} Use NumPy's functions on them, and no Python branch.")
            parts, notes = fit(payoff), [f"{reason} So the path is watched at the nodes alone."]
        problem = rules.with_earlier(parts, payoff, fit, backend)
        problem = attrs.evolve(problem, warnings=(*problem.warnings, *notes))
        if checks.flag("smoothing", smoothing) and (smooth := smoothed(problem, parts, backend)):
            problem = attrs.evolve(smooth, revision=3, earlier=problem)
        problem = with_findings(problem, parts)
        if not (parts.is_scheme_default and (former := rules.former(rules, parts.scheme))):
            return problem
        earlier = sde(
            former,
            model=model,
            payoff=payoff,
            maturity=maturity,
            smoothing=smoothing,
            backend=backend,
        )
        return attrs.evolve(problem, revision=4, earlier=earlier)


def _jump_keys(table: object) -> dict[str, Any]:
    keys = list(attrs.fields_dict(LognormalJumps))
    if isinstance(table, Mapping):
        given = {checks.choice("key of jumps", key, keys): value for key, value in table.items()}
        if len(given) == len(keys):
            return given
    raise MlrrError(f"jumps is {table!r:.60}; give a table with the keys {', '.join(keys)}.")


def _failure_on_jump_times(parts: Parts) -> str | None:
    """Return why the parts cannot take a step that differs from path to path, if they cannot."""
    program, times = program_of(parts), parts.nodes[1] * np.array([0.2, 0.3, 0.4])
    state = [
        np.full(len(times), value, float)
        for value in program.start([np.zeros(len(times))] * program.start_normals)
    ]
    try:
        with np.errstate(all="ignore"):
            program.step(times, times, state, [np.zeros(len(times))] * program.noise.size)
    except MlrrError:
        raise
    except Exception as error:
        return describe_failure(error).rstrip(".")
    return None
