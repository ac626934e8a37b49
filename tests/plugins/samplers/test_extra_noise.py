"""Schemes and payoffs that ask for more noise, and models whose discount follows the path."""

import math

import numpy as np
import pytest
from toy_parts import Brownian, X, assert_paths_agree, both_paths, draw_from, load

import exact_values as exact
import mlrr_core as mlrr
from hard_problems import nested, part, scalar, sde
from mlrr_core.testing import check_problem
from mlrr_plugins import Model, Payoff, Scheme
from support import SIGMAS, assert_close, assert_means


class SpaceTime(Scheme):
    """Rossler's SRA1, for one additive noise. The extra is the integral of W over the step."""

    def rates(self, model):
        return 2, 3

    def extra_noises(self, model):
        return 1

    def draw_extra_noises(self, model, h, dw, z):
        return [h * (dw[0] / 2 + np.sqrt(h / 12) * z[0])]

    def join_extra_noises(self, model, h1, first, h2, second):
        return [first[1] + second[1] + h2 * first[0]]

    def step(self, model, t, h, x, dw):
        (w, area), early = dw, model.drift(t, x)
        noise = [row[0] for row in model.diffusion(t, x)]
        stage = [
            y + 0.75 * h * a + 1.5 * b * area / h for y, a, b in zip(x, early, noise, strict=True)
        ]
        late = model.drift(t + 0.75 * h, stage)
        terms = zip(x, early, late, noise, strict=True)
        return [y + h * (a + 2 * c) / 3 + b * w for y, a, c, b in terms]


def with_scheme(tables, scheme):
    return tables | {"scheme": scheme}


WELL = with_scheme(scalar(2, 1, "sin(x) - x", 1) | {"payoff": X}, SpaceTime())
INTEGRAL = part(
    "formula", state={"x": 0, "y": 0}, drift={"x": 0, "y": "x"}, diffusion={"x": 1, "y": 0}
)


@both_paths
def test_space_time_areas_give_a_beta_of_3(backend):
    squares = np.diff(draw_from(load(WELL, backend), (128, 256, 512), 4000)) ** 2
    coarse, fine = means = squares.mean(axis=0)
    error = math.hypot(*squares.std(axis=0) / means) / math.sqrt(len(squares)) / math.log(2)
    assert abs(math.log2(coarse / fine) - 3) < SIGMAS * error < 0.25


@both_paths
def test_extra_noise_joins_over_uneven_intervals(backend):
    """The scheme is exact for the integral of W, so every resolution must find the same."""
    payoff = part("formula", dates=[0.1], memory={"m": 0}, on_date={"m": 0}, value="y")
    samples = draw_from(
        load(with_scheme(sde(1, INTEGRAL, payoff), SpaceTime()), backend), (1, 2, 3, 7), 50_000
    )
    assert np.ptp(samples, axis=1).max() < 1e-12
    assert_means(samples**2, 1 / 3)


def test_extra_noise_under_sobol_points_and_between_jumps():
    tables = with_scheme(scalar(1, 1, "0.5 - x", 0.6), SpaceTime())
    result = mlrr.estimate(load(tables), 1e-3, points="sobol", seed=0)
    assert_close(result, exact.ou_second_moment(1, 1, 0.5, 0.6, 1))
    tables["sampler"]["jumps"] = {"intensity": 2, "jump_mean": 0, "jump_sd": 0.1}
    assert_paths_agree(tables | {"payoff": part("lookback_call")})


def test_the_kit_catches_a_wrong_join_and_a_missing_one_is_named():
    class Summed(SpaceTime):
        def join_extra_noises(self, model, h1, first, h2, second):
            return [first[1] + second[1]]

    class Unjoined(SpaceTime):
        join_extra_noises = Scheme.join_extra_noises

    tables = sde(1, INTEGRAL, part("formula", value="y^2"))
    report = check_problem(load(with_scheme(tables, Summed())), levels=4, samples=4000)
    assert "equal means" in [check.name for check in report.failures]
    with pytest.raises(mlrr.MlrrError, match="give it join_extra_noises"):
        load(with_scheme(tables, Unjoined()), "auto")


def test_plain_extra_normals_of_a_scheme_and_a_payoff_are_standard_and_shared():
    class Spare(Scheme):
        def rates(self, model):
            return 1, 1

        def extra_noises(self, model):
            return 1

        def step(self, model, t, h, x, dw):
            return [x[0] + dw[0] + np.sqrt(h) * dw[1]]

    class Noisy(Payoff):
        step_normals = 1

        def start(self, x):
            return [0.0]

        def update(self, memory, step):
            return [memory[0] + np.sqrt(step.h) * step.normals[0]]

        def value(self, x, memory):
            return x[0] + memory[0]

    samples = draw_from(load(with_scheme(sde(1, Brownian(), Noisy()), Spare())), (1, 2, 5), 50_000)
    assert np.ptp(samples, axis=1).max() < 1e-12
    assert_means(samples**2, 3)


class HoLee(Model):
    """A price that grows at a Brownian short rate, which it has no noise in common with."""

    noises = 2

    def initial(self):
        return [100.0, 0.03, 0.0]

    def drift(self, t, x):
        return [x[1] * x[0], 0.0, x[1]]

    def diffusion(self, t, x):
        return [[0.2 * x[0], 0.0], [0.0, 0.05], [0.0, 0.0]]

    def discount_to(self, t, x):
        return np.exp(-x[2])


HO_LEE = part(
    "formula",
    state={"s": 100, "r": 0.03, "accrued": 0},
    drift={"s": "r * s", "r": 0, "accrued": "r"},
    diffusion={"s": ["0.2 * s", 0], "r": [0, 0.05], "accrued": [0, 0]},
    discount="exp(-accrued)",
)
BOND = math.exp(-0.03 * 5 + 0.05**2 * 125 / 6)


@pytest.mark.parametrize("model", [HoLee(), HO_LEE], ids=["Python", "formula"])
def test_a_named_payoff_is_discounted_along_the_path(model):
    result = mlrr.estimate(load(sde(5, model, part("call", strike=100))), 0.2, seed=0)
    assert_close(result, BOND * exact.black(100 / BOND, 100, math.sqrt(0.2 + 0.05**2 * 125 / 3)))
    assert result.warnings == ()


def test_a_rebate_is_discounted_along_the_path_too():
    """The price at the hit, or else at the maturity, is worth the spot."""
    stopped = part("up_and_out_call", strike=0, barrier=130, rebate=130)
    assert_close(mlrr.estimate(load(sde(5, HoLee(), stopped)), 0.2, seed=0), 100)
    late = part("up_and_out_call", strike=0, barrier=90, rebate=1, rebate_at="maturity")
    assert_close(mlrr.estimate(load(sde(5, HoLee(), late)), 0.002, seed=0), BOND)


def test_a_compound_option_refuses_such_a_discount():
    class Known(HoLee):
        def transition(self, t, h, x, dw):
            return x

    payoff = part("call_on_call", strike_1=1, strike_2=1, maturity_1=1, maturity_2=2)
    with pytest.raises(mlrr.MlrrError, match="discounts at a constant rate"):
        load(nested(Known(), payoff))


def test_a_formula_model_moves_on_its_dates():
    model = part(
        "formula",
        state={"x": 1, "y": 0},
        drift={"x": 1, "y": 0},
        diffusion={"x": 0, "y": 0},
        dates=[0.25, 0.5, 3],
        on_date={"x": "x / 2", "y": "y + x * t"},
    )
    samples = draw_from(load(sde(1, model, part("formula", value=["x", "y"]))), (1, 3), 1)
    np.testing.assert_allclose(samples[0], [[0.9375, 0.3125 + 0.4375]] * 2)
