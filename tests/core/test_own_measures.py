"""Measures as a plugin's author writes them."""

import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_core.measures import Estimate, Measure, Reading, Transform
from support import GAUSSIAN, SIGMAS, gaussian


class SumOfMoments(Measure):
    """E[Y] + E[Y^2], which is 3 + 13 for `gaussian`."""

    def transform(self, anchor):
        return Transform(lambda y: np.column_stack([y, y * y]), "smooth", parts=2)

    def read(self, anchor, means, cdfs):
        pairs = zip(means[: len(means) // 2], means[len(means) // 2 :], strict=True)
        return Reading([Estimate.rough(a.value + b.value, a.rmse + b.rmse) for a, b in pairs])


@pytest.mark.parametrize("scales", [[1], [1, 2]])
def test_a_figure_of_two_means_takes_a_relative_tolerance(scales):
    def sample(rng, resolutions, size):
        return gaussian(rng, resolutions, size)[..., np.newaxis] * scales

    result = mlrr.estimate(
        mlrr.Problem(sample, 1, 1), relative=0.02, measure=SumOfMoments(), seed=0
    )
    exact = np.array([3 * x + 13 * x * x for x in scales])
    assert result.converged
    assert np.all(np.abs(result.value - exact) < SIGMAS * np.array(result.rmse))


def test_a_rescaled_estimate_keeps_its_bias_apart():
    found = Estimate(1.0, 0.3, 0.4, 0.5, (0.5, 2.0)).rescaled(10.0, -2.0)
    assert found == Estimate(10.0, 0.6, 0.8, 1.0, (8.0, 11.0))


def test_a_slip_in_a_measure_is_given_its_line():
    class Slip(Measure):
        def read(self, anchor, means, cdfs):
            return means[0].val

    with pytest.raises(mlrr.MlrrError, match=r"Slip raised AttributeError.* in read .*line \d+"):
        mlrr.estimate(GAUSSIAN, 0.5, measure=Slip(), seed=0)


def test_a_measure_that_returns_no_reading_is_told_so():
    class Bare(Measure):
        def read(self, anchor, means, cdfs):
            return 7.5

    with pytest.raises(mlrr.MlrrError, match=r"Bare returned 7\.5\. .* must return a Reading"):
        mlrr.estimate(GAUSSIAN, 0.5, measure=Bare(), seed=0)


def test_show_says_how_a_measure_is_written(command):
    assert "--measure quantile:LEVEL" in command("show quantile").out
