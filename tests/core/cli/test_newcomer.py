"""`show`, `--set`, `--seconds`, the meanings of names, and what fits on a screen."""

import json
import re
import shlex
import tomllib
from types import SimpleNamespace

import pytest

import exact_values as exact
import level_problems
import mlrr_core as mlrr
import other_fields
from mlrr_core import _timed
from mlrr_core._problem.problem import description_of
from mlrr_core._registry.registry import installed
from support import GAUSSIAN, SIGMAS, Counting, assert_close, stop_after

BUNDLED = sorted(installed().entries("problem"))


@pytest.mark.parametrize("name", BUNDLED)
def test_a_shown_problem_is_its_commented_file(name, command, tmp_path):
    (path := tmp_path / "copy.toml").write_text(text := command("show", name).out, "utf-8")
    assert text.startswith("# ")
    assert description_of(mlrr.load_problem(path)) == description_of(mlrr.load_problem(name))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("heston-barrier", lambda: level_problems.value("Heston down-and-out")),
        ("population", lambda: exact.logistic_mean(1e4, 1, 1e6, 0.1, 5)),
        ("exit-time", lambda: other_fields.ball_exit_time(2, 0.3, 1)),
        pytest.param("epidemic", other_fields.outbreak, marks=pytest.mark.long),
        pytest.param("gene", other_fields.protein, marks=pytest.mark.long),
    ],
)
def test_a_bundled_problem_has_the_value_and_the_commands_in_its_comments(name, value, command):
    text = command("show", name).out
    stated = float(re.search(r" is ([\d,.]*\d)", text)[1].replace(",", ""))
    assert stated == pytest.approx(value(), rel=1e-4)
    lines = [shlex.split(line) for line in re.findall(r"^#   mlrr (.*)", text, re.M)]
    first, changed = (json.loads(command("", *x, "--json", "--seed", 0).out) for x in lines)
    assert abs(first["value"] - stated) < SIGMAS * first["rmse"] < abs(changed["value"] - stated)


def test_a_part_shows_its_keys_and_defaults(command):
    text = command("show Heston").out
    assert all(x in text for x in ("random variance", "xi = ...  # required", "dividend = 0.0"))
    assert re.findall(r"^\[(\w+)\]", command("show formula").out, re.M) == ["model", "payoff"]


def test_an_unknown_name_suggests_the_nearest_few(command):
    for line in ("show asain_call", "run paper-call --epsilon 1 --set payoff.name=asain_call"):
        done = command(line)
        assert (done.status, "'asian_call'" in done.err, "cliquet" in done.err) == (2, True, False)


THIRD_PARTY = '''
    import mlrr_core, mlrr_plugins

    def squared(scale=2.0):
        """The square of the price.

        More that the list leaves out.
        """

    def halves(refiners, problem):
        """Gives each refiner the same weight."""

    @mlrr_core.hookimpl
    def mlrr_payoffs():
        return {"squared": squared}

    @mlrr_core.hookimpl
    def mlrr_estimators():
        return {"halves": mlrr_core.Estimator(halves)}

    @mlrr_core.hookimpl
    def mlrr_problems():
        return {"theirs": {"sampler": {"name": "sde", "maturity": 2}}}
'''


def test_every_name_has_a_meaning_a_third_partys_too(command, install):
    install("extra", THIRD_PARTY)
    meanings = json.loads(command("plugins --json").out)["meanings"]
    assert all(text for kind in meanings.values() for text in kind.values())
    listed = " ".join(command("plugins").out.split())
    assert "squared The square of the price. (from extra:main)" in listed
    assert "halves Gives each refiner the same weight." in listed
    assert "scale = 2.0" in command("show squared").out
    assert tomllib.loads(command("show theirs").out) == {"sampler": {"name": "sde", "maturity": 2}}


@pytest.mark.parametrize(
    "line",
    [
        "plugins",
        "show heston",
        "run paper-lookback --epsilon 0.05 --seed 0",
        "run paper-barrier --epsilon 0.03 --seed 0 --estimator mlmc --points random",
        "run heston-barrier --relative 0.05 --seed 0 --set sampler.sensitivities=[s0,v0]",
        "plan paper-barrier --epsilon 2^-8 --planner paper",
        "diagnose paper-call --samples 2000 --seed 0",
        "study paper-call --epsilon 0.5 --replications 2 --exact 29.5 --seed 0",
        "search paper-call --epsilon 0.3 --seed 0",
    ],
)
def test_tables_fit_80_columns(line, command):
    done = command(line)
    assert 0 < max(map(len, done.out.splitlines())) <= 80, done.out + done.err


def test_a_run_shows_its_design_and_its_saving(command, install):
    """The bias is h + h^2 and the variance 4, so plain Monte Carlo's best cost is known."""
    install("bundling", BUNDLING)
    line = "run gaussian --epsilon 0.005 --seed 0"
    text, result = command(line).out, json.loads(command(line, "--json").out)
    assert f"{result['plan']['matrix'][-1][-1]:.4g}" in text.partition("level 1")[2]
    found = re.search(r"resolution (\d+)\) costs (\S+) times", " ".join(text.split()))
    resolution = 3**0.5 / result["rmse"]
    cost = resolution * 4 / (2 / 3 * result["rmse"] ** 2)
    expected = resolution, cost / result["cost"]
    assert [*map(float, found.groups())] == pytest.approx(expected, rel=0.2)  # a rough figure


BUNDLING = """
    import mlrr_core, support

    @mlrr_core.hookimpl
    def mlrr_samplers():
        return {"gaussian": lambda: support.GAUSSIAN}

    @mlrr_core.hookimpl
    def mlrr_problems():
        return {"gaussian": {"sampler": {"name": "gaussian"}}}
"""


def test_set_changes_keys_in_the_command_and_in_python(command):
    keys = {"model.sigma": 0.2, "Payoff.Strike": [90, 100], "scheme.name": "exact"}
    line = "--set model.sigma=0.2 --set Payoff.Strike=[90,100] --set scheme.name=exact"
    report = json.loads(command(f"run paper-call --epsilon 0.01 --seed 0 --json {line}").out)
    result = mlrr.estimate(mlrr.load_problem("paper-call"), 0.01, seed=0, set=keys)
    assert_close(result, [exact.vanilla(100, 0.06, 0.2, 1, strike) for strike in (90, 100)])
    assert (report["value"], report["problem"]["model"]["sigma"]) == (list(result.value), 0.2)
    assert installed().get("problem", "paper-call")["model"]["sigma"] == 0.4


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set sigma=1", "TABLE.KEY=VALUE"),
        ("--set model.drift", "TABLE.KEY=VALUE"),
        ("--set modle.r=1", "Did you mean 'model'"),
        ("--set model.noise=1", "Unknown key 'noise'"),
        ("--set model.parameters.nosie=1", "Did you mean 'noise'"),
        ("--set sampler.maturity.x=1", "5 is no table"),
        ("--set sampler.maturity=0,5", "not a comma"),
        ("--set sampler.maturity=1 --set sampler.maturity=2", "set twice"),
        ("--seconds 1", "keep one"),
    ],
)
def test_bad_options(option, message, command):
    done = command(f"run population --epsilon 1 {option}")
    assert (done.status, message in done.err) == (2, True), done.err


@pytest.mark.parametrize("step_seconds", [1e-6, 3e-4])
def test_seconds_become_a_budget_that_repeats_the_run(step_seconds, monkeypatch):
    """The clock is the sampler's cost so far."""
    sampler = Counting()
    monkeypatch.setattr(
        _timed, "time", SimpleNamespace(perf_counter=lambda: sampler.cost * step_seconds)
    )
    problem = mlrr.Problem(sampler, 1, 1, complexity="sum")
    result = mlrr.estimate(problem, seconds=3, workers=1, seed=0)
    assert result.seconds == pytest.approx(3, rel=0.3)
    assert mlrr.estimate(problem, budget=result.budget, seed=0) == result
    assert mlrr.plan(problem, seconds=3, workers=1, seed=0).cost == pytest.approx(
        3 / step_seconds, rel=0.5
    )


def test_a_timed_run_resumes_with_its_budget(tmp_path, command):
    with pytest.raises(mlrr.Interrupted):
        mlrr.estimate(GAUSSIAN, seconds=0.3, checkpoint=tmp_path / "run", progress=stop_after(3))
    saved = json.loads((tmp_path / "run").read_text())
    result = mlrr.estimate(GAUSSIAN, seconds=0.3, checkpoint=tmp_path / "run")
    again = mlrr.estimate(GAUSSIAN, budget=saved["goal"]["budget"], seed=int(saved["seed"]))
    assert (result.value, result.budget) == (again.value, again.budget)
    assert re.search(
        r"--budget \S+ --seed 0 repeats", command("run paper-call --seconds 0.3 --seed 0").out
    )


@pytest.mark.parametrize(
    ("make", "title"),
    [
        (lambda: mlrr.estimate(GAUSSIAN, 0.1, seed=0), "Design matrix"),
        (lambda: mlrr.diagnose(GAUSSIAN, samples=500, seed=0), "Kurtosis"),
        (
            lambda: mlrr.study(GAUSSIAN, [0.5], {"a": "ml2r"}, replications=2),
            "Cost times squared error",
        ),
    ],
)
def test_plots_from_python(make, title, tmp_path):
    subject = make()
    assert title in [axes.get_title() for axes in subject.plot().axes]
    subject.plot(tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
