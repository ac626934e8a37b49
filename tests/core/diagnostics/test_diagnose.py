import json
import math
import sys

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
import synthetic
from support import LEVEL_MEAN_ACCURACY, PAPER, SIGMAS

PURE = synthetic.problem(synthetic.series(1, 4, 3), 1, 2)


def test_known_statistics_and_rates():
    found = mlrr.diagnose(PURE, seed=0)
    for level in found.levels[1:]:
        h, size = 1 / level.resolution, found.samples
        assert abs(level.mean + 4 * h + 9 * h**2) < SIGMAS * math.sqrt(level.variance / size)
        assert level.variance == pytest.approx(3 * h**2, rel=SIGMAS * math.sqrt(2 / size))
        assert level.kurtosis == pytest.approx(3, abs=SIGMAS * math.sqrt(24 / size))
        exact = [4 * h + 3 * h**2, -6 * h**2, 0][: len(level.bias)]
        assert (np.abs(np.array(level.bias) - exact) < SIGMAS * np.array(level.bias_error)).all()
    assert (found.alpha, found.beta, found.gamma) == pytest.approx((1, 2, 1), abs=0.08)
    assert found.passed
    assert '<table class="tex2jax_ignore mathjax_ignore">' in found._repr_html_()


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_problems_pass(command, name):
    done = command(f"diagnose paper-{name} --seed 0 --json")
    report = json.loads(done.out)
    assert done.status == 0
    for level in report["levels"]:
        error = math.sqrt(level["fine_variance"] / report["samples"])
        exact = PAPER[name]["level_means"][str(level["resolution"])]
        assert abs(level["fine_mean"] - exact) < SIGMAS * error + LEVEL_MEAN_ACCURACY


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample": lambda rng, r, n: rng.standard_normal((n, len(r)))}, "does not decay"),
        ({"sample": lambda rng, r, n: PURE.sample(rng, r, n) + 0.1 / r[-1]}, "mean as a fine"),
        ({"alpha": 2}, "declared alpha = 2"),
        ({"beta": 4}, "declared beta = 4"),
    ],
)
def test_faults_are_found(change, message):
    found = mlrr.diagnose(attrs.evolve(PURE, **change), seed=0)
    assert not found.passed
    assert message in found.advice[0]


def test_a_sure_value():
    found = mlrr.diagnose(mlrr.Problem(lambda rng, r, n: np.ones((n, len(r)))), samples=10)
    assert (found.alpha, found.beta, found.passed) == (None, None, True)


def test_a_failed_check_exits_with_1(command, tmp_path):
    path = tmp_path / "p.json"
    path.write_text(json.dumps({**PAPER["barrier"]["problem"], "structure": {"beta": 2}}))
    done = command("diagnose --seed 0", path)
    assert done.status == 1
    assert "FAILED" in done.out


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        ("run paper-call --epsilon 0.5", "a.png", b"\x89PNG"),
        ("diagnose paper-nested --samples 1000", "a.pdf", b"%PDF"),
        ("study paper-call --epsilon 1 --epsilon 2 --replications 3", "a.svg", b"<?xml"),
    ],
)
def test_plots(command, tmp_path, monkeypatch, line, name, start):
    assert command(line, "--seed", 0, "--plot", tmp_path / name).status == 0
    assert (tmp_path / name).read_bytes().startswith(start)
    for bad in (tmp_path / "a.txt", tmp_path / "missing" / name):
        refused = command(line, "--plot", bad)
        assert (refused.status, refused.out) == (2, "")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "plot extra" in command(line, "--plot", tmp_path / name).err
