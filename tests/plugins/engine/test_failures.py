"""A sample that is not finite is traced to the formula or the method that broke it."""

import numpy as np
import pytest
from toy_parts import Brownian, Final, both_paths, draw_from, load

import mlrr_core as mlrr
from hard_problems import nested, part, scalar, sde
from mlrr_plugins import LossModel


@both_paths
@pytest.mark.parametrize("points", ["random", "sobol"])
def test_a_rare_negative_root_names_the_formula_the_value_and_the_cure(backend, points):
    """Few paths go below 0, so the replay has to find the right one."""
    problem = load(scalar(1, 1, "0.1 * (1 - x)", "0.55 * sqrt(x)"), backend)
    message = r'diffusion.x = "0.55 \* sqrt\(x\)".*negative number at x = -0.*sqrt\(max\(x, 0\)\)'
    plan = mlrr.Plan(mlrr.Design([[1]], [4]), [2**14])
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.run(problem, plan, seed=0, points=points, workers=1)


class Rooted(Brownian):
    def diffusion(self, t, x):
        return [[np.sqrt(x[0] + 1)]]


class Logarithmic(LossModel):
    def scenario(self, z):
        return z

    def inner(self, scenario, z):
        return np.log(scenario[0] + z[0])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (scalar(1, 1, "log(x)", 2), r'drift.x = "log\(x\)".*log of a negative.*log\(max'),
        (scalar(5, 1, 0, "x^0.7", "milstein"), r"diffusion.x.*fractional power.*max\(x, 0\)\^p"),
        (scalar(5, 3, "-x^3", 1, "euler"), r"drift.x.*overflows at x = .*tamed_euler"),
        (
            scalar(1, 1, 0, 1) | {"payoff": part("formula", value=["x", "1 / step(x)"])},
            r'payoff\'s value = "1 / step\(x\)", which divides by zero at x = -',
        ),
        (sde(1, Rooted(), Final()), r"Rooted.diffusion.*square root.*x = \[-1"),
        (sde(1, Brownian(), Final(lambda x: np.where(x[0] > 0, np.nan, 0))), "NaN.*Final.value"),
        (nested(Logarithmic(), part("positive_part")), "Logarithmic.inner.*log of a negative"),
    ],
)
def test_each_cause_is_named(tables, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        draw_from(load(tables), (16,), 500)
