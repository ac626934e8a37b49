"""Families from outside finance: exits, bounds, random parameters, oscillators and reactions.

Each is drawn on a unit scale, and then written in random units of length and of time.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm

from census.work import Effort, from_tables
from hard_problems import part, sde
from other_fields import backward, ball_exit_time, master, settled


def scalar(dice, start, drift, noise, span, payoff, keys, **more):
    """The texts are in y = x / unit, and for a clock that runs at `pace`."""
    unit, maturity = dice.unit(), dice.maturity()
    numbers = {"unit": unit, "pace": span / maturity, **keys}
    drift, noise = (text.replace("y", "(x / unit)") for text in (drift, noise))
    model = part(
        "formula",
        parameters=numbers,
        state={"x": f"unit * {start}"},
        drift={"x": f"unit * pace * ({drift})"},
        diffusion={"x": f"unit * sqrt(pace) * ({noise})"},
        **more,
    )
    payoff = {
        key: x.replace("y", "(x / unit)") if isinstance(x, str) else x for key, x in payoff.items()
    }
    return sde(maturity, model, payoff), unit, maturity


def interval(dice):
    """A start in (0, 1), a drift towards a point, and a noise that changes with the state."""
    keys = {"k": dice.pick(0, dice.uniform(0, 4)), "m": dice.uniform(-0.5, 1.5)}
    keys["s"] = dice.pick(0, dice.uniform(-0.5, 1))
    equation = (lambda y: keys["k"] * (keys["m"] - y), lambda y: 1 + keys["s"] * y)
    return dice.uniform(0.05, 0.95), dice.log_uniform(0.05, 3), keys, equation


def exit_interval(dice):
    start, span, keys, equation = interval(dice)
    text, payoff, running = dice.pick(
        ("pace * time", lambda y: 0, 1),
        ("left", lambda y: (y <= 0) | (y >= 1), 0),
        ("left * step(y - 0.5)", lambda y: y >= 1, 0),
    )
    value = backward(*equation, (0, 1), start, span, payoff, running=running)
    terms = part("first_passage", inside=dice.pick("y * (1 - y)", "min(y, 1 - y)"), value=text)
    tables, *scales = scalar(dice, start, "k * (m - y)", "1 + s * y", span, terms, keys)
    sd = value if running else math.sqrt(abs(value))
    return from_tables(tables, value, Effort(sd, 16 * span, beta=0.5, price=6), *scales)


def exit_ball(dice):
    dimension, distance, span = dice.pick(2, 3), dice.uniform(0, 0.9), dice.log_uniform(0.1, 3)
    unit, maturity, names = dice.unit(), dice.maturity(), "xyz"[:dimension]
    model = part(
        "formula",
        parameters={"unit": unit, "pace": span / maturity},
        state=dict.fromkeys(names, distance * unit / dimension**0.5),
        drift=dict.fromkeys(names, 0),
        diffusion={x: ["unit * sqrt(pace)" if x == y else 0 for y in names] for x in names},
    )
    inside = "unit^2 - " + " - ".join(f"{x}^2" for x in names)
    tables = sde(maturity, model, part("first_passage", inside=inside, value="time"))
    value = ball_exit_time(dimension, distance, span) * maturity / span
    return from_tables(tables, value, Effort(value, 8 * span, beta=0.5, price=10), unit, maturity)


def bounded(dice):
    start, span, keys, equation = interval(dice)
    rule = dice.pick("absorb", "reflect")
    value = backward(*equation, (0, 1), start, span, np.square, [rule == "reflect"] * 2)
    bounds = {"x": {"lower": 0, "upper": "unit", "rule": rule}}
    terms = part("formula", value="y^2")
    tables, *scales = scalar(
        dice, start, "k * (m - y)", "1 + s * y", span, terms, keys, bounds=bounds
    )
    return from_tables(tables, value, Effort(value**0.5, 16 * span, beta=0.5, price=6), *scales)


def allele(dice):
    """Wright and Fisher's diffusion, with selection."""
    start, span, keys = dice.uniform(0.1, 0.9), dice.log_uniform(0.1, 2), {"s": dice.uniform(-3, 3)}
    text, payoff = dice.pick(("y", lambda y: y), ("y * (1 - y)", lambda y: y * (1 - y)))
    equation = (lambda y: keys["s"] * y * (1 - y), lambda y: np.sqrt(np.abs(y * (1 - y))))
    value = backward(*equation, (0, 1), start, span, payoff)
    bounds, terms = (
        {"x": {"lower": 0, "upper": "unit", "rule": "absorb"}},
        part("formula", value=text),
    )
    moves = "s * y * (1 - y)", "sqrt(y * (1 - y))"
    tables, *scales = scalar(dice, start, *moves, span, terms, keys, bounds=bounds)
    return from_tables(tables, value, Effort(value**0.5 / 2, 8 * span, beta=0.5, price=6), *scales)


def random_growth(dice):
    """A random rate and start, under either calculus."""
    keys = {"a": dice.uniform(-3, 1), "d": dice.uniform(0, 0.7), "b": dice.uniform(0.1, 0.8)}
    calculus, (a, d, b) = dice.pick("ito", "stratonovich"), keys.values()
    value = math.exp(a + d**2 / 2 + 0.02 + (calculus != "ito") * b**2 / 2)
    more = {"calculus": calculus, "random": {"k": "a + d * z", "u": "exp(0.2 * z1)"}}
    tables, *scales = scalar(
        dice, "u", "k * y", "b * y", 1, part("formula", value="y"), keys, **more
    )
    sd = value * math.expm1(d**2 + b**2 + 0.04) ** 0.5
    return from_tables(tables, value, Effort(sd, 4, price=2), *scales)


def signed_barrier(dice):
    """A Brownian motion from 0, with a barrier and a strike below it."""
    barrier = -dice.uniform(0.2, 2)
    strike = barrier * dice.uniform(0, 1)

    def call(start):
        return (start - strike) * norm.cdf(start - strike) + norm.pdf(start - strike)

    tables, unit, maturity = scalar(dice, 0, "0", "1", 1, {}, {})
    tables["payoff"] = part("down_and_out_call", strike=strike * unit, barrier=barrier * unit)
    value = unit * (call(0) - call(2 * barrier))
    return from_tables(tables, value, Effort(unit, 4, price=3), unit, maturity)


def spring(dice):
    """The mean square of a weakly damped oscillator's position, after up to 30 periods."""
    unit, maturity = dice.unit(), dice.maturity()
    span, damping, noise = (
        dice.log_uniform(10, 200),
        dice.log_uniform(1e-3, 0.1),
        dice.uniform(0.05, 1),
    )
    moments = [[0, 2, 0, 0], [-1, -damping, 1, 0], [0, -2, -2 * damping, noise**2], [0, 0, 0, 0]]
    value = settled((expm(span * np.array(moments)) @ [1, 0, 0, 1])[0])
    model = part(
        "formula",
        parameters={"w": span / maturity, "c": damping, "s": noise, "unit": unit},
        state={"x": unit, "v": 0},
        drift={"x": "v", "v": "-w^2 * x - c * w * v"},
        diffusion={"x": 0, "v": "s * unit * w^1.5"},
    )
    tables = sde(maturity, model, part("formula", value="(x / unit)^2"))
    return from_tables(tables, value, Effort(1.5 * value, span, 2, 2, price=8), unit, maturity)


def network(dice):
    """A queue with a constant service, an epidemic, or a gene's bursts."""
    size, span = round(dice.log_uniform(10, 300)), dice.log_uniform(0.5, 5)
    a, maturity = dice.uniform(0.6, 2), dice.maturity()
    start, reactions = dice.pick(
        (2, [(1, "a * 5", lambda n: a * 5), (-1, "6", lambda n: 6)]),
        (
            3,
            [
                (1, "a * n * (1 - n / size)", lambda n: a * n * (1 - n / size)),
                (-1, "n / 2", lambda n: n / 2),
            ],
        ),
        (0, [(5, "a * size / 20", lambda n: a * size / 20), (-1, "n", lambda n: n)]),
    )
    text, payoff = dice.pick(("n", lambda n: n), ("step(n - 2.5)", lambda n: n > 2))
    rates = [([change], rate) for change, _, rate in reactions]
    value, sd = master([start], rates, [size + 200], span, payoff)
    tables = {
        "sampler": part("tau_leaping", maturity=maturity),
        "model": part(
            "reactions",
            parameters={"a": a, "size": size, "pace": span / maturity},
            species={"n": start},
            reactions=[
                {"change": {"n": k}, "rate": f"pace * ({rate})"} for k, rate, _ in reactions
            ],
        ),
        "payoff": part("formula", value=text),
    }
    draft = from_tables(tables, value, Effort(sd, 6 * span, beta=0.5, price=100), 1, maturity)
    return replace(draft, takes_points=False)


FAMILIES = {
    own.__name__.replace("_", " "): (own, 1)
    for own in (
        exit_interval,
        exit_ball,
        bounded,
        allele,
        random_growth,
        signed_barrier,
        spring,
        network,
    )
}
