import numpy as np
import pytest

import mlrr_core as mlrr
import risk_problems as risks
from mlrr_plugins import evppi_problem
from support import assert_accurate, assert_close


@pytest.mark.parametrize(
    ("make", "value"), [(risks.two_decisions, 0.221133381), (risks.treatments, 0.409132986)]
)
def test_values_worked_out_elsewhere(make, value):
    problem, exact = make()
    assert exact == pytest.approx(value)
    result = mlrr.estimate(problem, relative=0.02, seed=0)
    assert isinstance(result.value, float)
    assert_close(result, value)
    assert_close(mlrr.run(problem, mlrr.plan(problem, 0.01, seed=0), seed=1), value)


@pytest.mark.parametrize("gain", [0, -0.03])
@pytest.mark.mostly_long
def test_decisions_that_a_pilot_cannot_tell_apart(gain):
    problem, value = risks.two_decisions(gain=gain)
    results = [mlrr.estimate(problem, 0.01, seed=seed, workers=1) for seed in range(12)]
    assert_accurate(results, value, 0.01)
    assert max(sum(result.plan.anchor) for result in results) == 2


def test_the_run_overrules_a_pilot_that_missed_a_rare_benefit():
    """A prize that y foretells makes the second decision the better, so the value is 0.999."""

    def inner(rng, y):
        return np.column_stack([0 * y, 2000 * (y < 0.001) - 1 + rng.normal(0, 0.1, len(y))])

    problem = evppi_problem(lambda rng, size: rng.random(size), inner)
    for seed in range(4):
        assert_close(mlrr.estimate(problem, 0.1, seed=seed, workers=1), 0.999)


def test_one_column_is_refused():
    problem = evppi_problem(lambda rng, size: rng.random(size), lambda rng, y: y)
    with pytest.raises(mlrr.MlrrError, match="one column for each decision"):
        mlrr.estimate(problem, 0.1)
