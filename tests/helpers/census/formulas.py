"""Families written as formulas. Numbers are parameters, so that a text is compiled only once."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

import exact_values as exact
from census import draws
from census.draws import rounded
from census.equations import Equation, transformed
from census.work import Effort, from_tables, in_words

OPTION = "exp(-r * t) * max(side * ({} - {}), 0)"


def drafted(dice, equation, value, effort, unit):
    """The description has the text as first written, and then the rewritings' names."""
    changed, names = transformed(dice, equation)
    moves = [f"d{x} = {drift}, {row}" for x, (_, drift, row) in equation.states.items()]
    starts = {f"{x}(0)": start for x, (start, *_) in equation.states.items()}
    numbers = in_words("with", maturity=equation.maturity, **starts, **changed.parameters)
    words = [*moves, equation.payoff, numbers, equation.scheme or "default scheme", *names]
    effort = replace(effort, price=effort.price * (2 if "warped" in names else 1))
    return from_tables(changed.tables(), value, effort, unit, changed.maturity, "; ".join(words))


def option(dice, market, alike, drift, volatility, keys, steps=1, price=2):
    """A call or put on an asset whose law at maturity is that of the market `alike`."""
    strike, side = draws.strike(dice, alike), dice.side()
    equation = Equation(
        market.maturity,
        {"s": (market.s0, f"{drift} * s", [f"{volatility} * s"])},
        OPTION.format("s", "k"),
        {"r": market.r, "sigma": market.sigma, **keys, "k": strike, "side": side},
        dice.pick(None, None, None, "milstein"),
    )
    effort = Effort(alike.rms(strike, side), max(steps, alike.steps), price=price)
    return drafted(dice, equation, alike.price(strike, side), effort, market.s0)


def gbm(dice):
    market = draws.market(dice)
    return option(dice, market, market, "r", "sigma", {}, price=1)


def volatility_step(dice):
    market = draws.market(dice)
    keys, alike = draws.volatility_step(dice, market)
    steps = market.maturity / min(keys["date"], market.maturity - keys["date"])
    volatility = "(sigma + (later - sigma) * step(t - date))"
    return option(dice, market, alike, "r", volatility, keys, steps)


def shaped(dice, market, text, shape, keys, steps):
    """`shape`, which `text` spells, is added to the drift or scales the volatility."""
    maturity = market.maturity
    if dice.chance(0.5):
        # Over the time that it acts, the drift moves the price by about a deviation.
        size = draws.time_average(lambda t: abs(shape(t)), maturity)
        height = rounded(dice.uniform(0.3, 1.5) * min(market.deviation, 0.5) / (size * maturity))
        gain = math.exp(height * maturity * draws.time_average(shape, maturity))
        alike = replace(market, s0=market.s0 * gain)
        coefficients = f"(r + height * {text})", "sigma"
    else:
        height = dice.uniform(0.2, 0.8) if "period" in keys else dice.uniform(1, 5)
        scale = draws.time_average(lambda t: (1 + height * shape(t)) ** 2, maturity) ** 0.5
        market = replace(market, sigma=rounded(market.sigma / scale))
        alike = replace(market, sigma=market.sigma * scale)
        coefficients = "r", f"sigma * (1 + height * {text})"
    return option(dice, market, alike, *coefficients, keys | {"height": height}, steps, price=4)


def season(dice):
    market = draws.market(dice)
    keys = draws.season(dice, market.maturity)

    def shape(t):
        return np.cos(2 * np.pi * t / keys["period"] + keys["phase"])

    steps = 4 * market.maturity / keys["period"]
    return shaped(dice, market, "cos(2 * pi * t / period + phase)", shape, keys, steps)


def spike(dice):
    market = draws.market(dice)
    date, share = dice.date(market.maturity), dice.log_uniform(0.003, 0.1)
    keys = {"date": date, "width": rounded(share * market.maturity)}

    def shape(t):
        return np.exp(-(((t - date) / keys["width"]) ** 2))

    return shaped(dice, market, "exp(-((t - date) / width)^2)", shape, keys, 1 / share)


def forward_start(dice):
    market, side = draws.market(dice), dice.side()
    date = dice.date(market.maturity)
    rest = replace(market, maturity=market.maturity - date)
    equation = Equation(
        market.maturity,
        {
            "s": (market.s0, "r * s", ["sigma * s"]),
            "k": (market.s0, "r * s * step(date - t)", ["sigma * s * step(date - t)"]),
        },
        OPTION.format("s", "k"),
        {"r": market.r, "sigma": market.sigma, "date": date, "side": side},
    )
    sd = rest.rms(market.s0, side) * math.exp(market.sigma**2 * date / 2)
    effort = Effort(sd, max(market.steps, market.maturity / rest.maturity), price=2)
    return drafted(dice, equation, rest.price(market.s0, side), effort, market.s0)


def late_average(dice):
    market, side = draws.market(dice), dice.side()
    date, strike = dice.date(market.maturity), draws.strike(dice, market)
    keys = {"date": date, "end": market.maturity, "s0": market.s0, "k": strike, "side": side}
    equation = Equation(
        market.maturity,
        {
            "x": (0, "r - sigma^2 / 2", ["sigma"]),
            "a": (0, "x * step(t - date) / (end - date)", ["0"]),
        },
        OPTION.format("s0 * exp(a)", "k"),
        {"r": market.r, "sigma": market.sigma, **keys},
    )
    value = exact.late_geometric_asian(**vars(market), strike=strike, start=date, side=side)
    steps = 2 * market.maturity / (market.maturity - date)
    return drafted(
        dice, equation, value, Effort(market.rms(strike, side), steps, 1, 2, 2), market.s0
    )


def ornstein_uhlenbeck(dice, reversions):
    """`reversions` bounds kappa T."""
    unit, maturity = dice.unit(), dice.maturity()
    kappa = rounded(dice.log_uniform(*reversions) / maturity)
    theta = rounded(unit * dice.pick(0, dice.uniform(0.3, 2)))
    sigma = rounded(unit * dice.log_uniform(0.1, 1) * max(2 * kappa, 1 / maturity) ** 0.5)
    mean = theta + (unit - theta) * math.exp(-kappa * maturity)
    sd = sigma * math.sqrt(-math.expm1(-2 * kappa * maturity) / (2 * kappa))
    keys = {"kappa": kappa, "theta": theta, "sigma": sigma}
    if dice.chance(0.5):
        payoff, value, spread = "x^2", mean**2 + sd**2, sd * math.sqrt(4 * mean**2 + 2 * sd**2)
    else:
        keys["k"] = rounded(mean + dice.uniform(-1, 1.5) * sd)
        value = exact.normal_excess(mean, sd, keys["k"])
        payoff, spread = "max(x - k, 0)", math.sqrt(value * sd)
    equation = Equation(maturity, {"x": (unit, "kappa * (theta - x)", ["sigma"])}, payoff, keys)
    return drafted(dice, equation, value, Effort(spread, 2 * kappa * maturity, beta=2), unit)


def cir_bond(dice):
    face, maturity, start = dice.unit(), dice.maturity(), dice.uniform(0.005, 0.1)
    kappa, theta = dice.log_uniform(0.1, 3), dice.uniform(0.02, 0.08)
    sigma = rounded(math.sqrt(2 * kappa * theta / dice.log_uniform(0.2, 5)))
    price = face * exact.cir_bond(start, kappa, theta, sigma, maturity)
    # A short bond is at par within any of the tolerances, so its discount is asked for as often.
    payoff, value = dice.pick(
        ("face * exp(-area)", price), ("face * (1 - exp(-area))", face - price)
    )
    equation = Equation(
        maturity,
        {
            "x": (start, "kappa * (theta - x)", ["sigma * sqrt(max(x, 0))"]),
            "area": (0, "x", ["0"]),
        },
        payoff,
        {"kappa": kappa, "theta": theta, "sigma": sigma, "face": face},
    )
    sd = price * sigma * math.sqrt(theta * maturity) * min(maturity, 1 / kappa)
    effort = Effort(sd, maturity * max(kappa, sigma**2 / theta), price=2)
    return drafted(dice, equation, value, effort, face)


def clark_cameron(dice):
    unit, maturity, turn = dice.unit(), dice.maturity(), dice.log_uniform(0.3, 4)
    a, b = rounded(unit / maturity**0.5), rounded(turn / (unit * maturity**0.5))
    equation = Equation(
        maturity,
        {"x": (0, "0", ["a", "0"]), "y": (0, "0", ["0", "b * x"])},
        "cos(y)",
        {"a": a, "b": b},
        dice.pick(None, "antithetic_milstein"),
    )
    value = math.cosh(a * b * maturity) ** -0.5
    return drafted(dice, equation, value, Effort(min(turn / 2, 0.7), 2 * turn, price=3), unit)


def crowded(dice, drift, payoff, moment, power):
    """Growth that a superlinear term stops at `level`, from far below it or from above."""
    level, maturity, growths = dice.unit(), dice.maturity(), dice.log_uniform(0.5, 8)
    start, growth = rounded(level * dice.log_uniform(0.01, 2)), rounded(growths / maturity)
    noise = dice.log_uniform(0.05, 0.7 / power)
    keys = {"growth": growth, "level": level, "sigma": rounded(noise * growth**0.5)}
    equation = Equation(maturity, {"x": (start, drift, ["sigma * x"])}, payoff, keys)
    value = moment(start, growth, level, keys["sigma"], maturity)
    effort = Effort(2 * power * noise * value, 4 * power * growths, price=2)
    return drafted(dice, equation, value, effort, level)


def logistic(dice):
    return crowded(dice, "growth * x * (1 - x / level)", "x", exact.logistic_mean, 1)


def cubic(dice):
    return crowded(dice, "growth * x * (1 - (x / level)^2)", "x^2", exact.cubic_second_moment, 2)


# By name: how to draw one, and its turns in the deck.
FAMILIES = {
    "formula gbm": (gbm, 2),
    "formula ou": (partial(ornstein_uhlenbeck, reversions=(0.1, 5)), 1),
    "formula ou, stiff": (partial(ornstein_uhlenbeck, reversions=(10, 300)), 1),
    "formula cir bond": (cir_bond, 2),
    "formula clark-cameron": (clark_cameron, 1),
    "formula logistic": (logistic, 2),
    "formula cubic": (cubic, 1),
    "formula volatility step": (volatility_step, 2),
    "formula season": (season, 2),
    "formula spike": (spike, 1),
    "formula forward start": (forward_start, 1),
    "formula late average": (late_average, 2),
}
