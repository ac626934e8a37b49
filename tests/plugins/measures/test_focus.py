"""Inner samples near the focus: the means stay those of plain nesting, and the cost is counted."""

from collections import namedtuple

import numpy as np
import pytest
from scipy import stats

import mlrr_core as mlrr
import risk_problems as risks
from mlrr_core._measures.mapped import mapped
from mlrr_plugins import nested_problem
from mlrr_plugins._samplers.tilt import find_tilt
from support import assert_close, assert_means, warns

RISK = risks.gaussian(noise=3.0)
Pair = namedtuple("Pair", "loss noise")


@pytest.mark.parametrize("form", ["functions", "compiled"])
@pytest.mark.parametrize("focus", [[(2, 2)], [(-np.inf, -2)], [(-1, -1), (2, 2.2)]], ids=str)
def test_each_resolution_keeps_its_mean(form, focus):
    problem, counts, size = getattr(RISK, form)(), (5, 16, 100, 1024), 40_000
    focused, _ = problem.sample.for_law(problem, focus, True)
    x = np.array([focus[-1][0] if focus[-1][0] > -np.inf else -2])
    sampler = mapped(focused.sample, lambda values: values <= x, [x])
    drawn = sampler.samples(np.random.default_rng(0), counts, size)
    samples, tally, cost = drawn.values, drawn._tally, drawn.cost
    assert_means(samples, stats.norm.cdf(x / np.sqrt(1 + 9 / np.array(counts))))
    assert tally[:, 0] / size == pytest.approx(samples.mean(axis=0))
    assert cost < size * counts[-1] / 2 or focused.sample.tilt
    assert 0.6 < cost / size / focused.complexity(counts) < 1.6


def test_the_cost_is_the_inner_samples_drawn():
    drawn = []

    def inner(rng, y):
        drawn.append(len(y))
        return RISK.inner(rng, y)

    result = mlrr.estimate(
        nested_problem(RISK.outer, inner), 0.04, measure="shortfall:0.95", seed=0
    )
    assert result.cost == pytest.approx(sum(drawn), abs=100)  # but for probes of a few rows


def test_a_tail_probability_gains():
    tables = RISK.tables() | {"payoff": {"name": "loss_probability", "threshold": 2}}
    plain = mlrr.estimate(mlrr.load_problem(tables), 3e-4, seed=0)
    focused = mlrr.estimate(RISK.compiled(), 3e-4, measure="cdf:2", seed=0)
    assert_close(focused, stats.norm.cdf(2))
    assert focused.cost < plain.cost / 2


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (lambda y: (y, 3.0), lambda s: s),
        (lambda y: Pair(y, np.full(len(y), 3.0)), lambda s: (s.loss, s.noise)),
        (lambda y: {"y": [y], "table": np.full(7, 3.0)}, lambda s: (s["y"][0], s["table"][6])),
        (lambda y: np.stack([y, 0 * y + 3]), lambda s: s),
        (lambda y: np.column_stack([y, 0 * y + 3]), lambda s: s.T),
    ],
    ids=["tuple", "named", "dictionary", "rows", "columns"],
)
def test_scenarios_in_any_container_give_the_same_result(pack, unpack):
    def inner(rng, scenarios):
        y, noise = unpack(scenarios)
        return y + noise * rng.standard_normal(len(y))

    packed = nested_problem(lambda rng, size: pack(RISK.outer(rng, size)), inner)
    results = [mlrr.estimate(p, 0.01, measure="cdf:1", seed=0) for p in (packed, RISK.functions())]
    assert results[0] == results[1]


def test_scenarios_that_cannot_be_split_are_all_sampled_in_full():
    class Scenarios:
        def __init__(self, rng, size):
            self.y = RISK.outer(rng, size)

    problem = nested_problem(Scenarios, lambda rng, scenarios: RISK.inner(rng, scenarios.y))
    result = mlrr.estimate(problem, 0.01, measure="cdf:1", seed=0)
    assert_close(result, stats.norm.cdf(1))
    assert warns(result, "Every scenario gets all")


@pytest.mark.parametrize(
    ("loss", "dimension", "centres"),
    [
        (lambda z: z[0], 3, [[2.5, 0, 0]]),
        (lambda z: np.abs(z[0]), 1, [[-2.6], [2.6]]),
        (lambda z: z.sum(axis=0) / 15, 225, None),
    ],
    ids=["one side", "both sides", "too many dimensions"],
)
def test_the_tilt_goes_where_the_tail_is(loss, dimension, centres):
    normals = np.random.default_rng(0).standard_normal((dimension, 1024))
    tilt = find_tilt(normals, loss(normals), np.array([2.4]), np.array([np.inf]))
    if centres is None:
        assert tilt is None
    else:  # each is the mean of a dozen points or more
        assert np.sort(tilt.centres[1:], axis=0) == pytest.approx(np.array(centres), abs=0.8)


def test_the_mean_of_a_loss_needs_no_levels():
    for problem in (RISK.functions(), RISK.compiled()):
        result = mlrr.estimate(problem, 0.02, seed=0)
        assert_close(result, 0)
        assert result.plan.refiners == (1,)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scenario": {"y": "w"}}, "scenario uses 'w'"),
        ({"loss": "y + z"}, "give it a name in scenario"),
        ({"scenario": {"z": "1"}}, "name of a normal"),
        ({"scenario": {}}, "scenario is empty"),
        ({"inner": {"y": "w"}}, "both scenario and inner"),
        ({"inner": {"a": "b", "b": "w"}}, "inner.a"),
        ({"loss": "log(y) + w"}, 'loss = "log'),
    ],
)
def test_a_bad_formula_is_named(keys, words):
    model = {"name": "formula_loss", "scenario": {"y": "z"}, "loss": "y + w"} | keys
    with pytest.raises(mlrr.MlrrError, match=words):
        mlrr.estimate(
            mlrr.load_problem(RISK.tables(backend="numpy") | {"model": model}), 1, measure="cdf:1"
        )
