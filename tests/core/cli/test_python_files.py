"""A problem that is named in a Python file."""

import json
import sys
import textwrap

import pytest

import mlrr_core as mlrr

MODEL = """
    from dataclasses import dataclass

    import numpy as np

    import mlrr_core as mlrr
    from beside_the_model import SHIFT

    @dataclass
    class Sampler:
        shift: "float"

        def __call__(self, rng, resolutions, size):
            return self.shift + rng.standard_normal((size, 1)) * (1 + 1 / np.array(resolutions))

    print("The mesh is ready.")
    problem = mlrr.Problem(Sampler(SHIFT), 1, scan_seconds=0)
    number = 3

    def named():
        def sample(rng, names, size):
            return problem.sample(rng, [len(name) for name in names], size)

        return mlrr.Problem(sample, resolutions=["a", "full"], costs=[1, 50])

    def broken():
        return 1 / 0

    if __name__ == "__main__":
        raise SystemExit("It is no script here.")
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "beside_the_model.py").write_text("SHIFT = 5")
    (tmp_path / "model.py").write_text(textwrap.dedent(MODEL))
    return tmp_path / "model.py"


@pytest.mark.parametrize("name", ["problem", "named"])
@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_a_problem_or_a_function_that_returns_one(name, executor, model, command):
    line = f"run --epsilon 0.05 --seed 0 --json --workers 1 --executor {executor}"
    result = json.loads(command(line, f"{model}:{name}").out)
    assert abs(result["value"] - 5) < 4 * result["rmse"] <= 0.2


@pytest.mark.parametrize(
    "line",
    [
        "plan --epsilon 0.1",
        "diagnose --samples 500 --levels 4",
        "study --epsilon 0.3 --replications 2",
        "search --epsilon 0.3",
    ],
)
def test_every_command_takes_one(line, model, command):
    assert command(f"{line} --seed 0", f"{model}:problem").status == 0


def test_the_tables_show_the_names(model, command):
    for verb in ("run", "plan"):
        assert "a, full" in command(f"{verb} --epsilon 0.05 --seed 0", f"{model}:named").out


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "model.py:problem"),
        (":problme", "Did you mean 'problem'"),
        (":number", "number gives 3"),
        (":broken", "ZeroDivisionError: division by zero in broken"),
        (":problem --set model.r=1", "set needs a problem from a file"),
    ],
)
def test_a_bad_name_is_refused(name, message, model, command):
    done = command(f"run --epsilon 0.1 {model}{name}")
    assert (done.status, message in done.err) == (2, True), done.err


def test_only_the_command_line_names_code(model):
    model.write_text("raise SystemExit('It ran.')")
    with pytest.raises(mlrr.MlrrError, match="format is unknown"):
        mlrr.load_problem(f"{model}:problem")
