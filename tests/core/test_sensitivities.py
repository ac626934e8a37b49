import json
import math
import pickle
from dataclasses import dataclass

import attrs
import numpy as np
import pytest

import contract_values
import exact_values as exact
import greeks
import mlrr_core as mlrr
import mlrr_plugins as plugins
from census.sensitivities import derivative
from greeks import asking
from hard_problems import nested, part, sde
from support import CONTRACTS, SIGMAS, assert_close, assert_means, gaussian, stop_after, warns

MARKET = {"s0": 100, "r": 0.05, "sigma": 0.2}
MODEL = part("black_scholes", **MARKET)
CALL = sde(1, MODEL, part("call", strike=100))
DIGITAL = CONTRACTS["bs_digital_call"]
HESTON = {"s0": 100, "r": 0.02, "v0": 0.04, "kappa": 2, "theta": 0.04, "xi": 0.3, "rho": -0.5}
JUMPS = {"intensity": 1, "jump_mean": -0.1, "jump_sd": 0.15}


def slope(function, names, nudge=0.1, **keys):
    """Of a closed form, by differences that are 500 times smaller than `nudge` times the key."""
    return derivative(
        function, keys, names.split(","), {k: nudge * abs(v or 1) for k, v in keys.items()}
    )


def assert_last(tables, names, expected, share=0.02):
    """The derivative is met to a share of its size, with the value left loose."""
    problem = mlrr.load_problem(asking(tables, names))
    result = mlrr.estimate(problem, [1e9, share * abs(expected)], seed=0)
    assert result.converged, result.warnings
    assert abs(result.value[1] - expected) < SIGMAS * result.rmse[1]
    return result


@pytest.mark.parametrize("name", greeks.NAMES[:-1])
def test_the_reference_contracts(name):
    tables, values, epsilon = greeks.case(name)
    result = mlrr.estimate(mlrr.load_problem(tables), epsilon, seed=0)
    assert_close(result, values)
    assert result.outputs == ("value", *CONTRACTS[name]["sensitivities"])


@pytest.mark.parametrize("points", ["random", "sobol"])
def test_a_formula_model_under_euler(points):
    tables, values, epsilon = greeks.case("bs_digital_call", formula=True)
    assert_close(mlrr.estimate(mlrr.load_problem(tables), epsilon, points=points, seed=0), values)


@pytest.mark.parametrize(
    "names", ["strike", "dividend", "maturity", "s0,sigma", "payoff.strike,s0"]
)
def test_other_keys_and_mixed_derivatives(names):
    keys = MARKET | {"maturity": 1, "strike": 100, "dividend": 0}
    assert_last(CALL, names, slope(exact.vanilla, names.removeprefix("payoff."), **keys))


@pytest.mark.parametrize("scheme", [None, "euler"])
@pytest.mark.parametrize("r", [0, 1e-7, 0.05])
def test_a_jump_in_a_formula_is_not_missed_however_small_the_parameter(r, scheme):
    payoff = part("formula", value="exp(-r * t) * (step(s - 100) + s / 100)")
    d = (r - 0.02) / 0.2
    rho = math.exp(-r) * (math.exp(-d * d / 2) / math.sqrt(2 * math.pi) / 0.2 - exact.cdf(d))
    assert_last(sde(1, MODEL | {"r": r}, payoff, scheme), "r", rho)


def test_an_exact_scheme_does_not_hide_the_bias_of_the_bump():
    problem = mlrr.load_problem(asking(DIGITAL["problem"], "s0"))
    (bump,) = (stencil.bump for stencil in problem.sample.draw.stencils)

    def price(s0):
        return math.exp(-0.05) * exact.cdf((math.log(s0 / 100) + 0.03) / 0.2)

    quotients = [(price(100 + x) - price(100 - x)) / (2 * x) for x in (bump, bump / 2)]
    assert_means(problem.sample(np.random.default_rng(0), (1, 4), 10**5)[:, :, 1], quotients)
    delta, result = DIGITAL["sensitivities"]["s0"], mlrr.estimate(problem, [1, 4e-6], seed=0)
    assert abs(quotients[0] - delta) > 2 * SIGMAS * 4e-6  # so a hidden one would show
    assert_close(result, [DIGITAL["value"], delta])
    assert (result.bias[0], result.bias_source, result.rates[0]) == (0, "estimated", (None, None))


@pytest.mark.parametrize("barrier", [99.9, 98])
@pytest.mark.parametrize("knocks_in", [True, False])
def test_a_bump_stops_short_of_a_barrier_near_the_spot(barrier, knocks_in):
    name = f"down_and_{'in' if knocks_in else 'out'}_call"
    keys = MARKET | {"maturity": 1, "strike": 100, "barrier": barrier, "knocks_in": knocks_in}
    tables = sde(1, MODEL, part(name, strike=100, barrier=barrier))
    assert_last(tables, "s0", slope(exact.barrier_option, "s0", **keys))
    assert_last(tables, "s0,s0", slope(exact.barrier_option, "s0,s0", **keys), 0.1)


def test_a_rebate_of_0_is_approached_from_above():
    tables = sde(1, MODEL, part("down_and_out_call", strike=100, barrier=90))
    result = assert_last(tables, "rebate", contract_values.touch(100, 0.05, 0.2, 1, 90, 0.05))
    assert warns(result, "rebate is on the edge of its range, so it is approached from above")


@pytest.mark.parametrize(("name", "edge", "side"), [("rho", -1, 1), ("rho", 1, -1), ("v0", 0, 1)])
@pytest.mark.mostly_long
def test_hestons_edges(name, edge, side):
    keys = HESTON | {"maturity": 1, "strike": 110}
    step = side * (0.02 if name == "rho" else 1e-3)
    near, mid, far = (exact.heston(**keys | {name: edge + k * step}) for k in (1, 2, 3))
    tables = sde(1, part("heston", **HESTON | {name: edge}), part("call", strike=110))
    assert_last(tables, name, (-2.5 * near + 4 * mid - 1.5 * far) / step, 0.05)


def test_a_volatility_of_0():
    tables = sde(1, MODEL | {"sigma": 0, "r": 0}, part("call", strike=100))
    assert_last(tables, "sigma", 100 / math.sqrt(2 * math.pi))


@pytest.mark.parametrize("name", ["intensity", "jump_sd"])
def test_jumps(name):
    tables = sde(1, part("merton", **MARKET, **JUMPS), part("call", strike=100))
    assert_last(tables, name, slope(exact.merton, name, **MARKET, **JUMPS, maturity=1, strike=100))


@pytest.mark.long
def test_the_rate_of_a_jump_adapted_grid():
    """No jump moves the price, so the derivative is 0; but each changes the random numbers."""
    model = part("merton", **MARKET, intensity=1, jump_mean=0, jump_sd=0)
    tables = sde(1, model, part("down_and_out_call", strike=100, barrier=90))
    result = mlrr.estimate(mlrr.load_problem(asking(tables, "intensity")), 0.5, seed=0)
    assert_close(result, [exact.barrier_option(100, 0.05, 0.2, 1, 100, 90), 0])


def test_a_nested_problem():
    def chance(threshold):
        return exact.cdf(-threshold)

    tables = nested(
        part("gaussian_loss", tau=1, noise=1, mu=0), part("loss_probability", threshold=1)
    )
    assert_last(tables, "threshold", slope(chance, "threshold", threshold=1), 0.05)


def test_lists_move_together_or_by_entry():
    problem = mlrr.load_problem(asking(sde(1, MODEL, part("call", strike=[90, 110])), "strike"))
    result = mlrr.estimate(problem, relative=0.01, seed=0)
    keys = [MARKET | {"maturity": 1, "strike": strike} for strike in (90, 110)]
    values = [exact.vanilla(**own) for own in keys]
    assert_close(result, values + [slope(exact.vanilla, "strike", **own) for own in keys])
    assert result.outputs == ("value 1", "value 2", "strike of value 1", "strike of value 2")
    two = {"s0": [100, 95], "sigma": [0.2, 0.3], "correlation": 0.5}
    delta = slope(lambda s: exact.exchange(**two | {"s0": [100, s]}, maturity=1), "s", s=95)
    assert_last(sde(1, part("black_scholes", r=0.05, **two), part("exchange")), "s0[1]", delta)


def test_a_surface_moves_in_parallel():
    model = part("local_volatility", s0=100, r=0.05, surface=[[0, 50, 200], [1, 0.2, 0.2]])
    vega = slope(exact.vanilla, "sigma", **MARKET, maturity=1, strike=100)
    assert_last(CALL | {"model": model}, "surface", vega)


class Reverting(plugins.Model):
    def __init__(self, kappa, sigma=0.5, terms=3):
        self.kappa, self.sigma, self.terms = kappa, sigma, terms
        self.pull = -kappa * int(terms) / 3  # which a rebuilt model must work out again

    def initial(self):
        return [1.0]

    def drift(self, t, x):
        return [self.pull * x[0]]

    def diffusion(self, t, x):
        return [[self.sigma]]


class InPercent(Reverting):
    def __init__(self, kappa):
        super().__init__(kappa / 100)


@dataclass
class Above(plugins.Payoff):
    level: float
    count: int = 1

    def value(self, x, memory):
        return np.where(x[0] > self.level, 1.0, 0.0)


@pytest.mark.parametrize(("name", "backend"), [("kappa", "auto"), ("level", "numpy")])
def test_ready_parts_of_a_third_party(name, backend):
    def chance(kappa, level):
        return exact.cdf(
            (math.exp(-kappa) - level) / math.sqrt(-math.expm1(-2 * kappa) / 8 / kappa)
        )

    tables = sde(1, Reverting(1.0), Above(0.5))
    tables["sampler"]["backend"] = backend
    assert_last(tables, name, slope(chance, name, kappa=1, level=0.5), 0.04)


def test_a_third_partys_sampler(install):
    install("shifted", SHIFTED)
    assert_last({"sampler": {"name": "shifted", "shift": 0.5}}, "shift", -0.3520653)


SHIFTED = """
    import numpy as np
    import mlrr_core as mlrr

    def shifted(shift):
        def sample(rng, resolutions, size):
            return 1.0 * (rng.standard_normal((size, 1)) + 1 / np.array(resolutions) > shift)
        return mlrr.Problem(sample, alpha=1)

    @mlrr.hookimpl
    def mlrr_samplers():
        return {"shifted": shifted}
"""


@pytest.mark.parametrize("scheme", [None, "euler", "antithetic_milstein"])
def test_one_pass_gives_what_the_copies_give_in_turn(scheme):
    tables = sde(1, MODEL, part("asian_call", strike=[95, 105], dates=3), scheme)
    sampler = mlrr.load_problem(asking(tables, "s0,s0", "sigma", "s0,r")).sample
    joint = sampler(np.random.default_rng(0), (1, 2), 300)
    in_turn = sampler.draw._in_turn(np.random.default_rng(0), (1, 2), 300, None).values
    assert sampler.draw.is_joint
    np.testing.assert_allclose(joint, in_turn, atol=1e-9)
    mean, _ = pickle.loads(pickle.dumps(sampler)).moments(np.random.default_rng(0), (1, 2), 300)
    np.testing.assert_allclose(mean.cumsum(axis=0), joint.mean(axis=0), atol=1e-9)


def test_a_twin_takes_the_bump_of_its_own_grid():
    tables = sde(1, MODEL, part("up_and_out_call", strike=100, barrier=130), "milstein")
    sampler, rng = mlrr.load_problem(asking(tables, "sigma")).sample, np.random.default_rng(0)
    row, alone = sampler(rng, (1, 4), 10**5)[:, 1], sampler(rng, (4,), 10**5)[:, 0]
    assert_means(row - alone, 0)


@pytest.mark.parametrize(
    ("tables", "names", "message"),
    [
        (CALL, ["vega"], "Unknown parameter 'vega'.*dividend, maturity, r, s0, sigma, strike"),
        (CALL, ["s0,s0,s0"], "two for a second"),
        (CALL, [3], "An entry is 3"),
        (CALL, ["s0", "s0"], "listed twice"),
        (CALL | {"payoff": part("asian_call", strike=100, dates=12)}, ["dates"], "cannot be moved"),
        (sde(1, Reverting(1.0), Above(0.5)), ["count"], "is a count"),
        (sde(1, Reverting(1.0), Above(0.5)), ["terms"], "value jumps"),
        (sde(1, Reverting(1.0), Above(0.5)), ["pull"], "arguments of its class"),
        (sde(1, InPercent(100), Above(0.5)), ["kappa"], "keep each argument unchanged"),
        (
            sde(1, Reverting(1.0), part("formula", value="x", parameters={"sigma": 1})),
            ["sigma"],
            "model.sigma or parameters.sigma",
        ),
    ],
)
def test_refusals(tables, names, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.load_problem(asking(tables, *names))


def test_a_parameter_with_no_effect_is_no_silent_0():
    payoff = part("formula", value="s", parameters={"unused": 1})
    problem = mlrr.load_problem(asking(CALL | {"payoff": payoff}, "unused"))
    result = mlrr.estimate(problem, 0.5, seed=0)
    assert (result.value[1], result.converged) == (0, False)
    assert warns(result, "Output 'unused': No level showed any variance")


def test_no_other_measure_has_them():
    with pytest.raises(mlrr.MlrrError, match="derivatives of a mean"):
        mlrr.estimate(mlrr.load_problem(asking(CALL, "s0")), 1, measure="quantile:0.9")


@pytest.mark.parametrize(
    "options", [{"estimator": "mlmc"}, {"design": "anchored"}, {"planner": "giles"}], ids=str
)
def test_other_designs(options):
    tables, values, epsilon = greeks.case("bs_call_haug")
    assert_close(mlrr.estimate(mlrr.load_problem(tables), 2 * epsilon, seed=0, **options), values)


def test_plans_and_checkpoints(tmp_path):
    problem, path = mlrr.load_problem(asking(CALL, "s0", "sigma")), tmp_path / "run"
    whole = mlrr.estimate(problem, [0.01, 0.001, 0.1], seed=0)
    with pytest.raises(mlrr.Interrupted):
        mlrr.estimate(problem, [0.01, 0.001, 0.1], seed=0, checkpoint=path, progress=stop_after(5))
    assert (
        mlrr.estimate(mlrr.load_problem(whole.problem), [0.01, 0.001, 0.1], checkpoint=path)
        == whole
    )
    whole.save(tmp_path / "result.json")
    assert mlrr.Result.load(tmp_path / "result.json").to_dict() == whole.to_dict()
    assert mlrr.run(problem, whole.plan, seed=1).outputs == ("value", "s0", "sigma")


def test_the_command(command, tmp_path):
    (path := tmp_path / "p.json").write_text(json.dumps(asking(CALL, "s0", "s0,s0")))
    report = json.loads(command("run --epsilon 0.1,0.01,2^-10 --seed 0 --json", path).out)
    assert (report["outputs"], report["plan"]["epsilon"]) == (
        ["value", "s0", "s0,s0"],
        [0.1, 0.01, 2**-10],
    )
    done = command("run --relative 0.01,0.01,0.05 --seed 0 --plot", tmp_path / "p.svg", path)
    assert (done.status, "s0,s0  0.01" in " ".join(done.out.split()).replace(" 0", "  0")) == (
        0,
        True,
    )
    assert "s0,s0" in (tmp_path / "p.svg").read_text()
    assert "has 2 entries, but the sampler has 3" in command("run --epsilon 1,1", path).err
    assert command("diagnose --output s0,s0 --levels 4 --samples 2e4 --seed 0", path).status == 0


def pair(rng, resolutions, size):
    return gaussian(rng, resolutions, size)[..., np.newaxis] * [1, 2]


def test_any_problem_may_name_its_outputs():
    problem = mlrr.Problem(pair, 1, 1, outputs=["once", mlrr.Output("twice", alpha=0.5)])
    result = mlrr.estimate(problem, 0.1, seed=0)
    assert_close(result, [3, 6])
    assert (result.outputs, result.rates[0]) == (("once", "twice"), (1, 1))
    with pytest.raises(mlrr.MlrrError, match="outputs has 1 entries, but the sampler returns 2"):
        mlrr.estimate(attrs.evolve(problem, outputs=["once"]), 0.1)
