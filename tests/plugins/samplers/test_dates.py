"""Every resolution has a node at each date of a payoff or a model, and meets the event there."""

import dataclasses

import numpy as np
import pytest
from toy_parts import (
    BLACK_SCHOLES,
    MARKET,
    Brownian,
    Forced,
    assert_paths_agree,
    both_paths,
    draw_from,
    load,
)

import contract_values as known
import exact_values as exact
import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_core.testing import check_problem
from mlrr_plugins import Payoff
from support import assert_close, assert_means

UNEVEN = [0, 1e-6, 0.25, 0.6, 0.9]
BUSINESS_DAYS = [day / 365 for day in range(1, 366) if day % 7 < 5]
CLOCK = Forced(lambda t: 1)


class Coupons(Payoff):
    dates = (0.25, 0.6, 1.0)

    def start(self, x):
        return [0.0]

    def on_date(self, memory, t, x):
        return [memory[0] + np.maximum(x[0] - 100, 0)]

    def value(self, x, memory):
        return memory[0]


COUPONS = sum(exact.vanilla(100, 0.05, 0.2, t, 100) * np.exp(0.05 * (t - 1)) for t in Coupons.dates)


class Fixings(Payoff):
    """How many dates it met, and the totals of their times and of the states."""

    def __init__(self, dates):
        self.dates = dates

    def start(self, x):
        return [0.0, 0.0, 0.0]

    def on_date(self, memory, t, x):
        return [memory[0] + 1, memory[1] + t, memory[2] + x[0]]

    def value(self, x, memory):
        return list(memory)


@both_paths
@pytest.mark.parametrize("dates", [12, UNEVEN, BUSINESS_DAYS], ids=["even", "uneven", "daily"])
def test_every_resolution_meets_each_date_once_and_on_time(backend, dates):
    times = np.arange(1, 13) / 12 if dates == 12 else dates
    samples = draw_from(load(sde(1, CLOCK, Fixings(dates)), backend), (1, 2, 5), 2)
    np.testing.assert_allclose(samples, np.broadcast_to([len(times), *[sum(times)] * 2], (2, 3, 3)))


@pytest.mark.parametrize("points", ["random", "sobol"])
@pytest.mark.parametrize(("backend", "scheme"), [("compiled", "euler"), ("numpy", None)])
def test_coupons_have_their_closed_form(backend, scheme, points):
    problem = load(sde(1, BLACK_SCHOLES, Coupons(), scheme), backend)
    assert_close(mlrr.estimate(problem, 0.05, points=points, seed=0), COUPONS)


@pytest.mark.parametrize(("scheme", "intervals"), [(None, 5), ("euler", 8)])
def test_the_cost_is_the_steps_taken_and_an_exact_scheme_takes_only_the_dates(scheme, intervals):
    class Counting(Fixings):
        exact = True

        def update(self, memory, step):
            return [memory[0], memory[1], memory[2] + 1]

        def on_date(self, memory, t, x):
            return memory

    problem = load(sde(1, BLACK_SCHOLES, Counting(UNEVEN), scheme))
    steps = draw_from(problem, (1, 3), 1)[0, :, 2] * np.exp(0.05)
    assert steps == pytest.approx([intervals, 3 * intervals])
    assert problem.complexity((1, 3)) == 4 * intervals


def test_the_bias_keeps_its_expansion_on_uneven_dates():
    """Euler's error in x' = x is a power series in 1 / n, so each weight gains an order."""
    model = part("formula", state={"x": 1}, drift={"x": "x"}, diffusion={"x": [0]})
    problem, weights = load(sde(1, model, Fixings(UNEVEN))), np.array([1, -6, 8]) / 3
    values = draw_from(problem, (4, 8, 16, 32), 1)[0, :, 2] - np.exp(UNEVEN).sum()
    assert (weights @ values[:3]) / (weights @ values[1:]) == pytest.approx(8, rel=0.1)


def test_a_mirrored_path_meets_the_dates_too():
    model = part(
        "formula",
        state={"x": 0, "y": 0},
        drift={"x": 0, "y": 0},
        diffusion={"x": [1, 0], "y": [0, "x"]},
    )
    payoff = part("formula", dates=[0.4], memory={"m": 0}, on_date={"m": "y^2"}, value="m")
    tables = sde(1, model, payoff, "antithetic_milstein")
    assert_means(draw_from(load(tables), (1, 2, 4), 100_000), 0.08 - 0.04 / np.array([1, 2, 4]))
    assert_paths_agree(tables, (1, 2, 4))


@pytest.mark.parametrize("scheme", [None, "euler"])
def test_a_thousand_dates(scheme):
    payoff = part("asian_call", strike=100, average="geometric", dates=1000)
    value = known.dated_geometric_asian(**MARKET, strike=100, dates=np.arange(1, 1001) / 1000)
    problem = mlrr.load_problem(sde(1, BLACK_SCHOLES, payoff, scheme))
    assert_close(mlrr.estimate(problem, 0.1, seed=0), value)


def test_a_model_moves_before_a_payoff_looks_even_if_the_date_is_rounded():
    class Doubling(Forced):
        dates = (0, 0.33333333333334, 2 / 3, 1, 7)

        def on_date(self, t, x):
            return [2 * x[0] + 1]

    samples = draw_from(load(sde(1, Doubling(lambda t: 0), Fixings(3))), (1, 2), 1)
    assert samples[0, :, 2] == pytest.approx(3 + 7 + 15)


def test_declared_dates_and_a_models_own_jumps_in_time_share_the_grid():
    model = Forced(lambda t: np.where(t > 0.5, 1.0, 0.0) + np.where(t > 0.77, 1.0, 0.0))
    samples = draw_from(load(sde(1, model, Fixings([0.5, 0.6, 1]))), (1, 3), 1)
    assert samples[0, :, 2] == pytest.approx(0 + 0.1 + 0.73)


def test_on_date_gets_the_declared_float_and_may_branch_on_it():
    class Scheduled(Fixings):
        def on_date(self, memory, t, x):
            return [memory[0] + {0.1: 1, 0.7: 10}[t], *memory[1:]]

    problem = load(sde(0.9, CLOCK, Scheduled([0.1, 0.7])), "auto")
    assert draw_from(problem, (3,), 1)[0, 0, 0] == 11
    assert "NumPy" in problem.warnings[0]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ([0.5, 1.5], "time 1.5 in .*dates is past the maturity, 1;"),
        ([0.5, 0.25], "Entry 2 of .*dates is 0.25, which is not after 0.5"),
        ([0.5, 0.5], "each once"),
        ([0.5, 0.5 + 1e-11], "too close to tell apart"),
        ([-1], "at least 0"),
        (["2027-01-01"], "a time in years"),
        (0.5, "give a list of times"),
        (0, "from 1 to 20000"),
        (20_001, "from 1 to 20000"),
        (np.linspace(0, 1, 20_001).tolist(), "limit is 20,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_dates_are_named(dates, message):
    for payoff in (Fixings(dates), part("asian_call", strike=1, dates=dates)):
        with pytest.raises(mlrr.MlrrError, match=message):
            load(sde(1, BLACK_SCHOLES, payoff))


def test_a_payoff_with_no_on_date_may_keep_anything_as_its_dates():
    @dataclasses.dataclass
    class Labelled(Payoff):
        dates: list
        strike: float

        def value(self, x, memory):
            return x[0] - self.strike

    problem = load(sde(1, CLOCK, Labelled(["June"], 1)))
    assert draw_from(problem, (1,), 1).item() == 0
    assert "ignores Labelled.dates" in problem.warnings[0]
    # Older files go on only if their grids soon met the dates.
    met, missed = (load(sde(1, CLOCK, Labelled([date], 1))) for date in (0.5, 0.3))
    assert (met.revision, met.earlier.revision, missed.earlier) == (2, 0, None)


class Monthly(Payoff):
    """A cliquet that looks for the ends of its periods among the steps."""

    def __init__(self, is_end):
        self.is_end = is_end

    def start(self, x):
        return [x[0], 0.0, 0.0, 0.0]

    def update(self, memory, step):
        (last, total, done, clock), price = memory, step.after[0]
        is_end = self.is_end(step, done, clock + step.h)
        total = total + np.where(is_end, np.maximum(price / last - 1, 0), 0.0)
        return [np.where(is_end, price, last), total, done + is_end, clock + step.h]

    def value(self, x, memory):
        return memory[1]


def crosses(count):
    return lambda step, *_: (
        np.floor(count * (step.t + step.h) + 1e-9) > np.floor(count * step.t + 1e-9)
    )


WAYS = {
    "crossing": crosses(12),
    "weekly": crosses(52),
    "equality": lambda step, *_: abs(step.t + step.h - 0.37) < 1e-9,
    "a clock in the memory": lambda step, done, clock: clock > (done + 1) / 12 - 1e-9,
}


@pytest.mark.parametrize("way", WAYS)
def test_undeclared_dates_are_warned_of(way):
    (warning,) = load(sde(1, BLACK_SCHOLES, Monthly(WAYS[way]))).warnings
    assert "Monthly.update tests the time" in warning


def nodes_check(problem):
    (check,) = (
        c for c in check_problem(problem, levels=4, samples=20_000).checks if c.name == "nodes"
    )
    return check


def test_the_kit_fails_undeclared_dates_and_passes_declared_ones():
    payoff = Monthly(crosses(4))
    assert "`dates`" in nodes_check(load(sde(1, BLACK_SCHOLES, payoff))).detail
    payoff.dates = 4
    problem = load(sde(1, BLACK_SCHOLES, payoff))
    assert (nodes_check(problem).outcome, problem.warnings) == ("passed", ())


@pytest.mark.parametrize("way", ["crossing", "a clock in the memory"])
def test_the_kit_sees_the_same_fault_in_the_samples_alone(way):
    sampler = load(sde(1, BLACK_SCHOLES, Monthly(WAYS[way]))).sample
    check = nodes_check(mlrr.Problem(lambda *arguments: sampler(*arguments)))
    assert (check.outcome, "where the nodes fall" in check.detail) == ("failed", True)


def test_a_smooth_use_of_the_time_is_no_fault():
    class Weighted(Payoff):
        def start(self, x):
            return [0.0]

        def update(self, memory, step):
            first = np.where(step.t == 0, 0.5, 1.0)
            return [memory[0] + first * np.exp(-step.t) * step.h * (step.after[0] > 0)]

        def value(self, x, memory):
            return memory[0]

    problem = load(sde(1, Brownian(), Weighted()))
    assert (nodes_check(problem).outcome, problem.warnings) == ("passed", ())
