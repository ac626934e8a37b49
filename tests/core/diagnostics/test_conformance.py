import json
import shutil
import threading

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from hard_problems import part, sde
from mlrr_core._registry.registry import installed
from mlrr_core.testing import check_distribution, check_problem
from mlrr_plugins import Payoff, Scheme
from support import GAUSSIAN, ROOT, gaussian

HIDDEN = np.random.default_rng(0)
LOCK = threading.Lock()


def uncoupled(rng, resolutions, size):
    return np.hstack([gaussian(rng, (n,), size) for n in resolutions])


def module_generator(rng, resolutions, size):
    return gaussian(HIDDEN, resolutions, size)


def legacy_generator(rng, resolutions, size):
    return gaussian(rng, resolutions, size) + 1e-30 * np.random.rand()  # noqa: NPY002


def own_seed(rng, resolutions, size):
    return gaussian(np.random.default_rng(1), resolutions, size)


def shifted_as_coarse(rng, resolutions, size):
    return gaussian(rng, resolutions, size) + 0.2 * (np.array(resolutions) < resolutions[-1])


def shifted_in_wide_rows(rng, resolutions, size):
    return gaussian(rng, resolutions, size) + 0.2 * (len(resolutions) > 2)


def squeezed(rng, resolutions, size):
    return gaussian(rng, resolutions, size).squeeze()


class DrawsItsOwn(Payoff):
    """Tracing would freeze one draw into the compiled code."""

    def value(self, x, memory):
        return x[0] + HIDDEN.standard_normal()


def failures(problem):
    return {check.name for check in check_problem(problem).failures}


def test_a_sound_sampler_passes():
    report = check_problem(attrs.evolve(GAUSSIAN, alpha=1))
    assert report
    assert [check.outcome for check in report.checks].count("passed") == 8


@pytest.mark.parametrize(
    "rates", [{"alpha": 2}, {"alpha": 0.5}, {"beta": 2}, {"beta": 0.5}], ids=str
)
def test_a_wrong_rate_is_caught(rates):
    assert failures(attrs.evolve(GAUSSIAN, **rates)) == {"rates"}


@pytest.mark.parametrize(
    ("sample", "check"),
    [
        (uncoupled, "coupling"),
        (module_generator, "determinism"),
        (legacy_generator, "determinism"),
        (own_seed, "determinism"),
        (shifted_as_coarse, "equal means"),
        (shifted_in_wide_rows, "equal means"),
        (squeezed, "shapes"),
        (lambda *arguments, held=LOCK: gaussian(*arguments), "pickling"),
    ],
)
def test_a_faulty_sampler_is_caught(sample, check):
    assert check in failures(mlrr.Problem(sample))


def test_a_false_claim_to_be_exact_is_caught():
    assert failures(attrs.evolve(GAUSSIAN, exact=True)) == {"equal means"}


def test_a_part_that_draws_its_own_numbers_is_caught():
    report = check_problem(sde(1, part("black_scholes", s0=1, r=0, sigma=1), DrawsItsOwn()))
    assert not report
    with pytest.raises(AssertionError, match="compiled against NumPy failed"):
        report.require()


def test_a_closure_passes_since_the_executors_can_send_it():
    shift = 2
    assert failures(mlrr.Problem(lambda *arguments: gaussian(*arguments) + shift)) == set()


class Jittery(Scheme):
    def rates(self, model):
        return 1, 1

    def step(self, model, t, h, x, dw):
        return [x[0] + dw[0] + 1e-6 * HIDDEN.standard_normal()]


def test_the_advice_on_determinism_suits_what_was_written():
    def advice(problem):
        report = check_problem(problem, levels=4, samples=100)
        return next(check.detail for check in report.failures if check.name == "determinism")

    tables = sde(1, part("black_scholes", s0=1, r=0, sigma=1), part("call", strike=1))
    tables = {**tables, "scheme": Jittery(), "sampler": {**tables["sampler"], "backend": "numpy"}}
    assert ("rng" in advice(tables), "scheme" in advice(tables)) == (False, True)
    assert "Draw from `rng`" in advice(mlrr.Problem(module_generator))


@pytest.mark.long
def test_every_built_in_conforms(command):
    done = command("plugins check mlrr --json")
    checks = json.loads(done.out)["checks"]
    assert (done.status, [c for c in checks if c["outcome"] == "failed"]) == (0, [])
    examples = [
        x.value for kind in ("example", "problem") for x in installed().entries(kind).values()
    ]
    for kind in ("sampler", "model", "scheme", "payoff"):
        assert {e[kind]["name"] for e in examples if kind in e} == set(installed().entries(kind))
    compared = [
        c for c in checks if (c["name"], c["outcome"]) == ("compiled against NumPy", "passed")
    ]
    assert len(compared) == sum(e["sampler"]["name"] != "tau_leaping" for e in examples)


PLUGIN = """
    import mlrr_core as mlrr
    from mlrr_plugins import Payoff, Scheme

    class Square(Payoff):
        def value(self, x, memory):
            return x[0] ** 2

    class Overrated(Square):
        def rates(self, alpha, beta):
            return alpha, 2 * beta

    @mlrr.hookimpl
    def mlrr_payoffs():
        return {"square": Square, "overrated": Overrated, "needy": lambda strike: Square()}

    @mlrr.hookimpl
    def mlrr_templates():
        return {"lossy": lambda weights: [[1.0]] + [[0.0]] * (len(weights) - 1)}
"""


def test_the_command_reports_each_subject_of_a_distribution(command, install):
    install("my_parts", PLUGIN)
    done = command("plugins check My-Parts")
    verdicts = [line.split() for line in done.out.splitlines() if line[:2] in ("ok", "FA")]
    assert done.status == 1
    assert {name: verdict for verdict, _, name in verdicts} == {
        "square": "ok",
        "overrated": "FAILED",
        "needy": "FAILED",
        "lossy": "FAILED",
    }
    assert "mlrr_examples" in done.out


def test_a_plugin_that_does_not_load_fails(install):
    install("broken", "import a_missing_module")
    assert [check.name for check in check_distribution("broken").failures] == ["loading"]


def test_an_unknown_distribution(command):
    done = command("plugins check mlr")
    assert (done.status, "Did you mean 'mlrr'" in done.err) == (2, True)


def test_a_new_distribution_installs_and_passes_its_tests(command, tmp_path, pip_install):
    folder = tmp_path / "My.exotic-options"
    assert command("plugins new", folder).status == 0
    python = pip_install(folder)
    assert "2 passed" in python("-m", "pytest", folder)
    assert "My.exotic-options:" in python("-m", "mlrr_core", "plugins")


@pytest.mark.parametrize("name", ["json", "class", "numpy"])
def test_a_new_module_hides_no_other(command, tmp_path, name):
    assert command("plugins new", tmp_path / name).status == 0
    assert (tmp_path / name / "src" / f"{name}_plugin").is_dir()


@pytest.mark.parametrize("name", ["taken", "taken/notes.txt", "two words", "1st", "mlrr"])
def test_a_bad_folder_is_left_alone(command, tmp_path, name):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "notes.txt").write_text("mine")
    assert command("plugins new", tmp_path / name).status == 2
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


@pytest.mark.long
def test_the_elliptic_example_installs_and_runs_through_its_entry_point(tmp_path, pip_install):
    folder = shutil.copytree(ROOT / "docs" / "elliptic", tmp_path / "elliptic")
    python = pip_install(folder)
    line = "-m mlrr_core run random-medium --epsilon 1e-3 --seed 0 --json"
    assert json.loads(python(*line.split()))["converged"]
    assert "2 passed" in python("-m", "pytest", folder)
