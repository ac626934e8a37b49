"""The SDE sampler: a scheme run at several steps on one Brownian path."""

import math

import attrs

from mlrr_core import MlrrError, Problem, checks
from mlrr_plugins._grid import mirror_lengths
from mlrr_plugins._models.black_scholes import Merton
from mlrr_plugins._noise import Noise
from mlrr_plugins._parts import Model, Payoff, Scheme
from mlrr_plugins._payoffs.barrier import KnockedOut
from mlrr_plugins._program import Walk, antithetic_rates, as_smoothness, require
from mlrr_plugins._samplers import sampler_for
from mlrr_plugins._schemes import advice
from mlrr_plugins._step import Step, excursion_of
from mlrr_plugins._values import Rates, Value, Vector, as_vector, dot, scaled, tainted

_SIDES = {None: 0, "min": -1, "max": 1}


@attrs.frozen
class SdeProgram:
    """The state is the model's components followed by the payoff's memory."""

    model: Model
    scheme: Scheme
    payoff: Payoff
    initial: tuple[float, ...]
    noise: Noise
    walk: Walk
    start_normals: int = 0

    def start(self, normals: Vector) -> Vector:
        return [*self.initial, *as_vector(self.payoff, "start", self.payoff.start(self.initial))]

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        (x, memory), count = self._split(state), self.noise.brownians
        after = self.scheme.step(self.model, t, h, x, noise[:count])
        after = as_vector(self.scheme, "step", after, len(x))
        if self.noise.jump_rate:
            jumped = self.model.jump(after, noise[count], noise[count + 1])
            after = as_vector(self.model, "jump", jumped, len(x))
        logarithmic, side = self.scheme.is_logarithmic(self.model), self.noise.side
        step = Step(
            t=t,
            h=h,
            before=x,
            after=after,
            variance=lambda: self._variance_rate(t, x, logarithmic) * h,
            logarithmic=logarithmic,
            side=side,
            excursion=excursion_of(noise[-1], self.noise.first(noise), h) if side else None,
        )
        updated = self.payoff.update(memory, step)
        return [*after, *as_vector(self.payoff, "update", updated, len(memory))]

    def finish(self, steps: Value, state: Vector) -> Value:
        x, memory = self._split(state)
        rate = self.model.discount_rate if self.payoff.discounted else 0.0
        discount = math.exp(-rate * self.noise.horizon)
        return tainted(scaled(discount, self.payoff.value(x, memory)), x)

    def _split(self, state: Vector) -> tuple[Vector, Vector]:
        return state[: len(self.initial)], state[len(self.initial) :]

    def _variance_rate(self, t: Value, x: Vector, logarithmic: bool) -> Value:
        if self.noise.jump_rate:
            raise MlrrError(
                f"The model {type(self.model).__name__} jumps, so a Brownian bridge does not "
                'describe it between steps; take the extremum on the grid (extremum = "grid").'
            )
        row = self.model.diffusion(t, x)[0]
        return dot(row, row) / (x[0] * x[0]) if logarithmic else dot(row, row)


def sde(
    *,
    model: Model,
    payoff: Payoff,
    maturity: float,
    scheme: Scheme | None = None,
    backend: str = "auto",
) -> Problem:
    """Resolution n is n equal steps up to `maturity`."""
    require(model, Model, "The sde sampler")
    maturity = checks.number("maturity", maturity, above=0)
    initial = tuple(
        checks.number("The initial state", value)
        for value in checks.sequence("The initial state", model.initial())
    )
    brownians = checks.integer("The model's noises", model.noises, at_least=0)
    jump_rate = checks.number("The model's jump_rate", model.jump_rate, at_least=0)
    scheme = advice.scheme_for(model) if scheme is None else scheme
    require(scheme, Scheme, "The sde sampler")
    rates = model.rates(*scheme.rates(model))
    if hasattr(payoff, "bind") and not isinstance(payoff, type):
        payoff = payoff.bind(model, scheme, maturity)
    require(payoff, Payoff, "The sde sampler")
    rates = _payoff_rates(payoff, rates)
    # A mirror image would double the cost of a rough payoff and leave its rate as it was.
    mirrored = scheme.is_antithetic(model) and as_smoothness(payoff.smoothness) != "rough"
    watches = payoff.watches and checks.choice("watches", payoff.watches, ("min", "max"))
    noise = Noise(brownians, jump_rate, maturity, _SIDES[watches])
    walk = Walk.MIRRORED if mirrored else Walk.GRIDS
    sampler, warnings = sampler_for(
        "sde", SdeProgram(model, scheme, payoff, initial, noise, walk), backend
    )
    # A jump waits for the end of its step, which is harmless only if the two commute.
    jumps_are_exact = not jump_rate or isinstance(model, Merton)
    sure = isinstance(payoff, KnockedOut)
    return Problem(
        sampler,
        *(antithetic_rates(rates, payoff.smoothness) if mirrored else rates),
        h_max=maturity,
        complexity=mirrored_cost if mirrored else "sum",
        exact=sure or (scheme.exact and payoff.exact and jumps_are_exact),
        coarsest=advice.least_steps(model, scheme, maturity),
        variance=0 if sure else None,
        warnings=(*warnings, *advice.warnings(model, scheme), *[KnockedOut.WARNING] * sure),
    )


def _payoff_rates(payoff: Payoff, rates: Rates) -> Rates:
    """A rate that the model leaves open stays open."""
    alpha, beta = payoff.rates(rates[0] or 1.0, rates[1] or 1.0)
    return rates[0] and alpha, rates[1] and beta


def mirrored_cost(resolutions: tuple[int, ...]) -> float:
    lengths = mirror_lengths(resolutions)
    return sum(2 * n if length else n for n, length in zip(resolutions, lengths, strict=True))
