"""Inputs far past each limit: the command, the file's text, and words of the refusal."""

import json

from hard_problems import part, sde

MODEL, CALL = part("black_scholes", s0=100, r=0.05, sigma=0.2), part("call", strike=100)
RUN, DESIGN = "run --epsilon 1 {}", "run paper-call --epsilon 1 --design {}"


def problem(model=MODEL, payoff=CALL, scheme=None, **keys):
    tables = sde(1, model, payoff, scheme)
    return json.dumps(tables | {"sampler": tables["sampler"] | keys})


def noises(count, components=1):
    names = [f"x{i}" for i in range(components)]
    rows = {x: [f"0.01 * {x}"] * count for x in names}
    return part(
        "formula", state=dict.fromkeys(names, 1), drift=dict.fromkeys(names, 0), diffusion=rows
    )


def network(species, reactions=1):
    entries = [{"change": {f"n{k % species}": 1}, "rate": "1"} for k in range(reactions)]
    return {
        "sampler": {"name": "tau_leaping", "maturity": 1},
        "model": part("reactions", species={f"n{k}": 1 for k in range(species)}, reactions=entries),
        "payoff": part("formula", value="n0"),
    }


def runs(rows, outputs=1):
    header = "sample,resolution," + ",".join(f"value{k}" for k in range(outputs))
    return header + ("\n1,1" + ",1" * outputs) * rows


FIELD = """
import numpy as np, mlrr_core as mlrr
problem = mlrr.Problem(lambda rng, n, size: np.broadcast_to(1.0, (size, len(n), 10**8)))
"""


def design(matrix, refiners=(1,)):
    return json.dumps({"refiners": refiners, "matrix": matrix})


def cases():
    surface = [[*range(601)], *([t] + [0.2] * 600 for t in range(1, 601))]
    local = part("local_volatility", s0=100, r=0, surface=surface)
    terms = json.dumps(
        json.loads(problem())
        | {"structure": {"bias_terms": [f"h^{1 + k / 1e4}" for k in range(10**5)]}}
    )
    tower = "(1+alpha+sqrt(2)+sqrt(3)+sqrt(5))^100"
    many = part("formula", value="s", parameters={f"p{k}": 1 for k in range(10**5)})
    return {
        "dotted key": (RUN, ".toml", "a." * 40_000 + "a = 1", "more than 20 parts"),
        "quoted dotted key": (RUN, ".toml", "[" + '"a b" . ' * 40_000 + "a]", "more than 20 parts"),
        "bytes": (RUN, ".toml", "#" * 2 * 10**7, "limit of 10,000,000 bytes"),
        "brackets": (RUN, ".toml", "a = " + "[" * 10**6, "nested too deeply"),
        "power of a sum": ("verify {}", ".json", design([[tower]]), "terms when multiplied out"),
        "3,000 noises": (RUN, ".json", problem(noises(3000), scheme="milstein"), "1 to 1000"),
        "30,000 noises": (RUN, ".json", problem(noises(30_000), scheme="milstein"), "1 to 1000"),
        "Milstein's terms": (
            RUN,
            ".json",
            problem(noises(900), scheme="milstein"),
            "at most 20,000",
        ),
        "diffusion": (RUN, ".json", problem(noises(500, 500)), "1 to 40000"),
        "components": (RUN, ".json", problem(noises(1, 10**4)), "1 to 1000"),
        "assets": (RUN, ".json", problem(MODEL | {"s0": [1] * 10**5}), "1 to 1000"),
        "columns": (DESIGN, ".json", design([[1 / 2000] * 2000]), "limit is 256"),
        "rows": (DESIGN, ".json", design([[1e-5]] * 10**5, [*range(1, 10**5 + 1)]), "limit is 256"),
        "hexadecimal": (
            DESIGN,
            ".toml",
            f"matrix = [[1]]\nrefiners = [0x{'f' * 4000}]",
            "none above",
        ),
        "dates": (
            RUN,
            ".json",
            problem(payoff=part("asian_call", strike=1, dates=10**9)),
            "1 to 20000",
        ),
        "listed dates": (
            RUN,
            ".json",
            problem(payoff=part("cliquet", dates=[0.5] * 10**6)),
            "limit is 20,000",
        ),
        "strikes": (RUN, ".json", problem(payoff=part("call", strike=[1] * 10**6)), "1 to 256"),
        "surface": (RUN, ".json", problem(local), "250,000"),
        "bias terms": (RUN, ".json", terms, "24"),
        "sensitivities": (RUN, ".json", problem(sensitivities=["s0"] * 10**5), "1 to 64"),
        "parameters": (RUN, ".json", problem(payoff=many), "10000"),
        "formula": (
            RUN,
            ".json",
            problem(payoff=part("formula", value="s+" * 10**6)),
            "limit is 4,000",
        ),
        "rows of runs": ("analyse {}", ".csv", runs(3 * 10**6), "2,000,000 rows"),
        "cells of runs": ("analyse {}", ".csv", runs(1100, 20_000), "20,000,000 cells"),
        "species": (RUN, ".json", json.dumps(network(5000)), "1 to 200"),
        "reactions": (RUN, ".json", json.dumps(network(2, 10**5)), "1 to 1000"),
        "outputs of a field": (RUN + ":problem", ".py", FIELD, "limit is 1,000,000"),
        "a model for a scheme": (
            "verify --scheme euler --problem {}",
            ".json",
            problem(noises(1, 500)),
            "the limit is",
        ),
        "points of a cdf": (RUN + " --measure cdf:" + "1," * 9999 + "1", ".json", problem(), "256"),
    }
