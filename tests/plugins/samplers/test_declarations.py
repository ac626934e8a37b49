"""What the samplers tell the planner and the user about a problem."""

import math
import re

import attrs
import numpy as np
import pytest
from toy_parts import Brownian, Final, Forced, X, draw_from, load

import mlrr_core as mlrr
from hard_problems import nested, part, scalar, sde
from mlrr_plugins import LossModel, Scheme
from support import PAPER

GBM = part("black_scholes", s0=100, r=0.05, sigma=0.2)
HESTON = part("heston", s0=100, r=0.05, v0=0.04, kappa=2, theta=0.04, xi=0.3, rho=-0.7)
MERTON = GBM | part("merton", intensity=0.1, jump_mean=-0.9, jump_sd=0.45)
CALL = part("call", strike=100)


def barrier(level, **keys):
    return part("down_and_out_call", strike=100, barrier=level, **keys)


def test_a_near_barrier_sets_the_coarsest_resolution_in_any_units():
    """It is 1/40 of a standard deviation away."""
    small = GBM | {"s0": 1e-3, "sigma": 0.2 / math.sqrt(365), "r": 0}
    assert load(sde(1, GBM, barrier(99.5, extremum="grid"))).coarsest == 0.15 * 40**2
    assert load(sde(365, small, barrier(0.995e-3), "euler")).coarsest == 0.15 * 40**2
    assert load(sde(1, GBM, barrier(99.5))).coarsest == 1  # exact
    assert load(sde(1, HESTON | {"v0": 0}, barrier(98))).coarsest >= 6


def test_a_need_past_the_limit_is_warned_of():
    problem = load(sde(1, HESTON, barrier(99.999)))
    assert problem.coarsest == 2**14
    assert "Barrier needs a resolution of about" in problem.warnings[0]


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_problems_start_at_one(name):
    problem = mlrr.load_problem(f"paper-{name}")
    assert (problem.coarsest, problem.revision, problem.warnings) == (1, 0, ())


class Scaled(LossModel):
    """Inner noise that grows with the scenario, and so does not cancel between scenarios."""

    def scenario(self, z):
        return [z[0]]

    def inner(self, scenario, z):
        return 1e6 + scenario[0] * (1 + 20 * z[0]) + 10 * np.sin(9 * scenario[0] + 99 * z[0])


@pytest.mark.parametrize(
    ("model", "payoff", "coarsest"),
    [
        (part("gaussian_loss", mu=0, tau=1, noise=20), "loss_probability", 100),
        (part("gaussian_loss", mu=1e7, tau=1e-3, noise=0.02), "positive_part", 25),
        (part("gaussian_loss", mu=1, tau=0, noise=1), "loss_probability", 1),
        (Scaled(), "loss_probability", 450 / 4),
    ],
)
def test_noisy_inner_samples_set_the_coarsest_resolution(model, payoff, coarsest):
    """Within a factor of two, which is one level."""
    found = load(nested(model, part(payoff, threshold=2))).coarsest
    assert coarsest / 2 < found < coarsest * 2


def test_any_part_can_declare_its_scale_and_a_scheme_can_adapt():
    @attrs.frozen
    class Slow(Scheme):
        need: float = 0

        def adapted_to(self, model, nodes):
            return Slow(10 * nodes[-1])

        def coarsest_resolution(self, model, nodes):
            return self.need

        def rates(self, model):
            return 1, 1

        def step(self, model, t, h, x, dw):
            return x

    model, payoff = Brownian(), Final()
    tables = sde(2.5, model, payoff) | {"scheme": Slow()}
    assert load(tables).coarsest == 25
    model.coarsest_resolution = lambda nodes: 30.5
    assert load(tables).coarsest == 31
    payoff.coarsest_resolution = lambda model, nodes: None
    with pytest.raises(mlrr.MlrrError, match="Final.coarsest_resolution returned None"):
        load(tables)


def test_the_chance_of_a_jump_is_declared():
    assert load(sde(0.01, MERTON, CALL)).rarest == pytest.approx(1 - math.exp(-0.001))
    assert load(sde(1, MERTON | {"intensity": 0}, CALL)).rarest == 1


@pytest.mark.parametrize(
    ("tables", "variance"),
    [
        (scalar(1, 1, "-x", 0), 0),
        (sde(1, GBM | {"sigma": 0}, CALL), 0),
        (sde(1, MERTON | {"sigma": 0}, CALL), None),
        (scalar(1, 0, 1, "max(x - 0.5, 0)"), None),
        (sde(1, Forced(lambda t: 0, lambda t: 1 if t > 0.9 else 0), X), None),
    ],
)
def test_only_a_problem_with_no_randomness_declares_no_variance(tables, variance):
    assert load(tables).variance == variance


@pytest.mark.parametrize(
    ("drift", "diffusion", "revision", "first_draws"),
    [
        ("x - x^3", "x / 2", 1, [0.3779734383320012, 0.4320779937092963]),
        ("step(t - 0.5) - x", "0.3", 1, [0.6195613703146827, 0.5473223416911657]),
        ("-x / 3", "0.3 + t", 0, [0.04791639986859232, 0.06918106331877835]),
        ("step(t - 0.4) - x", "0.3", 1, None),
        ("x * (1 - x / 1e6)", "0.3", 1, None),
    ],
)
def test_revision_0_is_still_drawn_where_it_was_sound(drift, diffusion, revision, first_draws):
    """The draws were recorded from a release that had no other revision."""
    problem = load(scalar(2, 1, drift, diffusion))
    first = problem.earlier if revision else problem
    assert (problem.revision, first is None) == (revision, first_draws is None)
    if first:
        assert (first.revision, first.h_max, first.complexity) == (0, 2, "sum")
        np.testing.assert_allclose(draw_from(first, (3, 8), 1)[0], first_draws, rtol=1e-13)


def test_a_changed_default_is_a_new_revision():
    """Revision 0 tamed for the sake of y, and saw the noises fail to commute after the maturity."""
    keys = {"state": {"x": 1, "y": 0}, "drift": {"x": "-x", "y": "x^2"}}
    model = part("formula", **keys, diffusion={"x": [1, 0], "y": [0, "x * step(t - 2)"]})
    assert load(sde(1, model, X)).revision == 1
    problem = load(sde(1, model, X, "antithetic_milstein"))
    assert (problem.revision, problem.complexity) == (1, "sum")
    assert problem.earlier.complexity((1, 2)) == 1 + 2 * 2


def named(names, **parameters):
    state, zeros = dict.fromkeys(names.split(), 1), dict.fromkeys(names.split(), 0)
    return part("formula", state=state, drift=zeros, diffusion=state, parameters=parameters)


class OwnMembers(Brownian):
    names, parameters, assets, discount_rate = None, np.ones(2), ("gold",), 0.0


TWO_ASSETS = GBM | {"s0": [100, 90]}
COMPOUND = part("call_on_call", strike_1=1, strike_2=1, maturity_1=1, maturity_2=2)


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        (sde(1, named("s r"), CALL), "not discounted: 'r' is a component.*exp.-accrued."),
        (sde(1, named("s", rate=0.05), CALL), "not discounted.*'rate' does not. Rename it r"),
        (sde(1, named("s", R=0.05), part("basket_call", strike=1)), "not discounted.*'R'"),
        (sde(1, named("v S", r=0), CALL), "written on 'v'.*Put 'S' first"),
        (sde(1, named("v spot"), part("asian_put", strike=1)), "written on 'v'.*'spot'"),
        (sde(1, named("s1 s2"), part("lookback_call")), "'s1' alone, the first of several"),
        (sde(1, TWO_ASSETS, barrier(50)), "'s1' alone.*basket"),
        (nested(TWO_ASSETS, COMPOUND), "'s1' alone"),
    ],
)
def test_a_convention_that_may_surprise_is_named(tables, warning):
    (found,) = load(tables).warnings
    assert re.search(warning, found)


@pytest.mark.parametrize(
    "tables",
    [
        sde(1, HESTON, CALL),
        sde(1, OwnMembers(), CALL),
        sde(1, GBM | {"r": 0}, CALL),
        sde(1, named("s v", r=0.05, rate=2), CALL),
        sde(1, named("x y", growth_rate=1, rho=0), CALL),
        sde(1, named("S I R"), CALL),
        sde(1, named("v s r"), part("formula", value="s")),
        sde(1, TWO_ASSETS, part("basket_call", strike=1)),
        sde(1, TWO_ASSETS, part("exchange")),
    ],
)
def test_an_ordinary_problem_has_no_warning(tables):
    assert load(tables).warnings == ()
