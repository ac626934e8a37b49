"""The catalogue's parts against closed forms, parities and each other."""

import math

import numpy as np
import pytest

import exact_values as exact
import mlrr_core as mlrr
from hard_problems import hard_problems, nested, part, sde
from support import REFERENCE, assert_close, assert_means

MARKET = {"s0": 100, "r": 0.04, "sigma": 0.3}
BLACK_SCHOLES = part("black_scholes", **MARKET)
HESTON = part("heston", s0=100, r=0.04, v0=0.05, kappa=1.5, theta=0.06, xi=0.4, rho=-0.6)
MERTON = part("merton", **MARKET, intensity=2, jump_mean=-0.1, jump_sd=0.15)
THREE = part("black_scholes", s0=[90, 100, 110], r=0.04, sigma=[0.2, 0.3, 0.4], correlation=0.3)
T = 1.5
DISCOUNT = math.exp(-0.04 * T)
HARD = hard_problems()


def assert_estimates(tables, value, epsilon, **options):
    result = mlrr.estimate(mlrr.load_problem(tables), epsilon, seed=0, **options)
    assert_close(result, value)
    return result


def draw(tables, resolutions=(1, 4), size=2000, backend="numpy"):
    tables = {**tables, "sampler": {**tables["sampler"], "backend": backend}}
    return mlrr.load_problem(tables).sample(np.random.default_rng(0), resolutions, size)


@pytest.mark.parametrize("name", REFERENCE)
def test_a_reference_problem_on_default_settings(name):
    assert assert_estimates(*REFERENCE[name]).warnings == ()


@pytest.mark.parametrize("name", HARD)
@pytest.mark.mostly_long
def test_a_problem_with_harder_parameters(name):
    tables, value, epsilon = HARD[name]
    assert_estimates(tables, value, 2 * epsilon)


@pytest.mark.parametrize(
    "scheme", ["euler", "tamed_euler", "milstein", "antithetic_milstein", "exact"]
)
def test_every_scheme_keeps_the_mean_of_geometric_brownian_motion(scheme):
    """Reading the equation as Stratonovich's would be wrong by 13%."""
    model = part("black_scholes", s0=1, r=0.1, sigma=0.5)
    assert_estimates(sde(1, model, part("formula", value="s"), scheme), math.exp(0.1), 0.002)


@pytest.mark.parametrize("scheme", ["quadratic_exponential", "euler", "antithetic_milstein"])
def test_every_scheme_prices_heston(scheme):
    keys = {key: value for key, value in HESTON.items() if key != "name"}
    value = exact.heston(**keys, maturity=T, strike=105)
    assert_estimates(sde(T, HESTON, part("call", strike=105), scheme), value, 0.03)


@pytest.mark.parametrize("keys", [{"xi": 0}, {"xi": 0, "kappa": 0}, {"xi": 0, "rho": -1}])
def test_heston_with_a_steady_variance_is_black_scholes(keys):
    model = HESTON | {"v0": 0.09, "theta": 0.09} | keys
    value = exact.vanilla(**MARKET, maturity=T, strike=100)
    assert_estimates(sde(T, model, part("call", strike=100)), value, 0.05)


@pytest.mark.parametrize("model", [BLACK_SCHOLES, HESTON, MERTON], ids=lambda model: model["name"])
def test_parity_with_a_dividend(model):
    call, put = (
        draw(sde(T, model | {"dividend": 0.07}, part(name, strike=90)), (32,), 100_000)
        for name in ("call", "put")
    )
    assert_means(call - put, 100 * math.exp(-0.07 * T) - 90 * DISCOUNT)


def test_digitals_add_up_to_a_bond():
    call, put = (draw(sde(T, MERTON, part(f"digital_{s}", strike=95))) for s in ("call", "put"))
    np.testing.assert_allclose(call + put, DISCOUNT)


@pytest.mark.parametrize(
    ("family", "model", "keys"),
    [
        ("asian", BLACK_SCHOLES, {"average": "arithmetic"}),
        ("asian", HESTON, {"average": "geometric"}),
        ("basket", THREE, {"weights": [0.5, 0.3, 0.2]}),
        ("basket", THREE, {"average": "geometric"}),
    ],
)
def test_call_less_put_is_the_forward_on_every_path(family, model, keys):
    call, put = (
        draw(sde(T, model, part(f"{family}_{side}", strike=[0, 100], **keys)))
        for side in ("call", "put")
    )
    np.testing.assert_allclose((call - put)[..., 1], call[..., 0] - 100 * DISCOUNT, atol=1e-10)


def test_the_forwards_of_an_average_and_a_basket():
    asian = draw(sde(T, BLACK_SCHOLES, part("asian_call", strike=0)), (16,), 100_000)
    assert_means(asian, 100 * (1 - DISCOUNT) / (0.04 * T))
    basket = part("basket_call", strike=0, weights=[0.5, 0.3, 0.2])
    assert_means(draw(sde(T, THREE, basket), (1,), 100_000), 97)


@pytest.mark.parametrize("side", ["call", "put"])
@pytest.mark.parametrize(("way", "barrier"), [("up", 125), ("down", 85)])
class TestBarriers:
    @pytest.mark.parametrize(
        ("scheme", "extremum"), [("exact", "bridge"), ("euler", "bridge"), ("exact", "grid")]
    )
    def test_in_plus_out_is_vanilla_on_every_path(self, side, way, barrier, scheme, extremum):
        def paths(effect, level):
            payoff = part(
                f"{way}_and_{effect}_{side}", strike=100, barrier=level, extremum=extremum
            )
            return draw(sde(T, BLACK_SCHOLES, payoff, scheme))

        out_of_reach = 1e9 if way == "up" else 1e-9
        vanilla = paths("out", out_of_reach) + paths("in", out_of_reach)
        np.testing.assert_allclose(paths("in", barrier) + paths("out", barrier), vanilla, atol=1e-9)

    @pytest.mark.parametrize("scheme", ["exact", "milstein"])
    def test_their_prices(self, side, way, barrier, scheme):
        terms = {**MARKET, "maturity": T, "strike": 100, "side": 1 if side == "call" else -1}
        out = exact.knock_out(**terms, barrier=barrier)
        for effect, value in [("out", out), ("in", exact.vanilla(**terms) - out)]:
            payoff = part(f"{way}_and_{effect}_{side}", strike=100, barrier=barrier)
            assert_estimates(sde(T, BLACK_SCHOLES, payoff, scheme), value, 0.02)


@pytest.mark.parametrize(("way", "barrier"), [("up", 95), ("up", 100), ("down", 120)])
def test_a_spot_already_past_the_barrier(way, barrier):
    def tables(effect):
        return sde(T, BLACK_SCHOLES, part(f"{way}_and_{effect}_call", strike=90, barrier=barrier))

    out = mlrr.estimate(mlrr.load_problem(tables("out")), 0.01, seed=0)
    assert (out.value, out.rmse, out.converged) == (0, 0, True)
    assert ["knocked out" in warning for warning in out.warnings] == [True]
    assert_estimates(tables("in"), exact.vanilla(**MARKET, maturity=T, strike=90), 0.05)


@pytest.mark.parametrize("scheme", ["exact", "euler"])
def test_lookbacks_and_their_parity(scheme):
    high, low = (DISCOUNT * exact.mean_extreme(**MARKET, maturity=T, side=s) for s in (1, -1))
    for payoff, value in [
        (part("lookback_call"), 100 - low),
        (part("lookback_put"), high - 100),
        (part("fixed_lookback_call", strike=90), high - 90 * DISCOUNT),
        (part("fixed_lookback_put", strike=110), 110 * DISCOUNT - low),
    ]:
        assert_estimates(sde(T, BLACK_SCHOLES, payoff, scheme), value, 0.05)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize(
    "tables", [(MERTON, part("call", strike=90)), (BLACK_SCHOLES, part("lookback_put"))]
)
def test_joined_noise_has_the_law_of_a_direct_draw(tables, backend):
    """On grids that do not divide each other, where the noise is joined from uneven pieces."""
    keys = {key: value for key, value in MERTON.items() if key != "name"}
    high = DISCOUNT * exact.mean_extreme(**MARKET, maturity=T, side=1)
    value = exact.merton(**keys, maturity=T, strike=90) if tables[0] is MERTON else high - 100
    assert_means(draw(sde(T, *tables), (1, 3, 7), 200_000, backend), value)


def test_every_level_meets_the_same_jumps():
    samples = draw(sde(T, MERTON, part("formula", value="s")), (1, 2, 5), backend="compiled")
    np.testing.assert_allclose(samples, samples[:, :1] * np.ones(3), rtol=1e-12)


@pytest.mark.parametrize("intensity", [0.01, 3, 150])
def test_the_jumps_are_poisson(intensity):
    model = MERTON | {"sigma": 0, "intensity": intensity, "jump_mean": -0.01, "jump_sd": 0}
    growth = (0.04 - intensity * math.expm1(-0.01)) * T
    counts = draw(
        sde(T, model, part("formula", value=f"({growth} - log(s / 100)) * 100")), size=100_000
    )
    mean = intensity * T
    assert_means(np.hstack([counts, (counts - mean) ** 2]), mean)


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize("outer", ["call", "put"])
@pytest.mark.parametrize("inner", ["call", "put"])
def test_compound_options(outer, inner, antithetic):
    terms = {"strike_1": 9, "strike_2": 100, "maturity_1": 0.5, "maturity_2": 1}
    sides = [1 if side == "call" else -1 for side in (outer, inner)]
    tables = nested(BLACK_SCHOLES, part(f"{outer}_on_{inner}", **terms), antithetic=antithetic)
    assert_estimates(tables, exact.put_on_call(**MARKET, **terms, sides=sides), 0.02)


@pytest.mark.parametrize("scheme", ["exact", "euler"])
def test_several_strikes_each_meet_their_tolerance(scheme):
    strikes, tolerances = [80, 100, 150], [0.1, 0.05, 0.02]
    values = [exact.vanilla(**MARKET, maturity=T, strike=strike) for strike in strikes]
    tables = sde(T, BLACK_SCHOLES, part("call", strike=strikes), scheme)
    assert (np.array(assert_estimates(tables, values, tolerances).rmse) <= tolerances).all()


def test_the_fused_moments_of_several_strikes_are_those_of_each():
    def moments(strike):
        problem = mlrr.load_problem(sde(T, BLACK_SCHOLES, part("call", strike=strike), "euler"))
        return problem.sample.moments(np.random.default_rng(0), (1, 2, 8), 1000)

    for output, strike in enumerate([80, 100, 150]):
        for together, alone in zip(moments([80, 100, 150]), moments(strike), strict=True):
            np.testing.assert_allclose(together[..., output], alone, rtol=1e-10)


@pytest.mark.parametrize("correlation", [[[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]], 1, -0.5])
def test_the_assets_have_their_correlation(correlation):
    """The last two matrices are singular."""
    model = THREE | {"s0": [1, 1, 1], "sigma": 1, "r": 0.5, "correlation": correlation}
    logs = part("formula", value=["log(s1)", "log(s2)", "log(s3)"])
    w = draw(sde(1, model, logs), (1,), 100_000)[:, 0]
    wanted = np.where(np.eye(3), 1, correlation)
    assert_means((w[:, :, None] * w[:, None, :]).reshape(-1, 9), wanted.ravel())


def test_an_exact_problem_takes_one_step_and_has_no_bias():
    result = assert_estimates(*REFERENCE["bs_up_and_out_call"])
    assert [level.resolutions for level in result.levels] == [(1,)]
    assert (result.bias, result.bias_source) == (0, "none")


@pytest.mark.parametrize(
    "options",
    [{"depth": 3}, {"estimator": "mlmc"}, {"planner": "paper"}, {"estimator": "unbiased"}],
    ids=str,
)
def test_an_exact_problem_runs_under_any_option(options):
    assert assert_estimates(*REFERENCE["bs_call"][:2], 0.2, **options).warnings == ()


CALL = part("call", strike=100)
REFUSALS = {
    "not positive semi-definite": sde(1, THREE | {"correlation": -0.9}, CALL),
    "correlation has 0.2 in row 1, column 2": sde(
        1, THREE | {"s0": [1, 1], "sigma": 1, "correlation": [[1, 0.2], [0.3, 1]]}, CALL
    ),
    "give 3 rows of 3": sde(1, THREE | {"correlation": [[1, 0], [0, 1]]}, CALL),
    "sigma has 2 entries for 3 assets": sde(1, THREE | {"sigma": [0.1, 0.2]}, CALL),
    "do not commute.*antithetic_milstein": sde(1, HESTON, CALL, "milstein"),
    "no exact transition": sde(1, HESTON, CALL, "exact"),
    "heston and bates alone": sde(1, BLACK_SCHOLES, CALL, "quadratic_exponential"),
    "limit is 500": sde(1, MERTON | {"intensity": 1e4}, CALL),
    "needs two assets, and the model has 1": sde(1, HESTON, part("exchange")),
    "weights has 2 entries": sde(1, THREE, part("basket_call", strike=1, weights=[1, 1])),
    "Unknown average 'harmonic'": sde(1, THREE, part("asian_put", strike=1, average="harmonic")),
    "strike is -1": sde(1, THREE, part("put", strike=[1, -1])),
    "needs a Model": sde(1, part("gaussian_loss", mu=0, tau=1, noise=1), CALL),
    "needs a Payoff": sde(1, BLACK_SCHOLES, part("positive_part")),
    "needs a NestedPayoff": nested(BLACK_SCHOLES, CALL),
    "needs a LossModel": nested(BLACK_SCHOLES, part("positive_part")),
    "cannot follow jumps": nested(
        MERTON, part("put_on_call", strike_1=1, strike_2=1, maturity_1=1, maturity_2=2)
    ),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_an_unsound_combination_is_refused_with_the_reason(reason):
    with pytest.raises(mlrr.MlrrError, match=reason):
        mlrr.load_problem(REFUSALS[reason])
