"""Parts written from public names alone can tell the sampler all that the built-in ones can."""

import math

import numpy as np
import pytest
from toy_parts import Brownian, Final, X, draw_from, load

import mlrr_core as mlrr
from hard_problems import part, scalar, sde
from mlrr_plugins import Model, Payoff, Scheme

GBM = part("black_scholes", s0=100, r=0.05, sigma=0.2)
MERTON = GBM | part("merton", intensity=1, jump_mean=-0.1, jump_sd=0.2)
CALL = part("call", strike=100)


class OwnEuler(Scheme):
    def rates(self, model):
        return 1, 1

    def step(self, model, t, h, x, dw):
        return [
            y + a * h + sum(b * w for b, w in zip(row, dw, strict=True))
            for y, a, row in zip(x, model.drift(t, x), model.diffusion(t, x), strict=True)
        ]


def declarations(problem):
    keys = "alpha", "beta", "coarsest", "exact", "h_max", "rarest", "variance", "warnings"
    return {key: getattr(problem, key) for key in keys}


@pytest.mark.parametrize(
    ("tables", "epsilon", "coarsest", "beta", "warnings"),
    [
        (scalar(1, 1, "-40 * x", "1 + x / 2"), 1e-3, 40, 1, 0),
        (sde(1, GBM | {"sigma": 1.5}, part("put", strike=100)), 0.5, 9, 1, 0),
        (scalar(1, 1, "t - x", 0.5), 5e-3, 1, 2, 0),
        (scalar(1, 1, "step(t - 0.4) - x", "0.5 + t"), 2e-2, 1, 2, 0),
        (scalar(1, 0.5, "-x^3", "x / 4"), 2e-3, 2, 1, 1),
    ],
    ids=["stiff", "volatile", "additive", "additive with a date", "superlinear"],
)
def test_a_hand_written_euler_gets_the_built_ins_plan(tables, epsilon, coarsest, beta, warnings):
    own, built_in = (load(tables | {"scheme": scheme}) for scheme in (OwnEuler(), part("euler")))
    assert declarations(own) == declarations(built_in)
    assert (own.coarsest, own.beta, len(own.warnings)) == (coarsest, beta, warnings)
    first, second = (mlrr.plan(problem, epsilon, seed=0) for problem in (own, built_in))
    for key in ("refiners", "h_inverse", "samples", "warnings"):
        assert getattr(first, key) == getattr(second, key)
    np.testing.assert_array_equal(first.design.matrix, second.design.matrix)


class CoinFlips(OwnEuler):
    def step(self, model, t, h, x, dw):
        return super().step(model, t, h, x, [np.sign(w) * np.sqrt(h) for w in dw])


class Reflected(OwnEuler):
    def step(self, model, t, h, x, dw):
        return [abs(y) for y in super().step(model, t, h, x, dw)]


@pytest.mark.parametrize("scheme", [CoinFlips(), Reflected()])
def test_additive_noise_raises_the_beta_of_no_other_step(scheme):
    assert load(scalar(1, 5, "5 - x", 0.1) | {"scheme": scheme}).beta == 1


def test_a_scheme_can_opt_out_of_the_stability_probe_and_the_warning():
    class Stable(OwnEuler):
        def coarsest_resolution(self, model, nodes):
            return 1

        def result_warnings(self, model, nodes):
            return []

    class Exact(OwnEuler):
        exact = True

    tables = scalar(1, 1, "-40 * x - x^3", 1) | {"payoff": part("asian_call", strike=1)}
    explicit = load(tables | {"scheme": OwnEuler()})
    assert explicit.coarsest > 40
    assert "tamed_euler" in explicit.warnings[0]
    for scheme in (Stable(), Exact()):
        problem = load(tables | {"scheme": scheme})
        assert (problem.coarsest, problem.warnings) == (1, ())


def test_a_scheme_can_build_on_the_stability_probe():
    class Careful(OwnEuler):
        def coarsest_resolution(self, model, nodes):
            return 2 * super().coarsest_resolution(model, nodes)

    assert load(scalar(1, 1, "-40 * x", 1) | {"scheme": Careful()}).coarsest == 80


def test_a_model_whose_coefficients_its_scheme_never_calls_still_loads():
    class Opaque(Brownian):
        def diffusion(self, t, x):
            return [1.0]  # a diagonal, by this pair's own convention

    class Diagonal(OwnEuler):
        def step(self, model, t, h, x, dw):
            return [x[0] + model.diffusion(t, x)[0] * dw[0]]

    problem = load(sde(1, Opaque(), X) | {"scheme": Diagonal()})
    assert (problem.coarsest, problem.beta) == (1, 1)
    coarse, fine = draw_from(problem, (1, 4), 10).T
    np.testing.assert_allclose(coarse, fine)


class OwnLognormal(Model):
    discount_rate, growth, has_lognormal_bridge = 0.05, 0.05, True

    def initial(self):
        return [100.0]

    def drift(self, t, x):
        return [self.growth * x[0]]

    def diffusion(self, t, x):
        return [[0.2 * x[0]]]

    def transition(self, t, h, x, dw):
        return [x[0] * np.exp((self.growth - 0.2**2 / 2) * h + 0.2 * dw[0])]


class OwnMerton(OwnLognormal):
    jump_rate, has_commuting_jumps = 1.0, True
    growth = 0.05 - math.expm1(-0.1 + 0.2**2 / 2)

    def jump(self, x, count, marks):
        return [x[0] * np.exp(-0.1 * count + 0.2 * marks)]


@pytest.mark.parametrize(
    ("model", "table", "payoff"),
    [
        (OwnMerton(), MERTON, CALL),
        (OwnLognormal(), GBM, part("up_and_out_call", strike=100, barrier=130)),
        (OwnLognormal(), GBM, part("lookback_call")),
        (OwnLognormal(), GBM, part("asian_call", strike=100, average="geometric")),
    ],
)
def test_a_third_partys_model_is_as_exact_as_the_built_in(model, table, payoff):
    own, built_in = load(sde(1, model, payoff)), load(sde(1, table, payoff))
    assert own.exact
    assert declarations(own) == declarations(built_in)
    np.testing.assert_allclose(*(draw_from(p, (1, 3), 500) for p in (own, built_in)), atol=1e-10)


def test_commuting_jumps_keep_the_schemes_rates():
    model = OwnMerton()
    assert load(sde(1, model, CALL, "milstein")).beta == 2
    model.has_commuting_jumps = False
    assert load(sde(1, model, CALL, "milstein")).beta == 1


class Expired(Payoff):
    has_sure_value = True

    def value(self, x, memory):
        return 3.0

    def result_warnings(self, model, nodes):
        return [f"It expired before t = {nodes[-1]:g}."]


def test_a_payoff_can_be_sure_and_say_why():
    result = mlrr.estimate(load(sde(2, Brownian(), Expired())), 0.01, seed=0)
    assert (result.value, result.rmse, result.converged) == (3, 0, True)
    assert result.warnings == ("It expired before t = 2.",)


def test_warnings_that_are_no_list_are_refused():
    payoff = Expired()
    payoff.result_warnings = lambda model, nodes: "It expired."
    with pytest.raises(mlrr.MlrrError, match="Expired.result_warnings returned 'It expired.'"):
        load(sde(1, Brownian(), payoff))


@pytest.mark.parametrize("member", ["yes", 0.5, np.ones(2), len])
def test_a_subclass_may_use_the_flags_names_for_its_own_ends(member):
    jumping, lognormal, payoff = OwnMerton(), OwnLognormal(), Final()
    jumping.has_commuting_jumps = lognormal.has_lognormal_bridge = payoff.has_sure_value = member
    payoff.result_warnings = ["its own notes"]
    problem = load(sde(1, jumping, payoff))
    assert (problem.exact, problem.variance, problem.warnings) == (False, None, ())
    assert not load(sde(1, lognormal, part("lookback_call"))).exact
