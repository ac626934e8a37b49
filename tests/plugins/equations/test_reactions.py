import math

import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_plugins import Network
from mlrr_plugins._samplers.leaps import shared_counts
from other_fields import master
from support import SIGMAS, assert_close


def tables(species, reactions, value="n", maturity=1, **payoff):
    listed = [{"change": change, "rate": rate} for change, rate in reactions]
    return {
        "sampler": {"name": "tau_leaping", "maturity": maturity},
        "model": {"name": "reactions", "species": species, "reactions": listed},
        "payoff": {"name": "formula", "value": value, **payoff},
        "structure": {"scan_seconds": 0},
    }


def test_shared_counts_are_poisson_and_differ_only_by_the_gap():
    size, means = 200_000, np.array([3.0, 1.0, 3.5])
    counts = shared_counts(np.random.default_rng(0), np.outer(means, np.ones(size)))
    for own, mean in zip([*counts, counts[2] - counts[0]], [*means, 0.5], strict=True):
        assert abs(own.mean() - mean) < SIGMAS * math.sqrt(mean / size)
        assert abs(own.var() - mean) < SIGMAS * math.sqrt((mean + 2 * mean**2) / size)


def test_each_resolution_has_the_mean_of_its_own_leaps():
    problem = mlrr.load_problem(tables({"n": 50}, [({"n": 1}, "n")]))
    rows = problem.sample(np.random.default_rng(0), resolutions := (1, 2, 3, 8), 100_000)
    gaps = np.diff(rows - [50 * (1 + 1 / n) ** n for n in resolutions], prepend=0)
    assert (abs(gaps.mean(axis=0)) < SIGMAS * gaps.std(axis=0) / len(rows) ** 0.5).all()


def test_a_constant_removal_never_passes_0_and_has_the_right_limit():
    problem = mlrr.load_problem(tables({"n": 1}, [({"n": -2}, "4"), ({"n": 1}, "5")]))
    assert problem.sample(np.random.default_rng(0), (1, 2, 7), 5000).min() == 0
    value, _ = master([1], [([-2], lambda n: 4), ([1], lambda n: 5)], [60], 1, lambda n: n)
    assert_close(mlrr.estimate(problem, 0.03, seed=0), value)


def test_a_leap_past_a_capacity_stops_the_reaction():
    problem = mlrr.load_problem(tables({"n": 5}, [({"n": 1}, "3*n*(1 - n/10)")]))
    value, _ = master([5], [([1], lambda n: 3 * n * (1 - n / 10))], [10], 1, lambda n: n)
    assert_close(mlrr.estimate(problem, 0.03, seed=0), value)


def test_a_network_that_grows_stiff_starts_where_it_is_stable():
    reactions = [({"a": 1}, "100"), ({"n": 1}, "1000"), ({"n": -1}, "a*n")]
    assert 100 <= mlrr.load_problem(tables({"a": 0, "n": 0}, reactions)).coarsest <= 150


def test_a_dose_and_a_date():
    dated = {"dates": [0.35], "memory": {"m": 0}, "on_date": {"m": "n"}}
    problem = mlrr.load_problem(
        tables({"n": 0}, [({"n": 1}, "1000*step(t - 0.3)*step(0.31 - t)")], "m + n", **dated)
    )
    assert_close(mlrr.estimate(problem, 0.1, seed=0), 20)


def test_a_measure_and_a_third_partys_network():
    class Immigration(Network):
        def species(self):
            return {"n": 0}

        def changes(self):
            return [[1], [-1]]

        def propensities(self, t, x):
            return [20.0, x[0]]

    problem = mlrr.load_problem(tables({}, []) | {"model": Immigration()})
    assert_close(mlrr.estimate(problem, 0.3, measure="variance", seed=0), 20 * (1 - 1 / math.e))
    assert mlrr.diagnose(problem, levels=5, samples=20_000, seed=0).passed


@pytest.mark.parametrize(
    ("species", "reactions", "words"),
    [
        ({"n": 1}, [({"n": 1}, "1"), ({"n": -1}, "-n")], r"reactions\[2\].rate = .-n. is -1"),
        ({"n": 1}, [({"m": 1}, "1")], r"reactions\[1\].change has the unknown species 'm'"),
        ({"n": 1}, [({"n": 1}, "m")], r"reactions\[1\].rate: .*unknown name 'm'"),
        ({"n": 1}, [({"n": 0.5}, "1")], r"change.n is 0.5"),
        ({"n": 1}, [({}, "1")], "changes nothing"),
        ({"n": -1}, [({"n": 1}, "1")], "species.n is -1"),
        ({"n": 1.5}, [({"n": 1}, "1")], "species.n is 1.5"),
        ({"n": 1}, [], "reactions"),
        ({"n": 1}, [({"n": 1}, "cos(3*t)")], r"reactions\[1\].rate is -"),
        ({"n": 1}, [({"n": 1}, "20"), ({"n": -1}, "5 - n")], r"reactions\[2\].rate is -"),
        ({"n": 9}, [({"n": 1}, "n^2")], "explode"),
    ],
)
def test_bad_input_names_its_key(species, reactions, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.load_problem(tables(species, reactions)).sample(np.random.default_rng(0), (64,), 50)


def test_the_samplers_refuse_each_others_parts():
    network = tables({"n": 1}, [({"n": 1}, "1")])
    changes = {
        "needs a Model": {"sampler": {"name": "sde", "maturity": 1}},
        "needs a Network": {"model": {"name": "black_scholes", "s0": 1, "r": 0, "sigma": 1}},
        "payoff formula": {"payoff": {"name": "first_passage", "inside": "5 - n", "value": "time"}},
    }
    for words, change in changes.items():
        with pytest.raises(mlrr.MlrrError, match=words):
            mlrr.load_problem(network | change)
