"""Families made of the catalogue's named models and payoffs."""

import math
from dataclasses import replace
from functools import partial

from scipy.special import ndtri

import exact_values as exact
from census import draws
from census.draws import SIDES, Market, rounded
from census.work import Effort, from_tables
from hard_problems import nested, part, sde

SCHEMES = (None, None, "euler", "euler", "tamed_euler", "milstein", "antithetic_milstein")


def on_black_scholes(dice, market, payoff, value, sd, *, rough=False, model=None):
    """Under any scheme; the default is exact."""
    scheme = dice.pick(*SCHEMES)
    model = {"s0": market.s0, "r": market.r, "sigma": market.sigma} | (model or {})
    beta = (2 if "milstein" in str(scheme) else 1) / (2 if rough else 1)
    price = 2 * len(model["s0"]) if isinstance(model["s0"], list) else 2
    if payoff.get("extremum") == "grid":
        effort = Effort(sd, market.steps, 0.5, 0.5 if rough else 1, price)
    elif scheme:
        effort = Effort(sd, market.steps, 1, beta, price)
    else:
        effort = Effort(sd, alpha=None, price=2 * price)
    tables = sde(market.maturity, part("black_scholes", **model), payoff, scheme)
    return from_tables(tables, value, effort, market.s0, market.maturity)


def with_steps(draft, steps):
    return replace(draft, effort=replace(draft.effort, steps=max(draft.effort.steps, steps)))


def european(dice):
    market, side, dividend = draws.market(dice), dice.side(), dice.pick(0, dice.uniform(0, 0.04))
    alike = replace(market, s0=market.s0 * math.exp(-dividend * market.maturity))
    strike = draws.strike(dice, alike)
    known = alike.price(strike, side), alike.rms(strike, side)
    payoff = part(SIDES[side], strike=strike)
    return on_black_scholes(dice, market, payoff, *known, model={"dividend": dividend})


def digital(dice, chances, sure=False):
    market, side, chance = draws.market(dice), dice.side(), dice.log_uniform(*chances)
    strike = market.quantile(-side * ndtri(1 - chance if sure else chance))
    d = math.log(market.forward / strike) / market.deviation - market.deviation / 2
    value = market.discount * exact.cdf(side * d)
    sd = market.discount * math.sqrt(chance * (1 - chance))
    payoff = part(f"digital_{SIDES[side]}", strike=strike)
    return on_black_scholes(dice, market, payoff, value, sd, rough=True)


def barrier(dice, extremum):
    market = draws.market(dice)
    terms = draws.barrier(dice, market)
    payoff = part(terms.name, strike=terms.strike, barrier=terms.level, extremum=extremum)
    known = terms.price(market), terms.sd(market)
    draft = on_black_scholes(dice, market, payoff, *known, rough=True)
    # A grid sees the barrier only once a step's move is shorter than the way to it.
    return with_steps(draft, terms.distance**-2 if extremum == "grid" else 1)


def lookback(dice):
    market, side, extremum = draws.market(dice), dice.side(), dice.pick("bridge", "bridge", "grid")
    if dice.chance(0.5):
        strike = draws.strike(dice, market)
        payoff = part(f"fixed_lookback_{SIDES[side]}", strike=strike, extremum=extremum)
        value = exact.fixed_lookback(**vars(market), strike=strike, side=side)
    else:
        strike, payoff = market.s0, part(f"lookback_{SIDES[side]}", extremum=extremum)
        extreme = exact.mean_extreme(**vars(market), side=-side)
        value = side * (market.s0 - market.discount * extreme)
    return on_black_scholes(dice, market, payoff, value, max(market.rms(strike, side), value))


def asian(dice):
    market, side = draws.market(dice), dice.side()
    alike = replace(market, r=market.r / 2, sigma=market.sigma / 3**0.5)
    strike = draws.strike(dice, alike)
    payoff = part(f"asian_{SIDES[side]}", strike=strike, average="geometric")
    value = exact.geometric_asian(**vars(market), strike=strike, side=side)
    return on_black_scholes(dice, market, payoff, value, alike.rms(strike, side))


def assets(dice, market, count):
    """The market's asset and others, with spots within about a deviation of it."""
    moves = [math.exp(dice.uniform(-0.7, 0.7) * market.deviation) for _ in range(count - 1)]
    return {
        "s0": [market.s0, *(rounded(market.s0 * move) for move in moves)],
        "sigma": [market.sigma, *(dice.volatility(market.maturity) for _ in moves)],
        "correlation": dice.uniform(-0.5 if count == 2 else 0, 0.8),
    }


def basket(dice):
    market, side = draws.market(dice), dice.side()
    model = assets(dice, market, dice.pick(2, 3, 5))
    strike = draws.strike(dice, replace(market, sigma=min(model["sigma"])))
    payoff = part(f"basket_{SIDES[side]}", strike=strike, average="geometric")
    terms = {"r": market.r, "maturity": market.maturity, "strike": strike, "side": side}
    value = exact.geometric_basket(**model, **terms)
    wildest = replace(market, sigma=max(model["sigma"]))
    sd = wildest.rms(strike, side) * math.sqrt(value / wildest.price(strike, side))
    return on_black_scholes(dice, wildest, payoff, value, sd, model=model)


def exchange(dice):
    market = draws.market(dice)
    model = assets(dice, market, 2)
    value = exact.exchange(**model, maturity=market.maturity)
    wildest = replace(market, sigma=max(model["sigma"]))
    sd = 1.5 * wildest.rms(market.forward, 1)
    return on_black_scholes(dice, wildest, part("exchange"), value, sd, model=model)


def variance_process(dice, market, feller):
    """`feller` bounds 2 kappa theta / xi^2. No calibrated xi is much above 1.5."""
    kappa, theta = dice.log_uniform(0.3, 6), rounded(market.sigma**2)
    xi = min(math.sqrt(2 * kappa * theta / dice.log_uniform(*feller)), 1.5)
    v0 = theta * dice.log_uniform(0.5, 2)
    return {"v0": rounded(v0), "kappa": kappa, "theta": theta, "xi": rounded(xi)}


def variance_lifetime(kappa, xi, rho):
    """When E[S^2] becomes infinite in Heston's model (Andersen and Piterbarg), for rho < 0.7."""
    slope = 2 * rho * xi - kappa
    gap = 2 * xi**2 - slope**2
    return 2 * math.atan2(gap**0.5, slope) / gap**0.5 if gap > 0 else math.inf


def heston(dice, feller):
    market = draws.market(dice)
    keys = variance_process(dice, market, feller) | {"rho": dice.uniform(-0.9, 0.3)}
    # No tolerance can be met on a call of infinite variance.
    finite = market.maturity < variance_lifetime(keys["kappa"], keys["xi"], keys["rho"])
    strike, side = draws.strike(dice, market), dice.side() if finite else -1
    keys = {"s0": market.s0, "r": market.r, **keys}
    call = exact.heston(**keys, maturity=market.maturity, strike=strike)
    payoff, scheme = part(SIDES[side], strike=strike), dice.pick(None, None, None, "euler")
    tables = sde(market.maturity, part("heston", **keys), payoff, scheme)
    effort = Effort(market.rms(strike, side), heston_steps(market, keys), price=6)
    value = draws.by_parity(call, market, strike, side)
    return from_tables(tables, value, effort, market.s0, market.maturity)


def heston_steps(market, keys):
    return max(market.steps, market.maturity * max(keys["kappa"], keys["xi"] ** 2 / keys["theta"]))


def heston_barrier(dice):
    market = replace(draws.market(dice), r=0)
    keys, distance = variance_process(dice, market, (0.5, 4)), dice.log_uniform(0.05, 1.5)
    terms = {
        "strike": rounded(market.s0 * math.exp(dice.uniform(0, 0.5) * market.deviation)),
        "barrier": rounded(market.s0 * math.exp(-distance * market.deviation)),
    }
    value = exact.heston_down_and_out(market.s0, **keys, maturity=market.maturity, **terms)
    model = part("heston", s0=market.s0, r=0, rho=0, **keys)
    tables = sde(market.maturity, model, part("down_and_out_call", **terms))
    sd = market.rms(terms["strike"], 1) * min(distance, 1) ** 0.5
    effort = Effort(sd, max(heston_steps(market, keys), 1 / distance), beta=0.5, price=8)
    return from_tables(tables, value, effort, market.s0, market.maturity)


def merton(dice, rare):
    market = draws.market(dice)
    jumps, strike = draws.jumps(dice, market, rare), draws.strike(dice, market)
    side, scheme = dice.pick(1, -1, -1), dice.pick(None, None, "euler")
    value, sd = draws.jump_option(market, jumps, strike, side)
    model = part("merton", s0=market.s0, r=market.r, sigma=market.sigma, **jumps)
    tables = sde(market.maturity, model, part(SIDES[side], strike=strike), scheme)
    price = 4 + jumps["intensity"] * market.maturity
    effort = Effort(sd, market.steps, price=price) if scheme else Effort(sd, 1, None, price=price)
    return from_tables(tables, value, effort, market.s0, market.maturity)


def compound(dice):
    market, sides = draws.market(dice), (dice.side(), dice.side())
    first = replace(market, maturity=rounded(market.maturity * dice.uniform(0.1, 0.8)))
    strike, rest = draws.strike(dice, market), market.maturity - first.maturity
    then = Market(first.quantile(dice.uniform(-1, 1)), market.r, market.sigma, rest)
    strikes = {"strike_1": rounded(then.price(strike, sides[1])), "strike_2": strike}
    dates = {"maturity_1": first.maturity, "maturity_2": market.maturity}
    # In units of the spot, because the quadrature has an absolute tolerance.
    shares = {key: strike / market.s0 for key, strike in strikes.items()}
    value = market.s0 * exact.put_on_call(1, market.r, market.sigma, **shares, **dates, sides=sides)
    model = part("black_scholes", s0=market.s0, r=market.r, sigma=market.sigma)
    payoff = part(f"{SIDES[sides[0]]}_on_{SIDES[sides[1]]}", **strikes, **dates)
    tables = nested(model, payoff, antithetic=dice.chance(0.5))
    sd = market.rms(strike, sides[1]) if sides[0] > 0 else math.sqrt(value * strikes["strike_1"])
    steps = (then.rms(strike, sides[1]) / strikes["strike_1"]) ** 2 * rest / first.maturity
    return from_tables(tables, value, Effort(sd, steps, price=2), market.s0, market.maturity)


def gaussian_loss(dice, payoff):
    tau, ratio, z = dice.unit(), draws.inner_noise(dice), draws.tail(dice)
    mu = rounded(tau * dice.pick(0, dice.uniform(-3, 3)))
    threshold = rounded(mu + tau * (z if payoff == "loss_probability" else z - 1))
    if payoff == "loss_probability":
        value = exact.cdf((mu - threshold) / tau)
        effort = Effort(value**0.5, (ratio * max(z, 1)) ** 2, beta=0.5)
    else:
        value = exact.normal_excess(mu, tau, threshold)
        effort = Effort((value * tau) ** 0.5, (ratio * max(z - 1, 1)) ** 2)
    model = part("gaussian_loss", mu=mu, tau=tau, noise=rounded(ratio * tau))
    tables = nested(model, part(payoff, threshold=threshold), antithetic=dice.chance(0.5))
    return from_tables(tables, value, effort, tau, None)


# By name: how to draw one, and its turns in the deck.
FAMILIES = {
    "european": (european, 3),
    "digital": (partial(digital, chances=(0.1, 0.9)), 2),
    "digital, nearly sure": (partial(digital, chances=(1e-4, 0.02), sure=True), 1),
    "digital, rare": (partial(digital, chances=(1e-4, 0.02)), 1),
    "barrier, bridge": (partial(barrier, extremum="bridge"), 3),
    "barrier, grid": (partial(barrier, extremum="grid"), 2),
    "lookback": (lookback, 2),
    "geometric asian": (asian, 1),
    "geometric basket": (basket, 1),
    "exchange": (exchange, 1),
    "heston, feller": (partial(heston, feller=(1.01, 5)), 1),
    "heston, no feller": (partial(heston, feller=(0.04, 1)), 2),
    "heston, barrier": (heston_barrier, 1),
    "merton": (partial(merton, rare=False), 1),
    "merton, rare jumps": (partial(merton, rare=True), 1),
    "compound": (compound, 1),
    "nested tail": (partial(gaussian_loss, payoff="loss_probability"), 2),
    "nested excess": (partial(gaussian_loss, payoff="positive_part"), 1),
}
