"""Jumps in t become nodes of every grid, and smooth features set the coarsest resolution."""

import bisect
import math

import numpy as np
import pytest
from toy_parts import Forced, X, both_paths, draw_from, load

import exact_values as exact
import mlrr_core as mlrr
from hard_problems import part, scalar, sde
from mlrr_plugins import Model, Payoff
from support import SIGMAS, assert_means


def integral(maturity, force):
    """The problem whose value is the integral of a formula or of a Python function."""
    if isinstance(force, str):
        return load(scalar(maturity, 0, force, 0) | {"payoff": X})
    return load(sde(maturity, Forced(force), X))


KNOTS, LEVELS = np.array([0.3, 0.3000001, 0.8]), np.array([1, 1e7, 0, 5])


@pytest.mark.parametrize(
    ("maturity", "force", "value"),
    [
        (1, "12 * step(t - 11/12)", 1),
        (1 / 252, "252 * step(0.9 / 252 - t)", 0.9),
        (3e7, "step(t - 1e7) / 1e7", 2),
        (1, "1e6 * step(t - 0.5) * step(0.500001 - t)", 1),
        (1, "1e7 * step(1e-7 - abs(t - 0.3))", 2),
        (8, "step(-sin(2 * pi * t))", 4),
        (1, "abs(t - 0.75) / (t - 0.75)", -0.5),
        (1, "1e7 * (abs(t - 0.3) / (t - 0.3) - abs(t - 0.3000001) / (t - 0.3000001))", 2),
        (1, lambda t: 1e6 if 0.5 < t < 0.500001 else 0, 1),
        (1, lambda t: 1 if t % 0.25 < 0.1 else 0, 0.4),
        (1, lambda t: LEVELS[np.searchsorted(KNOTS, t)], 2.3),
        (1, lambda t: LEVELS[bisect.bisect(KNOTS.tolist(), t)], 2.3),
        (1, lambda t: [1, 2, 6][math.floor(3 * t)], 3),
        (1, lambda t: np.array([1, 2, 6])[(3 * t).astype(int)], 3),
        (1, lambda t: [1, 2][np.sum(t > KNOTS[:1])], 1.7),
    ],
)
def test_a_step_function_is_integrated_exactly_at_every_resolution(maturity, force, value):
    problem = integral(maturity, force)
    assert (problem.coarsest, problem.warnings, problem.revision) == (1, (), 1)
    np.testing.assert_allclose(draw_from(problem, (1, 3, 8), 1), value, rtol=1e-6)


def test_a_steep_rise_has_a_node_at_its_middle():
    """Only the step that starts there reads a wrong value, so extrapolation is exact."""
    coarse, fine = draw_from(integral(1, "tanh(1e6 * (t - 0.9))"), (1, 2), 1)[0]
    assert 2 * fine - coarse == pytest.approx(-0.8, abs=1e-4)


def test_a_jump_that_only_some_states_feel_is_found():
    problem = load(scalar(1, 100, "step(t - 0.9) * step(x - 1000)", 1))
    assert problem.h_max == pytest.approx(0.45)
    assert problem.complexity((2, 5)) == 3 * 7


@pytest.mark.parametrize(
    "drift",
    [
        *("t", "exp(-t)", "sqrt(t)", "abs(t - 0.3)", "step(t)", "step(t - 1)", "step(t - 2)"),
        *("step(t - x / 2)", "step(x - exp(t - 0.4))", "tanh(1e6 * (t - x / 2)) / 1e6"),
    ],
)
def test_no_jump_in_time_leaves_the_grid_uniform(drift):
    problem = load(scalar(1, 1, drift, 0.2))
    coarsest = 32 if "step" in drift and "x" in drift else 1  # those jump in the state
    assert (problem.h_max, problem.complexity, problem.coarsest) == (1, "sum", coarsest)
    assert (problem.revision, problem.warnings) == (0, ())


@pytest.mark.parametrize(
    ("maturity", "force", "value", "most"),
    [
        (8, "cos(2 * pi * t)", 0, 32),
        (8 * 365, "cos(2 * pi * t / 365) / 365", 0, 32),
        (30, "1 + sin(2 * pi * t + 1)", 30, 256),
        (8, lambda t: math.cos(2 * math.pi * t), 0, 32),
        (1, "exp(-((t - 0.37) / 0.001)^2) / 0.001", math.sqrt(math.pi), 2048),
        (1, "max(0, 1 - abs(t - 0.37) / 0.01) / 0.01", 1, 512),
        (1, "step(t - 0.5) * cos(64 * pi * t)", 0, 64),
    ],
)
def test_the_coarsest_grid_follows_a_smooth_feature(maturity, force, value, most):
    problem = integral(maturity, force)
    assert problem.coarsest <= most
    assert draw_from(problem, (problem.coarsest,), 1).item() == pytest.approx(value, abs=0.03)


@pytest.mark.parametrize(
    ("force", "warning"),
    [
        ("step(sin(5000 * pi * t))", "more than 2,000 times"),
        ("1e5 * exp(-((t - 0.37) / 1e-5)^2)", "faster than the time grid can follow"),
    ],
)
def test_what_the_grid_cannot_follow_is_warned_of(force, warning):
    assert warning in integral(1, force).warnings[0]


def test_stiffness_counts_at_its_worst_stretch_and_only_before_the_maturity():
    assert load(scalar(1, 1, "-1000 * x * step(t - 0.9)", 1)).coarsest == 100
    assert load(scalar(1, 1, "-1e7 * x * step(t - 0.5) * step(0.500001 - t)", 1)).coarsest == 10
    assert load(scalar(0.01, 1, "-1e5 * x * step(t - 0.012)", 1)).coarsest == 1


def late_noise(t):
    return np.where(t > 0.9, 3.0, 1.0) + np.where((t > 0.2) & (t < 0.201), 9.0, 0.0)


LATE_NOISE = sde(2, Forced(lambda t: 0, late_noise), X)
LATE_VARIANCE = 0.899 + 0.001 * 100 + 1.1 * 9


@both_paths
def test_any_resolutions_share_one_brownian_path_on_an_uneven_grid(backend):
    problem = load(LATE_NOISE, backend)
    samples = draw_from(problem, (1, 8, 13), 20_000)
    assert np.ptp(samples, axis=1).max() < 1e-11
    assert_means(samples**2, LATE_VARIANCE)
    with pytest.raises(mlrr.MlrrError, match="resolution"):
        draw_from(problem, (2**30,), 1)


def points_of(normals):
    """A point set that gives these coordinates."""
    rng, size = np.random.default_rng(1), normals.shape[1]
    return mlrr.Points(lambda _, d, *rest: normals[:d], lambda: rng, range(size), 1, rng)


@both_paths
@pytest.mark.parametrize("resolutions", [(1, 3), (7, 50)])
def test_the_bridge_of_a_point_set_works_in_real_time(backend, resolutions):
    normals = np.random.default_rng(2).standard_normal((128, 20_000))

    def sample(tables):
        rng = np.random.default_rng(0)
        return load(tables, backend).sample(rng, resolutions, 20_000, points=points_of(normals))

    samples = sample(LATE_NOISE)
    assert_means(samples**2, LATE_VARIANCE)
    covariance = 0.899 + 0.001 * 10 + 1.1 * 3  # with W_T, which is the first coordinate
    assert_means(samples * math.sqrt(2) * normals[0, :, np.newaxis], covariance)


class LateArea(Model):
    """Y gathers X dW_2 from t = 0.9 on."""

    noises = 2

    def initial(self):
        return [0.0, 0.0]

    def drift(self, t, x):
        return [0, 0]

    def diffusion(self, t, x):
        return [[1, 0], [0, np.where(t > 0.9, x[0], 0.0)]]

    def milstein_term(self, t, h, x, dw):
        return [0, np.where(t > 0.9, dw[0] * dw[1] / 2, 0.0)]


def test_the_mirrored_walk_and_the_reference_read_the_same_grid():
    """Y is a sum of (X + dX / 2) dW over n steps of [0.9, 1]."""
    tables = sde(1, LateArea(), part("formula", value="x2^2"), "antithetic_milstein")
    problem, n = load(tables, "compiled"), np.array([1, 2, 6])
    samples = draw_from(problem, (1, 2, 6), 400_000)
    means = 0.095 - 0.01 / (4 * n)
    assert_means(np.hstack([samples, np.diff(samples)]), [*means, *np.diff(means)])
    reference = problem.sample.reference(np.random.default_rng(0), (1, 2, 6), 300)
    np.testing.assert_allclose(samples[:300], reference, atol=1e-12)
    assert problem.complexity((1, 2)) == 3 * (1 + 2 * 2)


def test_a_forward_start_call_has_its_closed_form():
    model = part(
        "formula",
        state={"s": 100, "k": 100},
        drift={"s": "0.05 * s", "k": "0.05 * s * step(0.9 - t)"},
        diffusion={"s": ["0.2 * s"], "k": ["0.2 * s * step(0.9 - t)"]},
    )
    tables = sde(1, model, part("formula", value="exp(-0.05) * max(s - k, 0)"))
    result = mlrr.estimate(load(tables), 0.02, seed=0, workers=1)
    assert abs(result.value - exact.vanilla(100, 0.05, 0.2, 0.1, 100)) < SIGMAS * result.rmse


def test_an_exact_problem_needs_no_nodes():
    class Known(Forced):
        def transition(self, t, h, x, dw):
            return [x[0] + np.maximum(t + h - 0.9, 0) - np.maximum(t - 0.9, 0)]

    class Watching(Payoff):
        def update(self, memory, step):
            return memory

        def value(self, x, memory):
            return x[0]

    model = Known(lambda t: np.where(t > 0.9, 1.0, 0.0))
    assert [load(sde(1, model, payoff)).revision for payoff in (X, Watching())] == [0, 1]
