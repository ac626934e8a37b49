import json
from importlib.resources import files

import pytest

import mlrr_core as mlrr
from support import PAPER, paper_tables

BARRIER = files("mlrr_plugins").joinpath("problems/paper-barrier.toml").read_text("utf-8")


@pytest.mark.parametrize("name", PAPER)
def test_bundled_problems_are_the_papers(name, tmp_path):
    tables = {**paper_tables(name), "structure": PAPER[name]["structure"]}
    (tmp_path / "p.json").write_text(json.dumps(tables))
    bundled = mlrr.load_problem(f"paper-{name}")
    assert bundled == mlrr.load_problem(tables) == mlrr.load_problem(tmp_path / "p.json")


@pytest.mark.parametrize("name", PAPER)
def test_plugins_declare_the_papers_rates(name):
    tables = paper_tables(name)
    problem, structure = mlrr.load_problem(tables), PAPER[name]["structure"]
    assert (problem.alpha, problem.beta) == (structure["alpha"], structure["beta"])
    assert problem.variance is problem.v1 is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 0.15", "sigma = -0.15", r"\[model\]: sigma is -0.15; give a number of at least"),
        ("sigma = 0.15", "sigma = nan", "sigma is nan"),
        ("sigma = 0.15", "sigma = true", "sigma is True"),
        ("sigma = 0.15", "sigma = 0,15", r"not valid TOML.*line \d+"),
        ("sigma = 0.15", "sigam = 0.15", "Unknown key 'sigam'. Did you mean 'sigma'"),
        ("sigma = 0.15", "", "'sigma' is missing"),
        ("black_scholes", "black_sholes", "Did you mean 'black_scholes'"),
        ('name = "euler"', "", r"\[scheme\]: The key 'name' is missing.*euler"),
        ('name = "euler"', "name = [1]", "Unknown scheme"),
        ("[payoff]", "[payof]", "Did you mean 'payoff'"),
        ("maturity = 1", "maturity = 0", r"\[sampler\]: maturity is 0"),
        ("maturity = 1", 'maturity = 1\nmodel = "x"', "table of its own"),
        ('"sde"\nmaturity = 1', '"nested"', r"remove the \[scheme\] table"),
        ('"grid"', '"exact"', "Choose from: bridge, grid"),
        ("v1 = 5.3", "v_1 = 5.3", r"\[structure\]: Unknown key 'v_1'. Did you mean 'v1'"),
        ("v1 = 5.3", "v1 = -1", "v1 is -1"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_remedy(old, new, message, tmp_path):
    assert old in BARRIER
    path = tmp_path / "p.toml"
    path.write_text(BARRIER.replace(old, new), encoding="utf-8")
    with pytest.raises(mlrr.MlrrError, match=rf"p\.toml: .*{message}"):
        mlrr.load_problem(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.json", b"[1]", "JSON object"),
        ("p.json", b'{"sampler": {}, "sampler": {}}', "given twice"),
        ("p.json", b"[" * 100_000, "nested too deeply"),
        ("p.json", b'{"sampler": {"name": "sde"}, "model": "x"}', "give a table"),
        ("p.json", b'{"sampler": {"name": "sde", "maturity": 1}}', r"needs a \[model\]"),
        ("p.toml", b"", r"\[sampler\] table is missing"),
        ("p.toml", b"\n\n\x81\x00", "Line 3"),
        ("p.yaml", b"", ".toml or .json"),
        ("p.toml", None, "No such file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unreadable_files(name, content, message, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.load_problem(tmp_path / name)


def test_an_unknown_bundled_name():
    with pytest.raises(mlrr.MlrrError, match="Did you mean 'paper-barrier'"):
        mlrr.load_problem("paper-barier")


def test_a_payoff_for_the_other_sampler():
    with pytest.raises(mlrr.MlrrError, match="needs a Payoff"):
        mlrr.load_problem({**paper_tables("call"), "payoff": paper_tables("nested")["payoff"]})


def test_design_files(tmp_path):
    path = tmp_path / "d.toml"
    path.write_text('refiners = [1, 4]\nmatrix = [[1, "-4/3"], [0, "4/3"]]')
    assert mlrr.load_design(path) == mlrr.Design([[1, -4 / 3], [0, 4 / 3]], [1, 4])
    path.write_text("refiners = [1]\nmatrx = [[1]]")
    with pytest.raises(mlrr.MlrrError, match="d.toml.*Did you mean 'matrix'"):
        mlrr.load_design(path)
