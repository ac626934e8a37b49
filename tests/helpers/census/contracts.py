"""Families with dates, rebates, market data, and jumps under a barrier."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

import contract_values as known
from census import draws
from census.built_in import (
    heston_steps,
    on_black_scholes,
    variance_lifetime,
    variance_process,
    with_steps,
)
from census.draws import SIDES, Market, rounded
from census.work import Effort, from_tables, in_words
from hard_problems import part, sde


def schedule(dice, maturity, most=60):
    """The key `dates` and its times: a count, or uneven times that may stop short of the end."""
    count = round(dice.log_uniform(1.5, most))
    if dice.chance(0.5):
        return count, [maturity * k / count for k in range(1, count + 1)]
    ends = np.cumsum([dice.log_uniform(0.3, 3) for _ in range(count)])
    last = maturity * dice.pick(1, 1, dice.uniform(0.5, 1))
    times = [min(rounded(end / ends[-1] * last, 12), maturity) for end in ends]
    return times, times


def dated(dice, market, payoff, value, sd, times, **more):
    return with_steps(on_black_scholes(dice, market, payoff, value, sd, **more), len(times))


def asian(dice):
    market, side = draws.market(dice), dice.side()
    dates, times = schedule(dice, market.maturity, most=400)
    alike = replace(market, r=market.r / 2, sigma=market.sigma / 2**0.5)
    strike = draws.strike(dice, alike)
    payoff = part(f"asian_{SIDES[side]}", strike=strike, average="geometric", dates=dates)
    value = known.dated_geometric_asian(**vars(market), strike=strike, dates=times, side=side)
    return dated(dice, market, payoff, value, alike.rms(strike, side), times)


def lookback(dice):
    market, side, count = draws.market(dice), dice.side(), round(dice.log_uniform(1, 100))
    times = [market.maturity * k / count for k in range(count + 1)]
    extreme = known.mean_dated_extreme(**vars(market), count=count, side=-side)
    value, payoff = side * (market.s0 - market.discount * extreme), f"lookback_{SIDES[side]}"
    sd = max(market.rms(market.s0, side), value)
    return dated(dice, market, part(payoff, dates=times), value, sd, times)


def barrier(dice):
    market = draws.market(dice)
    terms, (dates, times) = draws.barrier(dice, market), schedule(dice, market.maturity)
    last = known.option_on(market.r, market.sigma, terms.strike, terms.side)
    level = {"upper" if terms.direction > 0 else "lower": terms.level}
    out = known.dated_knock_out(**vars(market), dates=times, last=last, **level)
    plain = market.price(terms.strike, terms.side)
    value = max(plain - out if terms.knocks_in else out, 1e-300)
    payoff = part(terms.name, strike=terms.strike, barrier=terms.level, dates=dates)
    sd = market.rms(terms.strike, terms.side) * math.sqrt(value / plain)
    return dated(dice, market, payoff, value, sd, times, rough=True)


def rebate(dice):
    market = draws.market(dice)
    terms, when = draws.barrier(dice, market), dice.pick("hit", "hit", "maturity")
    amount = rounded(market.s0 * min(market.deviation, 1) * dice.log_uniform(0.1, 2))
    touch = partial(known.touch, **vars(market), barrier=terms.level)
    when = "maturity" if terms.knocks_in else when
    chance = 1 - touch(discount_rate=0) if terms.knocks_in else touch(discount_rate=0)
    paid = touch(discount_rate=market.r) if when == "hit" else market.discount * chance
    keys = {"strike": terms.strike, "barrier": terms.level, "rebate": amount, "rebate_at": when}
    value, sd = terms.price(market) + amount * paid, terms.sd(market) + amount * chance**0.5
    return on_black_scholes(dice, market, part(terms.name, **keys), value, sd, rough=True)


def double_barrier(dice):
    market, side, effect = draws.market(dice), dice.side(), dice.pick("out", "out", "in")
    lower, upper = (
        rounded(market.s0 * math.exp(way * dice.log_uniform(0.3, 3) * market.deviation))
        for way in (-1, 1)
    )
    strike = rounded(lower * (upper / lower) ** dice.uniform(0.2, 0.8))
    keys, plain = {"strike": strike, "lower": lower, "upper": upper}, market.price(strike, side)
    out = known.double_out(**vars(market), **keys, side=side)
    value = max(out if effect == "out" else plain - out, 1e-300)
    sd = market.rms(strike, side) * math.sqrt(value / plain)
    payoff = part(f"double_{effect}_{SIDES[side]}", **keys)
    return on_black_scholes(dice, market, payoff, value, sd, rough=True)


def forward_start(dice):
    market, side = draws.market(dice), dice.side()
    reset = dice.date(market.maturity)
    rest = replace(market, maturity=market.maturity - reset)
    keys = {"reset": reset, "moneyness": rounded(draws.strike(dice, rest) / market.s0)}
    value = known.forward_start(**vars(market), **keys, side=side)
    sd = rest.rms(keys["moneyness"] * market.s0, side) * math.exp(market.sigma**2 * reset / 2)
    return dated(dice, market, part(f"forward_start_{SIDES[side]}", **keys), value, sd, [0, reset])


def cliquet(dice):
    market, notional = draws.market(dice), dice.unit()
    dates, times = schedule(dice, market.maturity)
    move = min(market.deviation / len(times) ** 0.5, 0.9)
    floor, cap = rounded(move * dice.pick(0, -0.3)), rounded(move * dice.uniform(0.6, 3))
    keys = {"dates": dates, "notional": notional, "local_floor": floor, "local_cap": cap}
    value = notional * known.cliquet(market.r, market.sigma, market.maturity, times, floor, cap)
    sd = notional * market.discount * min(cap - floor, move) * len(times) ** 0.5
    return dated(dice, market, part("cliquet", **keys), max(value, 1e-300), sd, times)


def autocallable(dice):
    """It ends with a coupon on the first date above a level, or else is short a put."""
    market, count = draws.market(dice), round(dice.log_uniform(2, 20))
    times = [market.maturity * k / count for k in range(1, count + 1)]
    level = rounded(market.s0 * math.exp(dice.uniform(-0.2, 0.7) * market.deviation))
    coupon = rounded(dice.uniform(0.1, 0.5) * market.deviation / market.maturity)
    payoff = part(
        "formula",
        parameters={"level": level, "coupon": coupon},
        dates=count,
        memory={"alive": 1, "paid": 0},
        on_date={
            "paid": "paid + alive * step(s - level) * discount * s0 * (1 + coupon * t)",
            "alive": "alive * (1 - step(s - level))",
        },
        value="paid + alive * discount * min(s, s0)",
    )
    value = known.dated_knock_out(
        **vars(market),
        dates=times,
        last=lambda s, _: np.minimum(s, market.s0),
        upper=level,
        paid=lambda t: market.s0 * (1 + coupon * t),
    )
    sd = market.s0 * min(market.deviation, 0.6)
    return dated(dice, market, payoff, value, sd, times, rough=True)


def term_structure(dice):
    market, side, model, means = draws.market(dice), dice.side(), {}, {}
    draw = {
        "r": lambda: dice.uniform(-0.01, 0.08),
        "dividend": lambda: dice.uniform(0, 0.04),
        "sigma": lambda: rounded(market.sigma * dice.log_uniform(0.3, 1)),
    }
    for name, value in draw.items():
        times = schedule(dice, market.maturity * dice.pick(1, 2), most=10)[1]
        model[name] = {"times": times, "values": [value() for _ in times]}
        lengths = np.diff(np.minimum([0, *times[:-1], np.inf], market.maturity)) / market.maturity
        means[name] = lengths @ np.power(model[name]["values"], 2 if name == "sigma" else 1)
    spot = market.s0 * math.exp(-means["dividend"] * market.maturity)
    alike = Market(spot, means["r"], means["sigma"] ** 0.5, market.maturity)
    strike = draws.strike(dice, alike)
    figures = alike.price(strike, side), alike.rms(strike, side)
    times = [time for curve in model.values() for time in curve["times"]]
    return dated(dice, market, part(SIDES[side], strike=strike), *figures, times, model=model)


def cash_dividends(dice):
    market, side = draws.market(dice), dice.side()
    times = [0.97 * time for time in schedule(dice, market.maturity, most=8)[1]]
    share = min(market.deviation, 0.5) * dice.log_uniform(0.1, 1)
    dividends = [[time, rounded(market.s0 * share / len(times))] for time in times]
    alike = replace(market, s0=market.s0 * (1 - share))
    strike = draws.strike(dice, alike)
    value = known.with_cash_dividends(**vars(market), strike=strike, dividends=dividends, side=side)
    payoff, model = part(SIDES[side], strike=strike), {"cash_dividends": dividends}
    return dated(dice, market, payoff, value, alike.rms(strike, side), times, model=model)


def far_barriers(market, sigma):
    deviation = sigma * market.maturity**0.5
    reach = 6 * deviation + deviation**2 / 2 + market.r * market.maturity
    return {"lower": market.s0 * math.exp(-reach), "upper": market.s0 * math.exp(reach)}


def local_volatility(dice):
    """A skew that fades with time, a smile, and on some surfaces the noise of a calibration."""
    market, side = draws.market(dice), dice.side()
    market = replace(market, sigma=min(market.sigma, rounded(0.8 / market.maturity**0.5)))
    shape = {"skew": dice.uniform(-0.4, 0.1), "smile": dice.uniform(0, 0.08)}
    shape |= {"fading": dice.uniform(0, 4), "noise": dice.pick(0, 0, 0.02, 0.1)}
    z = np.linspace(-3, 3, round(dice.log_uniform(4, 50)))
    shares = np.linspace(0, 1.1, round(dice.log_uniform(2, 50)))[:, None] ** dice.pick(1, 2)
    tilt = shape["skew"] * z / np.sqrt(1 + shape["fading"] * shares) + shape["smile"] * z**2
    noise = [[dice.uniform(-1, 1) for _ in z] for _ in shares]
    values = market.sigma * np.clip(np.exp(tilt), 0.4, 2) * (1 + shape["noise"] * np.array(noise))
    rows = [[0, *market.s0 * np.exp(z * market.deviation)]]
    rows = np.vstack([rows, np.hstack([shares * market.maturity, values])]).tolist()
    strike, bounds = draws.strike(dice, market), far_barriers(market, values.max())
    payoff, beta = part(SIDES[side], strike=strike), 1
    if dice.chance(0.3):
        way, bound = ("down", "lower") if side > 0 else ("up", "upper")
        bounds[bound] = rounded(
            market.s0 * math.exp(-side * dice.uniform(0.3, 1.5) * market.deviation)
        )
        payoff, beta = (
            part(f"{way}_and_out_{SIDES[side]}", strike=strike, barrier=bounds[bound]),
            0.5,
        )
    terms = {"volatility": known.surface_function(rows), "strike": strike, "side": side, **bounds}
    value = known.finite_differences(market.s0, market.r, maturity=market.maturity, **terms)
    model, scheme = {"s0": market.s0, "r": market.r}, dice.pick(None, None, "euler", "milstein")
    tables = sde(market.maturity, part("local_volatility", **model, surface=rows), payoff, scheme)
    surface = in_words("surface", sigma=market.sigma, size=values.shape, **shape)
    words = f"{in_words('local_volatility', **vars(market))}; {surface}; {payoff}; {scheme}"
    effort = Effort(market.rms(strike, side), 4 * market.steps, beta=beta, price=3)
    return from_tables(tables, max(value, 1e-300), effort, market.s0, market.maturity, words)


def bates(dice):
    market = draws.market(dice)
    keys = variance_process(dice, market, (0.2, 4)) | {"rho": dice.uniform(-0.9, 0.3)}
    finite = market.maturity < variance_lifetime(keys["kappa"], keys["xi"], keys["rho"])
    strike, side = draws.strike(dice, market), dice.side() if finite else -1
    jumps = draws.jumps(dice, market, rare=dice.chance(0.2))
    model = {"s0": market.s0, "r": market.r, **keys, **jumps}
    call = known.bates(**model, maturity=market.maturity, strike=strike)
    tables = sde(market.maturity, part("bates", **model), part(SIDES[side], strike=strike))
    sd, price = draws.jump_option(market, jumps, strike, side)[1], 10
    effort = Effort(
        sd, heston_steps(market, keys), price=price + jumps["intensity"] * market.maturity
    )
    value = draws.by_parity(call, market, strike, side)
    return from_tables(tables, value, effort, market.s0, market.maturity)


def merton_barrier(dice):
    """Jumps of about a deviation of the whole path, which often cross the barrier."""
    market = draws.market(dice)
    market = replace(market, sigma=min(market.sigma, rounded(0.6 / market.maturity**0.5)))
    terms, count = draws.barrier(dice, market), dice.log_uniform(0.1, 8)
    size = market.deviation / max(count, 1) ** 0.5
    jumps = {"intensity": rounded(count / market.maturity)}
    jumps |= {"jump_mean": rounded(size * dice.uniform(-1, 0.3))}
    jumps |= {"jump_sd": rounded(size * dice.uniform(0.2, 0.8))}
    bounds = far_barriers(market, 2 * market.sigma)
    bounds["upper" if terms.direction > 0 else "lower"] = terms.level
    keys = {"maturity": market.maturity, "strike": terms.strike, "side": terms.side, **bounds}
    out = known.finite_differences(
        market.s0, market.r, lambda t, s: market.sigma, **keys, jumps=jumps
    )
    plain, sd = draws.jump_option(market, jumps, terms.strike, terms.side)
    value, scheme = (
        max(plain - out if terms.knocks_in else out, 1e-300),
        dice.pick(None, None, "euler"),
    )
    model = part("merton", s0=market.s0, r=market.r, sigma=market.sigma, **jumps)
    payoff = part(terms.name, strike=terms.strike, barrier=terms.level)
    sd, price = sd * math.sqrt(value / plain), 20 * (2 + count)
    effort = Effort(sd, market.steps, 1, 0.5, price) if scheme else Effort(sd, 1, None, price=price)
    return from_tables(
        sde(market.maturity, model, payoff, scheme), value, effort, market.s0, market.maturity
    )


# By name: how to draw one, and its turns in the deck.
FAMILIES = {
    "dated asian": (asian, 1),
    "dated lookback": (lookback, 1),
    "dated barrier": (barrier, 2),
    "barrier, rebate": (rebate, 2),
    "double barrier": (double_barrier, 2),
    "forward start": (forward_start, 1),
    "cliquet": (cliquet, 1),
    "autocallable": (autocallable, 1),
    "term structure": (term_structure, 1),
    "cash dividends": (cash_dividends, 1),
    "local volatility": (local_volatility, 3),
    "bates": (bates, 1),
    "merton, barrier": (merton_barrier, 2),
}
