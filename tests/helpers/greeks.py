"""The contracts that have known sensitivities, as tables that ask for them."""

import numpy as np

from support import CONTRACTS

NAMES = [name for name, contract in CONTRACTS.items() if "sensitivities" in contract]


def asking(tables, *names, **keys):
    return tables | {"sampler": tables["sampler"] | {"sensitivities": list(names), **keys}}


def as_formula(tables):
    """A Black-Scholes problem with its model written out, under Euler's scheme."""
    keys = {"dividend": 0} | {k: v for k, v in tables["model"].items() if k != "name"}
    model = {"name": "formula", "parameters": keys, "state": {"s": "s0"}}
    model |= {"drift": {"s": "(r - dividend) * s"}, "diffusion": {"s": "sigma * s"}}
    return tables | {"model": model, "scheme": {"name": "euler"}}


def case(name, formula=False):
    """The tables, the true outputs, and tolerances of 2%, or 5% for a second derivative."""
    contract = CONTRACTS[name]
    known, tables = contract["sensitivities"], contract["problem"]
    exact = np.array([contract["value"], *known.values()])
    shares = [0.02, *(0.05 if "," in key else 0.02 for key in known)]
    return asking(as_formula(tables) if formula else tables, *known), exact, np.abs(exact) * shares
