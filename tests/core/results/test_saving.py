import json
import math

import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_core._util import formats
from support import DATA, GAUSSIAN, PAPER, SIGMAS, gaussian, paper_tables

CALL = mlrr.load_problem("paper-call")
ONE_SAMPLE = mlrr.Plan(mlrr.Design([[1, 0]], [1]), [1, 0])


def two_outputs(rng, resolutions, size):
    return gaussian(rng, resolutions, size)[..., np.newaxis] * [1, 2]


@pytest.mark.parametrize(
    "make",
    [
        lambda: mlrr.estimate(CALL, 0.3, seed=2**100, points="sobol"),
        lambda: mlrr.estimate(mlrr.Problem(two_outputs), [0.1, 0.3], seed=0),
        lambda: mlrr.run(mlrr.Problem(two_outputs), ONE_SAMPLE),
        lambda: mlrr.run(GAUSSIAN, ONE_SAMPLE),
        lambda: mlrr.plan(CALL, 0.1, seed=0),
        lambda: ONE_SAMPLE,
    ],
)
def test_what_is_saved_loads_whole(make, tmp_path):
    saved = make()
    saved.save(tmp_path / "saved.json")
    loaded = type(saved).load(tmp_path / "saved.json")
    assert (loaded, loaded.to_dict()) == (saved, saved.to_dict())
    assert set(loaded.versions) == {"mlrr", "numpy", "python"}


def test_a_plan_with_a_rule_of_its_own_keeps_its_cost(tmp_path):
    problem = mlrr.Problem(gaussian, 1, 1, complexity=lambda resolutions: resolutions[-1] ** 1.5)
    plan = mlrr.plan(problem, 0.1, seed=0)
    plan.save(tmp_path / "plan.json")
    loaded = mlrr.Plan.load(tmp_path / "plan.json")
    assert loaded.to_dict() == plan.to_dict()
    assert mlrr.run(problem, loaded, seed=1) == mlrr.run(problem, plan, seed=1)


@pytest.mark.parametrize("estimator", ["ml2r", "unbiased"])
def test_the_commands_json_is_the_saved_form_and_names_its_problem(estimator, command, tmp_path):
    source, plan, result = (tmp_path / f"{name}.json" for name in ("problem", "plan", "result"))
    source.write_text(json.dumps(paper_tables("call") | {"scheme": {"name": "milstein"}}))
    plan.write_text(
        command(f"plan --epsilon 0.1 --seed 0 --json --estimator {estimator}", source).out
    )
    result.write_text(command("run --seed 1 --json --plan", plan, source).out, encoding="utf-16")
    loaded = mlrr.Result.load(result)
    again = mlrr.run(mlrr.load_problem(loaded.problem), mlrr.Plan.load(plan), seed=1)
    assert loaded.to_dict() == again.to_dict() | {"seconds": loaded.seconds}
    assert abs(loaded.value - PAPER["call"]["value"]) < SIGMAS * loaded.rmse
    assert "--plan fixes --epsilon" in command("run --epsilon 1 --plan", plan, source).err


def test_a_bias_measured_on_another_problem_is_not_believed():
    result = mlrr.run(mlrr.load_problem("paper-barrier"), mlrr.plan(CALL, 0.3, seed=0), seed=0)
    assert (result.bias_source, "another problem" in result.warnings[0]) == ("assumed", True)


@pytest.mark.parametrize("kind", [mlrr.Plan, mlrr.Result])
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_the_files_of_every_format_open_whole(kind, version):
    path = DATA / "formats" / f"{kind.__name__.lower()}-{version}.json"
    stored, found = json.loads(path.read_text()), kind.load(path).to_dict()

    def assert_kept(old, new):
        for key in set(old) - {"format_version"}:
            assert_kept(old[key], new[key]) if key == "plan" else np.testing.assert_equal(
                new[key], old[key]
            )

    assert_kept(stored, found)
    assert mlrr.load_problem(found["problem"]) == CALL


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "mlrr-result"}, "is no plan"),
        ({"format_version": 7}, "newer mlrr"),
        ({"format_version": "1"}, "damaged"),
        ({"warnings": 3}, "damaged"),
        ({"samples": [math.nan]}, "sample size is nan"),
    ],
)
def test_a_bad_file_is_refused_by_name(change, message, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(ONE_SAMPLE.to_dict() | change))
    with pytest.raises(mlrr.MlrrError, match=rf"p\.json: .*{message}"):
        mlrr.Plan.load(tmp_path / "p.json")


def keys_in(value, place=""):
    """Every key of a saved table, but for those of the user's problem and options."""
    if isinstance(value, list) and not place.endswith("anchor"):
        return {key for item in value for key in keys_in(item, place)}
    if not isinstance(value, dict) or place.endswith(("problem", "options", "goal", "round")):
        return {place}
    return {key for name, item in value.items() for key in keys_in(item, f"{place}.{name}")}


@pytest.mark.parametrize("path", sorted((DATA / "formats").iterdir()), ids=lambda path: path.stem)
def test_migration_gives_every_old_file_the_keys_that_are_saved_today(path, tmp_path):
    """A new key therefore needs a migration, and with it a new version."""
    result = mlrr.estimate(CALL, 1.0, points="random", seed=0, checkpoint=tmp_path / "run")
    today = {
        formats.PLAN: result.plan.to_dict(),
        formats.RESULT: result.to_dict(),
        formats.CHECKPOINT: json.loads((tmp_path / "run").read_text()),
    }
    table = json.loads(path.read_text())
    (kind,) = (kind for kind in today if kind.name == table["format"])
    table = kind.migrated(table)
    if "plan" in table:
        table["plan"] = formats.PLAN.migrated(table["plan"])
    assert {key for key in keys_in(today[kind]) - keys_in(table) if "warnings" not in key} == set()
    assert any((DATA / "formats").glob(f"{kind.noun}-{kind.version}*"))


def test_a_later_version_takes_an_old_file_through_every_step():
    later = formats.Format("plan", (*formats.PLAN.migrations, lambda table: table | {"new": 0}))
    table = later.migrated(json.loads((DATA / "formats" / "plan-1.json").read_text()))
    assert (table["format_version"], table["revision"], table["new"]) == (7, 0, 0)
