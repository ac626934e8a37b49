"""Families of quantiles, shortfalls, tail probabilities and values of information."""

import math
from dataclasses import replace
from functools import partial

from scipy import special

import exact_values as exact
import risk_problems as risks
from census import draws
from census.draws import rounded
from census.work import Draft, Effort, from_tables, in_words

NAMES = "quantile", "shortfall", "cdf"
LOOKS = 30  # inner samples of a usual scenario, for each unit of inner over outer deviation


def figure(dice, law, level):
    """A measure, its value, and the deviation of the samples that it is a mean of."""
    name, tail, quantile = dice.pick(*NAMES, *NAMES[:2]), min(level, 1 - level), law.quantile(level)
    scale = abs(law.quantile(level + tail / 100) - quantile) * 100
    if name == "cdf":
        return f"cdf:{rounded(quantile)}", law.cdf(rounded(quantile)), math.sqrt(tail)
    value = quantile if name == "quantile" else law.shortfall(level)
    return f"{name}:{level}", value, 1.5 * scale / math.sqrt(tail)


def upper_level(dice):
    return rounded(1 - dice.log_uniform(0.002, 0.2))


def nested(dice, risk, ratio, unit, maturity=None):
    measure, value, sd = figure(dice, risk, upper_level(dice))
    effort = Effort(sd, LOOKS * max(ratio, 1), None, price=2)
    draft = from_tables(risk.tables(), value, effort, unit, maturity)
    if dice.chance(0.4):
        words = f"{draft.description}; as functions"
        draft = replace(
            draft, description=words, build=risk.functions, tables=None, takes_points=False
        )
    return replace(draft, description=f"{measure}; {draft.description}", measure=measure)


def gaussian(dice):
    tau, ratio = dice.unit(), dice.log_uniform(0.3, 10)
    return nested(dice, risks.gaussian(0, tau, rounded(ratio * tau)), ratio, tau)


def option(dice):
    market, share = draws.market(dice), dice.log_uniform(0.1, 0.5)
    strike, expiry = market.quantile(dice.uniform(-0.5, 0.5)), market.maturity
    terms = market.s0, market.r, market.sigma, market.r, strike, expiry, share * expiry
    risk = (
        risks.put(*terms) if dice.chance(0.5) or market.deviation > 0.5 else risks.straddle(*terms)
    )
    draft = nested(dice, risk, share**-0.5, market.s0, expiry)
    return draft if draft.value > 0 else option(dice)


class Lognormal:
    def __init__(self, market):
        self.forward, self.deviation = market.forward, market.deviation

    def quantile(self, level):
        return self.forward * math.exp(self.deviation * (special.ndtri(level) - self.deviation / 2))

    def cdf(self, x):
        return exact.cdf(math.log(x / self.forward) / self.deviation + self.deviation / 2)

    def shortfall(self, level):
        return self.forward * exact.cdf(self.deviation - special.ndtri(level)) / (1 - level)


def final_price(dice):
    market, level = draws.market(dice), upper_level(dice)
    level = level if dice.chance(0.5) else rounded(1 - level)
    measure, value, sd = figure(dice, Lognormal(market), level)
    tables, _ = risks.euler_gbm(market.s0, market.r, market.sigma, market.maturity)
    tables["scheme"] = {"name": dice.pick("euler", "milstein", "exact")}
    sd *= math.exp(market.deviation**2 * measure.startswith("shortfall"))
    effort = Effort(sd, 2 * market.steps, beta=0.5, price=2)
    draft = from_tables(tables, value, effort, market.s0, market.maturity)
    return replace(draft, description=f"{measure}; {draft.description}", measure=measure)


def information(dice):
    unit = dice.unit()
    sizes = {"gain": dice.pick(0, 1, 1) * dice.uniform(-1, 1), "b1": dice.uniform(0.5, 1.5)}
    sizes |= {"b2": dice.uniform(-0.5, 0.5), "c": dice.log_uniform(0.3, 6), "shared": 3, "base": 10}
    keys = {name: rounded(unit * size) for name, size in sizes.items()}
    build, value = partial(_decision_problem, **keys), risks.two_decisions(**keys)[1]
    effort = Effort(unit, 1 + sizes["c"] ** 2, beta=1.5, price=2)
    return Draft(
        in_words("two decisions", **keys), build, value, effort, unit, None, takes_points=False
    )


def _decision_problem(**keys):
    return risks.two_decisions(**keys)[0]


FAMILIES = {
    "measure of a normal loss": (gaussian, 1),
    "measure of an option's loss": (option, 1),
    "measure of a price": (final_price, 2),
    "value of information": (information, 1),
}
