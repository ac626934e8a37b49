"""Derivatives of closed forms. A case is the last output of its problem."""

import math
from dataclasses import replace
from functools import partial

import exact_values as exact
import mlrr_core as mlrr
from census import draws
from census.built_in import on_black_scholes
from census.draws import SIDES
from census.work import Effort, from_tables
from hard_problems import part, sde

_NUDGE = 2e-3  # of a parameter's scale: a central difference is then good to about 1e-6


def _digital(s0, r, sigma, maturity, strike, side):
    d = (math.log(s0 / strike) + (r - sigma**2 / 2) * maturity) / (sigma * maturity**0.5)
    return math.exp(-r * maturity) * exact.cdf(side * d)


def derivative(function, keys, names, scales):
    if not names:
        return function(**keys)
    name, step = names[0], _NUDGE * scales[names[0]]
    up, down = (
        derivative(function, keys | {name: keys[name] + x}, names[1:], scales)
        for x in (step, -step)
    )
    return (up - down) / (2 * step)


def _differentiated(dice, draft, function, keys, scales, nudges=None):
    """A difference is about 3 times as noisy as the value, over its parameter's scale.

    Its bump shrinks with the step, so across a jump or a kink its variance grows.
    """
    names = [dice.pick(*scales) for _ in range(dice.pick(1, 1, 1, 2))]
    names = dice.pick(names, names[:1] * len(names))
    tables = draft.tables | {
        "sampler": draft.tables["sampler"] | {"sensitivities": [",".join(names)]}
    }
    sd = draft.effort.sd * math.prod(3 / scales[name] for name in names)
    effort = replace(
        draft.effort,
        sd=sd,
        alpha=1,
        beta=-len(names) / 2,
        price=draft.effort.price * 3 ** len(names),
    )
    return replace(
        draft,
        description=f"by {' and '.join(names)} of {draft.description}",
        build=partial(mlrr.load_problem, tables),
        value=derivative(function, keys, names, nudges or scales),
        effort=effort,
        tables=tables,
        loose=(draft.effort.sd,),
    )


def _scales(market):
    return {
        "s0": market.s0 * min(market.deviation, 0.5),
        "strike": market.s0 * min(market.deviation, 0.5),
        "sigma": market.sigma / max(market.deviation, 1),
        "r": market.deviation / market.maturity,
        "maturity": market.maturity,
    }


def european(dice):
    market, side = draws.market(dice), dice.side()
    strike = draws.strike(dice, market)
    name, function, more = dice.pick(
        ("", exact.vanilla, {}),
        ("digital_", _digital, {}),
        ("digital_", _digital, {}),
        ("asian_", exact.geometric_asian, {"average": "geometric"}),
    )
    keys = vars(market) | {"strike": strike, "side": side}
    sd = 0.5 if function is _digital else market.rms(strike, side)
    payoff = part(name + SIDES[side], strike=strike, **more)
    draft = on_black_scholes(dice, market, payoff, function(**keys), sd)
    return _differentiated(dice, draft, function, keys, _scales(market))


def barrier(dice):
    market = draws.market(dice)
    terms = draws.barrier(dice, market)
    keys = vars(market) | {"strike": terms.strike, "barrier": terms.level, "side": terms.side}
    payoff = part(terms.name, strike=terms.strike, barrier=terms.level)
    draft = on_black_scholes(dice, market, payoff, terms.price(market), terms.sd(market))
    draft = replace(draft, effort=replace(draft.effort, steps=max(4, 1 / terms.distance)))
    near = min(abs(terms.level - market.s0), _scales(market)["s0"])
    scales = _scales(market) | {"s0": near, "barrier": near}
    function = partial(exact.barrier_option, knocks_in=terms.knocks_in)
    return _differentiated(dice, draft, function, keys, scales)


def heston(dice):
    maturity, variance = dice.log_uniform(0.1, 5), dice.log_uniform(0.01, 0.2)
    s0, theta = dice.unit(), draws.rounded(variance * dice.log_uniform(0.5, 2))
    model = {"s0": s0, "r": dice.uniform(0, 0.05), "v0": variance, "theta": theta}
    model |= {"kappa": dice.log_uniform(0.5, 4), "xi": dice.uniform(0.1, 0.8)}
    model |= {"rho": dice.uniform(-0.9, 0.3)}
    deviation = (theta * maturity) ** 0.5
    keys = model | {"maturity": maturity, "strike": s0}
    tables = sde(maturity, part("heston", **model), part("call", strike=s0))
    effort = Effort(0.5 * s0 * deviation, max(2, model["kappa"] * maturity), price=6)
    draft = from_tables(tables, exact.heston(**keys), effort, s0, maturity)
    scales = {name: model[name] for name in ("v0", "theta", "kappa", "xi")}
    scales |= {"s0": s0 * deviation, "rho": 1}
    # The Fourier integral is good to about 1e-8, so its own differences are wider.
    nudges = {name: 5 * scale for name, scale in scales.items()}
    return _differentiated(dice, draft, exact.heston, keys, scales, nudges)


FAMILIES = {
    "sensitivity, european": (european, 3),
    "sensitivity, barrier": (barrier, 2),
    "sensitivity, heston": (heston, 1),
}
