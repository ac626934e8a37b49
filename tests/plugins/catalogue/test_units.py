"""No scheme, default or probe depends on units, or on the order of the components."""

import math
import re

import numpy as np
import pytest
from toy_parts import X, draw_from, load

import exact_values as exact
import mlrr_core as mlrr
from hard_problems import part, scalar, sde
from support import SIGMAS

# By name: the maturity; then for each component its start, drift and row of the diffusion.
SYSTEMS = {
    "logistic": (5, {"x": (1e4, "x * (1 - x / 1e6)", ["0.1 * x"])}),
    "from zero": (2, {"x": (0, "3 - x^3", ["1"])}),
    "square root from zero": (3, {"x": (0, "0.05 - x", ["0.2 * sqrt(max(x, 0))"])}),
    "seasons and a jump": (4, {"x": (1, "cos(7 * t) - 9 * x * step(t - 3.3)", ["0.3 * x"])}),
    "off centre": (2, {"x": (300, "-(x - 301)^3", ["1"])}),
    "oscillator": (3, {"x": (0, "y", ["0"]), "y": (0, "x - x^3 - y", ["1"])}),
    "a sum of squares": (1, {"x": (1, "-x", ["0.3"]), "y": (0, "x^2", ["0"])}),
    "small beside large": (1, {"x": (1e6, "x", ["0.1 * x"]), "y": (1e-6, "-1e13 * y^3", ["y"])}),
    "no commuting": (2, {"x": (0, "0", ["1", "0"]), "y": (0, "0", ["0", "x"])}),
    "the tenth is wild": (
        1,
        {name: (1, "0", [f"{3 if name == 'y' else 0.1} * {name}"]) for name in "xabcdefghy"},
    ),
}


def rescaled(name, units, second, order, scheme):
    """The system with each component multiplied by its unit, and time by `second`."""
    maturity, system = SYSTEMS[name]
    units = {x: units.get(x, 1) for x in system} | {"t": second}

    def text(formula, factor):
        inner = re.sub(r"\b[a-z]\b", lambda m: f"({m[0]} / {units[m[0]]})", formula)
        return "0" if formula == "0" else f"{factor} * ({inner})"

    names = list(system)[::order]
    model = part(
        "formula",
        state={x: system[x][0] * units[x] for x in names},
        drift={x: text(system[x][1], units[x] / second) for x in names},
        diffusion={x: [text(b, units[x] / second**0.5) for b in system[x][2]] for x in names},
    )
    payoff = part("formula", value=[f"{x} / {units[x]}" for x in system])
    return load(sde(maturity * second, model, payoff, scheme))


@pytest.mark.parametrize(
    ("name", "scheme"),
    [*((name, None) for name in SYSTEMS), ("no commuting", "antithetic_milstein")],
)
def test_other_units_and_another_order_give_the_same_paths_at_the_same_cost(name, scheme):
    changes = [({}, 1, 1), ({"x": 1e7, "y": 1e-3}, 1 / 365, -1), ({"x": 1e-9, "y": 3e5}, 3e7, 1)]
    plain, *others = (rescaled(name, *change, scheme) for change in changes)
    for other in others:
        assert (other.coarsest, other.beta, other.warnings) == (plain.coarsest, plain.beta, ())
        np.testing.assert_allclose(
            draw_from(other, (2, 8), 20), draw_from(plain, (2, 8), 20), rtol=1e-6, atol=1e-12
        )


def test_every_component_is_probed():
    assert rescaled("the tenth is wild", {}, 1, 1, None).coarsest == (3 / 0.5) ** 2


@pytest.mark.parametrize("x0", [1, 1e4, 3e6])
def test_logistic_growth_in_large_units(x0):
    """1 / X follows a linear equation, whose mean is known."""
    tables = scalar(5, x0, "x * (1 - x / 1e6)", "0.1 * x") | {
        "payoff": part("formula", value="1/x")
    }
    value = math.exp(-0.99 * 5) / x0 - math.expm1(-0.99 * 5) / 0.99e6
    result = mlrr.estimate(load(tables), value / 100, seed=0, workers=1)
    assert abs(result.value - value) < SIGMAS * result.rmse


def test_ginzburg_landau_in_small_units():
    tables = scalar(3, 1e-3, "x / 2 - 2e6 * x^3", "x")
    value = 1e-6 * exact.ginzburg_landau(1, 0, 1, 2, 3)
    result = mlrr.estimate(load(tables), value / 50, seed=0, workers=1)
    assert abs(result.value - value) < SIGMAS * result.rmse


@pytest.mark.parametrize("x0", [10, -1e3, 1e8])
def test_taming_brings_a_path_back_from_far_out(x0):
    """Each step at least halves it, so it lags the solution by a few dozen steps at most."""
    problem = load(scalar(1, x0, "-x^3", 0) | {"payoff": X})
    assert draw_from(problem, (2000,), 1).item() == pytest.approx(
        x0 / math.sqrt(1 + 2 * x0**2), 0.01
    )


def test_taming_holds_a_state_that_swings_far_from_zero():
    far, near = (load(scalar(5, c, f"-(x - {c})^3", 1) | {"payoff": X}) for c in (300, 0))
    assert far.coarsest == near.coarsest
    np.testing.assert_allclose(
        draw_from(far, (4,), 1000) - 300, draw_from(near, (4,), 1000), atol=1e-9
    )


def test_a_spring_bounds_the_states_at_which_stiffness_is_probed():
    """The position stays within about 2, where it swings at a rate under 4, with damping 1/2."""
    keys = {"state": {"x": 0, "v": 0}, "drift": {"x": "v", "v": "x - x^3 - v"}}
    model = part("formula", **keys, diffusion={"x": [0], "v": [1]})
    assert 100 <= load(sde(100, model, X)).coarsest <= 100 * 4**2


def test_taming_leaves_ordinary_paths_and_sums_alone():
    model = part(
        "formula",
        state={"x": 1, "y": 0},
        drift={"x": "-x^3", "y": "1e9 * x^4"},
        diffusion={"x": [0.1], "y": [0]},
    )
    tamed, plain = (
        draw_from(load(sde(1, model, part("formula", value="y"), scheme)), (8,), 100)
        for scheme in ("tamed_euler", "euler")
    )
    np.testing.assert_array_equal(tamed, plain)
