"""Oversize inputs are refused, awkward ones are read, and a full disk is a message."""

import os
import stat
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlrr_core as mlrr
import oversize
from hard_problems import part, sde
from mlrr_core._measures.base import as_measure
from mlrr_core._problem.bias_terms import parse_bias_terms
from mlrr_core._util.read_files import read_table
from mlrr_core._util.two_way_tables import as_two_way_table
from support import GAUSSIAN, ROOT

CALL = (ROOT / "plugins/mlrr_plugins/problems/paper-call.toml").read_text()


def test_each_oversize_input_is_refused_with_its_limit(command, tmp_path):
    for name, (line, suffix, text, words) in oversize.cases().items():
        (path := tmp_path / f"input{suffix}").write_text(text)
        done = command(line.format(path))
        assert (done.status, words in done.err, len(done.err) < 1000) == (2, True, True), name


@pytest.mark.parametrize("space", ["\N{NO-BREAK SPACE}", "\N{THIN SPACE}", " \N{ZERO WIDTH SPACE}"])
def test_pasted_spaces_are_read(space, tmp_path):
    text = CALL.replace(" = ", f"{space}={space}") + f'\nfile = "a{space}b.csv"'
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    assert read_table(tmp_path / "p.toml") == tomllib.loads(CALL + f'\nfile = "a{space}b.csv"')


def test_dots_in_strings_and_comments_are_no_keys(tmp_path):
    text = f'a = "{"x." * 99}" # {"y." * 99}\nb = [{"1.5, " * 99}]\nc = """\n{"z." * 99}"""'
    (tmp_path / "p.toml").write_text(text)
    assert read_table(tmp_path / "p.toml") == tomllib.loads(text)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a device that is always full")
@pytest.mark.parametrize("form", [[], ["--json"]])
def test_output_to_a_full_disk(form):
    line = [sys.executable, "-m", "mlrr_core", "plugins", *form]
    with open("/dev/full", "w") as full:
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith("Error: No space left")


def test_a_checkpoint_keeps_its_mode(tmp_path):
    mlrr.estimate(GAUSSIAN, 0.5, checkpoint=(path := tmp_path / "run"))
    path.chmod(0o600)
    before = path.read_text()
    mlrr.estimate(GAUSSIAN, 0.1, checkpoint=path)
    assert (stat.S_IMODE(path.stat().st_mode), path.read_text() == before) == (0o600, False)


PLUGIN = """
    import mlrr_core, mlrr_plugins

    class Scaled(mlrr_plugins.Payoff):
        factor = 1

        def value(self, x, memory):
            return self.factor * x[0]

    @mlrr_core.hookimpl
    def mlrr_payoffs():
        return {"scaled": Scaled}
"""


def test_a_change_to_a_plugins_code_is_noticed_on_resuming(install, tmp_path):
    install("scaling", PLUGIN)
    tables, path = sde(1, oversize.MODEL, part("scaled")), tmp_path / "run"
    for epsilon in (1, 0.5):
        assert mlrr.estimate(mlrr.load_problem(tables), epsilon, checkpoint=path).converged
    sys.modules["scaling"].Scaled.factor = 1.001
    with pytest.raises(mlrr.MlrrError, match="its code has changed"):
        mlrr.estimate(mlrr.load_problem(tables), 0.2, checkpoint=path)


def increasing(low, high, least=1):
    steps = st.lists(st.integers(1, 1000), min_size=least, max_size=8, unique=True)
    return steps.map(lambda ks: [low + (high - low) * k / 1000 for k in sorted(ks)])


@given(
    increasing(1, 1e4, 2), increasing(0, 30), st.sampled_from([",.", ";,", ";.", "\t."]), st.data()
)
def test_any_valid_surface_is_read(tmp_path_factory, spots, times, marks, data):
    row = st.lists(
        st.integers(1, 3000).map(lambda k: k / 10**4), min_size=len(spots), max_size=len(spots)
    )
    rows = [[0.0, *spots], *([t, *data.draw(row)] for t in times)]
    lines = (marks[0].join(f"{x:.6f}".replace(".", marks[1]) for x in own) for own in rows)
    (path := tmp_path_factory.getbasetemp() / "surface.csv").write_text("\n".join(lines))
    np.testing.assert_allclose(as_two_way_table(path, Path()), rows, atol=1e-6)


@settings(max_examples=40)
@given(st.floats(0.01, 30), increasing(0, 1))
def test_any_valid_dates_are_met(maturity, shares):
    """With no noise, an average of the price on the dates is known."""
    dates, model = [maturity * x for x in shares], part("black_scholes", s0=1, r=0.1, sigma=0)
    tables = sde(maturity, model, part("asian_call", strike=0, dates=dates))
    tables["sampler"]["backend"] = "numpy"
    (found,) = mlrr.load_problem(tables).sample(np.random.default_rng(0), (1,), 1)[0]
    assert found == pytest.approx(np.exp(0.1 * (np.array(dates) - maturity)).mean())


@given(
    st.fractions(0, 20, max_denominator=50).filter(bool),
    st.integers(0, 4),
    st.sampled_from(["^", " ** "]),
)
def test_any_valid_bias_term_is_read(power, logs, sign):
    terms = parse_bias_terms([f"h{sign}({power})" + f" * log(h){sign}{logs}" * bool(logs)])
    assert terms == tuple((power, k) for k in range(logs + 1))


@given(
    st.sampled_from(["quantile", "Shortfall"]),
    st.floats(0.001, 0.999),
    st.sampled_from(["{!r}", " {:e}"]),
)
def test_any_valid_measure_is_read(name, level, form):
    assert as_measure(f"{name}:{form.format(level)}", GAUSSIAN).level == pytest.approx(level)


JUNK = st.text("h^*()log/,.:e-0123456789 ;%\n", max_size=24) | st.text(max_size=8)


@settings(max_examples=300)
@given(JUNK, st.sampled_from(["", "quantile:", "shortfall:", "cdf:"]))
def test_any_text_is_read_or_refused(tmp_path_factory, text, prefix):
    (path := tmp_path_factory.getbasetemp() / "junk.csv").write_bytes(text.encode(errors="replace"))
    readers = (
        lambda: as_measure(prefix + text, GAUSSIAN),
        lambda: parse_bias_terms([text]),
        lambda: as_two_way_table(path, Path()),
        lambda: mlrr.load_problem(sde(1, oversize.MODEL, part("cliquet", dates=text.split(",")))),
    )
    for read in readers:
        try:
            outcome = read()
        except mlrr.MlrrError as error:
            outcome = str(error)
        assert outcome
