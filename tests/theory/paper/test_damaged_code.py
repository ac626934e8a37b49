"""`mlrr verify` fails when the running code is wrong, and only then."""

import json
import sys

import attrs
import pytest

from mlrr_core._allocation import counts as allocation
from mlrr_core._allocation import optimal_columns
from mlrr_core._design import estimators, templates
from mlrr_core._registry.registry import installed
from mlrr_core._results import summary
from mlrr_core._sampling import random_streams
from mlrr_plugins._schemes.euler import Euler
from mlrr_plugins._schemes.milstein import Milstein
from mlrr_theory._paper import catalogue
from mlrr_theory._paper.code import parts

CHECKED = "checked numerically"
WEIGHTS = sys.modules["mlrr_core._design.weights"]


@pytest.fixture
def outcomes(command, monkeypatch):
    """Runs the command without the paper's claims, which do not depend on the core."""
    monkeypatch.setattr(catalogue, "all_claims", list)
    own = parts.check_scheme  # two are enough here, and the rest take seconds
    monkeypatch.setattr(
        parts, "check_scheme", lambda x: own(x) if x in ("euler", "milstein") else ""
    )

    def run():
        installed.cache_clear()
        done = command("verify --json")
        checks = json.loads(done.out)["code"]
        return done.status, {check["name"]: check["status"] for check in checks}

    yield run
    installed.cache_clear()


def everywhere(monkeypatch, function, damaged):
    """As if its source were changed: in every module that has imported it."""
    damaged.__name__ = function.__name__
    for name, module in list(sys.modules.items()):
        if (
            name.startswith(("mlrr_core", "mlrr_plugins._planners"))
            and vars(module).get(function.__name__) is function
        ):
            monkeypatch.setattr(module, function.__name__, damaged)


def wrong_alpha(real):
    return lambda other, own, alpha: real(other, own, alpha * 1.000001)  # they still total 1


def alpha_in_halves(real):
    return lambda other, own, alpha: real(other, own, max(round(2 * alpha), 1) / 2)


def no_logarithm(real):
    return lambda refiners, terms: real(refiners, tuple(t for t in terms if not t.logs))


def other_columns(real):
    return lambda weights: templates.anchored(weights)  # it still keeps the row sums


def no_costs(real):
    return lambda deviations, costs, error: real(deviations, [1] * len(costs), error)


def equal_counts(real):
    return lambda loadings, costs: [max(real(loadings, costs))] * len(costs)


def too_shallow(real):
    return lambda *arguments: 0.8 * real(*arguments)


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("function", "damage", "failures"),
    [
        (WEIGHTS._factor, wrong_alpha, {"weights", "estimator ml2r", "estimator multistep"}),
        (WEIGHTS._factor, alpha_in_halves, {"weights", "estimator ml2r"}),
        (WEIGHTS._cancelling, no_logarithm, {"weights"}),
        (templates.telescopic, other_columns, {"template telescopic", "paper planner"}),
        (allocation.allocate, no_costs, {"paper planner", "adaptive planner"}),
        (optimal_columns.unit_counts, equal_counts, {"adaptive planner"}),
        (estimators._levels, too_shallow, {"paper planner"}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_damage_fails_the_command(function, damage, failures, outcomes, monkeypatch):
    everywhere(monkeypatch, function, damage(function))
    status, found = outcomes()
    assert status == 1
    assert {name for name, outcome in found.items() if outcome == "FAILED"} >= failures
    assert found["run"] == found["estimator mlmc"] == "checked numerically"


def largest_level_alone(real):
    def damaged(values, variances, *others):
        return real(values, [v * (v == max(variances)) for v in variances], *others)

    return damaged


def changed(**changes):
    def damage(real):
        def damaged(*arguments):
            own = real(*arguments)
            return attrs.evolve(own, **{key: change(own) for key, change in changes.items()})

        return damaged

    return damage


def one_stream(real):
    return lambda seed, *place: real(seed, *[0] * len(place))


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("function", "damage"),
    [
        (summary._output, largest_level_alone),
        (summary._output, changed(rmse=lambda own: own.std_error)),
        (
            summary._output,
            changed(interval=lambda own: (own.value - own.rmse, own.value + own.rmse)),
        ),
        (summary._output, changed(interval=lambda own: (own.value - 1, own.value + 1))),
        (summary.misses, lambda real: lambda *arguments: []),
        (random_streams.stream, one_stream),
    ],
)
def test_a_wrong_error_bar_fails_the_command(function, damage, outcomes, monkeypatch):
    everywhere(monkeypatch, function, damage(function))
    status, found = outcomes()
    assert (status, found["error bar"]) == (1, "FAILED")


def test_a_wrong_built_in_scheme_fails_the_command(outcomes, monkeypatch):
    monkeypatch.setattr(Milstein, "step", Euler.step)
    status, found = outcomes()
    assert (status, found["scheme milstein"], found["scheme euler"]) == (1, "FAILED", CHECKED)


PLUGIN = """
    import numpy as np
    import mlrr_core as mlrr

    def needs_variance(refiners, problem):
        return [problem.variance / problem.variance] + [0] * (len(refiners) - 1)

    def weighted(weights, covariance, cost):  # its later columns do not total 0
        share = covariance[0, 1] / covariance[0, 0] * cost([0]) / cost([0, 1])
        matrix = np.diag(weights)
        matrix[0, :2] += share, -share
        return matrix

    @mlrr.hookimpl
    def mlrr_estimators():
        def even(refiners, problem):
            return [TOTAL / len(refiners)] * len(refiners)

        return {
            "listed": mlrr.Estimator(even, refiners=lambda depth: [1, 2, 3, 5][:depth]),
            "fixed": mlrr.Estimator(lambda n, problem: [-TOTAL, 2 * TOTAL], depth=lambda *_: 2),
            "choosy": mlrr.Estimator(needs_variance),
        }

    @mlrr.hookimpl
    def mlrr_templates():
        return {
            "weighted": lambda w, covariance, cost: TOTAL * weighted(w, covariance, cost),
            "diagonal": lambda w: TOTAL * np.diag(w * w / w),  # it cannot take a weight of 0
        }
"""


@pytest.mark.parametrize(("total", "outcome"), [(1, "checked numerically"), (1.001, "FAILED")])
def test_a_third_partys_parts_are_held_only_to_what_any_must_meet(
    total, outcome, outcomes, install
):
    install("third_party", PLUGIN.replace("TOTAL", str(total)))
    status, found = outcomes()
    assert status == (outcome == "FAILED")
    own = "estimator listed", "estimator fixed", "template weighted", "template diagonal"
    assert [found[name] for name in own] == [outcome] * 4
    assert found["estimator choosy"] == "not checked"
