"""A user's labels stay text in every output, and every file is JSON that others read whole."""

import json
import math
import re

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlrr_core as mlrr
from mlrr_core._util.strict_json import tagged, untagged
from mlrr_core.inputs import latex_text
from mlrr_core.measures import Estimate, Measure, Reading
from mlrr_plugins import simulator_problem
from support import GAUSSIAN, stop_after

LABELS = [
    "_mine",
    "from $1 to $2",
    "\x1b[31mred",
    "\N{GREEK SMALL LETTER SIGMA}\N{SUBSCRIPT ONE} é",
]


@pytest.fixture(scope="module")
def study():
    return mlrr.study(GAUSSIAN, 0.5, dict.fromkeys(LABELS, "mlmc"), replications=2, exact=3)


def test_a_notebook_typesets_no_label(study):
    html = study._repr_html_()
    assert "from <span>$</span>1 to <span>$</span>2" in html
    assert "mathjax_ignore" in html


def test_no_control_character_is_printed(study, command):
    printed = command("study paper-call --epsilon 2 --replications 2 --estimator", "\x1b[2J=mlmc")
    for text in (str(study), study._repr_html_(), study.to_latex(), printed.out):
        assert "\x1b" not in text
        assert "x1b" in text


def test_every_label_is_in_the_legend(study, tmp_path):
    for axes in study.plot(tmp_path / "study.svg").axes:
        texts = [text.get_text() for text in axes.get_legend().get_texts()]
        assert texts == [label.replace("\x1b", r"\x1b") for label in LABELS]


def test_latex_gets_its_own_commands(study):
    assert r"$\sigma$${}_1$ \'{e}" in study.to_latex()


@given(st.text())
def test_any_text_is_safe_in_latex(text):
    found = re.sub(r"\\[^a-zA-Z]", "", latex_text(text))
    assert re.fullmatch(r"[\x20-\x7e\nßøØæÆœŒłŁ°\u2013\u2014]*", found)
    assert not {*"%#&~"} & {*found}
    assert (found.count("{") - found.count("}"), found.count("$") % 2) == (0, 0)


def test_printing_gives_the_commands_tables(command):
    def same(printed, line):
        shown = (
            re.sub(r"in \S+ s| +$", "", x, flags=re.M).strip() for x in (printed, command(line).out)
        )
        return next(shown) == next(shown)

    problem, options = mlrr.load_problem("paper-call"), "paper-call --seed 1"
    assert same(str(mlrr.estimate(problem, 0.5, seed=1)), f"run {options} --epsilon 0.5")
    assert same(str(mlrr.plan(problem, 0.5, seed=1)), f"plan {options} --epsilon 0.5")
    diagnosis = mlrr.diagnose(problem, levels=3, samples=999, seed=1)
    assert same(str(diagnosis), f"diagnose {options} --levels 3 --samples 999")


def test_a_printed_result_has_its_warnings():
    assert "Warning: Mind the gap." in str(
        mlrr.estimate(attrs.evolve(GAUSSIAN, warnings="Mind the gap."), 0.5)
    )


def strictly(text):
    """As a reader that knows only the standard, and has only floats."""

    def whole(digits):
        assert float(digits) == int(digits)
        assert abs(int(digits)) < 2**53
        return int(digits)

    return json.loads(text, parse_constant=pytest.fail, parse_int=whole)


@pytest.mark.parametrize(
    "line",
    [
        "run paper-call --epsilon 1",
        "diagnose paper-call --levels 3 --samples 99",
        "study paper-call --epsilon 1 --replications 2",
        "search paper-call --epsilon 1",
    ],
)
def test_a_large_seed_is_text(line, command):
    table = strictly(command(f"{line} --json --seed {2**128 - 1}").out)
    assert table.get("search", table)["seed"] == str(2**128 - 1)


def test_large_numbers_come_back_whole(tmp_path):
    result, plan = (
        mlrr.estimate(GAUSSIAN, 0.5, seed=2**100 + 1),
        mlrr.Plan(mlrr.Design([[1]], [1]), [2**60 + 1]),
    )
    for item in (result, plan):
        item.save(path := tmp_path / "saved.json")
        strictly(path.read_text())
        assert type(item).load(path) == item
    result.save(path)
    assert int(pd.read_json(path, typ="series")["seed"]) == result.seed


class Unsure(Measure):
    def locate(self, pilot):
        return Reading([Estimate.rough(3.0, math.inf)])


@pytest.mark.parametrize("goal", ["epsilon", "relative"])
def test_a_checkpoint_with_an_infinite_error_is_strict_and_resumes(goal, tmp_path):
    options, path = {"measure": Unsure(), "seed": 0, goal: 0.02}, tmp_path / "run"
    with pytest.raises(mlrr.Interrupted):
        mlrr.estimate(GAUSSIAN, checkpoint=path, progress=stop_after(3), **options)
    assert '{"$float": "inf"}' in json.dumps(strictly(path.read_text()))
    resumed = mlrr.estimate(GAUSSIAN, checkpoint=path, **options)
    assert resumed.value == mlrr.estimate(GAUSSIAN, **options).value
    assert resumed.converged
    assert abs(resumed.value - 3) < 4 * resumed.rmse


def test_an_infinite_anchor_is_saved_strictly_and_comes_back(tmp_path):
    anchor, path = {"ends": [-math.inf, math.inf]}, tmp_path / "plan"
    mlrr.Plan(mlrr.Design([[1]], [1]), [10], anchor=anchor).save(path)
    assert strictly(path.read_text())["anchor"]["ends"][0] == {"$float": "-inf"}
    assert mlrr.Plan.load(path).anchor == anchor


def test_failed_solves_are_saved_strictly(tmp_path):
    lines = []

    def solve(x, n):
        if (log := tmp_path / "run.solves").exists():
            lines.extend(log.read_text().splitlines())
        return np.array([x + 1 / n, np.nan if x > 1 else 0.0])

    problem = simulator_problem(
        solve, lambda rng: rng.normal(), [1, 2, 4], "redraw", costs=[1, 2, 4], target="finest"
    )
    assert mlrr.estimate(problem, 0.3, seed=0, workers=1, checkpoint=tmp_path / "run").failures
    assert [strictly(line) for line in {*lines}]
    strictly((tmp_path / "run").read_text())


VALUES = st.recursive(
    st.none() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
)


@given(VALUES)
def test_any_value_comes_back_through_strict_json(value):
    assert repr(untagged(strictly(json.dumps(tagged(value))))) == repr(value)


@pytest.mark.parametrize(
    "function", [mlrr.search, mlrr.plan, mlrr.estimate, mlrr.diagnose, mlrr.run]
)
def test_an_unknown_option_is_named(function):
    with pytest.raises(mlrr.MlrrError, match=f"{function.__name__} has no option 'sed'.*'seed'"):
        function(GAUSSIAN, 0.1, sed=1)


def test_search_has_no_measure():
    with pytest.raises(mlrr.MlrrError, match="no option 'measure'") as refusal:
        mlrr.search(GAUSSIAN, 0.1, measure="quantile:0.9")
    assert isinstance(refusal.value, TypeError)
