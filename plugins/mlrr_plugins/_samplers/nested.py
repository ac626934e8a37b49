"""The nested sampler: the resolutions of one sample share their inner samples."""

from functools import partial

import attrs

from mlrr_core import MlrrError, Problem, checks
from mlrr_plugins._engine.backends import sampler_for
from mlrr_plugins._engine.grid import UNIFORM
from mlrr_plugins._engine.noise import Noise
from mlrr_plugins._engine.part_errors import locating_errors
from mlrr_plugins._engine.program import Walk
from mlrr_plugins._parts.arguments import require
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.jumps import continuous_part
from mlrr_plugins._parts.nested import LossModel, NestedPayoff
from mlrr_plugins._parts.probing.rare_noise import rare_noise
from mlrr_plugins._parts.values import Value, Vector, as_vector, nan_unless_finite
from mlrr_plugins._samplers.conventions import asset_warnings
from mlrr_plugins._samplers.declarations import (
    antithetic_rates,
    coarsest_meeting,
    declared_resolution,
)
from mlrr_plugins._samplers.nested_loss import loss_sampler
from mlrr_plugins._timeline.calendar import dates_of

_EVER = 1e100  # stands for the maturity, which only the payoff knows


@attrs.frozen
class NestedProgram:
    """The stages of a nested sample. The state is the inner total, followed by the scenario."""

    model: Model | LossModel | None
    payoff: NestedPayoff
    start_normals: int
    noise: Noise
    walk: Walk
    base: tuple[float, ...] = UNIFORM
    dates: tuple[tuple[float, ...], ...] = ()

    def start(self, normals: Vector) -> Vector:
        scenario = self.payoff.scenario(self.model, normals)
        return [0.0, *as_vector(self.payoff, "scenario", scenario)]

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        total, *scenario = state
        return [total + self.payoff.inner(self.model, scenario, noise), *scenario]

    def on_date(self, kind: int, t: Value, state: Vector) -> Vector:
        return state

    def finish(self, steps: Value, state: Vector) -> Value:
        return nan_unless_finite(self.payoff.outer(self.model, state[0] * (1 / steps)), state[:1])


def nested(
    *,
    payoff: NestedPayoff,
    model: Model | LossModel | None = None,
    antithetic: bool = False,
    backend: str = "auto",
) -> Problem:
    """A function of a conditional mean, by nested simulation.

    It takes a nested payoff and its model. Resolution n takes n inner samples for each outer one.
    Alpha is 1, and beta is 1, or 1/2 for a payoff with a jump.

    Args:
        antithetic: Whether a coarse resolution is averaged over all the inner samples of the
            finest. That raises a kinked payoff's beta to 1.5.
        backend: "auto" compiles where it can, "compiled" insists, and "numpy" never does. The two
            ways draw different random numbers.
    """
    with locating_errors(model):
        return _build_problem(model, payoff, antithetic, backend)


def _build_problem(
    model: Model | LossModel | None, payoff: NestedPayoff, antithetic: bool, backend: str
) -> Problem:
    require(payoff, NestedPayoff, "The nested sampler")
    if isinstance(model, Model) and dates_of(continuous_part(model), _EVER).acts:
        raise MlrrError(
            "The nested sampler cannot follow a model's dates, such as those of a term structure "
            "or of cash dividends; give plain numbers, or use the sde sampler."
        )
    counts = as_vector(payoff, "noises", payoff.noises(model), 2)
    outer, inner = (checks.integer("A number of noises", n, at_least=0) for n in counts)
    walk = Walk.BLOCKS if checks.flag("antithetic", antithetic) else Walk.PREFIXES
    program = NestedProgram(model, payoff, outer, Noise(inner, 1.0), walk)
    sampler, warnings = sampler_for("nested", program, backend)
    rates = payoff.rates(1.0, 1.0)
    rates = antithetic_rates(rates, payoff.smoothness) if antithetic else rates
    coarsest, too_fine = coarsest_meeting([declared_resolution(payoff, model)])
    if isinstance(model, Model) and payoff.on_first_component:
        warnings += asset_warnings(model)
    is_mean = checks.flag("is_conditional_mean", payoff.is_conditional_mean)
    rare = rare_noise(partial(payoff.scenario, model), partial(payoff.inner, model), (outer, inner))
    return Problem(
        loss_sampler(sampler) if is_mean else sampler,
        *rates,
        complexity="max",
        exact=is_mean,
        coarsest=coarsest,
        rarest=min(rare.chance * coarsest, 1.0),
        scan_seconds=0,  # the probe of its inner noise has found where to start
        constant_outputs=False,  # a far strike looks constant, and searching is quick
        warnings=(*warnings, *too_fine),
    )
