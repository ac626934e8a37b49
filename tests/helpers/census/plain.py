"""Families of plain Python samplers, of which mlrr knows only what they declare."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import integrate, special

import exact_values as exact
import mlrr_core as mlrr
from census import draws, samplers
from census.draws import SIDES, Market, rounded
from census.work import Draft, Effort, in_words
from mlrr_plugins import nested_problem


def drafted(dice, words, sample, value, effort, unit, maturity=None, complexity=sum):
    """The rates, which are the true ones, and the cost are each declared half of the time."""
    declared = {"alpha": effort.alpha, "beta": effort.beta} if dice.chance(0.5) else {}
    description = f"{words}; {in_words('declares', **declared) if declared else 'no rates'}"
    if dice.chance(0.5):
        declared["complexity"], description = complexity, f"{description}; cost declared"
    build = partial(mlrr.Problem, sample, **declared)
    return Draft(description, build, value, effort, unit, maturity, takes_points=False)


def option(dice, market, alike, sampler, keys=None, steps=1, beta=1):
    """A call or put on an asset whose law at maturity is that of the market `alike`."""
    strike, side = draws.strike(dice, alike), dice.side()
    words = in_words(SIDES[side], **vars(market), strike=strike, **(keys or {}))
    effort = Effort(alike.rms(strike, side), max(steps, alike.steps), beta=beta)
    sample, value = sampler(market, strike, side), alike.price(strike, side)
    return drafted(dice, words, sample, value, effort, market.s0, market.maturity)


def euler(dice):
    market = draws.market(dice)
    return option(dice, market, market, samplers.euler_option)


def with_points(dice):
    market = draws.market(dice)
    draft = option(dice, market, market, samplers.milstein_option, beta=2)
    return replace(draft, takes_points=True)


def volatility_step(dice):
    market = draws.market(dice)
    keys, alike = draws.volatility_step(dice, market)

    def volatility(t):
        return np.where(t < keys["date"], market.sigma, keys["later"])

    steps = market.maturity / min(keys["date"], market.maturity - keys["date"])
    sampler = partial(samplers.euler_option, volatility=volatility)
    return option(dice, market, alike, sampler, keys, steps)


def season(dice):
    market = draws.market(dice)
    keys, height = draws.season(dice, market.maturity), dice.uniform(0.2, 0.8)

    def wave(t):
        return height * np.cos(2 * np.pi * t / keys["period"] + keys["phase"])

    if moves_drift := dice.chance(0.5):
        size = 2 * min(market.deviation, 0.5)
        gain = math.exp(size * draws.time_average(wave, market.maturity))
        alike = replace(market, s0=market.s0 * gain)
        coefficient = {"drift": lambda t: market.r + size * wave(t) / market.maturity}
    else:
        scale = draws.time_average(lambda t: (1 + wave(t)) ** 2, market.maturity) ** 0.5
        alike = replace(market, sigma=market.sigma * scale)
        coefficient = {"volatility": lambda t: market.sigma * (1 + wave(t))}
    words = keys | {"height": height, "in": "drift" if moves_drift else "volatility"}
    sampler = partial(samplers.euler_option, **coefficient)
    return option(dice, market, alike, sampler, words, 4 * market.maturity / keys["period"])


def barrier(dice):
    market = draws.market(dice)
    terms = draws.barrier(dice, market)
    words = in_words(terms.name, **vars(market), strike=terms.strike, barrier=terms.level)
    sample = samplers.grid_barrier(market, terms)
    effort = Effort(terms.sd(market), terms.distance**-2, 0.5, 0.5)
    return drafted(dice, words, sample, terms.price(market), effort, market.s0, market.maturity)


def rare_jumps(dice):
    market, side = draws.market(dice), dice.pick(1, -1, -1)
    jumps, strike = draws.jumps(dice, market, rare=True), draws.strike(dice, market)
    words = in_words(SIDES[side], **vars(market), strike=strike, **jumps)
    sample = samplers.jump_option(market, strike, side, **jumps)
    value, sd = draws.jump_option(market, jumps, strike, side)
    return drafted(dice, words, sample, value, Effort(sd, market.steps), market.s0, market.maturity)


def tail(dice, words, losses, threshold, z, ratio, unit, maturity=None):
    """The loss passes `threshold` when the outer normal passes `z`."""
    value, words = exact.cdf(-z), f"{words} threshold={threshold:.6g}"
    effort = Effort(value**0.5, (ratio * max(z, 1)) ** 2, beta=0.5)
    if dice.chance(0.5):
        sample = samplers.nested_tail(*losses, threshold)
        return drafted(dice, words, sample, value, effort, unit, maturity, complexity="max")
    antithetic = dice.chance(0.5)
    build = partial(nested_problem, *losses, lambda mean: mean > threshold, antithetic=antithetic)
    words = f"{words}; nested_problem antithetic={antithetic}"
    return Draft(words, build, value, effort, unit, maturity, takes_points=False)


def gaussian_tail(dice):
    tau, ratio, z = dice.unit(), draws.inner_noise(dice), draws.tail(dice)
    words = in_words("gaussian", tau=tau, noise=rounded(ratio * tau))
    return tail(dice, words, samplers.gaussian_losses(tau, ratio * tau), z * tau, z, ratio, tau)


def put_tail(dice):
    """A long put loses as the asset rises, so the loss's quantile is at the asset's."""
    market, share, z = draws.market(dice), dice.log_uniform(0.04, 0.4), draws.tail(dice)
    strike = market.quantile(dice.uniform(-0.7, 0.7))
    first = replace(market, maturity=share * market.maturity)
    spot = first.forward * math.exp(first.deviation * (z - first.deviation / 2))
    rest = Market(spot, market.r, market.sigma, market.maturity - first.maturity)
    premium, price = market.price(strike, -1), rest.price(strike, -1)
    slope = price - replace(rest, s0=spot * math.exp(first.deviation / 100)).price(strike, -1)
    ratio = rest.rms(strike, -1) / (100 * slope)
    words = in_words("put", **vars(market), strike=strike, horizon=rounded(first.maturity))
    losses = samplers.put_losses(first, rest, strike, premium)
    return tail(dice, words, losses, premium - price, z, ratio, market.s0, market.maturity)


def quadrature(dice):
    unit, slope, sigma = dice.unit(), dice.uniform(0.5, 3), dice.log_uniform(0.1, 1.2)
    modes = dice.pick(1, 2, 4, 8, 16)

    def mean(x):
        return np.exp(slope * x + (samplers.field_modes(x, sigma, modes) ** 2).sum(axis=0) / 2)

    keys = {"unit": unit, "slope": slope, "sigma": sigma, "modes": modes}
    value = unit * draws.time_average(mean, 1)
    effort = Effort(value * math.expm1(sigma**2) ** 0.5, 2 * modes, 2, 4)
    sample = samplers.field_integral(**keys)
    return drafted(dice, in_words("field", **keys), sample, value, effort, unit, complexity="max")


def finite_elements(dice):
    unit, level_sd, slope_sd = dice.unit(), dice.log_uniform(0.05, 1), dice.log_uniform(0.5, 3)

    def flux(z):
        return math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / special.exprel(-slope_sd * z)

    keys = {"unit": unit, "level_sd": level_sd, "slope_sd": slope_sd}
    value = unit * math.exp(level_sd**2 / 2) * integrate.quad(flux, -10, 10)[0]
    effort = Effort(value * math.sqrt(math.expm1(level_sd**2) + slope_sd**2 / 4), slope_sd, 2, 4)
    return drafted(dice, in_words("rod", **keys), samplers.rod_flux(**keys), value, effort, unit)


# By name: how to draw one, and its turns in the deck.
FAMILIES = {
    "python euler": (euler, 2),
    "python points": (with_points, 2),
    "python barrier": (barrier, 3),
    "python volatility step": (volatility_step, 1),
    "python season": (season, 1),
    "python rare jumps": (rare_jumps, 1),
    "python nested tail": (gaussian_tail, 2),
    "python nested put": (put_tail, 1),
    "python quadrature": (quadrature, 1),
    "python finite elements": (finite_elements, 1),
}
